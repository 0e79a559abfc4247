// One of everything, and the states that it can be put in.
import { rmSync, writeFileSync } from 'node:fs';
import * as gloop from 'gloop';
import { Bus, BusError, BusInterface, BusVariant } from 'gloop/dbus';
import { folder } from './fence.js';

const { Closure, GObject, IOCondition, MainContext, Param, signal, Source, Type, Value } = gloop;

let serial = 0;
export const freshName = () => `Fuzzed${++serial}`;

export const Colour = Type.registerEnum('Colour', { RED: 0, GREEN: 1 });
export const Access = Type.registerFlags('Access', { READ: 1, WRITE: 2 });
export const Box = Type.registerBoxed('Box');
export class Openable extends gloop.Interface.with({ properties: { angle: Param.int() } }) {}
export const Counter = BusInterface.define('org.example.Counter', {
  methods: { Add: { in: 'i', out: 'i' } },
  properties: { Total: { type: 'i', writable: true } },
  signals: { Overflowed: 'u' },
});

/** A connection to the fuzzer's own bus, with a service on it and that service's clients. */
export async function makeBusObjects(callback) {
  class Tally extends GObject.with({ implements: [Counter] }) {
    Add(amount) {
      callback();
      return amount;
    }
  }
  const [bus, tally] = [await Bus.session({ onError() {} }), Tally.new()];
  return [
    bus,
    tally,
    bus.exportManager('/'),
    bus.export('/counter', tally),
    await bus.ownName('org.example.Counter', { replace: true, allowReplacement: true }),
    await bus.subscribe({ member: 'Overflowed' }, callback),
    bus.signals({ member: 'Overflowed' }),
    await bus.proxy(Counter, bus.uniqueName, '/counter'),
    await bus.managedObjects(Counter, bus.uniqueName, '/'),
    new BusError('org.example.Error', 'text'),
    new BusVariant('i', 1),
  ];
}

/** `callback` stands for all code of the user's. It may call the library again, and may throw. */
export function makeWorld(callback, context) {
  class Door extends GObject.with({
    implements: [Openable],
    properties: { width: Param.int({ min: 0, max: 10 }), label: Param.string(), peer: Param.object(GObject) },
    signals: { knock: signal({ params: [Type.INT], detailed: true }), ring: signal({ noRecurse: true }) },
  }) {}
  class Names extends gloop.AbstractSortedList {
    compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
    createItem = (_index, key) => (callback(), { key, value: GObject.new() });
  }
  class Custom extends Source {
    prepare = () => world.onPrepare();
    finalize = callback;
  }

  const options = { context };
  const [reader, writer] = gloop.pipe();
  const [door, other, names] = [Door.new(), Door.new(), Names.new()];
  const channels = gloop.socketPair().map((fd) => new gloop.IOChannel(fd, options));
  const child = gloop.spawn([serial++ % 2 ? 'quick' : 'slow'], { stdout: 'pipe', newGroup: true, context });
  const port = gloop.portAdd(callback, options);
  const custom = new Custom();
  const closure = new Closure(callback);
  const clock = new gloop.TestClock();
  if (serial % 3 !== 0) clock.dispose();
  for (const name of ['listener', 'datagrams']) rmSync(name, { force: true });
  custom.setCallback(callback);
  custom.attach(context);
  door.connect('knock', closure);
  door.on('notify', callback);
  names.on('changed', callback);
  gloop.writeFd(writer, Buffer.from('ready\n'));

  // prettier-ignore
  const objects = [
    context, new gloop.MainLoop(context), new gloop.PollFD(reader, IOCondition.IN), new gloop.Port(port.handle),
    port, custom, new Source(), new gloop.IdleSource(), gloop.idleAdd(callback, options),
    gloop.timeoutAdd(0, callback, options), gloop.timeoutAddSeconds(1, callback, options),
    gloop.fdAdd(reader, IOCondition.IN, callback, options), gloop.unixSignalAdd('SIGUSR2', callback, options),
    gloop.childWatchAdd(child, callback, options), child, ...channels, channels[0].lines(),
    door, other, names, closure, new Closure(callback), gloop.InitiallyUnowned.new(),
    door.bindProperty('width', other, 'width'), door.weakPointer(), Door.findProperty('width'), Param.int(),
    gloop.Signal.lookup('knock', Door), Door.type, Type.registerFundamental(freshName(), { accepts: () => true, default: 0, derivable: true }), Colour.type ?? Colour,
    new Value(), new Value(Type.INT, 3), new Value(Type.STRING), new Value(Door, door),
    gloop.Daemon.new({ id: serial % 4 === 0 ? 'fuzzed' : null, inactivityTimeout: 0 }).on('startup', callback),
    gloop.FileMonitor.new({ path: folder, context }).on('changed', callback),
    gloop.alarmAdd(Date.now(), callback, options), gloop.timeoutAdd(0, callback, { context, clock: 'boot' }), clock,
    ...gloop.Terminal.pair({}, options), ...gloop.socketPair('seqpacket').map((fd) => new gloop.UnixSocket(fd, options)),
    gloop.UnixServer.listen('listener', options), gloop.UnixSocket.bindDatagram('datagrams', options),
    Type.forward(() => Door), new gloop.LaunchError('text'), gloop.SignalGroup.for(Door), gloop.BindingGroup.for(Door),
    gloop.FileMonitor.new({ path: 'bin', context, recursive: true }),
    gloop.DirectoryList.new({ path: 'bin', context }),
  ];
  objects.push(objects.at(-1).getChild(0));
  writeFileSync('file', 'changed');
  const world = {
    context,
    objects,
    classes: [Door, Names, Openable],
    custom,
    door,
    names,
    onPrepare: () => false,
  };
  return world;
}

/** Ends each object in every way that it has, through `attempt`, since a callback may throw. */
export function endAll(
  objects,
  attempt,
  ways = ['quit', 'kill', 'return', 'unbind', 'destroy', 'close', Symbol.dispose],
) {
  for (const object of [...objects])
    for (const way of ways) attempt(() => void object[way]?.()?.catch?.(() => {}));
}

const once = (action) => () => {
  const first = action;
  action = null;
  first?.();
};

/** Each puts a world in a state, and calls `action` there. */
export const STATES = {
  live: (_world, action) => action(),
  dispatching({ custom, context }, action) {
    custom.setCallback(once(action));
    custom.priority = -1000;
    custom.readyTime = 0;
    context.iteration();
  },
  preparing(world, action) {
    world.onPrepare = once(action);
    world.custom.priority = -1000;
    world.context.iteration();
  },
  emitting: ({ door }, action) => door.once('knock', action).emit('knock', 1),
  merging: ({ names }, action) => names.once('changed', action).merge('i', ['a', 'b']),
  disposing({ door }, action) {
    door.weakRef(action);
    door.runDispose();
  },
  disposed({ objects }, action, attempt) {
    endAll(objects, attempt, ['runDispose', 'invalidate', 'close']);
    action();
  },
  ended({ objects }, action, attempt) {
    endAll(objects, attempt);
    endAll(objects, attempt, ['unref']);
    action();
  },
};

export const anyContext = (random) => (random.percent(30) ? MainContext.default() : new MainContext());
