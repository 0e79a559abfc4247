// The standard order of values, for `Param.compare()`.
import { isIdentical } from './traits.js';
import type { Variant } from './variant.js';

/** Stands in for an object's address, by which GLib orders objects. */
const serials = new WeakMap<object, number>();
let lastSerial = 0;

function serialOf(object: object): number {
  if (!serials.has(object)) serials.set(object, ++lastSerial);
  return serials.get(object)!;
}

/** Null comes first, and values of different kinds are kept apart. */
function kindOf(value: unknown): string {
  if (value === null) return '';
  return Number.isNaN(value) ? 'NaN' : Array.isArray(value) ? 'array' : typeof value;
}

/** By code point, which is the order of the UTF-8 bytes. `<` goes by UTF-16 unit. */
function compareStrings(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return Math.sign((a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1));
}

/** Gives -1, 0 or 1 for any two values. Objects are equal only to themselves, and keep one arbitrary order. */
export function compareValues(a: unknown, b: unknown): number {
  if (isIdentical(a, b)) return 0;
  if (kindOf(a) !== kindOf(b)) return compareStrings(kindOf(a), kindOf(b));
  if (typeof a === 'string') return compareStrings(a, b as string);
  if (typeof a === 'symbol') return compareStrings(String(a), String(b)) || 1;
  if (Object(a) === a) return Math.sign(serialOf(a as object) - serialOf(b as object));
  return (a as number) < (b as number) ? -1 : 1;
}

/** The same for structured data, which goes by content. */
export function compareVariants(a: Variant, b: Variant): number {
  if (Object(a) !== a || kindOf(a) !== kindOf(b)) return compareValues(a, b);
  const [first, second] = [partsOf(a as object), partsOf(b as object)];
  for (let index = 0; index < first.length && index < second.length; index++) {
    const order = compareVariants(first[index], second[index]);
    if (order !== 0) return order;
  }
  return Math.sign(first.length - second.length);
}

function partsOf(container: object): Variant[] {
  if (Array.isArray(container)) return container as Variant[];
  return Object.entries(container).sort(([a], [b]) => compareStrings(a, b));
}
