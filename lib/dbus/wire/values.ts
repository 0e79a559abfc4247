// Telling and building the JavaScript forms of D-Bus dictionaries.

export const { isMap } = process.getBuiltinModule('node:util/types');

/** A dictionary whose keys are strings. */
export type Dictionary<T = unknown> = Record<string, T>;

/** Whether it is a plain object of any realm, or `process.env`. Another kind, such as a promise, would be sent empty. */
export function isDictionary(value: unknown): value is Dictionary {
  if (typeof value !== 'object' || value === null) return false;
  if (value === process.env) return true;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Sets an entry, even if its key is `__proto__`. */
export function setEntry<T>(dictionary: Dictionary<T>, key: string, value: T): void {
  if (key !== '__proto__') dictionary[key] = value;
  else
    Object.defineProperty(dictionary, key, { value, enumerable: true, writable: true, configurable: true });
}

/** A copy of an array, a dictionary or a Map, with `change` applied to its values. Anything else is given back. */
export function mapValues(value: unknown, change: (item: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => change(item));
  if (isMap(value)) return new Map(Array.from(value, ([key, item]) => [key, change(item)]));
  if (!isDictionary(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, change(item)]));
}
