// Each facility beside the runtime's own, for Bun, Deno and gVisor. It prints "ok", or throws. Given a name, it is one of its own PROGRAMS.
const assert = require('node:assert/strict');
const childProcess = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const gloop = require('gloop');
const { Bus, BusInterface } = require('gloop/dbus');
const exercise = require('./exercise.js');

const {
  childExited,
  Daemon,
  fdAdd,
  idleAdd,
  MainContext,
  MainLoop,
  pipe,
  sleep,
  spawn,
  timeoutAdd,
  unixSignalAdd,
} = gloop;

const RUNTIME = [
  process.execPath,
  ...(process.versions.deno ? ['run', '--allow-all', '--no-lock', '--cached-only'] : []),
];
const start = (name, options) =>
  spawn([...RUNTIME, __filename, name], { stdout: 'pipe', parentDeathSignal: 'SIGKILL', ...options });
const nextLine = async (child) => (await child.stdout.lines().next()).value;
const say = (text) => fs.writeSync(1, `${text}\n`);
const heard = (signal) => new Promise((resolve) => unixSignalAdd(signal, resolve));
const exists = (pid) => fs.existsSync(`/proc/${pid}`);

/** A zombie doesn't. Where there are no subreapers, an orphan's is left to PID 1. */
function runs(pid) {
  try {
    return !/^State:\s*Z/m.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return false;
  }
}

async function until(isTrue) {
  while (!isTrue()) await sleep(5);
}

/** Run in a process or a Worker of their own. */
const PROGRAMS = {
  unheld() {
    idleAdd(() => true, { keepAlive: false });
    fdAdd(pipe()[0], 1, () => true, { keepAlive: false });
    unixSignalAdd('SIGUSR2', () => true, { keepAlive: false });
    timeoutAdd(30, () => void say('fired'));
  },
  throws() {
    process.once('uncaughtException', ({ message }) => {
      say(message);
      timeoutAdd(1, () => assert.fail('second'));
    });
    idleAdd(() => assert.fail('first'));
    timeoutAdd(600_000, () => {});
  },
  async signalled() {
    for (const signal of ['SIGPIPE', 'SIGTERM']) {
      await Promise.all([heard(signal), process.kill(process.pid, signal)]);
      await sleep(200);
      say(signal);
      process.kill(process.pid, signal);
    }
    timeoutAdd(50, () => process.kill(process.pid, 'SIGTERM'));
  },
  async daemon() {
    const daemon = Daemon.new({ id: 'org.example.Facilities' });
    daemon.on('activate', ({ args }) => void say(`activate ${args}`));
    daemon.on('reload', () => void say('reload'));
    daemon.on('shutdown', () => void say('shutdown'));
    process.exitCode = await daemon.run([process.env.WORD]);
  },
  async working() {
    unixSignalAdd('SIGUSR2', () => void parentPort.postMessage('signal'));
    await sleep(1);
    parentPort.postMessage((await spawn(['sh', '-c', 'exit 4']).wait()).code);
  },
  asleep() {
    fdAdd(pipe()[0], 1, () => true);
    idleAdd(() => void parentPort.postMessage('ready'));
  },
  busy() {
    idleAdd(() => true);
    idleAdd(() => void parentPort.postMessage('ready'));
  },
  blocked() {
    const loop = new MainLoop();
    const { handle } = gloop.portAdd(() => loop.quit());
    new gloop.Port(workerData.handle).post(handle);
    loop.runSync({ serveNode: false });
  },
};

const FACILITIES = {
  'each part works once': () => exercise(gloop),

  async 'a loop runs a private context by priority, with ticks and microtasks between callbacks'() {
    const loop = new MainLoop(new MainContext());
    const log = [];
    const add = (priority, callback) => idleAdd(callback, { context: loop.context, priority });
    add(2, () => void (log.push('last'), loop.quit()));
    add(1, () => void process.nextTick(() => log.push('tick')));
    add(
      1,
      () =>
        void Promise.resolve()
          .then()
          .then(() => log.push('microtask')),
    );
    add(1, () => void log.push('third'));
    await loop.run();
    loop.context.dispose();
    assert.deepEqual(log, ['tick', 'microtask', 'third', 'last']);
  },

  async "the runtime's work goes on under a flood, and beside a poll function"() {
    const useRuntime = async () => {
      for (const later of [setTimeout, setImmediate]) await new Promise((resolve) => later(resolve));
      await fs.promises.stat('/');
    };
    const flood = idleAdd(() => true, { priority: -100 });
    await useRuntime();
    flood.destroy();
    const loop = new MainLoop(new MainContext());
    loop.context.pollFunc = (fds, timeout) => gloop.poll(fds, timeout);
    await Promise.all([loop.run(), useRuntime().then(() => loop.quit())]);
    loop.context.dispose();
  },

  async "a prepare method sees what the runtime's callbacks change"() {
    let isReady = false;
    const source = Object.assign(new gloop.Source(), { prepare: () => isReady });
    source.attach();
    setTimeout(() => (isReady = true), 10);
    await new Promise((resolve) => source.setCallback(resolve));
  },

  'runSync() pauses the runtime, and says why it does not serve it'() {
    const loop = new MainLoop();
    assert.throws(() => loop.runSync(), {
      code: 'ERR_GLOOP_CANNOT_SERVE_NODE',
      message: /await loop\.run\(\)/,
    });
    timeoutAdd(1, () => loop.quit());
    loop.runSync({ serveNode: false });
  },

  async 'an idle process takes no CPU'() {
    const quiet = [fdAdd(pipe()[0], 1, () => true), unixSignalAdd('SIGUSR2', () => true)];
    let least = Infinity;
    // The runtime has chores now and then, and gVisor counts in steps of 10 ms. A thread that spins takes more in every try.
    for (let tries = 0; tries < 10 && least >= 15_000; tries++) {
      const before = process.cpuUsage();
      await sleep(250);
      const { user, system } = process.cpuUsage(before);
      least = Math.min(least, user + system);
    }
    quiet.forEach((source) => source.destroy());
    assert.ok(least < 15_000, `${least} microseconds`);
  },

  async 'a process ends when nothing holds it, or of an error that nobody catches'() {
    const [unheld, throws] = await Promise.all(
      ['unheld', 'throws'].map((name) => start(name, { stderr: 'pipe' }).communicate()),
    );
    assert.deepEqual([String(unheld.stdout), unheld.status.code], ['fired\n', 0]);
    assert.deepEqual([String(throws.stdout), throws.status.code], ['first\n', 1]);
    assert.match(String(throws.stderr), /second/);
  },

  async 'signals reach sources and process.on(), whichever came first or has left'() {
    const listened = (signal) => new Promise((resolve) => process.once(signal, resolve));
    const raise = (signal, ...waits) => Promise.all([...waits, process.kill(process.pid, signal)]);
    // A listener doesn't hold the process.
    const held = timeoutAdd(600_000, () => {});
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGUSR2']) {
      await raise(signal, listened(signal), heard(signal));
      await raise(signal, heard(signal), listened(signal));
      const [listener, source] = [listened(signal), unixSignalAdd(signal, () => true)];
      await raise(signal, listener, new Promise((resolve) => source.setCallback(() => (resolve(), true))));
      await raise(signal, new Promise((resolve) => source.setCallback(resolve)));
      const last = listened(signal);
      unixSignalAdd(signal, () => true).destroy();
      await raise(signal, last);
    }
    held.destroy();
  },

  async "a signal's usual action comes back"() {
    const { stdout, status } = await start('signalled').communicate();
    assert.deepEqual([String(stdout), status.signalName], ['SIGPIPE\nSIGTERM\n', 'SIGTERM']);
  },

  async "the runtime's children and ours all keep their statuses, also while orphans are reaped"() {
    const daemon = Daemon.new({ reapOrphans: true });
    const running = daemon.on('activate', () => void daemon.hold()).run([]);
    const both = async (code) => {
      const theirs = childProcess.spawn('sh', ['-c', `exit ${code}`], { stdio: 'ignore' });
      const ends = [once(theirs, 'exit'), childExited(theirs), spawn(['sh', '-c', `exit ${code}`]).wait()];
      const [[exitCode], watched, ours] = await Promise.all(ends);
      assert.deepEqual([exitCode, watched.code, ours.code], [code, code, code]);
    };
    await Promise.all(Array.from({ length: 20 }, (_, code) => both(code)));
    const script = 'for i in 1 2 3 4 5; do sleep 0.1 & echo $!; done';
    const orphans = String(
      (await spawn(['sh', '-c', script], { stdout: 'pipe' }).communicate()).stdout,
    ).match(/\d+/g);
    await until(() => !orphans.some(exists));
    daemon.quit();
    await running;
  },

  async 'a full or empty pipe that is blocking does not block the thread'() {
    const [input, output] = pipe().map((fd) => (gloop.setNonBlocking(fd, false), new gloop.IOChannel(fd)));
    const line = input.lines().next();
    await sleep(1);
    await output.write(`${'x'.repeat(3_000_000)}\n`);
    assert.equal((await line).value.length, 3_000_000);
    await Promise.all([input.close(), output.close()]);
  },

  async "the runtime's timers fire during writes that never wait, and between lines that are at hand"() {
    let ticks = 0;
    const timer = setInterval(() => ticks++, 1);
    const sink = new gloop.IOChannel(fs.openSync('/dev/null', 'w'));
    for (let count = 0; ticks < 3; count++) assert.ok((await sink.write('x'), count < 1e6));
    const child = spawn(['seq', '200'], { stdout: 'pipe' });
    await child.wait();
    const seen = new Set();
    for await (const line of child.stdout.lines()) {
      for (const end = performance.now() + 1.1; line > 100 && performance.now() < end;) seen.add(ticks);
    }
    clearInterval(timer);
    assert.ok(seen.size > 5);
    await Promise.all([sink.close(), child.stdout.close()]);
  },

  async 'a terminal is resized, typed on and interrupted'() {
    const child = spawn(['sh', '-c', 'read word; stty size; echo $word; exec sleep 600'], { terminal: true });
    child.terminal.configure({ columns: 101, rows: 33, echo: false });
    await child.terminal.write('typed\n');
    const lines = child.terminal.lines();
    assert.deepEqual([(await lines.next()).value, (await lines.next()).value], ['33 101', 'typed']);
    await child.terminate();
    await child.terminal.close();
  },

  async 'a job ends with its tree, however that detaches'() {
    const script = "(setsid sh -c 'echo $$; exec sleep 600' &); exec sleep 600";
    const job = spawn(['sh', '-c', script], { tree: true, stdout: 'pipe' });
    const pid = await nextLine(job);
    assert.ok(runs(pid));
    await job.terminate();
    assert.ok(!runs(pid));
    await job.stdout.close();
  },

  async 'a Worker has timers, children and signals, and ends by itself'() {
    const worker = new Worker(__filename, { workerData: { name: 'working' } });
    const exit = once(worker, 'exit');
    assert.deepEqual(await once(worker, 'message'), [4]);
    const [message] = await Promise.all([once(worker, 'message'), process.kill(process.pid, 'SIGUSR2')]);
    assert.deepEqual([message, await exit], [['signal'], [0]]);
  },

  async 'a Worker can be terminated, asleep or busy, and a port reaches one that is blocked'() {
    for (const name of ['asleep', 'busy']) {
      const worker = new Worker(__filename, { workerData: { name } });
      await once(worker, 'message');
      await worker.terminate();
    }
    const { handle } = gloop.portAdd((theirs) => void new gloop.Port(theirs).post('quit'));
    await once(new Worker(__filename, { workerData: { name: 'blocked', handle } }), 'exit');
  },

  async 'a daemon takes a second launch, reloads, and stops in order'() {
    const folder = fs.mkdtempSync('/tmp/gloop-facilities-');
    const launch = (WORD) => start('daemon', { env: { ...process.env, XDG_RUNTIME_DIR: folder, WORD } });
    const first = launch('one');
    const lines = first.stdout.lines();
    const next = async () => (await lines.next()).value;
    assert.equal(await next(), 'activate one');
    assert.equal((await launch('two').communicate()).status.code, 0);
    assert.equal(await next(), 'activate two');
    first.kill('SIGHUP');
    assert.equal(await next(), 'reload');
    first.kill('SIGTERM');
    assert.deepEqual([await next(), (await first.wait()).code], ['shutdown', 0]);
    await first.stdout.close();
    fs.rmSync(folder, { recursive: true });
  },

  async 'an object is served and called over D-Bus'() {
    const folder = fs.mkdtempSync('/tmp/gloop-facilities-');
    const argv = ['dbus-daemon', '--session', '--print-address', `--address=unix:path=${folder}/bus`];
    const daemon = spawn(argv, { stdout: 'pipe', stderr: 'ignore', parentDeathSignal: 'SIGKILL' });
    const address = await nextLine(daemon);
    const Adder = BusInterface.define('org.example.Adder', { methods: { Add: { in: 'ix', out: 'x' } } });
    class Service extends gloop.GObject.with({ implements: [Adder] }) {
      Add(small, large) {
        return BigInt(small) + large;
      }
    }
    const [server, client] = await Promise.all([Bus.connect(address), Bus.connect(address)]);
    server.export('/adder', Service.new());
    await server.ownName('org.example.Adder');
    assert.equal(await (await client.proxy(Adder, 'org.example.Adder', '/adder')).Add(1, 2n), 3n);
    await Promise.all([server.close(), client.close()]);
    await Promise.all([daemon.terminate(), daemon.stdout.close()]);
    fs.rmSync(folder, { recursive: true });
  },
};

async function checkAll() {
  let current;
  const report = () => current && say(`Stopped in: ${current}`);
  process.on('exit', report);
  setTimeout(() => process.exit(1), 120_000).unref();
  for (const [rule, check] of Object.entries(FACILITIES)) {
    if (process.env.ONLY && !new RegExp(process.env.ONLY).test(rule)) continue;
    current = rule;
    await check();
  }
  current = null;
  say('ok');
}

void (PROGRAMS[isMainThread ? process.argv[2] : workerData.name] ?? checkAll)();
