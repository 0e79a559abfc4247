// Checking and writing values. Each signature is compiled once, into closures that know their types.
import { describe, mustBe, numberError, rangeError } from '../../base/errors.js';
import { MOST_FDS } from '../../socket/passed-fds.js';
import { isUint8Array } from '../../system/builtins.js';
import { LONGEST_ARRAY } from './limits.js';
import {
  bySignature,
  checkSignature,
  checkSingleType,
  isText,
  parseToSend,
  type WireType,
} from './signature.js';
import { OBJECT_PATH } from './valid-names.js';
import { isDictionary, isMap } from './values.js';
import { BusVariant } from './variant.js';
import { borrowWriter, Misfit, overLimit, returnWriter, type Writer } from './writer.js';

/** Writes one value, or throws a `Misfit`. */
export type Encoder = (writer: Writer, value: unknown) => void;

/** The encoders of the types in a signature that is known to be valid. */
export const encodersOf = bySignature((signature) => (parseToSend(signature) as WireType[]).map(compile));

/** The error for what an encoder threw, where `subject` names the value that it was given. */
export function explained(thrown: unknown, subject: string): unknown {
  if (!(thrown instanceof Misfit)) return thrown;
  const { place } = thrown;
  const short = place.length > 200 ? `${place.slice(0, 100)}...${place.slice(-100)}` : place;
  return thrown.explain(place === '' ? subject : `${subject}, at ${short},`);
}

/** Throws unless a value could be sent as a type whose signature is known to be valid. */
export function checkValue(subject: string, signature: string, value: unknown): void {
  const writer = borrowWriter();
  try {
    encodersOf(signature)[0](writer, value);
  } catch (thrown) {
    throw explained(thrown, subject);
  } finally {
    returnWriter(writer);
  }
}

function wrong(expected: string, value: unknown, makeError = mustBe): Misfit {
  return new Misfit((subject) => makeError(subject, expected, value));
}

function within(step: string, thrown: unknown): unknown {
  if (thrown instanceof Misfit) thrown.place = step + thrown.place;
  return thrown;
}

function integer(value: unknown, min: number, max: number): number {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= max) return value as number;
  throw wrong(`an integer from ${min} to ${max}`, value, numberError);
}

function bigints(min: bigint, max: bigint): Encoder {
  return (writer, value) => {
    if (typeof value !== 'bigint' || value < min || value > max) {
      throw wrong(`a bigint from ${min} to ${max}`, value, typeof value === 'bigint' ? rangeError : mustBe);
    }
    const at = writer.take(8, 8);
    writer.view.setBigUint64(at, value, writer.isLittleEndian);
  };
}

function shorts(min: number, max: number): Encoder {
  return (writer, value) => {
    const at = writer.take(2, 2);
    writer.view.setUint16(at, integer(value, min, max), writer.isLittleEndian);
  };
}

const SIMPLE: Record<string, Encoder> = {
  y: (writer, value) => writer.byte(integer(value, 0, 0xff)),
  n: shorts(-0x8000, 0x7fff),
  q: shorts(0, 0xffff),
  i: (writer, value) => writer.uint32(integer(value, -0x80000000, 0x7fffffff)),
  u: (writer, value) => writer.uint32(integer(value, 0, 0xffffffff)),
  x: bigints(-(2n ** 63n), 2n ** 63n - 1n),
  t: bigints(0n, 2n ** 64n - 1n),
  d(writer, value) {
    if (typeof value !== 'number') throw wrong('a number', value);
    const at = writer.take(8, 8);
    writer.view.setFloat64(at, value, writer.isLittleEndian);
  },
  b(writer, value) {
    if (typeof value !== 'boolean') throw wrong('a boolean', value);
    writer.uint32(value ? 1 : 0);
  },
  h(writer, value) {
    if (!Number.isInteger(value) || (value as number) < 0 || (value as number) > 0x7fffffff) {
      throw wrong('a descriptor', value, numberError);
    }
    if (writer.fds.length === MOST_FDS) throw overLimit(`is past the ${MOST_FDS} descriptors of a message`);
    writer.uint32(writer.fds.push(value as number) - 1);
  },
  s(writer, value) {
    if (typeof value !== 'string') throw wrong('a string', value);
    if (!writer.text(value)) throw badText(value);
  },
  o(writer, value) {
    if (typeof value !== 'string' || !OBJECT_PATH.test(value)) throw wrong(OBJECT_PATH.expects, value);
    writer.text(value);
  },
  g(writer, value) {
    if (typeof value !== 'string' || typeof parseToSend(value) === 'string') {
      throw failing((subject) => checkSignature(subject, value));
    }
    writer.signature(value);
  },
  v: encodeVariant,
};

function badText(value: string): Misfit {
  const index = value.search(/[\0\p{Surrogate}]/u);
  const problem = `has ${value[index] === '\0' ? 'a NUL' : 'a lone surrogate'} at index ${index}`;
  return new Misfit((subject) => new TypeError(`${subject} ${problem}, which a D-Bus string cannot hold`));
}

/** For a value that `check` is known to refuse. */
function failing(check: (subject: string) => unknown): Misfit {
  return new Misfit((subject) => check(subject) as never);
}

const variantEncoder = bySignature((signature): Encoder | null => {
  const types = parseToSend(signature);
  return typeof types !== 'string' && types.length === 1 ? compile(types[0]) : null;
});

function encodeVariant(writer: Writer, value: unknown): void {
  const isWrapped = value instanceof BusVariant;
  const signature = isWrapped ? (value as BusVariant).signature : bareSignature(value);
  const encode = typeof signature === 'string' ? variantEncoder(signature) : null;
  if (encode === null) throw failing((subject) => checkSingleType(`${subject} in its signature`, signature));
  writer.signature(signature);
  writer.enter();
  encode(writer, isWrapped ? value.value : value);
  writer.leave();
}

/** The signature of a value that may be sent as a variant with no `BusVariant` around it. */
export function bareSignature(value: unknown): string {
  if (typeof value === 'string') return 's';
  if (typeof value === 'boolean') return 'b';
  if (Array.isArray(value) && value.every((item) => typeof item === 'string')) return 'as';
  if (typeof value !== 'number' && typeof value !== 'bigint') {
    throw wrong('a BusVariant, a string, a boolean or an array of strings', value);
  }
  const guess = typeof value === 'bigint' ? 'x' : Number.isInteger(value) ? 'i' : 'd';
  const advice = `say which it is, as in new BusVariant('${guess}', ${describe(value)})`;
  throw new Misfit(
    (subject) => new TypeError(`${subject} is a bare number, whose type would be a guess: ${advice}`),
  );
}

function compile({ code, children }: WireType): Encoder {
  if (code === '(') return struct(children.map(compile));
  if (code !== 'a') return SIMPLE[code];
  const [item] = children;
  if (item.code === 'y') return encodeBytes;
  if (item.code !== '{') return array(item.alignment, compile(item));
  const encodeEntry = entry(compile(item.children[0]), compile(item.children[1]));
  return isText(item.children[0]) ? dictionary(encodeEntry) : map(encodeEntry);
}

function struct(fields: readonly Encoder[]): Encoder {
  return (writer, value) => {
    if (!Array.isArray(value)) throw wrong(`an array of ${fields.length}, for a struct`, value);
    if (value.length !== fields.length) throw wrong(`${fields.length} long, for a struct`, value.length);
    writer.take(8, 0);
    writer.enter();
    let index = 0;
    try {
      for (; index < fields.length; index++) fields[index](writer, value[index]);
    } catch (thrown) {
      throw within(`[${index}]`, thrown);
    }
    writer.leave();
  };
}

const tooLong = (): Misfit => overLimit('is an array of more than 64 MiB');

/** Leaves room for an array's size, and returns where. */
function beginArray(writer: Writer, alignment: number): number {
  const at = writer.take(4, 4);
  writer.take(alignment, 0);
  writer.enter();
  return at;
}

function endArray(writer: Writer, at: number, alignment: number): void {
  const size = writer.length - ((at + 3 + alignment) & -alignment);
  if (size > LONGEST_ARRAY) throw tooLong();
  writer.uint32At(at, size);
  writer.leave();
}

function encodeBytes(writer: Writer, value: unknown): void {
  if (!isUint8Array(value)) throw wrong('a Buffer or a Uint8Array', value);
  if (value.length > LONGEST_ARRAY) throw tooLong();
  const at = beginArray(writer, 1);
  const start = writer.take(1, value.length);
  writer.bytes.set(value, start);
  endArray(writer, at, 1);
}

function array(alignment: number, encodeItem: Encoder): Encoder {
  return (writer, value) => {
    if (!Array.isArray(value)) throw wrong('an array', value);
    if ((value.length - 1) * alignment >= LONGEST_ARRAY) throw tooLong();
    const at = beginArray(writer, alignment);
    let index = 0;
    try {
      for (; index < value.length; index++) encodeItem(writer, value[index]);
    } catch (thrown) {
      throw within(`[${index}]`, thrown);
    }
    endArray(writer, at, alignment);
  };
}

type EntryEncoder = (writer: Writer, key: unknown, value: unknown) => void;

function entry(encodeKey: Encoder, encodeValue: Encoder): EntryEncoder {
  return (writer, key, value) => {
    writer.take(8, 0);
    writer.enter();
    let isKey = true;
    try {
      encodeKey(writer, key);
      isKey = false;
      encodeValue(writer, value);
    } catch (thrown) {
      throw within(isKey ? `[the key ${describe(key)}]` : `[${describe(key)}]`, thrown);
    }
    writer.leave();
  };
}

function dictionary(encodeEntry: EntryEncoder): Encoder {
  return (writer, value) => {
    if (!isDictionary(value)) throw wrong('a plain object', value);
    const at = beginArray(writer, 8);
    for (const key of Object.keys(value)) encodeEntry(writer, key, value[key]);
    endArray(writer, at, 8);
  };
}

function map(encodeEntry: EntryEncoder): Encoder {
  return (writer, value) => {
    if (!isMap(value)) throw wrong('a Map, since its keys are not strings', value);
    const at = beginArray(writer, 8);
    for (const [key, item] of value) encodeEntry(writer, key, item);
    endArray(writer, at, 8);
  };
}
