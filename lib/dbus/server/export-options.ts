// The options of an export, and their checks.
import { checkOptions } from '../../base/checks.js';
import { unknownName } from '../../base/errors.js';
import type { GObject } from '../../object/object.js';
import type { Description } from '../interface/description.js';
import type { BusCall } from './caller.js';
import type { Accessor } from './object-tree.js';
import type { Declares, ReadableValues } from '../../object/typing.js';

/** Reads or sets a property for other processes, in place of the object. `Bus.caller()` works within both. */
export interface BusAccessor<Value> {
  /**
   * Gives the value, for `Get`, `GetAll` and `GetManagedObjects`. A `BusError` refuses the first, and leaves the property
   * out of the others. A signal can't wait for it, so a change is announced without the value, and proxies then ask.
   */
  get?: () => Value | PromiseLike<Value>;
  /**
   * Takes a value that has the right type and range, and stores it: nothing else does. `Set` is answered when it is done,
   * and the caller's later calls wait until then. A `BusError` is the reply. If there is a `get` too, the property then notifies.
   */
  set?: (value: Value) => void | PromiseLike<void>;
}

/** The options of `bus.export()`, for an object of type `T`. */
export interface BusExportOptions<T = GObject> {
  /**
   * Is called and awaited before each of the object's methods, and before each `Get`, `GetAll` and `Set`. It refuses by
   * throwing a `BusError`, which is the reply. Any other exception goes to `onError` and refuses with `Failed`, and a
   * result of `false` with `AccessDenied`. The caller's later calls on this connection wait for it.
   *
   * `GetManagedObjects` counts as a `GetAll` of each interface, and one that is refused is listed with no property.
   * Introspection is not checked, and nor are signals: to keep a value out of those, declare an `emitsChanged` of
   * `'invalidates'`, `'const'` or `false`.
   *
   * Nothing is read or run until it has passed, and other callers go on meanwhile.
   */
  authorize?: (call: BusCall) => void | PromiseLike<void>;
  /** The properties that take time to read or to set, by their names in JavaScript. */
  properties?: T extends Declares<infer Params>
    ? { [Name in keyof ReadableValues<Params>]?: BusAccessor<ReadableValues<Params>[Name]> }
    : never;
}

/** @internal A copy of the option `properties`. */
export function checkAccessors(descriptions: readonly Description[], given: object): Map<string, Accessor> {
  const declared = new Map(
    descriptions.flatMap((it) => [...it.properties.values()]).map((it) => [it.key, it]),
  );
  const accessors = new Map<string, Accessor>();
  for (const [key, accessor] of Object.entries(given) as [string, Accessor | undefined][]) {
    const property = declared.get(key);
    if (property === undefined)
      throw unknownName('The object to export', 'D-Bus property', key, declared.keys());
    if (accessor === undefined) continue;
    const { get, set } = checkOptions(`the property ${key}`, accessor, { get: 'function', set: 'function' });
    if (get && !property.readable)
      throw new TypeError(`The property ${key} is not readable, so can have no 'get'`);
    if (set && !property.writable)
      throw new TypeError(`The property ${key} is not writable, so can have no 'set'`);
    accessors.set(key, { get, set });
  }
  return accessors;
}
