// The one rule for a value of another type than was declared: a number that fits exactly is converted, at any depth.
import { Buffer } from 'node:buffer';
import { isText, parseReceived, type WireType } from './signature.js';
import type { BusVariant } from './variant.js';

/** The least value of each type of integer, and the first that is too great. */
const RANGES: Readonly<Record<string, [number, number] | undefined>> = {
  y: [0, 2 ** 8],
  n: [-(2 ** 15), 2 ** 15],
  q: [0, 2 ** 16],
  i: [-(2 ** 31), 2 ** 31],
  u: [0, 2 ** 32],
  x: [-(2 ** 63), 2 ** 63],
  t: [0, 2 ** 64],
};

/** Received values as those of another signature, or undefined if one of them doesn't fit. */
export function convertAll(values: unknown[], from: string, to: string): unknown[] | undefined {
  return from === to ? values : convertEach(values, typesOf(from), typesOf(to));
}

/** What a received variant holds, as a value of one type, or undefined if it doesn't fit. */
export function valueIn(variant: BusVariant, signature: string): unknown {
  if (variant.signature === signature) return variant.value;
  // Some services declare a property as `v`, and send it with no second variant.
  return signature === 'v' ? variant : convertAll([variant.value], variant.signature, signature)?.[0];
}

function typesOf(signature: string): readonly WireType[] {
  return parseReceived(signature) as WireType[];
}

function convertEach(
  values: unknown[],
  from: readonly WireType[],
  to: readonly WireType[],
): unknown[] | undefined {
  if (from.length !== to.length) return undefined;
  return whole(values.map((value, index) => convert(value, from[index], to[index])));
}

function whole(values: unknown[]): unknown[] | undefined {
  return values.includes(undefined) ? undefined : values;
}

function convert(value: unknown, from: WireType, to: WireType): unknown {
  if (from.signature === to.signature) return value;
  if (isNumber(from) && isNumber(to)) return convertNumber(value as number | bigint, to.code);
  if (from.code !== to.code) return undefined;
  if (to.code !== 'a') return convertEach(value as unknown[], from.children, to.children);

  const [[given], [wanted]] = [from.children, to.children];
  const isRecord = (item: WireType): boolean => item.code === '{' && isText(item.children[0]);
  const items = isRecord(given) ? Object.entries(value as object) : [...(value as Iterable<unknown>)];
  const all = whole(items.map((item) => convert(item, given, wanted))) as never[] | undefined;
  if (all === undefined) return undefined;
  if (wanted.code === '{') return isRecord(wanted) ? Object.fromEntries(all) : new Map(all);
  return wanted.code === 'y' ? Buffer.from(all) : all;
}

function isNumber({ code }: WireType): boolean {
  return code === 'd' || RANGES[code] !== undefined;
}

function convertNumber(value: number | bigint, code: string): number | bigint | undefined {
  if (typeof value === 'number' && !Number.isInteger(value)) return undefined;
  if (code === 'd') return BigInt(Number(value)) === BigInt(value) ? Number(value) : undefined;
  const [least, beyond] = RANGES[code]!;
  if (value < least || value >= beyond) return undefined;
  return code === 'x' || code === 't' ? BigInt(value) : Number(BigInt(value));
}
