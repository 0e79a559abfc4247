// Descriptors in messages: each arrives once, as the receiver's own, and none leaks.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { expect } from 'chai';
import { closeFd, pipe, readFd, writeFd } from 'gloop';
import { BusVariant } from 'gloop/dbus';
import { useBus } from '../../helpers/bus.js';
import { canRun } from '../../helpers/files.js';
import { linesOf, writeProgram } from '../../helpers/process.js';
import * as fixtures from '../fixtures.js';

const { errorName, failure, rawPeer, roundTrip, serve } = fixtures;

describe('a descriptor in a message', () => {
  const daemon = useBus();
  let client, server, readEnd, writeEnd, opened;
  beforeEach(async () => {
    [client, server] = await Promise.all([connect(), connect()]);
    [readEnd, writeEnd] = pipe();
    opened = fixtures.watchDescriptors();
  });
  afterEach(async () => {
    await roundTrip(client, server);
    const left = opened();
    for (const fd of [readEnd, writeEnd]) closeFd(fd);
    expect(left, 'descriptors left open').to.deep.equal([]);
  });
  // After the check above, since closing a connection would hide what it had leaked.
  const connect = fixtures.useConnections(daemon);

  const say = (fd, text) => (writeFd(fd, Buffer.from(text)), closeFd(fd));
  function said() {
    const buffer = Buffer.alloc(100);
    return buffer.toString('utf8', 0, readFd(readEnd, buffer));
  }
  const signal = (signature, ...body) => ({ path: '/', interface: 'a.B', member: 'M', signature, body });

  it("arrives as the receiver's own, in arguments and results and at any depth", async () => {
    const { call } = serve(
      server,
      { methods: { Swap: { in: 'ha{sv}', out: 'ah' } } },
      {
        Swap: (first, { second }) => (say(first, 'a'), say(second.value, 'b'), [writeEnd, writeEnd]),
      },
    );
    const [fds] = await call(client, 'Swap', writeEnd, { second: new BusVariant('h', writeEnd) });
    for (const fd of fds) say(fd, 'c');
    expect(said()).to.equal('abcc');
  });

  it('arrives once, with its own message, though that was queued or sent in parts and the caller has closed it', async () => {
    const inodes = [];
    const { call } = serve(
      server,
      { methods: { Take: { in: 'ayh' } } },
      { Take: (_, fd) => (inodes.push(fstatSync(fd).ino), closeFd(fd)) },
    );
    const expected = [];
    const calls = [2_000_000, 0, 0, 300_000, 0].map((size) => {
      const ends = pipe();
      expected.push(fstatSync(ends[0]).ino);
      const calling = call(client, 'Take', Buffer.alloc(size), ends[0]);
      for (const fd of ends) closeFd(fd);
      return calling;
    });
    await Promise.all(calls);
    expect(inodes).to.deep.equal(expected);
  });

  it('is a duplicate for each subscriber of a signal, and is closed if an iterator drops it', async () => {
    const fds = [];
    for (let count = 0; count < 2; count++)
      await server.subscribe({ member: 'M' }, ({ body }) => fds.push(...body));
    const unread = server.signals({ member: 'M' });
    client.emitSignal(signal('h', writeEnd));
    await roundTrip(client, server);
    for (const fd of fds) say(fd, 'x');
    await unread.return();
    expect(said()).to.equal('xx');
  });

  it('is closed when nobody takes its message', async () => {
    let answer;
    const spec = {
      methods: { Plain: {}, Late: { out: 'h' } },
      properties: { Any: { type: 'v', writable: true } },
      signals: { Passed: 'h' },
    };
    const service = serve(server, spec, {
      Plain() {},
      Late: () => new Promise((resolve) => (answer = resolve)),
    });
    const proxy = await service.proxy(client);
    const withFd = { signature: 'h', body: [writeEnd] };
    expect(await errorName(client.call({ ...service.message('Plain'), ...withFd }))).to.equal('InvalidArgs');
    expect(await errorName(client.call({ ...service.message('Plain'), ...withFd, path: '/none' }))).to.equal(
      'UnknownObject',
    );
    expect(await errorName(proxy.setRemote('Any', new BusVariant('h', writeEnd)))).to.equal('InvalidArgs');
    client.emitSignal({ ...signal('h', writeEnd), destination: server.uniqueName });
    service.object.emit('Passed', writeEnd);
    await errorName(proxy.Late({ timeout: 0 }));
    await roundTrip(client, server);
    answer(writeEnd);
    await roundTrip(client, server);
  });

  it('is refused if it is not open, or the connection passes none', async () => {
    expect(await failure(client.call({ destination: server.uniqueName, ...signal('h', 1e6) }))).to.include({
      code: 'EBADF',
    });
    const plain = await connect({ descriptors: false });
    expect(() => plain.emitSignal(signal('h', writeEnd))).to.throw('does not pass descriptors');
    expect(
      await errorName(client.call({ destination: plain.uniqueName, ...signal('h', writeEnd) })),
    ).to.equal('NotSupported');
    await plain.close();
  });

  it('costs only its message when a peer gives a wrong index, and is duplicated when one is given twice', async () => {
    serve(
      server,
      { methods: { M: { in: 'hh' } } },
      { M: (...fds) => fds.forEach((fd) => say(fd, 'x')) },
      '/',
    );
    const peer = await rawPeer(daemon);
    const call = (index) => {
      const change = (bytes) => bytes.writeUInt32LE(index, bytes.length - 4);
      return peer.call(
        { ...signal('hh', writeEnd, writeEnd), interface: undefined, destination: server.uniqueName },
        { change },
      );
    };
    const replies = [await call(2), await call(0)];
    await peer.close();
    expect(replies.map(({ errorName }) => errorName)).to.deep.equal([
      'org.freedesktop.DBus.Error.InvalidArgs',
      undefined,
    ]);
    expect(said()).to.equal('xx');
  });

  it('waits, if it is queued, while the kernel has too many in flight', async function () {
    // The limit is not for those with privileges, which a user namespace takes away.
    const wrapper = ['--user', 'prlimit', '--nofile=64'];
    if (!canRun('unshare', ...wrapper, 'true')) this.skip();
    const main = async ({ closeFd, MainContext, sleep, socketPair, UnixSocket }, signal) => {
      const bus = await require('gloop/dbus').Bus.session();
      const [near, far] = socketPair();
      await new UnixSocket(near).send(Buffer.of(0), { fds: Array(100).fill(0) });
      const hasSource = (test) => MainContext.default().inspect().some(test);
      // A bus that gets more of the processor than we do may take a whole message at once.
      do bus.emitSignal({ ...signal, member: 'Large', signature: 'ay', body: [Buffer.alloc(1_000_000)] });
      while (!hasSource(({ name, holdsProcess }) => name === 'D-Bus' && holdsProcess));
      bus.emitSignal({ ...signal, body: [0] });
      while (!hasSource(({ name }) => name === 'D-Bus pause')) await sleep(1);
      closeFd(far);
    };
    const signals = server.signals({ member: 'M' });
    await roundTrip(server, client);
    const program = writeProgram(main, { data: signal('h') });
    const child = spawn('unshare', [...wrapper, process.execPath, program], {
      env: daemon.env,
      stdio: 'ignore',
    });
    const [{ value }, [code]] = await Promise.all([signals.next(), once(child, 'exit')]);
    closeFd(value.body[0]);
    expect(code).to.equal(0);
  });

  it('costs only its message when the receiver is at its limit', async () => {
    const { message } = serve(
      server,
      { methods: { Get: { out: 'hh' } } },
      { Get: () => [writeEnd, writeEnd] },
    );
    const main = async ({ closeFd }, call) => {
      const { openSync } = require('node:fs');
      const bus = await require('gloop/dbus').Bus.session();
      console.log('connected');
      require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=64']);
      const taken = [];
      try {
        for (;;) taken.push(openSync('/dev/null', 'r'));
      } catch {
        for (const free of [0, 1, 2, 1]) {
          for (const fd of taken.splice(0, free)) closeFd(fd);
          console.log(
            await bus.call(call).then(
              ({ length }) => length,
              ({ code }) => code,
            ),
          );
        }
      }
    };
    const lines = await linesOf(main, { env: daemon.env, data: message('Get') });
    expect(lines).to.deep.equal(['connected', 'EMFILE', 'EMFILE', 'EMFILE', '2']);
  });
});
