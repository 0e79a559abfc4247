// Uses each part of gloop once, and rejects if one goes wrong. It needs none of Node's timers, which may be fake.
const assert = require('node:assert');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const kindsIn = (context) => context.inspect().map(({ kind }) => kind);

const PARTS = {
  async sources({ idleAdd, Port, portAdd, sleep, unixSignalAdd }) {
    await new Promise((resolve) => idleAdd(resolve));
    await sleep(1);
    assert.equal(await new Promise((resolve) => new Port(portAdd(resolve).handle).post(7)), 7);
    await new Promise((resolve) => {
      unixSignalAdd('SIGUSR2', resolve);
      process.kill(process.pid, 'SIGUSR2');
    });
  },

  /** Enough small writes to need a pause, and one that is larger than the pipe. */
  async channels({ IOChannel, pipe }) {
    const [input, output] = pipe().map((fd) => new IOChannel(fd));
    const write = async () => {
      for (let count = 0; count < 3000; count++) await output.write(new Uint8Array([65, 10]));
      await output.write(Buffer.alloc(300_000, 'B'));
      await output.close();
    };
    const lengths = [];
    const read = async () => {
      for await (const line of input.lines()) lengths.push(line.length);
    };
    await Promise.all([write(), read()]);
    await input.close();
    assert.deepEqual([lengths.length, lengths.at(-1)], [3001, 300_000]);
  },

  async children({ spawn }) {
    const child = spawn(['sh', '-c', 'echo one; exit 3'], { stdin: 'ignore', stdout: 'pipe' });
    for await (const line of child.stdout.lines()) assert.equal(line, 'one');
    assert.equal((await child.wait()).code, 3);
    assert.throws(() => spawn(['./missing']), { code: 'ENOENT' });
  },

  async conversations({ spawn }) {
    process.env.GLOOP_EXERCISE = 'set';
    const child = spawn(['sh', '-c', 'cat; echo $GLOOP_EXERCISE'], { stdin: 'pipe', stdout: 'pipe' });
    const result = child.communicate({ input: 'is ' });
    assert.equal(String((await result).stdout), 'is set\n');
    assert.equal((await spawn(['sleep', '600'], { newGroup: true }).terminate({ group: true })).signal, 15);
  },

  async aborts({ sleep }) {
    const controller = new AbortController();
    const { signal } = controller;
    await sleep(1, { signal });
    const sleeping = sleep(600_000, { signal });
    controller.abort();
    await assert.rejects(sleeping, { name: 'AbortError' });
  },

  async sockets({ closeFd, eventFd, UnixServer, UnixSocket }) {
    const name = `\0gloop-exercise-${process.pid}-${Math.random()}`;
    const server = UnixServer.listen(name);
    const [client, accepted] = await Promise.all([UnixSocket.connect(name), server.accept()]);
    const fd = eventFd();
    await client.send(new Uint8Array(1), { fds: [fd] });
    const { fds } = await accepted.receive();
    assert.equal(fds.length, 1);
    [fd, ...fds].forEach((each) => closeFd(each));
    await Promise.all([server, client, accepted].map((each) => each.close()));
  },

  async terminals({ spawn }) {
    const child = spawn(['stty', 'size'], { terminal: { columns: 91, rows: 17 } });
    assert.equal((await child.terminal.lines().next()).value, '17 91');
    await child.wait();
    await child.terminal.close();
  },

  async clocks({ alarmAdd, sleep }) {
    await new Promise((resolve) => alarmAdd(new Date(1), resolve));
    await sleep(1, { clock: 'boot' });
  },

  async files({ FileMonitor, MainContext }) {
    const path = mkdtempSync(join(process.cwd(), 'watched-'));
    const monitor = FileMonitor.new({ path, signal: new AbortController().signal });
    assert.ok(kindsIn(MainContext.default()).includes('InotifySource'));
    writeFileSync(join(path, 'file'), '');
    assert.equal((await new Promise((resolve) => monitor.once('created', resolve))).name, 'file');
    monitor.close();
    rmSync(path, { recursive: true });
  },

  async daemons({ Daemon }) {
    // Vitest runs tests in Workers, where there can be none.
    if (!require('node:worker_threads').isMainThread) return;
    const daemon = Daemon.new();
    assert.equal(await daemon.on('activate', () => daemon.quit(3)).run([]), 3);
  },

  names(gloop) {
    const { idleAdd, MainContext, Type } = gloop;
    const classes = Object.entries(gloop).filter(
      ([, value]) => typeof value === 'function' && /^class\b/.test(value),
    );
    assert.deepEqual(
      classes.filter(([name, value]) => value.name !== name).map(([name]) => name),
      [],
    );
    for (const [name, each] of classes) {
      const { type } = each;
      if (type instanceof Type && type !== Object.getPrototypeOf(each).type)
        assert.ok(type.name.endsWith(name), `${name}'s type is called ${type.name}`);
    }
    const source = idleAdd(() => false);
    assert.ok(kindsIn(MainContext.default()).includes('IdleSource'));
    source.destroy();
  },
};

module.exports = async function exercise(gloop) {
  for (const part of Object.values(PARTS)) await part(gloop);
};
