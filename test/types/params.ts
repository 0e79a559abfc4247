// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import {
  Closure,
  emitValues,
  GObject,
  Marshal,
  Param,
  propertiesOf,
  signal,
  Type,
  Value,
} from 'gloop/object';
import { same } from './same.js';

const Stamp = Type.registerBoxed<Date>('Stamp');
export const even = Param.define(Type.INT, {
  expects: 'even',
  accepts: (n) => n % 2 === 0,
  clamp: (n) => n - 1,
});
export const path = Param.define(Type.STRING, {
  expects: 'a path',
  accepts: (text): text is `/${string}` => text?.[0] === '/',
  default: '/',
});

export class Safe extends GObject.with({
  properties: {
    label: Param.string({ default: '', constructOnly: true }),
    note: Param.string(),
    size: even({ default: 2 }),
    home: path({ writable: false }),
    code: Param.int({ readable: false }),
    isOpen: Param.boolean(),
    stamp: Param.boxed(Stamp),
    kind: Param.gtype({ isA: GObject }),
    room: Param.object(GObject, { weak: true }),
    list: Param.pointer<string[]>(),
    named: Param.pointer<string[]>({ nick: 'Named', readable: true }),
    filled: Param.pointer<string[]>({ default: [] }),
    optional: Param.pointer<string[] | null>(),
  },
  signals: { turned: signal({ params: [Type.INT], marshal: Marshal.VOID__INT }) },
}) {
  protected static override dispatchPropertiesChanged(safe: Safe, params: readonly Param[]): void {
    super.dispatchPropertiesChanged(safe, params);
  }
}

// Kinds of Param
const safe = Safe.new();
same<number>()(safe.size);
same<`/${string}`>()(safe.home);
same<Type>()(safe.kind);
same<string[] | null>()(safe.list);
same<string[] | null>()(safe.named);
same<string[]>()(safe.filled);
same<string[] | null>()(safe.optional);
same<string[] | null>()(Param.pointer<string[]>({ default: undefined }).default);
same<Param<number, true, false>>()(Param.int());
same<number>()(even().clamp(3));
same<number | undefined>()(even().convert(new Value(Type.DOUBLE), { strict: true }));
// @ts-expect-error -- read-only
safe.home = '/tmp';
// @ts-expect-error -- not of the kind
path({ default: 'tmp' });
// @ts-expect-error -- only an object can be weak
Param.boxed(Stamp, { weak: true });

// Snapshots
export const all = propertiesOf(safe);
same<string>()(all.label);
same<`/${string}`>()(all.home);
Safe.new(propertiesOf(safe, { for: 'new' })).set(propertiesOf(safe, { for: 'set' }));
// @ts-expect-error -- write-only
void all.code;
// @ts-expect-error -- read-only
void propertiesOf(safe, { for: 'new' }).home;
// @ts-expect-error -- construct-only
void propertiesOf(safe, { for: 'set' }).label;

// Values
same<Value<boolean>>()(emitValues(safe, 'turned', [new Value(Type.INT)], new Value(Type.BOOLEAN)));
// @ts-expect-error -- no such signal
emitValues(safe, 'truned');

// Bindings
const options = { transformTo: (note: string | null) => Number(note) };
declare const name: string;
safe.bindProperty('size', safe, 'note');
safe.bindProperty('size', safe, 'isOpen', { bidirectional: true, syncCreate: true });
safe.bindProperty('note', safe, 'size', { transformTo: (note) => note?.length });
safe.bindProperty('note', safe, 'size', options);
safe.bindProperty('note', safe, 'size', { transformTo: new Closure(Number) });
safe.bindProperty('size', safe, 'note', { bidirectional: true, transformFrom: (note) => Number(note) });
safe.bindProperty(name, safe, 'size');
safe.bindProperty('note', safe, name);
// A program may have registered a transform for a type of its own.
safe.bindProperty('stamp', safe, 'size', { bidirectional: true });
// @ts-expect-error -- no such option
safe.bindProperty('size', safe, 'note', { syncCreate: true, bidirectionl: true });

export function mirror<T>(initial: T): void {
  const Cell = GObject.with({ properties: { value: Param.pointer<T>({ default: initial }) } });
  Cell.new().bindProperty('value', Cell.new(), 'value', { bidirectional: true });
}
