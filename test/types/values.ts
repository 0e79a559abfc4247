// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import { Closure, GObject, Param, Type, Value, signal } from 'gloop/object';
import { same } from './same.js';

export const Colour = Type.registerEnum('Colour', { RED: 0, DARK_GREEN: 1, BLUE: { value: 4, nick: 'sky' } });
export const Access = Type.registerFlags('Access', { READ: 1, WRITE: 2 });
export const Stamp = Type.registerBoxed<Date>('Stamp', { copy: (date) => new Date(date) });

export class Lamp extends GObject.with({
  properties: {
    colour: Param.enum(Colour, { default: Colour.BLUE }),
    access: Param.flags(Access),
    stamp: Param.boxed(Stamp),
    anything: Param.pointer(),
    url: Param.pointer({ default: null as URL | null }),
    onBreak: Param.boxed(Closure),
  },
  signals: { painted: signal({ params: [Colour, Stamp, Type.POINTER, Type.VARIANT] }) },
}) {}

const lamp = Lamp.new({ access: Access.READ | Access.WRITE });
export const blue: 4 = Colour.BLUE;
export const names: ('RED' | 'DARK_GREEN' | 'BLUE')[] = Colour.type.members.map(({ name }) => name);
export const nicks: ('red' | 'dark-green' | 'sky')[] = Colour.type.members.map(({ nick }) => nick);
export const colour: 0 | 1 | 4 = lamp.colour;
same<Date | null>()(lamp.stamp);
same<unknown>()(lamp.anything);
same<URL | null>()(lamp.url);
lamp.colour = Colour.RED;
lamp.emit('painted', Colour.RED, new Date(), null, { list: [1, null] });
// @ts-expect-error -- not a member
lamp.colour = 2;
// @ts-expect-error -- not a member
Param.enum(Colour, { default: 2 });
// @ts-expect-error -- not structured data
lamp.emit('painted', Colour.RED, new Date(), null, () => {});

same<number>()(new Value(Type.INT, 1).get());
same<bigint>()(new Value().init(Type.INT64).get());
same<GObject | null>()(new Value(Type.OBJECT).get());
same<Lamp | null>()(new Value().init(Lamp).get());
new Value(Lamp).set(null);
new Value(Colour, Colour.RED).set(Colour.BLUE);
// @ts-expect-error -- wrong content
new Value(Type.INT, 'one');
// @ts-expect-error -- not a member
new Value(Colour).set(2);
// @ts-expect-error -- wrong result
Value.registerTransform(Stamp, Type.INT, (date) => String(date));

declare const value: Value;
if (value.holds(Type.BOOLEAN)) same<boolean>()(value.get());
declare const unknown: unknown;
if (Type.INT.accepts(unknown)) same<number>()(unknown);
