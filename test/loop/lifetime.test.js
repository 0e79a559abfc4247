// Every class against one table of endings.
import { getEventListeners } from 'node:events';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import * as gloop from 'gloop';
import { Bus } from 'gloop/dbus';
import { askBus, Counter, NAME, PATH, serve, Tally } from '../dbus/fixtures.js';
import { useBus } from '../helpers/bus.js';
import { rejectionOf, until } from '../helpers/io.js';
import { temporaryFolder } from '../helpers/process.js';

const { DirectoryList, FileMonitor, GObject, IOChannel, IOCondition, MainContext } = gloop;
const { Terminal, UnixServer, UnixSocket } = gloop;

const HOUR = 3_600_000;
const nothing = () => {};
const newPath = () => join(temporaryFolder(), 'socket');

const ENDINGS = {
  signal() {
    const controller = new AbortController();
    const error = { name: 'AbortError', code: 'ABORT_ERR', cause: 'enough' };
    return { options: { signal: controller.signal }, end: () => controller.abort('enough'), error };
  },
  owner() {
    const owner = GObject.new();
    const error = { name: 'TypeError', code: 'ERR_GLOOP_CUT_SHORT' };
    return { options: { owner }, end: () => owner.unref(), error };
  },
};

const holdsProcess = () =>
  MainContext.default()
    .inspect()
    .some((source) => source.holdsProcess);

describe('one lifetime', () => {
  const daemon = useBus();
  const leftovers = [];
  const kept = (thing) => (leftovers.push(thing), thing);
  afterEach(async () => {
    for (const thing of leftovers.splice(0).reverse())
      await (thing[Symbol.asyncDispose] ?? thing[Symbol.dispose]).call(thing);
  });

  const pairOf = (Kind, options) => {
    const [near, far] = gloop.socketPair();
    kept(new Kind(far));
    return kept(new Kind(near, options));
  };
  const quietFd = () => pairOf(IOChannel).fd;
  const sleeper = (options) => kept(gloop.spawn(['sleep', '1000'], options));
  const connect = async (options) => kept(await Bus.connect(daemon.address, options));
  const service = async () => {
    const bus = await connect({ keepAlive: false });
    bus.export(PATH, Tally.new());
    return bus;
  };

  const source = (add) => (options) => {
    const made = kept(add(options));
    return { isOver: () => made.isDestroyed, close: () => made.destroy() };
  };
  const closable = (make) => async (options) => {
    const made = kept(await make(options));
    return { isOver: () => made.isClosed, close: () => made.close() };
  };
  /** `hear(bus, options, count)` starts it, and `poke(other)` makes it count. */
  const listener = (hear, poke) => async (options) => {
    const [bus, other] = [await connect(), await connect({ keepAlive: false })];
    const counts = [0, 0];
    const made = kept(await hear(bus, options, () => counts[0]++));
    await hear(bus, { keepAlive: false }, () => counts[1]++);
    async function isOver() {
      counts.fill(0);
      await poke(other);
      await until(() => counts[1] > 0);
      return counts[0] === 0;
    }
    return { isOver, close: () => made[Symbol.dispose]() };
  };

  /** Those that are `idle` keep the process alive only while something waits on them. */
  const LASTING = {
    'a timeout': { make: source((options) => gloop.timeoutAdd(HOUR, nothing, options)) },
    'a seconds timeout': { make: source((options) => gloop.timeoutAddSeconds(3600, nothing, options)) },
    'an alarm': { make: source((options) => gloop.alarmAdd(Date.now() + HOUR, nothing, options)) },
    'an idle source': { make: source((options) => gloop.idleAdd(() => true, options)) },
    'a watch': { make: source((options) => gloop.fdAdd(quietFd(), IOCondition.IN, nothing, options)) },
    'a child watch': { make: source((options) => gloop.childWatchAdd(sleeper(), nothing, options)) },
    'a signal source': { make: source((options) => gloop.unixSignalAdd('SIGWINCH', nothing, options)) },
    'a port': { make: source((options) => gloop.portAdd(nothing, options)) },
    "a channel's watch": {
      make: source((options) => pairOf(IOChannel).addWatch(IOCondition.IN, nothing, options)),
    },
    'an IOChannel': { make: closable((options) => pairOf(IOChannel, options)), idle: true },
    'a UnixSocket': { make: closable((options) => pairOf(UnixSocket, options)), idle: true },
    'a bound socket': {
      make: closable((options) => UnixSocket.bindDatagram(newPath(), options)),
      idle: true,
    },
    'a UnixServer': { make: closable((options) => UnixServer.listen(newPath(), options)), idle: true },
    'a Terminal': {
      make(options) {
        const ends = Terminal.pair({}, options).map(kept);
        return {
          isOver: () => ends.every((end) => end.isClosed),
          close: () => ends.map((end) => end.close()),
        };
      },
      idle: true,
    },
    'a FileMonitor': {
      make: closable((options) => FileMonitor.new({ path: temporaryFolder(), ...options })),
    },
    'a DirectoryList': {
      make(options) {
        const path = temporaryFolder();
        const [list, witness] = [options, { keepAlive: false }].map((each) =>
          kept(DirectoryList.new({ path, ...each })),
        );
        async function isOver() {
          const count = witness.nChildren;
          mkdirSync(join(path, `${count}`));
          await until(() => witness.nChildren > count);
          return list.nChildren <= count;
        }
        return { isOver, close: () => list.runDispose() };
      },
    },
    'a Bus': {
      async make(options) {
        const bus = await connect(options);
        const isOver = () =>
          askBus(bus, 'GetId').then(
            () => false,
            () => bus.closed.then(() => true),
          );
        return { isOver, close: () => bus.close() };
      },
      idle: true,
      isPromised: true,
    },
    'a subscription': {
      make: listener(
        (bus, options, count) => bus.subscribe({ member: 'NameOwnerChanged' }, count, options),
        () => connect({ keepAlive: false }),
      ),
      isPromised: true,
    },
    'a watch of a name': {
      make: listener(
        (bus, options, count) => bus.watchName(NAME, count, options),
        async (other) => (await other.ownName(NAME)).release(),
      ),
      isPromised: true,
    },
    'a name': {
      async make(options) {
        const bus = await connect();
        const name = kept(await bus.ownName(NAME, options));
        return {
          isOver: async () => !(await askBus(bus, 'NameHasOwner', 's', [NAME])),
          close: () => name.release(),
        };
      },
      isPromised: true,
    },
    'a proxy': {
      async make(options) {
        const { uniqueName } = await service();
        const proxy = kept(await (await connect()).proxy(Counter, uniqueName, PATH, options));
        proxy.connect('notify', nothing);
        return { isOver: () => proxy.nameOwner === null, close: () => proxy.runDispose() };
      },
      isPromised: true,
    },
  };

  /** Each takes the options of what it waits on, and resolves to a function that starts the wait. */
  const WAITS = {
    'sleep()': (on) => (options) => gloop.sleep(HOUR, { ...on, ...options }),
    'fdReady()': (on) => (options) => gloop.fdReady(quietFd(), IOCondition.IN, { ...on, ...options }),
    'childExited()': (on) => (options) => gloop.childExited(sleeper(), { ...on, ...options }),
    'chunks()': (on) => async (options) => pairOf(IOChannel, on).chunks(options).next(),
    'lines()': (on) => async (options) => pairOf(IOChannel, on).lines(options).next(),
    'receive()': (on) => (options) => pairOf(UnixSocket, on).receive(options),
    'accept()': (on) => (options) => kept(UnixServer.listen(newPath(), on)).accept(options),
    'wait()': (on) => (options) => sleeper(on).wait(options),
    'communicate()': (on) => (options) => sleeper({ stdout: 'pipe', ...on }).communicate(options),
    async 'terminate()'(on) {
      const script = 'trap "" TERM; echo ready; exec sleep 1000';
      const child = gloop.spawn(['sh', '-c', script], { stdout: 'pipe' });
      kept({ [Symbol.asyncDispose]: () => (child.kill('SIGKILL'), child[Symbol.asyncDispose]()) });
      await child.stdout.lines().next();
      await child.stdout.close();
      return (options) => child.terminate({ grace: HOUR, ...on, ...options });
    },
    'whenWatching()': (on) => (options) => {
      const path = temporaryFolder();
      for (let count = 0; count < 2000; count++) mkdirSync(join(path, `${count}`));
      const monitor = FileMonitor.new({ path, recursive: true, keepAlive: false, ...on });
      return FileMonitor.whenWatching(kept(monitor), options);
    },
    async 'call()'() {
      const spec = { methods: { Wait: {} } };
      const { message } = serve(await service(), spec, { Wait: () => new Promise(nothing) });
      const bus = await connect();
      return (options) => bus.call(message('Wait'), options);
    },
  };
  /** These two say in their own ways that what they waited on has closed. */
  const WITHOUT_CONTEXT = ['whenWatching()', 'call()'];

  for (const [name, { make, idle = false, isPromised = false }] of Object.entries(LASTING)) {
    describe(name, () => {
      for (const [way, prepare] of Object.entries(ENDINGS)) {
        it(`ends with its ${way}`, async () => {
          const { options, end } = prepare();
          const { isOver } = await make(options);
          expect(await isOver()).to.equal(false);
          end();
          expect([await isOver(), holdsProcess()]).to.deep.equal([true, false]);
        });
      }

      it(`${isPromised ? 'is refused' : 'is over at once'} if its signal has aborted`, async () => {
        const { options, end, error } = ENDINGS.signal();
        end();
        if (isPromised) expect(await rejectionOf(make(options))).to.include(error);
        else expect(await (await make(options)).isOver()).to.equal(true);
      });

      it('lets go of its signal when it ends in its own way', async () => {
        const { options } = ENDINGS.signal();
        await (await make(options)).close();
        expect(getEventListeners(options.signal, 'abort')).to.deep.equal([]);
      });

      for (const keepAlive of [undefined, false]) {
        it(`keeps the process alive or not, with keepAlive ${keepAlive}`, async () => {
          await make({ keepAlive });
          expect(holdsProcess()).to.equal(!idle && keepAlive !== false);
        });
      }
    });
  }

  for (const [name, ready] of Object.entries(WAITS)) {
    describe(name, () => {
      for (const [way, prepare] of Object.entries(ENDINGS)) {
        it(`is cut short by its ${way}, and then holds nothing`, async () => {
          const { options, end, error } = prepare();
          const outcome = rejectionOf((await ready({}))(options));
          expect(holdsProcess()).to.equal(true);
          end();
          expect(await outcome).to.include(error);
          expect(holdsProcess()).to.equal(false);
          if (options.signal) expect(getEventListeners(options.signal, 'abort')).to.deep.equal([]);
        });
      }

      it('is cut short at once if its signal has aborted', async () => {
        const { options, end, error } = ENDINGS.signal();
        end();
        expect(await rejectionOf((await ready({}))(options))).to.include(error);
      });

      it('does not keep the process alive with keepAlive false', async () => {
        const { options, end } = ENDINGS.owner();
        const outcome = rejectionOf((await ready({}))({ ...options, keepAlive: false }));
        expect(holdsProcess()).to.equal(false);
        end();
        await outcome;
      });

      if (WITHOUT_CONTEXT.includes(name)) return;
      it('is cut short by its context', async () => {
        const context = new MainContext();
        const outcome = rejectionOf((await ready({ context }))({}));
        context.dispose();
        expect(await outcome).to.include(ENDINGS.owner().error);
      });
    });
  }

  it('refuses a wrong signal or owner by its name, everywhere', async () => {
    const finalized = GObject.new();
    finalized.unref();
    const starts = Object.entries(LASTING).map(([name, { make }]) => [name, make]);
    for (const [name, ready] of Object.entries(WAITS)) starts.push([name, await ready({})]);
    for (const [name, start] of starts) {
      for (const options of [{ signal: {} }, { owner: {} }, { owner: finalized }]) {
        const error = await rejectionOf((async () => start(options))());
        expect(error, name).to.be.instanceOf(TypeError);
        expect(error.message, name).to.include(`'${Object.keys(options)}'`);
      }
    }
  });

  it("leaves no socket's file behind if the signal has aborted", () => {
    const [path, signal] = [newPath(), AbortSignal.abort()];
    for (const open of [UnixServer.listen, UnixSocket.bindDatagram]) {
      open(path, { signal });
      expect(existsSync(path)).to.equal(false);
    }
  });

  it("cuts a channel's last writes short, which close() would wait for", async () => {
    const { options, end } = ENDINGS.signal();
    const channel = pairOf(IOChannel, options);
    const written = rejectionOf(channel.write(Buffer.alloc(1 << 24)));
    const closed = channel.close();
    end();
    expect((await written).message).to.include('destroyed');
    await closed;
  });
});
