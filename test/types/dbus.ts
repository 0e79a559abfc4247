// The types that signatures give to services, proxies and plain messages.
import { Daemon, GObject, type ModelList, Param } from 'gloop';
import { Bus, BusDict, BusError, BusInterface, type BusProxy, BusVariant } from 'gloop/dbus';
import { same } from './same.js';

export const Counter = BusInterface.define('org.example.Counter', {
  methods: { Add: { in: 'i', out: 'i' }, Reset: {} },
  properties: { Total: 'i', Label: { type: 's', writable: true } },
  signals: { Overflowed: 'u' },
});

export const Shapes = BusInterface.define('org.example.Shapes', {
  methods: {
    Notify: { in: 'susssasa{sv}i', out: 'u' },
    List: { out: 'a{oa{sa{sv}}}' },
    Mixed: { in: 'ay(xb)a{qay}', out: 'aaya(sh)a{td}v' },
    link: { name: 'connect', out: '(ss)' },
  },
  properties: { Metadata: { type: 'a{sv}', writable: true } },
  signals: { Done: '', changed: { name: 'notify', args: 'asv' } },
});

export class Tally extends GObject.with({ implements: [Counter] }) {
  Add(amount: number): number {
    this.emit('Overflowed', 1);
    // @ts-expect-error -- The argument is a number.
    this.emit('Overflowed', 'one');
    // @ts-expect-error -- The property is a string.
    this.Label = 1;
    return (this.Total += amount);
  }

  async Reset(): Promise<void> {
    const { uid } = await Bus.caller().credentials();
    throw new BusError('org.example.Error.Locked', `Not for ${uid}`);
  }
}

const bus = await Bus.session();
bus.export('/', Tally.new({ Total: 1 }));
void bus.serveDaemon(Daemon.new());

class Partial extends GObject.with({ implements: [Counter] }) {
  Reset(): void {}
}
class WrongArgument extends Partial {
  Add(amount: string): number {
    return amount.length;
  }
}
class ExtraArgument extends Partial {
  Add(amount: number, more: number): number {
    return amount + more;
  }
}
class WrongResult extends Partial {
  async Add(): Promise<string> {
    return '';
  }
}
// @ts-expect-error -- It has no Add().
bus.export('/', Partial.new());
// @ts-expect-error -- Add() takes a number.
bus.export('/', WrongArgument.new());
// @ts-expect-error -- Add() takes one argument.
bus.export('/', ExtraArgument.new());
// @ts-expect-error -- Add() gives a number.
bus.export('/', WrongResult.new());
// @ts-expect-error -- It implements nothing.
bus.export('/', GObject.new());

class Both extends Tally.with({ implements: [Shapes] }) {}
// @ts-expect-error -- It lacks the methods of the second interface.
bus.export('/', Both.new());
export class Whole extends Both {
  Notify = (app: string, id: number): number => id + app.length;
  List() {
    this.Metadata = { title: 'bare', length: new BusVariant('x', 1n) };
    // @ts-expect-error -- A bare number has no type.
    this.Metadata = { length: 1 };
    return { '/a': { 'a.B': { Name: 'bare' } } };
  }
  Mixed(bytes: Buffer, pair: [bigint, boolean], map: Map<number, Buffer>) {
    return [[bytes, ...map.values()], [['a', 0]], new Map([[pair[0], 0.5]]), true] as const;
  }
  link(): [string, string] {
    return ['a', 'b'];
  }
}
bus.export('/', Whole.new());

export const counter = await bus.proxy(Counter, 'org.example.Counter', '/');
same<number>()(await counter.Add(2, { timeout: 100 }));
same<Promise<void>>()(counter.Reset());
same<string>()(counter.Label);
same<string | null>()(counter.nameOwner);
same<number>()(await counter.getRemote('Total'));
await counter.setRemote('Label', 'visits');
counter.connect('notify::Total', (self) => void same<number>()(self.Total));
counter.connect('notify::nameOwner', () => {});
counter.on('Overflowed', (by) => same<number>()(by));
class View extends GObject.with({ properties: { count: Param.int() } }) {}
counter.bindProperty('Total', View.new(), 'count');
export const annotated: BusProxy<typeof Counter> = counter;

// @ts-expect-error -- There is no such method.
void counter.Subtract(1);
// @ts-expect-error -- The argument is a number.
void counter.Add('2');
// @ts-expect-error -- It needs its argument.
void counter.Add();
// @ts-expect-error -- The result is a number.
export const text: string = await counter.Add(2);
// @ts-expect-error -- A proxy's properties are read-only.
counter.Label = 'x';
// @ts-expect-error -- Others may not set it.
void counter.setRemote('Total', 1);
// @ts-expect-error -- It is a string.
void counter.setRemote('Label', 1);
// @ts-expect-error -- There is no such signal.
counter.on('Underflowed', () => {});
// @ts-expect-error -- There is no such property.
counter.connect('notify::Sum', () => {});
// @ts-expect-error -- The argument is a number.
counter.on('Overflowed', (by: string) => by);

export const both = await bus.proxy([Counter, Shapes], 'org.example.Counter', '/');
same<number>()(both.Total);
same<Record<string, BusVariant>>()(both.Metadata);
same<number>()(
  await both.Notify('', 0, '', '', '', [], { urgency: new BusVariant('y', 1), text: 'bare' }, -1),
);
same<Record<string, Record<string, Record<string, BusVariant>>>>()(await both.List());
same<[string, string]>()(await both.link());
same<[Buffer[], [string, number][], Map<bigint, number>, BusVariant]>()(
  await both.Mixed(new Uint8Array(), [1n, true], new Map()),
);
both.on('changed', (names, value) => same<string[]>()(names) && same<BusVariant>()(value));
// @ts-expect-error -- A bare number has no type.
void both.Notify('', 0, '', '', '', [], { urgency: 1 }, -1);
// @ts-expect-error -- An x is a bigint.
void both.Mixed(Buffer.alloc(0), [1, true], new Map());
// @ts-expect-error -- Keys that are numbers need a Map.
void both.Mixed(Buffer.alloc(0), [1n, true], {});

export const list = await bus.managedObjects(Counter, 'org.example.Counter', '/');
list satisfies ModelList<BusProxy<typeof Counter>>;
same<number>()(list.getChild(list.indexOf('/a')).Total);
list.on('changed', (position) => same<number>()(position)).on('notify::nameOwner', () => {});

export const found = await bus.proxy('org.example.Counter', 'org.example.Counter', '/');
same<unknown>()(found.Total);
found.on('Overflowed', (by) => same<unknown>()(by));
found.connect('notify::Total', () => {});
await found.setRemote('Label', 'x');
const { interfaces } = await bus.introspect('org.example.Counter', '/');
same<unknown>()((await bus.proxy(interfaces['org.example.Counter'], 'org.example.Counter', '/')).Total);
export const any: BusInterface[] = [Counter, Shapes];

const message = { destination: 'a.b', path: '/', interface: 'a.B', member: 'M' };
same<unknown[]>()(await bus.call({ ...message, signature: 'sas', body: ['a', ['b']] }));
void bus.call({ ...message, signature: String('s'), body: [1] });
const kept = { ...message, signature: 's', body: ['a'] };
void bus.call(kept);
// @ts-expect-error -- The body doesn't fit the signature.
void bus.call({ ...message, signature: 'u', body: ['a'] });
// @ts-expect-error -- A body needs a signature.
void bus.call({ ...message, body: ['a'] });
// @ts-expect-error -- A signal needs an interface.
bus.emitSignal({ path: '/', member: 'M' });
// @ts-expect-error -- The value doesn't fit the signature.
new BusVariant('ai', ['a']);
// @ts-expect-error -- The signature is not valid.
new BusVariant('a', []);
same<bigint[]>()(BusVariant.unpack([1n]));
same<{ [key: string]: unknown }>()(BusVariant.unpack(both.Metadata));
export const variant = new BusVariant('u', 1);
export const owned = await bus.ownName('a.b');

const Chat = BusInterface.define('org.example.Chat', {
  methods: { post: { in: 's' }, postAll: { name: 'post', in: 'as' }, Poke: { noReply: true } },
  properties: { Total: { type: 'i' } },
  signals: { Overflowed: 'u' },
});
const chat = await bus.proxy([Counter, Chat], 'a.b', '/', { owner: GObject.new() });
same<number>()(chat.Total);
chat.on('Overflowed', (by) => by.toFixed());
await chat.postAll(['a'], { owner: chat });
// @ts-expect-error -- Each form has its own arguments.
await chat.post(['a']);
await Bus.session({ owner: chat });
same<string | undefined>()(new BusError('a.b').member);

// The second method has the same names in another order, which a union of keys would lose.
export const Device = BusInterface.define('org.example.Device', {
  methods: {
    Pair: { in: { pin: 's', flags: 'u' }, out: { token: 'ay' } },
    Repair: { in: { flags: 'u', isForced: 'b', pin: 's' }, out: { token: 'ay', expiry: 't' } },
    Launch: { in: { env: 'a{ss}' }, out: 'a{ss}' },
    Place: { in: { at: '(ii)', hints: 'a{sv}' }, out: {} },
  },
  properties: {
    RSSI: { type: 'n', optional: true, writable: true },
    Name: { type: 's', optional: false },
    Value: { type: 'ay', emitsChanged: 'each' },
    Env: { type: 'a{ss}', writable: true },
  },
  signals: { Moved: { args: { x: 'i', room: 's' } } },
});
export const device = await bus.proxy(Device, 'a.b', '/');
same<Buffer>()(await device.Pair('1234', 0, { timeout: 1 }));
same<[Buffer, bigint]>()(await device.Repair(0, true, '1234'));
same<Promise<void>>()(device.Place([1, 2], { bare: 'text' }));
export const pair = device.Pair;
same<number | null>()(device.RSSI);
same<number | null>()(await device.getRemote('RSSI'));
same<string>()(device.Name);
device.on('Moved', (x, room) => same<number>()(x) && same<string>()(room));
// @ts-expect-error -- The arguments are in the order of their declaration.
void device.Pair(0, '1234');
// @ts-expect-error -- They are passed by position.
void device.Pair({ pin: '1234', flags: 0 });
// @ts-expect-error -- It needs them all.
void device.Pair('1234');
// @ts-expect-error -- It may be null.
device.RSSI.toFixed();
// @ts-expect-error -- Only the service can take it away.
void device.setRemote('RSSI', null);
// @ts-expect-error -- There is no such way to announce.
BusInterface.define('a.B', { properties: { A: { type: 's', emitsChanged: 'every' } } });

same<Record<string, string>>()(await device.Launch(process.env));
void device.Launch({ ...process.env, LANG: 'C' });
void device.setRemote('Env', process.env);
void bus.call({ ...message, signature: 'a{ss}', body: [process.env] });
new BusVariant('a{ss}', process.env);
// @ts-expect-error -- The values are strings.
void device.Launch({ LINES: 24 });
// @ts-expect-error -- An entry that is undefined is no variant.
new BusVariant('a{sv}', process.env);

export class Headset extends GObject.with({ implements: [Device] }) {
  Pair(pin: string, flags: number): Buffer {
    this.RSSI = null;
    // @ts-expect-error -- It is not optional.
    this.Name = null;
    this.emit('Moved', flags, pin);
    return Buffer.from(same<string>()(this.Env.HOME) ? pin : '');
  }
  Repair(flags: number): [Buffer, bigint] {
    return [Buffer.alloc(flags), 0n];
  }
  Launch = () => process.env;
  Place(): void {}
}
bus.export('/', Headset.new());
const Pairing = BusInterface.define('org.example.Pairing', {
  methods: { Pair: { in: { pin: 's', flags: 'u' } } },
});
class Swapped extends GObject.with({ implements: [Pairing] }) {
  Pair(flags: number, pin: string): void {
    pin.repeat(flags);
  }
}
// @ts-expect-error -- Its Pair() takes the arguments the wrong way round.
bus.export('/', Swapped.new());

const Renamed = BusInterface.define('org.example.Renamed', {
  methods: { Add: { in: { amount: 'i' }, out: 'i' } },
});
same<number>()(await (await bus.proxy([Counter, Renamed], 'a.b', '/')).Add(1));

export const devices = await bus.managedObjects(Device, 'a.b', '/', { optional: [Counter, Shapes] });
same<readonly string[]>()(devices.getChild(0).interfaces);
same<number>()(devices.getChild(0).Total);
devices.getChild(0).connect('notify::interfaces', (self) => void same<number | null>()(self.RSSI));
// @ts-expect-error -- Only a list with optional interfaces has it.
void list.getChild(0).interfaces;
// @ts-expect-error -- They are declared interfaces.
void bus.managedObjects(Device, 'a.b', '/', { optional: ['org.example.Counter'] });

export const services = await bus.services([Device, Counter], 'org.example', '/', { keepAlive: false });
same<number>()(services.getChild(services.indexOf('org.example.a')).Total);
// @ts-expect-error -- It starts no service.
void bus.services(Device, 'org.example', '/', { noAutoStart: true });

export const Metadata = BusDict.define({ 'xesam:title': 's', 'mpris:length': 'x', art: 'ay' });
same<string | undefined>()(Metadata.unpack(both.Metadata)['xesam:title']);
same<Buffer | undefined>()(Metadata.unpack(Whole.new().Metadata).art);
same<Record<string, BusVariant>>()(
  Metadata.pack({ 'mpris:length': 3n, art: new Uint8Array(), 'xesam:title': undefined }),
);
// @ts-expect-error -- An x is a bigint.
Metadata.pack({ 'mpris:length': 3 });
// @ts-expect-error -- There is no such key.
Metadata.pack({ title: '' });
// @ts-expect-error -- There is no such key.
void Metadata.unpack({}).title;
