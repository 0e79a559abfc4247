// Reading and checking values. Each signature is compiled once, into closures that know their types.
import { Buffer } from 'node:buffer';
import { describe } from '../../base/errors.js';
import { LONGEST_ARRAY } from './limits.js';
import { type NameKind, OBJECT_PATH } from './valid-names.js';
import { malformed, type Reader } from './reader.js';
import { bySignature, FIXED_SIZES, isText, parseReceived, type WireType } from './signature.js';
import { type Dictionary, setEntry } from './values.js';
import { BusVariant } from './variant.js';

/** Reads one value, or throws. */
export type Decoder = (reader: Reader) => unknown;

/** The decoders of the types in a signature. */
export const decodersOf = bySignature((signature) => typesOf(signature).map(compile));

/** Reads a string that must be a name of that kind. */
export function decodeName(reader: Reader, kind: NameKind): string {
  return reader.text(reader.uint32(), kind);
}

/** Reads a value of type `g`. */
export function decodeSignature(reader: Reader): string {
  const signature = reader.text(reader.byte());
  typesOf(signature);
  return signature;
}

/** Reads a value of type `v`. */
export function decodeVariant(reader: Reader): BusVariant {
  const signature = reader.text(reader.byte());
  const decoders = decodersOf(signature);
  if (decoders.length !== 1) throw malformed(`a variant has the signature '${signature}', not one type`);
  reader.countContainer();
  reader.enter();
  const value = decoders[0](reader);
  reader.leave();
  return new BusVariant(signature, value);
}

/** Reads an array's size, and narrows the reader to its items. Returns the end to put back after them. */
export function beginArray(reader: Reader, alignment: number): number {
  const size = reader.uint32();
  if (size > LONGEST_ARRAY) throw malformed('an array is longer than 64 MiB');
  const outerEnd = reader.end;
  const start = reader.take(alignment, size);
  reader.end = reader.position;
  reader.position = start;
  reader.countContainer();
  return outerEnd;
}

function typesOf(signature: string): readonly WireType[] {
  const types = parseReceived(signature);
  if (typeof types === 'string') throw malformed(`${describe(signature)} is not a signature: ${types}`);
  return types;
}

const SIMPLE: Record<string, Decoder> = {
  y: (reader) => reader.byte(),
  n: (reader) => reader.view.getInt16(reader.take(2, 2), reader.isLittleEndian),
  q: (reader) => reader.view.getUint16(reader.take(2, 2), reader.isLittleEndian),
  i: (reader) => reader.uint32() | 0,
  u: (reader) => reader.uint32(),
  x: (reader) => reader.view.getBigInt64(reader.take(8, 8), reader.isLittleEndian),
  t: (reader) => reader.view.getBigUint64(reader.take(8, 8), reader.isLittleEndian),
  d: (reader) => reader.view.getFloat64(reader.take(8, 8), reader.isLittleEndian),
  b(reader) {
    const value = reader.uint32();
    if (value > 1) throw malformed(`a boolean is ${value}`);
    return value === 1;
  },
  h: (reader) => reader.fdAt(reader.uint32()),
  s: (reader) => reader.text(reader.uint32()),
  o: (reader) => decodeName(reader, OBJECT_PATH),
  g: decodeSignature,
  v: decodeVariant,
};

function compile({ code, children }: WireType): Decoder {
  if (code === '(') return struct(children.map(compile));
  if (code !== 'a') return SIMPLE[code];
  const [item] = children;
  if (item.code === 'y') return decodeBytes;
  if (item.code !== '{') return array(item, compile(item));
  const [key, value] = item.children;
  return (isText(key) ? dictionary : map)(compile(key), compile(value));
}

function struct(fields: readonly Decoder[]): Decoder {
  return (reader) => {
    reader.take(8, 0);
    reader.countContainer();
    reader.enter();
    const values = decodeEach(reader, fields);
    reader.leave();
    return values;
  };
}

/** Reads one value with each decoder. */
export function decodeEach(reader: Reader, decoders: readonly Decoder[]): unknown[] {
  return decoders.map((decode) => decode(reader));
}

function decodeBytes(reader: Reader): Buffer {
  const outerEnd = beginArray(reader, 1);
  const bytes = Buffer.allocUnsafe(reader.end - reader.position);
  reader.position += reader.bytes.copy(bytes, 0, reader.position, reader.end);
  reader.end = outerEnd;
  return bytes;
}

// As in dbus-daemon, an array adds to the depth only if it has items whose size is not fixed.

function array({ code, alignment }: WireType, decodeItem: Decoder): Decoder {
  const isFlat = FIXED_SIZES[code] !== undefined;
  return (reader) => {
    const outerEnd = beginArray(reader, alignment);
    const items: unknown[] = [];
    const nests = !isFlat && reader.position < reader.end;
    if (nests) reader.enter();
    while (reader.position < reader.end) items.push(decodeItem(reader));
    if (nests) reader.leave();
    reader.end = outerEnd;
    return items;
  };
}

/** Returns false after the last entry of a dictionary. Otherwise `endEntry()` must follow. */
function beginEntry(reader: Reader): boolean {
  if (reader.position === reader.end) return false;
  reader.take(8, 0);
  reader.countContainer();
  reader.enter();
  reader.enter();
  return true;
}

function endEntry(reader: Reader): void {
  reader.leave();
  reader.leave();
}

function dictionary(decodeKey: Decoder, decodeValue: Decoder): Decoder {
  return (reader) => {
    const outerEnd = beginArray(reader, 8);
    const entries: Dictionary = {};
    for (; beginEntry(reader); endEntry(reader)) {
      setEntry(entries, decodeKey(reader) as string, decodeValue(reader));
    }
    reader.end = outerEnd;
    return entries;
  };
}

function map(decodeKey: Decoder, decodeValue: Decoder): Decoder {
  return (reader) => {
    const outerEnd = beginArray(reader, 8);
    const entries = new Map<unknown, unknown>();
    for (; beginEntry(reader); endEntry(reader)) entries.set(decodeKey(reader), decodeValue(reader));
    reader.end = outerEnd;
    return entries;
  };
}
