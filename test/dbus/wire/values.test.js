// D-Bus values in JavaScript: their forms, the errors for wrong ones, and the limits in both directions.
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { decodeMessage } from '../../../dist/dbus/wire/read-message.js';
import { BusVariant } from '../../../dist/dbus/wire/variant.js';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';

const call = { type: 1, serial: 1, path: '/', interface: 'a.B', member: 'M' };
const encode = (signature, body, options) => encodeMessage({ ...call, signature, body }, options).bytes;
const echo = (signature, ...body) => decodeMessage(encode(signature, body)).body;
const nest = (depth) => (depth === 0 ? 'x' : new BusVariant('v', nest(depth - 1)));

/** A message with these bytes as its body, which a valid one of another signature of that length has made room for. */
function withBody(signature, body) {
  const header = encode('y'.repeat(signature.length), Array(signature.length).fill(0)).subarray(
    0,
    -signature.length,
  );
  header.write(signature, header.lastIndexOf('y'.repeat(signature.length)));
  header.writeUInt32LE(body.length, 4);
  return Buffer.concat([header, Buffer.from(body)]);
}

describe('D-Bus values', () => {
  it('come back as they went, at the ends of their ranges and in both byte orders', () => {
    const values = {
      y: [0, 255],
      n: [-32768, 32767],
      q: [0, 65535],
      i: [-(2 ** 31), 2 ** 31 - 1],
      u: [0, 2 ** 32 - 1],
      x: [-(2n ** 63n), 2n ** 63n - 1n],
      t: [0n, 2n ** 64n - 1n],
      d: [-0, NaN, Infinity, 5e-324],
      b: [true, false],
      s: ['', '\ufeffbom', '\ufffd', 'é😀\uffff', 'x'.repeat(5000), 'é'.repeat(3000)],
      o: ['/', `/${'a/'.repeat(100_000)}b`],
      g: ['', 'a{sv}(ii)'],
      ay: [Buffer.alloc(0), Buffer.from('abc')],
      ax: [[], [1n]],
      '(y(sx))': [[1, ['a', 2n]]],
      'a{qay}': [new Map(), new Map([[76, Buffer.from([2, 21])]])],
      'a{bv}': [new Map([[true, new BusVariant('a{sv}', { a: new BusVariant('q', 1) })]])],
      'a{oa{gs}}': [{ '/a': { i: 'b' } }],
    };
    for (const [signature, examples] of Object.entries(values)) {
      for (const [value, bigEndian] of examples.flatMap((it) => [
        [it, false],
        [it, true],
      ])) {
        const { body } = decodeMessage(encode(`y${signature}y`, [1, value, 2], { bigEndian }));
        expect(body, signature).to.deep.equal([1, value, 2]);
      }
    }
  });

  it('keep short strings apart, however many there are', () => {
    const texts = Array.from({ length: 20_000 }, (_, index) => index.toString(36));
    expect(echo('asas', texts, ['Aa', 'BB', 'Aa'])).to.deep.equal([texts, ['Aa', 'BB', 'Aa']]);
  });

  it('keep strings apart that differ in any one byte, and check a known string again as a path', () => {
    for (let size = 1; size < 70; size++) {
      const texts = Array.from({ length: size + 1 }, (_, at) =>
        `${'a'.repeat(at)}b`.padEnd(size, 'a').slice(0, size),
      );
      expect(echo('asas', texts, texts)).to.deep.equal([texts, texts]);
    }
    expect(() => decodeMessage(withBody('o', [1, 0, 0, 0, 97, 0]))).to.throw('not an object path');
  });

  it('have __proto__ as a key like any other', () => {
    const [received] = echo(
      'a{sa{sv}}',
      JSON.parse('{ "__proto__": { "polluted": true }, "constructor": {} }'),
    );
    for (const dictionary of [received, BusVariant.unpack(received)]) {
      expect(Object.keys(dictionary)).to.deep.equal(['__proto__', 'constructor']);
      expect(Object.getPrototypeOf(dictionary)).to.equal(Object.prototype);
      expect(dictionary.polluted).to.equal(undefined);
    }
  });

  it('may be bare in a variant where their type is no guess, and are unpacked at any depth', () => {
    const [sent] = echo('av', ['a', true, ['b'], []]);
    expect(sent.map(({ signature }) => signature)).to.deep.equal(['s', 'b', 'as', 'as']);
    const bytes = Buffer.from('a');
    const packed = [new Map([[1, nest(3)]]), { a: new BusVariant('(vay)', [nest(1), bytes]) }];
    expect(BusVariant.unpack(packed)).to.deep.equal([new Map([[1, 'x']]), { a: ['x', bytes] }]);
  });

  it('may come from another realm', () => {
    const body = runInNewContext('[{ a: ["b"] }, new Map([[1, new Uint8Array([2])]])]');
    expect(echo('a{sas}a{yay}', ...body)).to.deep.equal([{ a: ['b'] }, new Map([[1, Buffer.of(2)]])]);
  });

  const wrong = [
    ['y', 256, RangeError, ' must be an integer from 0 to 255, got 256'],
    ['u', -1, RangeError, ' must be an integer from 0 to 4294967295, got -1'],
    ['i', 1.5, RangeError, ' must be an integer'],
    ['n', '1', TypeError, " must be an integer from -32768 to 32767, got '1'"],
    ['x', 1, TypeError, ' must be a bigint'],
    ['t', -1n, RangeError, ' must be a bigint from 0'],
    ['d', 1n, TypeError, ' must be a number'],
    ['b', 1, TypeError, ' must be a boolean'],
    ['h', -1, RangeError, ' must be a descriptor'],
    ['s', null, TypeError, ' must be a string, got null'],
    ['s', 'a\0', TypeError, ' has a NUL at index 1'],
    ['s', `${'😀'.repeat(50)}\ud800`, TypeError, ' has a lone surrogate at index 100'],
    ['o', '/a//b', TypeError, ' must be an object path'],
    ['g', 'a', TypeError, " must be a valid signature, got 'a': it ends in the middle"],
    ['ay', [1], TypeError, ' must be a Buffer'],
    ['as', 'ab', TypeError, ' must be an array'],
    ['as', Array(2), TypeError, ', at [0], must be a string, got undefined'],
    ['(ii)', [1], TypeError, ' must be 2 long'],
    ['a{ss}', new Map([['a', 'b']]), TypeError, ' must be a plain object, got an instance of Map'],
    ['a{us}', { 1: 'a' }, TypeError, ' must be a Map'],
    ['a{os}', { a: 'b' }, TypeError, ", at [the key 'a'], must be an object path"],
    [
      'a{sa(sv)}',
      {
        k: [
          ['a', 'b'],
          ['c', new BusVariant('ai', [1, ''])],
        ],
      },
      TypeError,
      ", at ['k'][1][1][1], must be an integer",
    ],
    [
      'v',
      5,
      TypeError,
      " is a bare number, whose type would be a guess: say which it is, as in new BusVariant('i', 5)",
    ],
    ['v', [1], TypeError, ' must be a BusVariant'],
    ['v', nest(64), RangeError, ' is nested more than 64 deep'],
    ['ah', Array(254).fill(0), RangeError, ', at [253], is past the 253 descriptors'],
  ];
  for (const [signature, value, kind, text] of wrong) {
    it(`of type ${signature} are refused with: Argument 2${text}`, () => {
      expect(() => encode(`y${signature}`, [0, value])).to.throw(kind, `Argument 2 of a.B.M${text}`);
    });
  }

  it('are refused if they hold themselves', () => {
    const circle = {};
    circle.self = new BusVariant('a{sv}', circle);
    expect(() => encode('a{sv}', [circle])).to.throw(RangeError, 'nested more than 64 deep');
  });

  it('need a valid signature, within the limits', () => {
    const bad = [
      'a',
      '(',
      '()',
      ')',
      'a{s}',
      'a{vs}',
      'a{(i)s}',
      'a{sss}',
      '{ss}',
      'z',
      'r',
      'é',
      'y'.repeat(256),
    ];
    for (const signature of [...bad, `${'a'.repeat(33)}i`, `${'('.repeat(33)}i${')'.repeat(33)}`]) {
      expect(() => encode(signature, []), signature).to.throw(TypeError, 'must be a valid signature');
      expect(() => new BusVariant(signature, 0), signature).to.throw(TypeError, 'must be a valid signature');
      if (signature.length < 256 && signature !== 'é') {
        expect(() => decodeMessage(withBody(signature, [])), signature).to.throw('is not a signature');
      }
    }
    expect(() => new BusVariant('ii', [1, 2])).to.throw(TypeError, 'one type');
    expect(echo(`${'a'.repeat(32)}${'('.repeat(32)}i${')'.repeat(32)}`, [])).to.deep.equal([[]]);
    expect(BusVariant.unpack(echo('v', nest(63)))).to.deep.equal(['x']);
  });

  it('fill an array up to 64 MiB, and a message up to 128 MiB', () => {
    const most = Buffer.alloc(2 ** 26);
    expect(encode('ay', [most]).length).to.be.above(2 ** 26);
    expect(() => encode('ay', [Buffer.alloc(2 ** 26 + 1)])).to.throw(
      RangeError,
      'Argument 1 of a.B.M is an array of more than 64 MiB',
    );
    expect(() => encode('aay', [[most]])).to.throw(RangeError, 'more than 64 MiB');
    expect(() => encode('ai', [Array(2 ** 31)])).to.throw(RangeError, 'more than 64 MiB');
    expect(() => encode('ayay', [most, most])).to.throw(
      RangeError,
      'Argument 2 of a.B.M makes the message longer than 128 MiB',
    );
  });

  const malformed = [
    ['b', [2, 0, 0, 0], 'a boolean is 2'],
    ['yi', [0, 1, 0, 0, 0, 0, 0, 0], 'padding'],
    ['s', [1, 0, 0, 0, 97, 97], 'does not end with NUL'],
    ['s', [1, 0, 0, 0, 0, 0], 'has a NUL'],
    ['s', [2, 0, 0, 0, 0xc0, 0x80, 0], 'not UTF-8'],
    ['s', [3, 0, 0, 0, 0xed, 0xa0, 0x80, 0], 'not UTF-8'],
    ['s', [255, 255, 255, 255], 'runs past the end'],
    ['o', [1, 0, 0, 0, 97, 0], 'not an object path'],
    ['ay', [1, 0, 0, 4], 'longer than 64 MiB'],
    ['ay', [0, 0, 0, 4], 'runs past the end'],
    ['aiy', [3, 0, 0, 0, 0, 0, 0, 0], 'runs past the end'],
    ['v', [0, 0], 'not one type'],
    ['v', [...Array(64).fill([1, 118, 0]).flat(), 1, 121, 0, 0], 'nested more than 64'],
    ['y', [0, 0], 'longer than its signature'],
  ];
  for (const [signature, body, text] of malformed) {
    it(`of type ${signature} from a peer are malformed with: ${text}`, () => {
      expect(() => decodeMessage(withBody(signature, body)))
        .to.throw(Error, text)
        .with.property('code', 'ERR_GLOOP_BUS_PROTOCOL');
    });
  }

  it('are not made for a message with more than 4,194,304 containers', () => {
    const body = Buffer.alloc(8 + 8 * 2 ** 22);
    body.writeUInt32LE(body.length - 8);
    const { refusal, body: values } = decodeMessage(withBody('a{ii}', body));
    expect([refusal.message, values]).to.deep.equal([
      'A D-Bus message has more than 4194304 containers, which is more than gloop reads',
      [],
    ]);
  });
});
