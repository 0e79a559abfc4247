// Typed dictionaries. None of this needs a bus.
import { expect } from 'chai';
import { BusDict, BusVariant } from 'gloop/dbus';
import { linesOf } from '../helpers/process.js';

const KEYS = { title: 's', length: 'x', sizes: 'aq', any: 'v', ['__proto__']: 'b', toString: 'u' };

describe('a BusDict', () => {
  const errors = [];
  const { pack, unpack } = BusDict.define(KEYS, { onError: (error) => errors.push(error) });

  it('packs each value as its declared type, and unpacks it again', () => {
    const values = { length: 3n, sizes: [1], any: new BusVariant('y', 1), ['__proto__']: true };
    const packed = pack({ ...values, title: undefined });
    expect(Object.values(packed).map((it) => it.signature)).to.deep.equal(['x', 'aq', 'y', 'b']);
    expect(Object.entries(unpack(packed))).to.deep.equal(Object.entries(values));
  });

  it("takes the bare values that a service's own dictionary may have, and ignores other keys", () => {
    expect(unpack({ title: 'a', any: true, other: 1 })).to.deep.equal({
      title: 'a',
      any: new BusVariant('b', true),
    });
  });

  it('converts a number that fits exactly, and leaves out any other wrong value, telling once for each key', () => {
    const fitting = { length: new BusVariant('d', 3), sizes: new BusVariant('at', [1n]) };
    expect([unpack(fitting), errors]).to.deep.equal([{ length: 3n, sizes: [1] }, []]);
    const wrong = { length: new BusVariant('d', 3.5), sizes: new BusVariant('ai', [-1]), title: 'a' };
    expect([unpack(wrong), unpack(wrong)]).to.deep.equal([{ title: 'a' }, { title: 'a' }]);
    expect(errors.map(({ code }) => code)).to.deep.equal(
      Array(2).fill('org.freedesktop.DBus.Error.InvalidSignature'),
    );
  });

  it('warns of a wrong type if it has no onError', async () => {
    const main = () => {
      process.on('warning', ({ code }) => console.log(code));
      require('gloop/dbus').BusDict.define({ title: 's' }).unpack({ title: true });
    };
    expect(await linesOf(main, { nodeArgs: ['--no-warnings'] })).to.deep.equal(['GLOOP_BUS_ERROR']);
  });

  it('names the cause of a wrong use', () => {
    expect(() => pack({ length: 3 })).to.throw(TypeError, "'length' of a BusDict must be a bigint");
    expect(() => pack({ titel: '' })).to.throw(TypeError, "did you mean 'title'");
    expect(() => unpack(new Map())).to.throw(TypeError, 'a plain object');
    expect(() => unpack({ length: 3 })).to.throw(TypeError, 'a bare number');
    expect(() => BusDict.define({ a: 'ss' })).to.throw(TypeError, 'one type');
    expect(() => BusDict.define({}, { onErorr() {} })).to.throw(TypeError, "did you mean 'onError'");
  });
});
