// The values of `Type.VARIANT`: checking, copying and comparing structured data.
import type { Traits } from './traits.js';

/** Structured data: primitives, and arrays and plain objects of them, with no cycle. It is held frozen. */
export type Variant =
  null | boolean | number | bigint | string | readonly Variant[] | { readonly [key: string]: Variant };

type Container = Record<string, Variant>;

/** The containers that `freeze` made, which need neither a second check nor a second copy. */
const frozen = new WeakSet<object>();
const primitives = new Set(['boolean', 'number', 'bigint', 'string']);

/** Each realm has its own `Object.prototype`, which is known by its place and its methods. */
function isPlainObject(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null || prototype === Object.prototype) return true;
  return Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf');
}

function isVariant(value: unknown, enclosing?: Set<object>): boolean {
  if (typeof value !== 'object') return primitives.has(typeof value);
  if (value === null || frozen.has(value)) return true;
  const isArray = Array.isArray(value);
  if (enclosing?.has(value) || !(isArray || isPlainObject(value))) return false;

  const path = (enclosing ?? new Set()).add(value);
  for (const item of isArray ? value : Object.values(value)) if (!isVariant(item, path)) return false;
  path.delete(value);
  return true;
}

function freeze(value: Variant): Variant {
  if (typeof value !== 'object' || value === null || frozen.has(value)) return value;
  const copy = Array.isArray(value)
    ? value.map(freeze)
    : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, freeze(item)]));
  frozen.add(copy);
  return Object.freeze(copy);
}

function equals(a: Variant, b: Variant): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b);
  const keys = Object.keys(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    keys.length === Object.keys(b).length &&
    keys.every((key) => Object.hasOwn(b, key) && equals((a as Container)[key], (b as Container)[key]))
  );
}

/** The traits of `Type.VARIANT`. */
export const variants: Traits<Variant> = {
  expects: 'structured data (primitives, arrays and plain objects, with no cycle)',
  zero: null,
  test: (value) => isVariant(value),
  copy: freeze,
  equals,
};
