// Compiled, never run. Programs that were right in release 0.1.0, which stricter types must go on accepting.
import { type BindingOptions, GObject, Param, signal, Type } from 'gloop/object';
import { same } from './same.js';

class Meter extends GObject.with({
  properties: { level: Param.int(), text: Param.string() },
  signals: { peaked: signal({ params: [Type.INT] }) },
}) {}
const meter = Meter.new();
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- As from a library that has no types.
declare const untyped: any;

// Constructors that do without their arguments
class Unsure extends Meter {
  protected constructor(
    readonly size: number | undefined,
    readonly ignored: unknown,
  ) {
    super();
  }
}
class Listing extends Meter {
  constructor(...names: string[]) {
    super();
    this.text = names.join();
  }
}
same<Unsure>()(Unsure.new());
same<Listing>()(Listing.new());

// Types of classes that show no constructor
export const picked = (it: Pick<typeof Meter, 'new' | 'prototype'>): GObject => it.new({ level: 1 });
export const made = <T extends GObject>(it: { prototype: T; new: typeof GObject.new }): T => it.new();

// Handlers
meter.connect('peaked', (self) => void same<Meter>()(self), { swapped: undefined });
meter.connect('peaked', (self) => void same<Meter>()(self), { swapped: untyped });

// Bindings
meter.bindProperty('text', untyped, 'label');
meter.bindProperty('level', untyped, 'label', { transformTo: (level) => level.toFixed() });
meter.bindProperty('level', meter, 'text', { bidirectional: untyped });
meter.bindProperty('text', meter, 'level', untyped);
export function bindDoubled(options: BindingOptions<number, string>): void {
  meter.bindProperty('level', meter, 'text', { transformTo: (level) => options.transformTo?.(2 * level) });
}

// The compiler can't see Value.registerTransform(), or that any pointer fits another.
class Shelf extends GObject.with({
  properties: { name: Param.pointer<string>(), count: Param.pointer<number>(), meter: Param.object(Meter) },
}) {}
meter.bindProperty('text', meter, 'level');
meter.bindProperty('level', meter, 'text', { bidirectional: true });
Shelf.new().bindProperty('meter', meter, 'level');
Shelf.new().bindProperty('name', Shelf.new(), 'count', { bidirectional: true });

// Factories
export const boxedFactories: (typeof Param.boxed)[] = [Param.object, Param.enum];
export const objectFactories: (typeof Param.object)[] = [Param.boxed, Param.of];
