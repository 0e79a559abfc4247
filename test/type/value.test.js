import { inspect } from 'node:util';
import { expect } from 'chai';
import { GObject, Interface, Type, Value } from 'gloop/object';

function convert(from, content, to) {
  const target = new Value(to);
  return new Value(from, content).transform(target) ? target.get() : 'no transform';
}

describe('Value', () => {
  it('goes from unset to its default, to a content, and back', () => {
    const value = new Value();
    expect(value.type).to.equal(null);
    expect(value.init(Type.INT).get()).to.equal(0);
    value.set(7);
    expect([value.get(), value.holds(Type.INT), value.holds(Type.UINT)]).to.deep.equal([7, true, false]);
    expect(inspect(value)).to.equal('Value<gint> { 7 }');
    value.reset();
    expect(value.get()).to.equal(0);
    value.unset();
    expect(() => value.get()).to.throw(TypeError, 'This Value is unset');
    expect(value.init(Type.STRING).get()).to.equal(null);
  });

  it('refuses a second type, a type with no values and a wrong content, and stays as it was', () => {
    const value = new Value(Type.UCHAR, 1);
    expect(() => value.init(Type.INT)).to.throw(TypeError, 'already of type guchar');
    expect(() => value.set(256)).to.throw(RangeError, 'an integer from 0 to 255, got 256');
    expect(() => value.set('1')).to.throw(TypeError, "got '1'");
    expect(value.get()).to.equal(1);
    for (const type of [Type.NONE, Type.ENUM, Type.BOXED, Type.INTERFACE]) {
      expect(() => new Value(type)).to.throw(TypeError, 'has no values of its own');
    }
  });

  it('keeps a float in single precision', () => {
    expect(new Value(Type.FLOAT, 0.1).get()).to.equal(Math.fround(0.1));
  });

  it('copies a boxed value in, and frees each copy once', () => {
    const freed = [];
    let copies = 0;
    const type = Type.registerBoxed('Ticket', {
      copy: () => ({ number: ++copies }),
      free: ({ number }) => freed.push(number),
    });
    const value = new Value(type, {});
    const copy = value.copy();
    value.set({});
    value.reset();
    value.unset();
    expect(freed).to.deep.equal([1, 3]);
    copy[Symbol.dispose]();
    expect(freed).to.deep.equal([1, 3, 2]);
  });

  it('holds a reference to an object', () => {
    const object = GObject.new();
    const value = new Value(GObject, object);
    object.unref();
    value.set(object);
    expect(object.refCount).to.equal(1);
    value.unset();
    expect(object.refCount).to.equal(0);
    expect(() => new Value(GObject, object)).to.throw(TypeError, 'not finalized');
  });

  it('holds structured data as a frozen copy, and refuses a cycle', () => {
    const data = { list: [1, { deep: 2n }] };
    const held = new Value(Type.VARIANT, data).get();
    expect(held).to.deep.equal(data);
    expect(data).not.to.be.frozen;
    expect(held.list[1]).to.be.frozen;
    data.list.push(data);
    expect(() => new Value(Type.VARIANT, data)).to.throw(TypeError, 'with no cycle');
  });

  it('is copied only to a compatible type', () => {
    class Special extends GObject {}
    const special = Special.new();
    expect(new Value(Special, special).copy(new Value(GObject)).get()).to.equal(special);
    expect(() => new Value(Type.INT).copy(new Value(Type.UINT))).to.throw(
      TypeError,
      'gint to one of type guint',
    );
    expect(Value.typeCompatible(Special, GObject)).to.equal(true);
    expect(Value.typeCompatible(GObject, Special)).to.equal(false);
  });

  describe('transform()', () => {
    const Suit = Type.registerEnum('Suit', { CLUBS: 0, HEARTS: 3 });
    const Edge = Type.registerFlags('Edge', { TOP: 1, LEFT: 4 });
    const table = [
      [Type.INT, 300, Type.CHAR, 44],
      [Type.INT, -1, Type.UINT64, 2n ** 64n - 1n],
      [Type.DOUBLE, -2.9, Type.INT, -2],
      [Type.DOUBLE, NaN, Type.INT, 0],
      [Type.UINT64, 2n ** 40n, Type.BOOLEAN, true],
      [Type.BOOLEAN, true, Type.STRING, 'TRUE'],
      [Type.DOUBLE, 1.5, Type.STRING, '1.500000'],
      [Suit, 3, Type.STRING, 'HEARTS'],
      [Edge, 5, Type.STRING, 'TOP | LEFT'],
      [Type.INT, 3, Suit, 3],
      [Type.STRING, '1', Type.INT, 'no transform'],
    ];
    for (const [from, content, to, expected] of table) {
      it(`makes ${expected} of the ${from.type ?? from} ${content}`, () => {
        expect(convert(from, content, to)).to.equal(expected);
        expect(Value.typeTransformable(from, to)).to.equal(expected !== 'no transform');
      });
    }

    it('refuses a number that is no member of the enum', () => {
      expect(() => convert(Type.INT, 2, Suit)).to.throw(RangeError, 'one of CLUBS');
    });

    it('casts an object down, or gives null', () => {
      class Marked extends Interface {}
      class Mark extends GObject.with({ implements: [Marked] }) {}
      const mark = Mark.new();
      expect(convert(GObject, mark, Mark)).to.equal(mark);
      expect(convert(GObject, mark, Marked)).to.equal(mark);
      expect(convert(Marked, mark, Mark)).to.equal(mark);
      expect(convert(GObject, GObject.new(), Mark)).to.equal(null);
    });

    it('uses a registered transform, for subtypes too', () => {
      class Person extends GObject {}
      class Child extends Person {}
      Value.registerTransform(Person, Type.STRING, (person) => Type.of(person).name);
      expect(convert(Child, Child.new(), Type.STRING)).to.equal(Child.type.name);
      expect(convert(GObject, GObject.new(), Type.STRING)).to.equal('no transform');
    });
  });
});
