// Types of every kind, and generated values of each. contents.h has the same for GLib.
import fc from 'fast-check';

/** The width in bits, negative if it is signed, of each type that a number can be cast to. */
const widths = { CHAR: -8, UCHAR: 8, INT: -32, UINT: 32, LONG: -64, ULONG: 64, INT64: -64, UINT64: 64 };
export const members = {
  Level: { LOW: -2, NONE: 0, ONE: 1, UNO: 1, HIGH: 200, TOP: 2 ** 31 - 1 },
  Digit: { ONE: 1, TWO: 2 },
  Access: { READ: 1, WRITE: 2, BOTH: 3, HIGH: 256, TOP: 2 ** 31 },
  Style: { PLAIN: 0, FANCY: 6, BOLD: 2, WIDE: 4, THIN: 8 },
};

const wrap = (width, number) => (width < 0 ? BigInt.asIntN(-width, number) : BigInt.asUintN(width, number));

/** Small numbers, any numbers, and those with few bits set or clear, where casts and rounding change. */
const bit = fc.nat(63).map((place) => 1n << BigInt(place));
const integer = fc.oneof(
  fc.bigInt(-3n, 300n),
  fc.bigInt(0n, 2n ** 64n - 1n),
  fc
    .tuple(bit, bit, fc.bigInt(-1n, 1n), fc.constantFrom(1n, -1n))
    .map(([a, b, c, sign]) => sign * (a + b + c)),
  fc.tuple(bit, fc.bigInt(-1n, 1n)).map(([a, c]) => a + (a >> 24n) + c),
);
const double = fc.oneof(
  fc.double(),
  fc.constantFrom(NaN, Infinity, -Infinity, -0),
  integer.map(Number),
  fc.integer({ min: -40_000, max: 40_000 }).map((number) => number / 128),
  fc.integer().map((number) => number / 1000),
);
const combinations = (flags) =>
  fc.subarray(Object.values(flags)).map((bits) => bits.reduce((a, b) => a | b, 0) >>> 0);

export const contents = {
  ...Object.fromEntries(
    Object.entries(widths).map(([name, width]) => [
      name,
      integer.map((it) => (Math.abs(width) === 64 ? wrap(width, it) : Number(wrap(width, it)))),
    ]),
  ),
  BOOLEAN: fc.boolean(),
  FLOAT: double.map(Math.fround),
  DOUBLE: double,
  Level: fc.constantFrom(...Object.values(members.Level)),
  Digit: fc.constantFrom(1, 2),
  Access: combinations(members.Access),
  Style: combinations(members.Style),
  STRING: fc.constantFrom(null, '12', 'text'),
  // These hold null, or an instance of the named class.
  POINTER: fc.constant(null),
  VARIANT: fc.constant(null),
  PARAM: fc.constant(null),
  CLOSURE: fc.constant(null),
  OBJECT: fc.constantFrom(null, 'Animal', 'Bird', 'Plane'),
  Animal: fc.constantFrom(null, 'Animal', 'Bird'),
  Bird: fc.constantFrom(null, 'Bird'),
  Plane: fc.constantFrom(null, 'Plane'),
  Flier: fc.constantFrom(null, 'Bird', 'Plane'),
};
export const names = Object.keys(contents);
export const isReal = (name) => name === 'FLOAT' || name === 'DOUBLE';

/** C leaves the cast of a number that does not fit the integer type undefined. */
export function isDefined([from, content, to]) {
  if (!isReal(from) || !(to in widths)) return true;
  return (
    Number.isFinite(content) && wrap(widths[to], BigInt(Math.trunc(content))) === BigInt(Math.trunc(content))
  );
}

/** A real number is written as the bits of a double, and any NaN as the same one. */
export function show(type, content) {
  if (!isReal(type)) return String(typeof content === 'boolean' ? Number(content) : content);
  return String(
    Number.isNaN(content) ? 0x7ff8n << 48n : new BigUint64Array(Float64Array.of(content).buffer)[0],
  );
}

export function declareTypes({ GObject, Interface, Type }) {
  class Flier extends Interface {}
  class Animal extends GObject {}
  class Bird extends Animal.with({ implements: [Flier] }) {}
  class Plane extends GObject.with({ implements: [Flier] }) {}
  const enums = Object.entries(members).map(([name, values], index) => [
    name,
    Type[index < 2 ? 'registerEnum' : 'registerFlags'](name, values),
  ]);
  return { ...Type, ...Object.fromEntries(enums), Flier, Animal, Bird, Plane };
}
