// What the fuzzer feeds the D-Bus parser: valid messages that are spoiled, and hostile ones made by hand.
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { randomMessage } from '../../helpers/bus-messages.js';

const LENGTHS = [
  0,
  1,
  3,
  4,
  7,
  8,
  255,
  256,
  65535,
  2 ** 26 - 8,
  2 ** 26,
  2 ** 26 + 1,
  2 ** 27 - 1024,
  2 ** 27,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 8,
  2 ** 32 - 1,
];
const BYTES = [0, 1, 0x7f, 0x80, 0xc0, 0xed, 0xff, ...Buffer.from('a(){}vsogyhxl/.')];

const uint32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const padded = (bytes, alignment) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & (alignment - 1))]);
const signature = (text) => Buffer.from(`${String.fromCharCode(text.length)}${text}\0`, 'latin1');
const read32 = (bytes, at) => (bytes[0] === 0x42 ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at));
const write32 = (bytes, at, value) =>
  bytes[0] === 0x42 ? bytes.writeUInt32BE(value, at) : bytes.writeUInt32LE(value, at);

/** The size that the first 16 bytes promise. */
export const promisedSize = (bytes) => 16 + Math.ceil(read32(bytes, 12) / 8) * 8 + read32(bytes, 4);

/** A valid message in either byte order, with any fields of the header in `fields`. */
export function validBytes(random, fields = {}) {
  const { message, fds } = randomMessage(random);
  // One that says it has descriptors ends a connection, since none is sent.
  if (fds.length > 0 && random.percent(90)) return validBytes(random, fields);
  return Buffer.from(encodeMessage({ ...message, ...fields }, { bigEndian: random.percent(50) }).bytes);
}

/** Each takes bytes that it may change, and a place in them. */
const MUTATIONS = [
  (bytes, at, random) => ((bytes[at] ^= 1 << random.below(8)), bytes),
  (bytes, at, random) => ((bytes[at] = random.pick(BYTES)), bytes),
  (bytes, at, random) => ((bytes[at] += random.pick([-8, -4, -1, 1, 4, 8])), bytes),
  (bytes, at, random) => (at + 4 <= bytes.length && write32(bytes, at & ~3, random.pick(LENGTHS)), bytes),
  (bytes, at) => bytes.subarray(0, at + 1),
  (bytes, at, random) =>
    Buffer.concat([bytes.subarray(0, at + 1), bytes.subarray(at + random.pick([2, 5, 9]))]),
  (bytes, at, random) => Buffer.concat([bytes.subarray(0, at + 1), bytes.subarray(random.below(at + 1))]),
];

/** A copy with a few faults. Most get the body's length right again, so that the parser looks further. */
export function spoil(original, random) {
  let bytes = Buffer.from(original);
  for (let left = 1 + random.below(3); left > 0; left--)
    bytes = random.pick(MUTATIONS)(bytes, random.below(bytes.length), random);
  if (bytes.length >= 16 && random.percent(85)) {
    const bodySize = bytes.length - (promisedSize(bytes) - read32(bytes, 4));
    if (bodySize >= 0) write32(bytes, 4, bodySize);
  }
  return bytes;
}

/** A little-endian signal whose signature and body nobody has checked. `field` is one more field of its header. */
function forge(types, body, field = Buffer.alloc(0)) {
  const { bytes } = encodeMessage({ type: 4, serial: 1, path: '/a', interface: 'a.b', member: 'C' });
  const own = Buffer.concat([bytes, Buffer.of(8), signature('g'), signature(types)]);
  const header = field.length === 0 ? own : Buffer.concat([padded(own, 8), field]);
  header.writeUInt32LE(header.length - 16, 12);
  header.writeUInt32LE(body.length, 4);
  return Buffer.concat([padded(header, 8), body]);
}

const variants = (depth) =>
  Buffer.concat([...Array(depth - 1).fill(signature('v')), signature('y'), Buffer.of(7)]);
const arrayOf = (items) => Buffer.concat([uint32(items.length), items]);

/** Arrays within variants within arrays, each with its true length. */
function arraysOfVariants(depth) {
  const level = (index) => Buffer.concat([signature('av'), uint32(8 * (depth - index - 1) + 4)]);
  return Buffer.concat([...Array.from({ length: depth }, (_, index) => level(index)), variants(1)]);
}

/** Yields `[name, bytes, outcome]`, where the outcome is 'read', 'malformed', or 'refused' for a valid one that is too much. */
export function* hostileMessages() {
  for (const length of LENGTHS.filter((it) => it > 8)) {
    for (const types of ['s', 'o', 'ay', 'ai', 'at', 'as', 'av', 'a(y)', 'a{sv}', 'aay'])
      yield [
        `${types} of ${length} bytes`,
        forge(types, Buffer.concat([uint32(length), Buffer.alloc(12)])),
        'malformed',
      ];
  }
  yield ['64 variants deep', forge('v', variants(64)), 'read'];
  yield ['65 variants deep', forge('v', variants(65)), 'malformed'];
  yield ['100,000 variants deep', forge('v', variants(100_000)), 'malformed'];
  yield [
    'as deep in an unknown field',
    forge('', Buffer.alloc(0), Buffer.concat([Buffer.of(99), variants(100_000)])),
    'malformed',
  ];
  yield ['20 arrays of variants deep', forge('v', arraysOfVariants(20)), 'read'];
  yield ['100,000 arrays of variants deep', forge('v', arraysOfVariants(100_000)), 'malformed'];
  for (const [depth, outcome] of [
    [32, 'read'],
    [33, 'malformed'],
    [127, 'malformed'],
  ]) {
    yield [`${depth} arrays deep`, forge(`${'a'.repeat(depth)}y`, uint32(0)), outcome];
    yield [
      `${depth} structs deep`,
      forge(`${'('.repeat(depth)}y${')'.repeat(depth)}`, Buffer.of(1)),
      outcome,
    ];
  }
  // An array of these would never end.
  for (const types of ['a()', 'a{}', 'a{s}', 'a', 'aa', 'a(', '{sy}', 'a{vy}', 'a{syy}'])
    yield [`the signature ${types}`, forge(types, Buffer.concat([uint32(8), Buffer.alloc(12)])), 'malformed'];
  yield ['a variant of no type', forge('av', arrayOf(Buffer.alloc(64))), 'malformed'];
  yield ['five million empty arrays', forge('aay', arrayOf(Buffer.alloc(20e6))), 'refused'];

  // Whatever is kept for each signature must not be kept for ever.
  const typeOf = (number) =>
    `a(${number
      .toString(4)
      .replace(/./g, (digit) => 'ysib'[digit])
      .padEnd(16, 'u')})`;
  const distinct = Array.from({ length: 50_000 }, (_, number) =>
    Buffer.concat([padded(signature(typeOf(number)), 4), uint32(0)]),
  );
  const first = Buffer.concat([signature('y'), Buffer.of(0)]);
  yield [
    '50,000 signatures',
    forge('av', arrayOf(Buffer.concat([first, ...distinct.map((it) => padded(it, 8))]))),
    'read',
  ];
}
