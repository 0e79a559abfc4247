// The table of conversions between types, filled with GLib's standard ones.
import { formatFlags } from './enum.js';
import { Type } from './type.js';

/** Converts a value of one type to a value of another. */
export type Transform = (value: never, from: Type, to: Type) => unknown;

const transforms = new WeakMap<Type, WeakMap<Type, Transform>>();
const identity: Transform = (value) => value;

/** Enters a conversion, which also serves the subtypes of both types. */
export function addTransform(from: Type, to: Type, transform: Transform): void {
  transforms.set(from, (transforms.get(from) ?? new WeakMap()).set(to, transform));
}

/** The types whose conversions apply to a type, the nearest first. */
function lineage(type: Type): Type[] {
  // The values of an interface are those of the deepest class that it requires.
  const [next = type.parent] = type.prerequisites
    .filter((it) => !it.isInterface)
    .sort((a, b) => b.depth - a.depth);
  return next ? [type, ...lineage(next)] : [type];
}

/** The conversion from one type to another, if there is one. */
export function findTransform(from: Type, to: Type): Transform | undefined {
  if (from.isA(to)) return identity;
  for (const source of lineage(from)) {
    for (const target of lineage(to)) {
      const transform = transforms.get(source)?.get(target);
      if (transform) return transform;
    }
  }
  return undefined;
}

type Scalar = number | bigint | boolean;

/** Cuts off the fraction, as a C cast does. C leaves NaN and the infinities undefined: they give 0. */
function truncate(value: Scalar): bigint {
  if (typeof value !== 'number') return BigInt(value);
  return Number.isFinite(value) ? BigInt(Math.trunc(value)) : 0n;
}

/** Rounds to single precision in one step: going by way of a double would round some 64-bit integers twice. */
function toFloat(value: Scalar): number {
  if (typeof value !== 'bigint' || Number.isSafeInteger(Number(value))) return Math.fround(Number(value));
  const sticky = value & 0xfffn ? 0x1000n : 0n;
  return Math.fround(Number((value & ~0xfffn) | sticky));
}

/** Writes a number as C's `%f` does. */
function formatDouble(value: number): string {
  if (Number.isNaN(value)) return 'nan';
  if (value < 0 || Object.is(value, -0)) return `-${formatDouble(-value)}`;
  if (value === Infinity) return 'inf';
  if (value >= 1e21) return `${BigInt(value)}.000000`;
  // Only odd multiples of 1/128 lie halfway between two results. C rounds them to even, toFixed() upwards.
  return (value * 128) % 4 === 1 ? value.toFixed(7).slice(0, -1) : value.toFixed(6);
}

const toInt = (value: Scalar): number => Number(BigInt.asIntN(32, truncate(value)));
const toUint = (value: Scalar): number => Number(BigInt.asUintN(32, truncate(value)));
const toInt64 = (value: Scalar): bigint => BigInt.asIntN(64, truncate(value));
const toUint64 = (value: Scalar): bigint => BigInt.asUintN(64, truncate(value));

const { BOOLEAN, ENUM, FLAGS, FLOAT, DOUBLE, STRING } = Type;
const integerCasts = new Map<Type, Transform>([
  [Type.CHAR, (value: Scalar) => (toInt(value) << 24) >> 24],
  [Type.UCHAR, (value: Scalar) => toInt(value) & 0xff],
  [Type.INT, toInt],
  [Type.UINT, toUint],
  [Type.LONG, toInt64],
  [Type.ULONG, toUint64],
  [Type.INT64, toInt64],
  [Type.UINT64, toUint64],
]);
const integers = [...integerCasts.keys()];

function addAll(sources: Type[], to: Type, transform: Transform): void {
  for (const from of sources) addTransform(from, to, transform);
}

for (const [to, cast] of integerCasts) addAll([...integers, BOOLEAN, ENUM, FLAGS, FLOAT, DOUBLE], to, cast);
addAll(integers, BOOLEAN, Boolean);
addAll([...integers, BOOLEAN, ENUM], ENUM, toInt);
addAll([...integers, BOOLEAN, ENUM, FLAGS], FLAGS, toUint);
addAll([...integers, DOUBLE], FLOAT, toFloat);
addAll([...integers, FLOAT], DOUBLE, Number);
addAll(integers, STRING, String);
addAll([FLOAT, DOUBLE], STRING, formatDouble);
addTransform(BOOLEAN, STRING, (value: boolean) => (value ? 'TRUE' : 'FALSE'));
addTransform(ENUM, STRING, (value: number, from) => from.findMember(value)!.name);
addTransform(FLAGS, STRING, (value: number, from) => formatFlags(from.members, value));
