import { inspect } from 'node:util';
import { expect } from 'chai';
import { Closure, GObject, InitiallyUnowned, Interface, Param, Quark, Type, Value } from 'gloop/object';

describe('Type', () => {
  describe('built in', () => {
    const table = [
      ['BOOLEAN', 'gboolean', [true, false], [0, 'true', null]],
      ['CHAR', 'gchar', [-128, 127], [-129, 128, 0.5]],
      ['UCHAR', 'guchar', [0, 255], [-1, 256]],
      ['INT', 'gint', [-(2 ** 31), 2 ** 31 - 1], [2 ** 31, -(2 ** 31) - 1, 1.5, NaN, '1', 1n, null]],
      ['UINT', 'guint', [0, 2 ** 32 - 1], [-1, 2 ** 32]],
      ['LONG', 'glong', [-(2n ** 63n), 2n ** 63n - 1n], [2n ** 63n, 1]],
      ['ULONG', 'gulong', [0n, 2n ** 64n - 1n], [-1n, 2n ** 64n]],
      ['INT64', 'gint64', [-(2n ** 63n), 2n ** 63n - 1n], [-(2n ** 63n) - 1n, 1]],
      ['UINT64', 'guint64', [0n, 2n ** 64n - 1n], [-1n, 2n ** 64n]],
      ['FLOAT', 'gfloat', [0.1, NaN], [1n, '1']],
      ['DOUBLE', 'gdouble', [0.1, -Infinity], [1n, undefined]],
      ['STRING', 'gchararray', ['', null], [undefined, 1]],
      ['POINTER', 'gpointer', [undefined, null, Symbol(), () => {}], []],
      ['VARIANT', 'GVariant', [null, 1n, { a: [true, 'b'] }], [undefined, new Date(), [() => {}]]],
      ['PARAM', 'GParam', [null, Param.int()], [{}]],
      ['OBJECT', 'GObject', [null, GObject.new()], [{}, GObject, Object.create(GObject.prototype)]],
      ['NONE', 'void', [undefined], [null]],
    ];
    for (const [key, name, good, bad] of table) {
      it(`${key} is the fundamental type ${name}, and accepts its own values alone`, () => {
        const type = Type[key];
        expect(Type.fromName(name)).to.equal(type);
        expect([type.parent, type.fundamental, type.depth]).to.have.ordered.members([null, type, 1]);
        for (const value of good) expect(type.accepts(value), inspect(value)).to.equal(true);
        for (const value of bad) expect(type.accepts(value), inspect(value)).to.equal(false);
      });
    }

    it('CLOSURE is a boxed type', () => {
      expect(Type.CLOSURE).to.equal(Closure.type);
      expect(Type.CLOSURE.parent).to.equal(Type.BOXED);
      expect(Type.BOXED.accepts(new Closure(() => {}))).to.equal(true);
    });

    it('can be neither unregistered nor derived from by hand', () => {
      expect(() => InitiallyUnowned.type.unregister()).to.throw(TypeError, 'is built in');
      expect(() => Type.INT.derive('MyInt')).to.throw(TypeError, 'cannot derive from gint, which is final');
      expect(() => Type.OBJECT.derive('MyObject')).to.throw(TypeError, 'come from a class');
      expect(Type.fromName('MyInt')).to.equal(null);
    });

    it('shows its name', () => {
      expect([`${Type.INT}`, inspect(Type.INT)]).to.deep.equal(['gint', '[Type gint]']);
    });
  });

  describe('of a class', () => {
    class Walker extends Interface {}
    class Animal extends GObject.with({ abstract: true, implements: [Walker] }) {}
    class Cat extends Animal.with({ final: true, properties: { lives: Param.int() } }) {}

    it('is registered on first use', () => {
      class LateComer extends GObject {}
      expect(Type.fromName('LateComer')).to.equal(null);
      LateComer.new();
      expect(Type.fromName('LateComer')).to.equal(LateComer.type);
    });

    it('knows its place in the tree', () => {
      expect(Cat.type.parent).to.equal(Animal.type);
      expect(Cat.type.fundamental).to.equal(Type.OBJECT);
      expect(Cat.type.depth).to.equal(3);
      expect(Animal.type.children).to.have.members([Cat.type]);
      expect(Cat.type.interfaces).to.have.members([Walker.type]);
      const supertypes = [Cat, Animal, Walker, GObject, InitiallyUnowned, Type.INT];
      expect(supertypes.map((it) => Cat.type.isA(it))).to.deep.equal([true, true, true, true, false, false]);
      expect(Animal.type.isA(Cat)).to.equal(false);
    });

    it('takes its name from typeName, or else makes the class name unique', () => {
      const twin = () => class Twin extends GObject {};
      class Named extends GObject {
        static typeName = 'MyOwnName';
      }
      class Heir extends Named {}
      const names = [twin(), twin(), Named, Heir].map(({ type }) => type.name);
      expect(names).to.deep.equal(['Twin', 'Twin_2', 'MyOwnName', 'Heir']);
    });

    it('refuses a typeName that is taken or malformed', () => {
      const named = (name) =>
        class extends GObject {
          static typeName = name;
        };
      expect(() => named('gint').type).to.throw(TypeError, 'A type named gint is already registered');
      expect(() => named('two words').type).to.throw(TypeError, 'must be one word');
      expect(() => named(5).type).to.throw(TypeError, 'must be a string, got 5');
    });

    it('creates instances, and is found from one', () => {
      const cat = Cat.type.create({ lives: 9 });
      expect(cat).to.be.instanceOf(Cat).and.have.property('lives', 9);
      expect(Type.of(cat)).to.equal(Cat.type);
      expect([1, null, {}, Object.create(null), Cat.prototype].map(Type.of)).to.deep.equal(
        Array(5).fill(null),
      );
      expect(() => Type.INT.create()).to.throw(TypeError, 'gint is not a class');
    });

    it('has no instances if it is abstract, and no subclasses if it is final', () => {
      class Kitten extends Cat {}
      expect(() => Animal.new()).to.throw(TypeError, 'Animal is abstract');
      expect(() => Kitten.new()).to.throw(TypeError, 'Kitten cannot derive from Cat, which is final');
      expect([Animal.type.isAbstract, Cat.type.isAbstract]).to.deep.equal([true, false]);
      expect([Animal.type.isFinal, Cat.type.isFinal]).to.deep.equal([false, true]);
    });

    it('keeps data that its subtypes do not inherit', () => {
      Animal.type.setData('legs', 4);
      expect(Animal.type.getData(Quark.fromString('legs'))).to.equal(4);
      expect(Cat.type.getData('legs')).to.equal(undefined);
      Animal.type.setData('legs', undefined);
      expect(Animal.type.getData('legs')).to.equal(undefined);
    });
  });

  describe('of a user', () => {
    it('can be fundamental, with subtypes that share its values', () => {
      const even = Type.registerFundamental('Even', {
        accepts: (n) => n % 2 === 0,
        default: 2,
        derivable: true,
      });
      const pair = even.derive('Pair');
      expect([even.depth, pair.depth, pair.isA(even)]).to.deep.equal([1, 2, true]);
      expect(new Value(pair).get()).to.equal(2);
      expect(() => new Value(pair, 3)).to.throw('must be of type Even, got 3');
    });

    it('needs a test, and a default that passes it', () => {
      expect(() => Type.registerFundamental('Odd', { default: 1 })).to.throw(TypeError, "'accepts'");
      expect(() => Type.registerFundamental('Odd', { accepts: () => false, default: 1 })).to.throw('default');
      expect(Type.fromName('Odd')).to.equal(null);
    });

    it('frees its name when it is unregistered, once nothing depends on it', () => {
      const base = Type.registerFundamental('Plugged', { accepts: () => true, default: 0, derivable: true });
      const child = base.derive('PluggedChild');
      expect(() => base.unregister()).to.throw(TypeError, 'while PluggedChild depends on it');
      child.unregister();
      expect(base.children).to.deep.equal([]);
      base.unregister();
      expect([base.isRegistered, Type.fromName('Plugged')]).to.deep.equal([false, null]);
      expect(() => base.derive('Late')).to.throw(TypeError, 'Plugged has been unregistered');
      expect(Type.registerBoxed('Plugged').name).to.equal('Plugged');
    });
  });

  describe('of an enum or flags', () => {
    const Hue = Type.registerEnum('Hue', { DARK_RED: 1, BLUE: { value: 4, nick: 'sky' } });
    const Mode = Type.registerFlags('Mode', { READ: 1, WRITE: 2, TOP: 2 ** 31 });

    it('gives its numbers by name', () => {
      expect(Hue).to.deep.equal({ DARK_RED: 1, BLUE: 4 }).and.be.frozen;
      expect(Hue.type.parent).to.equal(Type.ENUM);
      expect(Mode.type.parent).to.equal(Type.FLAGS);
    });

    it('finds a member by value, name or nick', () => {
      const blue = { name: 'BLUE', nick: 'sky', value: 4 };
      for (const key of [4, 'BLUE', 'sky']) expect(Hue.type.findMember(key)).to.deep.equal(blue);
      expect(Hue.type.findMember('dark-red').value).to.equal(1);
      expect(Hue.type.findMember(2)).to.equal(null);
    });

    it('accepts only members, or combinations of them', () => {
      expect(() => new Value(Hue, 5)).to.throw(RangeError, 'one of DARK_RED (1), BLUE (4), got 5');
      expect(() => new Value(Mode, 4)).to.throw(RangeError, 'a combination of READ (1)');
      expect(new Value(Hue).get()).to.equal(Hue.DARK_RED);
    });

    it("takes the negative number that JavaScript's | makes of bit 31", () => {
      expect(new Value(Mode, Mode.TOP | Mode.READ).get()).to.equal(2 ** 31 + 1);
    });

    it('refuses a bad declaration, and registers nothing', () => {
      expect(() => Type.registerEnum('Bad', {})).to.throw(TypeError, 'Bad needs a member');
      expect(() => Type.registerEnum('Bad', { A: 0.5 })).to.throw(RangeError, 'Bad.A must be an integer');
      expect(() => Type.registerEnum('Bad', { type: 1 })).to.throw(TypeError, 'would hide the type');
      expect(() => Type.registerFlags('Bad', { A: -1 })).to.throw(RangeError, 'Bad.A');
      expect(Type.fromName('Bad')).to.equal(null);
    });
  });
});

describe('Quark', () => {
  it('stands for one string for good', () => {
    expect(Quark.tryString('never seen')).to.equal(0);
    const quark = Quark.fromString('seen');
    expect(quark).to.be.above(0).and.not.equal(Quark.fromString('another'));
    expect([Quark.fromString('seen'), Quark.tryString('seen')]).to.deep.equal([quark, quark]);
    expect(Quark.toString(quark)).to.equal('seen');
  });

  it('refuses what is no string or no quark', () => {
    expect(() => Quark.fromString(1)).to.throw(TypeError, 'must be a string');
    expect(() => Quark.toString(0)).to.throw(RangeError, '0 is not a quark');
  });
});
