// How the values of a type are recognised, kept and compared.
import { mustBe } from '../base/errors.js';

/** What one type does with its values. */
export interface Traits<T = unknown> {
  /** What a value must be, in words that follow "must be". */
  readonly expects: string;
  /** The value that a new `Value` holds. */
  readonly zero: T;
  /** The bounds of a numeric type. */
  readonly range?: readonly [min: T, max: T];
  test(this: void, value: unknown): boolean;
  /** Makes the copy, or takes the reference, that a holder keeps. Never sees null. */
  copy?(this: void, value: T): T;
  /** Gives up what `copy` made. Never sees null. */
  free?(this: void, value: T): void;
  /** Whether `copy` takes a reference, and so returns the very same value. */
  readonly isCounted?: boolean;
  /** Compares two values that are not identical. */
  equals?(this: void, a: T, b: T): boolean;
  /** Whether each value is news, even one that is identical to the last. */
  readonly isNeverSame?: boolean;
  /** Brings a value that fails the test closer to those that pass. A value of another kind stays as it is. */
  clamp?(this: void, value: unknown): unknown;
  /** Orders two values, in place of the standard order. */
  compare?(this: void, a: T, b: T): number;
}

/** The error for a value that fails the test: a `RangeError` if only its size is wrong. */
export function valueError(subject: string, traits: Traits, value: unknown): Error {
  const error = mustBe(subject, traits.expects, value);
  const numeric = typeof value === 'number' || typeof value === 'bigint';
  return numeric && typeof value === typeof traits.zero ? new RangeError(error.message) : error;
}

/** The copy of a value that a holder keeps. */
export function retain<T>(traits: Traits<T>, value: T): T {
  return traits.copy === undefined || value === null ? value : traits.copy(value);
}

/** Gives up a value that came from `retain`. */
export function drop<T>(traits: Traits<T>, value: T): void {
  if (traits.free !== undefined && value !== null) traits.free(value);
}

/** Whether replacing one value with the other would change nothing. */
export function same<T>(traits: Traits<T>, a: T, b: T): boolean {
  if (traits.isNeverSame === true) return false;
  return isIdentical(a, b) || (traits.equals !== undefined && traits.equals(a, b));
}

/** Whether two values are `===`, or both NaN. */
export function isIdentical(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b);
}

/** The `clamp` for numbers, or for bigints, between two bounds. */
export function clampTo<T extends number | bigint>(min: T, max: T): (value: T) => T {
  return (value) => (typeof value !== typeof min ? value : value < min ? min : value > max ? max : value);
}

/** Integers between two bounds, as numbers. */
export function integers(min: number, max: number): Traits<number> {
  return {
    expects: `an integer from ${min} to ${max}`,
    zero: 0,
    range: [min, max],
    clamp: clampTo(min, max),
    test: (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  };
}

/** Integers between two bounds, as bigints. */
export function bigints(min: bigint, max: bigint): Traits<bigint> {
  return {
    expects: `a bigint from ${min} to ${max}`,
    zero: 0n,
    range: [min, max],
    clamp: clampTo(min, max),
    test: (value) => typeof value === 'bigint' && value >= min && value <= max,
  };
}

/** The test for numbers between two bounds, once they are rounded. */
export function reals(min: number, max: number, round: (value: number) => number = Number): Traits['test'] {
  return (value) => typeof value === 'number' && round(value) >= min && round(value) <= max;
}

/** Every number. */
export const doubles: Traits<number> = {
  expects: 'a number',
  zero: 0,
  range: [-Infinity, Infinity],
  test: (value) => typeof value === 'number',
};

/** No value: for a type that is only a parent of others. */
export function abstractTraits(parent: string): Traits<never> {
  return { expects: `of a type derived from ${parent}`, zero: undefined as never, test: () => false };
}
