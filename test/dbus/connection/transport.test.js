// A connection on the loop: its context and priority, what holds the process, and how it ends.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { idleAdd, MainContext, MainLoop, Priority, TestClock } from 'gloop';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { ROOMY, startBus, useBus } from '../../helpers/bus.js';
import { linesOf, runProgram, writeProgram } from '../../helpers/process.js';
import * as fixtures from '../fixtures.js';

const { askBus, Counter, errorName, failure, fakeBus, NAME, next, PATH, rawPeer, roundTrip, serve, Tally } =
  fixtures;

describe('a connection to a bus', () => {
  const daemon = useBus();
  const connect = fixtures.useConnections(daemon);
  const signal = { path: '/', interface: 'a.B', member: 'M' };

  it('runs on its own context alone, under synchronous iteration too, and ends with it', async () => {
    const context = new MainContext();
    const loop = new MainLoop(context);
    const running = loop.run();
    const [bus, other] = await Promise.all([connect({ context }), connect()]);
    const heard = [];
    await bus.subscribe({ member: 'M' }, () => {
      if (heard.push('M') === 1) throw new Error('From the callback');
    });
    loop.quit();
    await running;
    for (let count = 0; count < 2; count++) other.emitSignal(signal);
    await askBus(other, 'GetId');
    expect(heard).to.deep.equal([]);
    expect(() => {
      for (;;) context.iteration(true);
    }).to.throw('From the callback');
    while (heard.length < 2) context.iteration(true);

    const pending = errorName(askBus(bus, 'GetId'));
    context.dispose();
    expect([await pending, (await bus.closed).message]).to.deep.equal([
      'Disconnected',
      "The bus's context was disposed",
    ]);
  });

  it('waits for sources of a better priority, between any two messages', async () => {
    const bus = await connect({ priority: Priority.LOW });
    const order = [];
    await bus.subscribe(
      { member: 'M' },
      () => (order.push('signal'), idleAdd(() => void order.push('idle'))),
    );
    for (let count = 0; count < 2; count++) bus.emitSignal(signal);
    await askBus(bus, 'GetId');
    expect(order).to.deep.equal(['signal', 'idle', 'signal', 'idle']);
  });

  it('goes on delivering within a handler that runs the loop', async () => {
    const bus = await connect();
    const order = [];
    await bus.subscribe({ interface: 'a.B' }, ({ member }) => {
      order.push(member);
      if (member !== 'M') return;
      bus.emitSignal({ ...signal, member: 'Inner' });
      while (!order.includes('Inner')) MainContext.default().iteration(true);
      order.push('returned');
    });
    bus.emitSignal(signal);
    await askBus(bus, 'GetId');
    expect(order).to.deep.equal(['M', 'Inner', 'returned']);
  });

  it('gives an iterator the right signal, though an earlier handler has run the loop meanwhile', async () => {
    const bus = await connect();
    let isInner = false;
    await bus.subscribe({ interface: 'a.B' }, ({ member }) => {
      if (member !== 'M') return (isInner = true);
      bus.emitSignal({ ...signal, member: 'Inner', signature: 's', body: ['x'.repeat(1000)] });
      while (!isInner) MainContext.default().iteration(true);
    });
    const signals = bus.signals({ member: 'M' });
    bus.emitSignal({ ...signal, signature: 's', body: ['outer'] });
    await askBus(bus, 'GetId');
    expect((await signals.next()).value.body).to.deep.equal(['outer']);
  });

  it('works in a Worker, and leaves the bus when that is terminated', async () => {
    const main = async (_gloop, { address, name }) =>
      (await require('gloop/dbus').Bus.connect(address)).ownName(name);
    const owners = (await connect()).signals({ member: 'NameOwnerChanged', args: [NAME] });
    const worker = new Worker(writeProgram(main, { data: { address: daemon.address, name: NAME } }));
    expect((await owners.next()).value.body[2]).to.match(/^:/);
    await worker.terminate();
    expect((await owners.next()).value.body[2]).to.equal('');
  });

  it('holds the process only for a pending call, a subscription, a name or a proxy with handlers, unless told not to', async () => {
    const server = await connect();
    server.export(PATH, Tally.new());
    await server.ownName(NAME);
    const never = serve(server, { methods: { Never: {} } }, { Never: () => new Promise(() => {}) }).message(
      'Never',
    );
    const main = async ({ GObject, MainContext }, { never, NAME, PATH }) => {
      const { Bus, BusInterface } = require('gloop/dbus');
      const isHeld = () =>
        MainContext.default()
          .inspect()
          .some(({ holdsProcess }) => holdsProcess);
      const listen = async (opening, options) => (await opening).connect('Overflowed', () => {}, options);
      const ways = {
        call: (bus, options) => void bus.call(never, options).catch(() => {}),
        subscribe: (bus, options) => bus.subscribe({}, () => {}, options),
        signals: (bus, options) => void bus.signals({}, options),
        watchName: (bus, options) => bus.watchName(NAME, () => {}, options),
        ownName: (bus, options) => bus.ownName('a.b', { queue: true, ...options }),
        listenedProxy: (bus, options) => listen(bus.proxy(NAME, NAME, PATH, options)),
        formerlyListenedProxy: (bus, options) => listen(bus.proxy(NAME, NAME, PATH), options),
        proxy: async (bus, options) => (await bus.proxy(NAME, NAME, PATH, options)).Add(1),
        export: (bus, options) =>
          bus.export(
            options.signal ? '/a' : '/b',
            class extends GObject.with({ implements: [BusInterface.define('a.B', {})] }) {}.new(),
          ),
      };
      for (const [name, begin] of Object.entries(ways)) {
        const held = [];
        const controller = new AbortController();
        const [bus, quiet] = [await Bus.session(), await Bus.session({ keepAlive: false })];
        const look = async (on) => {
          await on.call(
            { destination: 'org.freedesktop.DBus', path: '/', member: 'GetId' },
            { keepAlive: true },
          );
          held.push(isHeld());
        };
        await begin(bus, { signal: controller.signal });
        await look(bus);
        controller.abort();
        await look(bus);
        if (!/^(proxy|former)/.test(name)) {
          await begin(bus, { keepAlive: false });
          await begin(quiet, {});
          await Promise.all(
            [bus, quiet].map((on) =>
              on.call(
                { destination: 'org.freedesktop.DBus', path: '/', member: 'GetId' },
                { keepAlive: true },
              ),
            ),
          );
          held.push(isHeld());
        }
        console.log(name, ...held);
      }
    };
    expect(await linesOf(main, { env: daemon.env, data: { never, NAME, PATH } })).to.deep.equal([
      ...['call', 'subscribe', 'signals', 'watchName', 'ownName', 'listenedProxy'].map(
        (it) => `${it} true false false`,
      ),
      'formerlyListenedProxy true false',
      'proxy false false',
      'export false false false',
    ]);
  });

  for (const closes of [false, true]) {
    it(`sends all that is queued before ${closes ? 'close() resolves' : 'the process ends'}`, async () => {
      const bus = await connect();
      const signals = bus.signals({ member: 'M' });
      await askBus(bus, 'GetId');
      const main = async (_gloop, { signal, closes }) => {
        const bus = await require('gloop/dbus').Bus.session();
        for (const size of [8_000_000, 1])
          bus.emitSignal({ ...signal, signature: 'ay', body: [Buffer.alloc(size)] });
        if (closes) process.exit((await bus.close(), 0));
      };
      await linesOf(main, { env: daemon.env, data: { signal, closes } });
      for (const size of [8_000_000, 1]) expect((await signals.next()).value.body[0].length).to.equal(size);
    });
  }

  it('loses none of its last messages when it is closed while the bus is sending to it', async () => {
    const watcher = await connect();
    let heard = 0;
    await watcher.subscribe({ member: 'M' }, () => heard++);
    for (let round = 0; round < 10; round++) {
      const bus = await connect();
      await bus.subscribe({ member: 'M' }, () => {});
      for (let count = 0; count < 20; count++)
        bus.emitSignal({ ...signal, signature: 's', body: ['x'.repeat(2000)] });
      await bus.close();
      while (await askBus(watcher, 'NameHasOwner', 's', [bus.uniqueName]));
    }
    expect(heard).to.equal(200);
  });

  it('closes though its context has stopped running, and though the bus never hangs up', async () => {
    const fake = await fakeBus();
    const context = new MainContext();
    const loop = new MainLoop(context);
    const running = loop.run();
    const bus = await connect({ context }, fake.address);
    loop.quit();
    await running;
    fake.socket.allowHalfOpen = true;
    await bus.close();
    expect(await bus.closed).to.equal(null);
    context.dispose();
    await fake.stop();
  });

  it("passes a callback's exception to uncaughtException, and goes on", async () => {
    const main = async (_gloop, signal) => {
      process.on('uncaughtException', ({ message }) => console.log(message));
      const bus = await require('gloop/dbus').Bus.session();
      let count = 0;
      await bus.subscribe({ member: 'M' }, () => {
        if (++count === 2) bus.close();
        throw new Error(`Call ${count}`);
      });
      bus.emitSignal(signal);
      bus.emitSignal(signal);
    };
    expect((await runProgram(main, { env: daemon.env, data: signal })).lines).to.deep.equal([
      'Call 1',
      'Call 2',
    ]);
  });

  it('rejects every pending call when the bus goes away, and tells all that lasted on it', async () => {
    const own = await startBus();
    const [bus, server] = await Promise.all([connect({}, own.address), connect({}, own.address)]);
    const { call } = serve(server, { methods: { Never: {} } }, { Never: () => new Promise(() => {}) });
    server.export(PATH, Tally.new());
    const name = await server.ownName(NAME);
    const proxy = await bus.proxy(Counter, NAME, PATH);
    const owners = [];
    await bus.watchName(NAME, (owner) => owners.push(owner));
    const waits = [call(bus, 'Never'), call(bus, 'Never'), bus.signals({ member: 'M' }).next()].map(
      errorName,
    );
    await roundTrip(bus, server);
    await Promise.all([next(name, 'lost'), next(proxy, 'notify::nameOwner'), own.stop()]);

    expect((await bus.closed).message).to.equal('The bus has closed the connection');
    const later = [
      call(bus, 'Never'),
      bus.subscribe({}, () => {}),
      bus.ownName('a.b'),
      bus.proxy(Counter, NAME, PATH),
    ];
    expect(new Set(await Promise.all([...waits, ...later.map(errorName)]))).to.deep.equal(
      new Set(['Disconnected']),
    );
    expect([owners, name.isOwner, proxy.nameOwner]).to.deep.equal([[server.uniqueName, null], false, null]);
  });

  const good = () => encodeMessage({ type: 4, serial: 9, ...signal, signature: 'b', body: [true] }).bytes;
  const damage = {
    'a boolean is 2': (bytes) => (bytes[bytes.length - 4] = 2),
    'no mark of byte order': (bytes) => (bytes[0] = 0),
    'longer than 128 MiB': (bytes) => bytes.writeUInt32LE(2 ** 27, 4),
    'header is longer than 64 MiB': (bytes) => bytes.writeUInt32LE(2 ** 32 - 1, 12),
    'it has no path': (bytes) => (bytes[16] = 200),
  };
  for (const [text, change] of Object.entries(damage)) {
    it(`closes at a malformed message, after those before it, saying: ${text}`, async () => {
      const bad = good();
      change(bad);
      const fake = await fakeBus({
        onMessage: ({ member }, reply, socket) =>
          member === 'Go' ? socket.write(Buffer.concat([good(), bad, good()])) : reply({}),
      });
      const bus = await connect({}, fake.address);
      const heard = [];
      await bus.subscribe({}, ({ body }) => heard.push(...body));
      const error = await failure(bus.call({ destination: ':1.2', path: '/', member: 'Go' }));
      await fake.stop();
      expect(error)
        .to.equal(await bus.closed)
        .and.include({ code: 'ERR_GLOOP_BUS_PROTOCOL' });
      expect([error.message.includes(text), heard]).to.deep.equal([true, [true]]);
    });
  }

  it('takes no memory for what a header only promises', async () => {
    const promising = good();
    promising.writeUInt32LE(2 ** 27 - 1000, 4);
    const fake = await fakeBus();
    const bus = await connect({}, fake.address);
    const before = process.memoryUsage().arrayBuffers;
    await once(fake.socket.end(Buffer.concat([promising, Buffer.alloc(200_000)])), 'finish');
    await bus.closed;
    expect(process.memoryUsage().arrayBuffers - before).to.be.below(2 ** 23);
    await fake.stop();
  });

  it('survives what dbus-daemon passes on although the specification forbids it', async () => {
    const [bus, peer] = await Promise.all([connect(), rawPeer(daemon)]);
    const deep = `aa${'(a'.repeat(31)}i${')'.repeat(31)}`;
    const change = (bytes) => bytes.write(deep, bytes.lastIndexOf('a(y'));
    const call = {
      destination: bus.uniqueName,
      path: '/',
      member: 'Ping',
      signature: `a(${'y'.repeat(deep.length - 3)})`,
      body: [[]],
    };
    const reply = await peer.call({ ...call, signature: `u${call.signature}`, body: [0, []] }, { change });
    peer.close();
    expect(reply.body[0]).to.include(deep);
  });

  it('refuses to queue more than 128 MiB for a bus that does not read, and gives up closing after its timeout', async () => {
    const fake = await fakeBus();
    const bus = await connect({}, fake.address);
    fake.socket.pause();
    const send = () => bus.emitSignal({ ...signal, signature: 'ay', body: [Buffer.alloc(2 ** 25)] });
    for (let count = 0; count < 5; count++) send();
    expect(send).to.throw('128 MiB of messages are waiting');
    const clock = new TestClock();
    try {
      await Promise.all([bus.close(), clock.advance(25_001)]);
    } finally {
      clock[Symbol.dispose]();
    }
    expect((await bus.closed).message).to.include('did not read our last messages');
    await fake.stop();
  });

  it('lets go of rules, names and objects even while its queue is full', async () => {
    const own = await startBus({ limits: ROOMY });
    try {
      const [bus, other] = [
        await connect({ timeout: Infinity }, own.address),
        await connect({}, own.address),
      ];
      const exported = bus.export(PATH, Tally.new());
      const list = await other.managedObjects(Counter, bus.uniqueName, '/');
      const [subscription, name] = [
        await bus.subscribe({ sender: 'a.b' }, () => {}),
        await bus.ownName(NAME),
      ];
      const send = () => bus.emitSignal({ ...signal, signature: 'ay', body: [Buffer.alloc(2 ** 25)] });
      expect(() => {
        for (;;) send();
      }).to.throw('128 MiB of messages are waiting');
      subscription.close();
      exported.close();
      await name.release();
      expect([await askBus(other, 'NameHasOwner', 's', [NAME]), list.nChildren]).to.deep.equal([false, 0]);
      expect(await fixtures.countRules(bus)).to.equal(0);
    } finally {
      await own.stop();
    }
  });
});
