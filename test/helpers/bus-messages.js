// Random D-Bus messages of random signatures. Each value comes with words that spell it out for a program in C:
// a number in decimal, a double as its bits, text as `x` and its bytes in hex, an array after its length, and a
// variant after its signature.
import { BusVariant } from '../../dist/dbus/wire/variant.js';

/** The first descriptor in a message is this number, and the others count up. None of them is open. */
export const FIRST_FD = 100;

const INTEGERS = {
  y: [8, false],
  n: [16, true],
  q: [16, false],
  i: [32, true],
  u: [32, false],
  x: [64, true],
  t: [64, false],
};
const BASIC = [...'ynqiuxtdbsogh'];
const DOUBLES = [0, -0, 1, -1.5, Math.PI, 5e-324, Number.MAX_VALUE, Infinity, -Infinity, NaN];
const PIECES = [
  'a',
  'word ',
  '7',
  '\n',
  '\x01',
  '\x7f',
  '\x80',
  'é',
  '€',
  '\ufeff',
  '\ufffd',
  '\uffff',
  '😀',
  '\u{10ffff}',
];
const KEYS = ['', '__proto__', 'constructor', '0', '42'];

export const wordOf = (text) => (text === undefined ? '-' : `x${Buffer.from(text).toString('hex')}`);

const several = (random, most, make) => Array.from({ length: random.below(most + 1) }, make);

function randomType(random, depth) {
  const code = depth === 0 || random.percent(35) ? random.pick(BASIC) : random.pick([...'aa{(v']);
  const inner = () => randomType(random, depth - 1);
  const children = {
    a: () => [inner()],
    '{': () => [randomType(random, 0), inner()],
    '(': () => [inner(), ...several(random, 2, inner)],
  }[code]?.();
  const within = children?.map(({ signature }) => signature).join('');
  const signature = { a: `a${within}`, '{': `a{${within}}`, '(': `(${within})` }[code] ?? code;
  return { code, children, signature, depth };
}

function randomTypes(random, depth) {
  const types = several(random, 4, () => randomType(random, depth));
  return signatureOf(types).length <= 255 ? types : randomTypes(random, depth);
}

const signatureOf = (types) => types.map(({ signature }) => signature).join('');

function randomName(random, separator, least) {
  const part = () => random.pick(['a', 'Zz', '_', 'org', 'x9', 'Example_1']);
  return [...Array.from({ length: least }, part), ...several(random, 3, part)].join(separator);
}

const randomPath = (random) => `/${randomName(random, '/', 0)}`;

function randomInteger(random, bits, isSigned) {
  const any = (BigInt(random.below(2 ** 32)) << 32n) | BigInt(random.below(2 ** 32));
  const half = 1n << BigInt(bits - 1);
  const value = BigInt[isSigned ? 'asIntN' : 'asUintN'](
    bits,
    random.pick([0n, 1n, -1n, half, half - 1n, any, any]),
  );
  return bits === 64 ? value : Number(value);
}

function randomText(random) {
  if (random.percent(15)) return random.pick(KEYS);
  const pieces = random.percent(50) ? PIECES.slice(0, 6) : PIECES;
  return several(random, random.percent(5) ? 300 : 12, () => random.pick(pieces)).join('');
}

/** Makes the values of one message. Each is `[value, ...words]`. */
class Values {
  fds = [];

  constructor(random) {
    this.random = random;
  }

  of({ code, children, depth }) {
    const { random } = this;
    const plain = (value, word) => [value, `${word ?? value}`];
    const text = (value) => [value, wordOf(value)];
    if (code in INTEGERS) return plain(randomInteger(random, ...INTEGERS[code]));
    switch (code) {
      case 'b':
        return random.pick([plain(false, 0), plain(true, 1)]);
      case 'd': {
        const value = random.percent(50) ? random.pick(DOUBLES) : (random.below(2e9) - 1e9) / 7;
        return plain(value, new BigUint64Array(Float64Array.of(value).buffer)[0]);
      }
      case 'h':
        this.fds.push(FIRST_FD + this.fds.length);
        return plain(this.fds.at(-1), this.fds.length - 1);
      case 's':
        return text(randomText(random));
      case 'o':
        return text(randomPath(random));
      case 'g':
        return text(signatureOf(randomTypes(random, 2)));
      case 'v': {
        const type = randomType(random, Math.min(depth - 1, 3));
        const [value, ...words] = this.of(type);
        return [new BusVariant(type.signature, value), wordOf(type.signature), ...words];
      }
      case '(':
        return this.each(children);
      case 'a': {
        const [items, ...words] = this.each(several(random, depth === 1 ? 20 : 3, () => children[0]));
        return [children[0].code === 'y' ? Buffer.from(items) : items, `${items.length}`, ...words];
      }
      default:
        return this.dictionary(children);
    }
  }

  each(types) {
    const made = types.map((type) => this.of(type));
    return [made.map(([value]) => value), ...made.flatMap(([, ...words]) => words)];
  }

  /** The keys come first, since an object decides their order. */
  dictionary([keyType, valueType]) {
    const isObject = 'sog'.includes(keyType.code);
    // Descriptors are numbered in the order of writing, which a second one among the keys would upset.
    const made = several(this.random, keyType.code === 'h' ? 1 : 4, () => this.of(keyType));
    const keys = made.filter(([key]) => !Object.is(key, -0));
    const ordered = isObject ? Object.entries(Object.fromEntries(keys)) : [...new Map(keys)];
    const entries = ordered.map(([key, word]) => [key, word, ...this.of(valueType)]);
    const pairs = entries.map(([key, , value]) => [key, value]);
    const words = entries.flatMap(([, word, , ...words]) => [word, ...words]);
    return [isObject ? Object.fromEntries(pairs) : new Map(pairs), `${pairs.length}`, ...words];
  }
}

/** Returns a valid `message` of any type, the `fds` that its values stand for, and the `words` of its body. */
export function randomMessage(random) {
  const type = 1 + random.below(4);
  const isReply = type === 2 || type === 3;
  const given = (isNeeded, value) => (isNeeded || random.percent(50) ? value : undefined);
  const busName = () => (random.percent(50) ? `:1.${random.below(1000)}` : randomName(random, '.', 2));
  const types = randomTypes(random, 1 + random.below(5));
  const values = new Values(random);
  const [body, ...words] = values.each(types);
  if (values.fds.length > 253) return randomMessage(random);
  const message = {
    type,
    flags: random.below(8),
    serial: 1 + random.below(2 ** 32 - 1),
    replySerial: isReply ? 1 + random.below(2 ** 32 - 1) : undefined,
    path: isReply ? undefined : randomPath(random),
    interface: isReply ? undefined : given(type === 4, randomName(random, '.', 2)),
    member: isReply ? undefined : randomName(random, '', 1),
    errorName: type === 3 ? randomName(random, '.', 2) : undefined,
    destination: given(false, busName()),
    sender: given(false, busName()),
    signature: signatureOf(types),
    body,
  };
  return { message, fds: values.fds, words };
}
