// Short uses of the library that check their own results. Each gets `defer(cleanUp)`, and cleans up as a
// careful user would, so that whatever is left over after a failure is the library's.
import assert from 'node:assert/strict';
import { spawn as nodeSpawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as gloop from 'gloop';
import { collect, textOf } from '../../helpers/io.js';
import { temporaryFolder } from '../../helpers/process.js';

const { closeFd, IOChannel, IOCondition, MainContext, MainLoop } = gloop;
const folder = temporaryFolder();
const LINES = Array.from({ length: 30 }, (_, index) => String(index).repeat(5000));

function closedLater(fds, defer) {
  for (const fd of fds) defer(() => closeFd(fd));
  return fds;
}

function privateContext(defer) {
  const context = new MainContext();
  defer(() => context.dispose());
  return context;
}

async function carryLines(ends, defer) {
  const channels = [];
  defer(() => ends.forEach((fd, index) => (channels[index] ? channels[index].destroy() : closeFd(fd))));
  for (const fd of ends) channels.push(new IOChannel(fd));
  const [reader, writer] = channels;
  const written = writer.write(LINES.join('\n')).then(() => writer.close());
  assert.deepEqual((await Promise.all([collect(reader.lines()), written]))[0], LINES);
}

/** Enough events on one descriptor for it to count as busy. */
function countDown(context, defer, onEnd) {
  const [fd] = closedLater([gloop.eventFd(40, { semaphore: true })], defer);
  let left = 40;
  const onReady = () => {
    assert.equal(gloop.readFd(fd, Buffer.alloc(8)), 8);
    return --left > 0 || void onEnd();
  };
  const source = gloop.fdAdd(fd, IOCondition.IN, onReady, { context });
  defer(() => source.destroy());
}

/** Resolves when `add` calls back. */
function eventOf(add, defer) {
  return new Promise((resolve) => {
    const source = add((value) => resolve(value));
    defer(() => source.destroy());
  });
}

export const limits = { handoverTimeout: 30_000 };

export const SCENARIOS = {
  pipeChannels: (defer) => carryLines(gloop.pipe(), defer),
  socketChannels: (defer) => carryLines(gloop.socketPair(), defer),
  hosted: (defer) => new Promise((resolve) => countDown(MainContext.default(), defer, resolve)),
  async run(defer) {
    const loop = new MainLoop(privateContext(defer));
    countDown(loop.context, defer, () => loop.quit());
    await loop.run();
  },
  runSync(defer) {
    const loop = new MainLoop(privateContext(defer));
    const start = performance.now();
    countDown(loop.context, defer, () => gloop.timeoutAdd(2, () => loop.quit(), { context: loop.context }));
    loop.runSync();
    assert.ok(performance.now() - start >= 2);
  },
  foreignLoop(defer) {
    const context = privateContext(defer);
    let isDone = false;
    countDown(context, defer, () => (isDone = true));
    while (!isDone) {
      const { priority } = context.prepare();
      const { fds, timeout } = context.query(priority);
      gloop.poll(fds, timeout);
      if (context.check(priority, fds)) context.dispatch();
    }
  },
  async port(defer) {
    const heard = [];
    let onHeard;
    const source = gloop.portAdd((value) => (heard.push(value), onHeard(), true));
    defer(() => source.destroy());
    for (const value of [1, 2]) {
      new gloop.Port(source.handle).post(value);
      await new Promise((resolve) => (onHeard = resolve));
    }
    assert.deepEqual(heard, [1, 2]);
  },
  signal(defer) {
    const add = (callback) => {
      const source = gloop.unixSignalAdd('SIGWINCH', callback);
      process.kill(process.pid, 'SIGWINCH');
      return source;
    };
    return eventOf(add, defer);
  },
  async spawn(defer) {
    const streams = { stdin: 'pipe', stdout: 'pipe', stderr: 'ignore' };
    const options = { ...streams, cwd: folder, newGroup: true, parentDeathSignal: 'SIGKILL' };
    const child = gloop.spawn(['/bin/sh', '-c', 'read line; echo $line; exit 7'], options);
    defer(() => [child.stdin, child.stdout].forEach((channel) => channel.destroy()));
    await child.stdin.write('hello\n');
    assert.equal(await textOf(child.stdout), 'hello\n');
    assert.equal((await child.wait()).code, 7);
  },
  async kill(defer) {
    const context = privateContext(defer);
    const child = gloop.spawn(['/bin/sleep', '60'], { newSession: true, context });
    defer(() => child.kill('SIGKILL'));
    assert.equal(child.kill('SIGTERM', { group: true }), true);
    assert.equal((await child.wait({ context: MainContext.default() })).signalName, 'SIGTERM');
  },
  async missingProgram() {
    try {
      gloop.spawn([join(folder, 'missing')], { stdout: 'pipe' });
    } catch (error) {
      if (error.code === 'ENOENT') return;
      throw error;
    }
    assert.fail('A missing program was started');
  },
  async nodesChild() {
    const child = nodeSpawn('/bin/sh', ['-c', 'exit 5'], { stdio: 'ignore' });
    if (child.pid === undefined) await once(child, 'spawn');
    const [[code], status] = await Promise.all([once(child, 'exit'), gloop.childExited(child)]);
    assert.deepEqual([code, status.code], [5, 5]);
  },
  async unixSockets(defer) {
    const path = join(folder, 'socket');
    const server = gloop.UnixServer.listen(path, { mode: 0o600 });
    defer(() => server.close());
    const client = await gloop.UnixSocket.connect(path);
    defer(() => client.destroy());
    const accepted = await server
      .accept({ signal: AbortSignal.timeout(limits.handoverTimeout) })
      .catch((error) => {
        // At the descriptor limit it waits for room.
        throw error.name === 'AbortError' ? Object.assign(error, { code: 'ETIMEDOUT' }) : error;
      });
    defer(() => accepted.destroy());
    assert.equal(accepted.peer.pid, process.pid);
    await client.send('one', { fds: closedLater(gloop.pipe(), defer) });
    const { data, fds } = await accepted.receive();
    assert.deepEqual([String(data), closedLater(fds, defer).length], ['one', 2]);
  },
  async terminal(defer) {
    const child = gloop.spawn(['/bin/sh', '-c', 'read line; stty size'], { terminal: { echo: false } });
    defer(() => child.terminal.destroy());
    child.terminal.resize(91, 17);
    await child.terminal.write('\n');
    assert.deepEqual(await collect(child.terminal.lines()), ['17 91']);
    assert.equal((await child.wait()).code, 0);
  },
  async terminalSettings(defer) {
    const ends = gloop.Terminal.pair();
    defer(() => ends.forEach((end) => end.destroy()));
    assert.equal(ends[1].configure({ raw: true }).settings.raw, true);
  },
  async communicate(defer) {
    const child = gloop.spawn(['/bin/cat'], { stdin: 'pipe', stdout: 'pipe' });
    defer(() => [child.stdin, child.stdout].forEach((channel) => channel.destroy()));
    const input = LINES.join();
    assert.equal(String((await child.communicate({ input })).stdout), input);
  },
  async terminate(defer) {
    const child = gloop.spawn(['/bin/sleep', '60'], { newGroup: true });
    defer(() => child.kill('SIGKILL'));
    assert.equal((await child.terminate({ group: true })).signalName, 'SIGTERM');
  },
  async job(defer) {
    const options = { tree: true, stdout: 'pipe', stderr: 'stdout', fds: { 3: 'socket' }, timeout: 60_000 };
    const job = gloop.spawn(['/bin/sh', '-c', '/bin/sleep 60 & echo out; exit 7'], options);
    defer(() => job[Symbol.asyncDispose]());
    const { status, stdout } = await job.communicate({ until: 'exit', keep: 'ends' });
    assert.deepEqual([status.code, (await job.terminate()).code], [7, 7]);
    // A false EAGAIN passes for an empty pipe, and then the bytes must still be there.
    assert.equal(stdout + (await textOf(job.stdout)), 'out\n');
    assert.equal(job.kill(), false);
  },
  async pipeline(defer) {
    const options = { stdout: 'pipe', limits: { core: 0 }, nice: 19, umask: 0o77 };
    const first = gloop.spawn(['/bin/sh', '-c', 'umask'], options);
    defer(() => first.stdout.destroy());
    const second = gloop.spawn(['/bin/cat'], { stdin: first.stdout, stdout: 'pipe' });
    defer(() => second.stdout.destroy());
    assert.equal(await textOf(second.stdout), '0077\n');
    await Promise.all([first.wait(), second.wait()]);
  },
  async clocks(defer) {
    await eventOf((callback) => gloop.alarmAdd(Date.now() + 2, callback), defer);
    await eventOf((callback) => gloop.timeoutAdd(2, callback, { clock: 'boot' }), defer);
  },
  async tree(defer) {
    const path = join(folder, 'tree');
    mkdirSync(join(path, 'a/b'), { recursive: true });
    defer(() => rmSync(path, { recursive: true }));
    const monitor = gloop.FileMonitor.new({ path, recursive: true });
    defer(() => monitor.close());
    const created = once(monitor, 'created');
    await Promise.race([created, gloop.FileMonitor.whenWatching(monitor)]);
    writeFileSync(join(path, 'a/b/new'), '');
    assert.equal((await created)[0].name, 'new');
  },
  async directoryList(defer) {
    const list = gloop.DirectoryList.new({ path: folder });
    defer(() => (list.close(), rmSync(join(folder, 'new'), { force: true })));
    writeFileSync(join(folder, 'new'), '');
    await once(list, 'changed');
    assert.equal(list.indexOf('new'), 0);
  },
  async daemon(defer) {
    const [first, second] = [true, false].map((reapOrphans) =>
      gloop.Daemon.new({ id: 'faults', reapOrphans, ...limits }),
    );
    const launches = [];
    const isUp = once(first, 'activate');
    first.on('activate', ({ args }) => launches.push(...args));
    const ended = first.run(['first']);
    defer(() => (first.quit(), second.quit(), ended.catch(() => {})));
    await Promise.race([isUp, ended]);
    assert.equal(await second.run(['second']), 0);
    first.quit();
    assert.equal(await ended, 0);
    assert.deepEqual(launches, ['first', 'second']);
  },
};
