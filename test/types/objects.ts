// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import { Accumulator, Closure, GObject, Param, Signal, Type, Value, signal } from 'gloop/object';
import { same } from './same.js';

export class Door extends GObject.with({
  properties: {
    label: Param.string({ default: 'door', constructOnly: true }),
    note: Param.string(),
    width: Param.int({ min: 0, max: 10, default: 2 }),
    'papa-number': Param.uint64(),
    isOpen: Param.boolean({ writable: false }),
  },
  signals: {
    knock: signal({
      params: [Type.INT],
      returns: Type.BOOLEAN,
      run: 'last',
      accumulator: Accumulator.trueHandled,
    }),
    mailArrived: signal({ params: [Type.STRING, Type.nullable(Type.STRING)], detailed: true }),
    closed: signal(),
  },
}) {
  #knocks = 0;

  override get isOpen(): boolean {
    return this.#knocks > 2;
  }

  protected override constructed(): void {
    super.constructed();
  }

  protected onKnock(times: number): boolean {
    this.#knocks += times;
    return false;
  }

  ring(): void {
    same<boolean>()(this.emit('knock', 1));
    this.connect('notify::width', (self) => self.ring());
    this.on('closed', () => this.ring()).ring();
    this.set({ width: 1 });
    this.notify('isOpen');
    // @ts-expect-error -- no such signal
    this.emit('knok', 1);
    // @ts-expect-error -- wrong argument
    this.emit('knock', 'loud');
    // @ts-expect-error -- wrong result
    this.connect('knock', () => 'yes');
    // @ts-expect-error -- no such property
    this.notify('height');
    // @ts-expect-error -- wrong value
    this.set({ width: 'wide' });
    // @ts-expect-error -- construct-only
    this.label = 'back';
  }
}

export class Gate extends Door.with({
  properties: { height: Param.double(), door: Param.object(Door) },
  signals: { passed: signal({ params: [Door], returns: Type.INT, accumulator: Accumulator.firstWins }) },
}) {
  protected override onKnock(times: number): boolean {
    this.set({ width: 1, height: 2 });
    same<number>()(this.emit('passed', this));
    // @ts-expect-error -- an inherited signal keeps its signature
    this.emit('knock');
    return super.onKnock(times);
  }
}

// Construction
const door = Door.new({ label: 'front', width: 3, 'papa-number': 1n, papaNumber: 1n });
const gate = Gate.new({ label: 'side', height: 2, door });
same<Door>()(door);
same<Gate>()(gate);
export const objects: GObject[] = [door, gate];
export const doors: Door[] = [gate];
// @ts-expect-error -- only new() constructs
new Door();
// @ts-expect-error -- no such property
Door.new({ height: 1 });
// @ts-expect-error -- no property at all
GObject.new({ height: 1 });
// @ts-expect-error -- wrong value
Door.new({ width: '3' });
// @ts-expect-error -- read-only
Door.new({ isOpen: true });
// @ts-expect-error -- not a Door
Gate.new({ door: GObject.new() });

// Properties
same<string>()(door.label);
same<string | null>()(door.note);
same<bigint>()(door.papaNumber);
same<Door | null>()(gate.door);
same<{ width: number; height: number }>()(gate.get('width', 'height'));
same<number>()(door.getProperty('width').get());
door.width = 4;
door.setProperty('width', new Value(Type.DOUBLE, 1));
// @ts-expect-error -- construct-only
door.label = 'back';
// @ts-expect-error -- construct-only
door.set({ label: 'back' });
// @ts-expect-error -- construct-only
door.setProperty('label', new Value(Type.STRING));
// @ts-expect-error -- no such property
door.get('width', 'height');
// @ts-expect-error -- no such option
Param.int({ min: 0, maximum: 1 });
// @ts-expect-error -- a 64-bit property takes bigints
Param.int64({ default: 1 });

// Bindings
door.bindProperty('width', gate, 'height', { bidirectional: true });
door.bindProperty('width', gate, 'note', { transformTo: (width) => width.toFixed() });
// @ts-expect-error -- no such target
door.bindProperty('width', door, 'height');
// @ts-expect-error -- the target is read-only
door.bindProperty('width', gate, 'isOpen');
// @ts-expect-error -- the transform gives the wrong type
door.bindProperty('width', gate, 'note', { transformTo: (width) => width });

// Signals
door.connect('knock', (self, times) => same<Door>()(self) && same<number>()(times), { after: false });
gate.connect('knock', (self) => same<Gate>()(self));
door.connect('knock', (_self, _times, data) => same<string>()(data), { data: 'key' as string });
door.connect('knock', (data, _times, self) => same<Date>()(data) && same<Door>()(self), {
  data: new Date(),
  swapped: true,
});
door.connect('knock', new Closure(() => true, { data: 1 }));
door.connect('notify::width', (_self, pspec) => pspec.name);
gate.connect('notify::papa-number', () => {});
door.connect(
  'mail-arrived::urgent',
  (_self, text, from) => same<string>()(text) && same<string | null>()(from),
);
gate.connect('passed', (_self, other) => (same<Door>()(other) ? 1 : 0));
door.on('knock', (times) => same<number>()(times)).once('closed', () => {});
door.emit('mailArrived', 'hello', null);
// @ts-expect-error -- only the second parameter is nullable
door.emit('mailArrived', null, null);
// @ts-expect-error -- a signal of the subclass
door.emit('passed', door);
// @ts-expect-error -- too many arguments
door.emit('closed', 1);
// @ts-expect-error -- the signal takes no detail
door.connect('knock::hard', () => true);
// @ts-expect-error -- no such property
door.connect('notify::height', () => {});
// @ts-expect-error -- wrong parameter
door.connect('knock', (_self, times: string) => times === '');
// @ts-expect-error -- a listener has no self
door.on('knock', (self: Door) => self);
// @ts-expect-error -- no such signal
door.stopEmission('knok');
// @ts-expect-error -- the accumulator is for booleans
signal({ returns: Type.INT, accumulator: Accumulator.trueHandled });
signal({ returns: Type.INT, accumulator: (_hint, total, result) => (total.value += result) < 10 });

// Names that are known only at run time
declare const name: string;
door.connect(name, (self) => self.ring());
door.connect(`notify::${name}`, (self, pspec) => self.get(pspec.name));
same<unknown>()(door.emit(name, 1, 2));
door.emit(Signal.lookup('knock', Door)!.id, 1);
door.emit(Signal.parseName('mailArrived::urgent', Door)!, 'hello', null);

// A class that refers to itself
export class Link extends GObject.with({
  properties: (): { next: Param<Link | null, true, false> } => ({ next: Param.object(Link) }),
}) {}
same<Link | null>()(Link.new({ next: Link.new() }).next);

// Overriding construction
export class Single extends GObject {
  static typeName = 'TheOnlyOne';
  static #instance?: GObject;
  protected static override construct(properties: Record<string, unknown>): GObject {
    return this.#instance?.ref() ?? (this.#instance = super.construct(properties));
  }
  protected static override classInit(): void {}
}
same<Single>()(Single.new());
