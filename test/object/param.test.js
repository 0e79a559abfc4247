// What a Param does with values, and its rarer kinds. test/glib/params compares the standard kinds with GLib.
import { expect } from 'chai';
import { GObject, Param, signal, Type, Value } from 'gloop/object';

describe('a Param', () => {
  const digit = Param.int({ min: 0, max: 9, default: 5 });

  it('clamps a value to the nearest that it takes, or else to its default', () => {
    expect([3, -1, 1e20, Infinity, 2.9, NaN].map((it) => digit.clamp(it))).to.deep.equal([3, 0, 9, 9, 2, 5]);
    expect(Param.uint64({ max: 9n }).clamp(2n ** 70n)).to.equal(9n);
    expect(Param.double({ max: 1.5, default: 1 }).clamp(NaN)).to.equal(1);
    expect(Param.string({ default: 'none' }).clamp(null)).to.equal('none');
    expect(Param.object(class extends GObject {}).clamp(GObject.new())).to.equal(null);
    expect(() => digit.clamp('3')).to.throw(TypeError, "must be an integer from 0 to 9, got '3'");
  });

  it("clamps to its type's own range, in a binding too", () => {
    const small = Param.define(Type.UCHAR, {
      expects: 'even',
      accepts: (n) => n % 2 === 0,
      clamp: (n) => n - 1,
    });
    const properties = { from: Param.int(), to: Param.of(Type.UCHAR), even: small() };
    const object = GObject.with({ properties }).new();
    for (const name of ['to', 'even']) object.bindProperty('from', object, name, { transformTo: (n) => n });
    object.from = 300;
    expect([object.to, object.even]).to.deep.equal([255, 254]);
    expect([properties.to.clamp(300), Param.of(Type.UINT64).clamp(2n ** 70n)]).to.deep.equal([
      255,
      2n ** 64n - 1n,
    ]);
  });

  it('validates a Value in place, and tells whether it changed', () => {
    const value = new Value(Type.INT, 12);
    expect([digit.validate(value), value.get(), digit.validate(value)]).to.deep.equal([true, 9, false]);
    expect(() => digit.validate(new Value(Type.UINT))).to.throw(TypeError, 'a Value of type gint');
  });

  it('converts a Value of another type, strictly if asked', () => {
    const [big, text] = [new Value(Type.DOUBLE, 12.5), new Value(Type.STRING, '1')];
    const results = [digit.convert(big), digit.convert(big, { strict: true }), digit.convert(text)];
    expect(results).to.deep.equal([9, undefined, undefined]);
  });

  it('puts any values in one order, and structured data by its content', () => {
    const data = [null, [], [1], [1, 2], [2], 1n, false, true, NaN, -1, 2, { a: 1, b: 2 }, { a: 2 }, '', 'a'];
    for (const [param, values] of [
      [Param.variant(), data],
      [Param.pointer(), [...data, undefined, Symbol('a'), Symbol('b'), Math.min]],
    ]) {
      const sorted = values.toSorted((a, b) => param.compare(a, b));
      sorted.forEach((a, i) =>
        sorted.forEach((b, j) => expect(param.compare(a, b)).to.equal(Math.sign(i - j))),
      );
    }
    expect(Param.variant().compare({ a: 1, b: [2] }, { b: [2], a: 1 })).to.equal(0);
    expect(() => digit.compare(1, '2')).to.throw(TypeError, 'An argument of compare()');
  });

  it('can hold a Type', () => {
    class Plugin extends GObject {}
    const host = GObject.with({
      properties: { kind: Param.gtype({ isA: GObject }), any: Param.gtype() },
    }).new();
    expect([host.kind.name, host.any.name]).to.deep.equal(['GObject', 'void']);
    host.set({ kind: Plugin.type, any: Type.INT });
    expect(host.kind.create()).to.be.instanceOf(Plugin);
    expect(host.getProperty('any').type).to.equal(Type.GTYPE);
    expect(() => (host.kind = Type.INT)).to.throw(TypeError, 'the Type GObject or a subtype');
  });
});

describe('Param.define()', () => {
  const kind = { expects: 'an odd number', accepts: (number) => number % 2 !== 0 };
  const odd = Param.define(Type.INT, { ...kind, default: 1, clamp: (number) => number + 1 });
  class Grid extends GObject.with({ properties: { size: odd(), wanted: Param.int() } }) {}

  it('checks the type first, and then with its own function', () => {
    const grid = Grid.new();
    expect(() => (grid.size = 2)).to.throw(RangeError, 'Grid.size must be an odd number, got 2');
    expect(() => Grid.new({ size: 1.5 })).to.throw(RangeError, 'an odd number');
    expect(grid.size).to.equal(1);
  });

  it("clamps a binding's values", () => {
    const grid = Grid.new();
    grid.bindProperty('wanted', grid, 'size');
    grid.wanted = 4;
    expect(grid.size).to.equal(5);
  });

  it('keeps a copy of its default, as any Param does', () => {
    const given = [1];
    const list = Param.define(Type.VARIANT, { expects: 'an array', accepts: Array.isArray, default: given });
    given.push(2);
    expect(list().default).to.deep.equal([1]);
  });

  it('refuses a kind that is incomplete, or that breaks its own rule', () => {
    expect(() => Param.define(Type.INT, { expects: 'odd' })).to.throw(TypeError, "Option 'accepts'");
    expect(() => Param.define(Type.INT, { ...kind, default: 2 })).to.throw(RangeError, 'The default');
    expect(() => Param.define(Type.INT, kind)()).to.throw(RangeError, 'The default');
    const stuck = Param.define(Type.INT, { ...kind, clamp: (number) => number, compare: () => {} })({
      default: 1,
    });
    expect(() => stuck.clamp(2)).to.throw(RangeError, "'clamp'");
    expect(() => stuck.compare(1, 3)).to.throw(TypeError, "'compare'");
  });
});

describe('Type.forward()', () => {
  it('lets properties and signals name their own class, or a later one', () => {
    class Goose extends GObject.with({
      properties: {
        mother: Param.object(
          Type.forward(() => Goose),
          { constructOnly: true },
        ),
      },
      signals: { laid: signal({ params: [Type.nullable(Type.forward(() => Gosling))] }) },
    }) {}
    class Gosling extends GObject {}
    const goose = Goose.new({ mother: Goose.new() });
    goose.emit('laid', Gosling.new());
    expect(Goose.findProperty('mother')).to.include({ valueType: Goose.type, constructOnly: true });
    expect(() => Goose.new({ mother: Gosling.new() })).to.throw(TypeError, 'an instance of Goose');
    expect(() => goose.emit('laid', goose)).to.throw(TypeError, 'an instance of Gosling');
  });

  it('lets the later class name the earlier one plainly, or a subclass or a holder of it', () => {
    class Hive extends GObject.with({ properties: { queen: Param.object(Type.forward(() => Queen)) } }) {}
    class WildHive extends Hive {}
    class Apiary extends GObject.with({ properties: { hive: Param.object(Hive) } }) {}
    class Queen extends GObject.with({
      properties: { hive: Param.object(Hive, { weak: true }), apiary: Param.object(Apiary) },
      signals: { moved: signal({ params: [WildHive, Type.nullable(Hive)], returns: Hive }) },
    }) {}
    const hive = WildHive.new();
    const queen = (hive.queen = Queen.new({ hive, apiary: Apiary.new({ hive }) }));
    queen.connect('moved', (_self, to) => to);
    expect(queen.emit('moved', hive, null)).to.equal(hive);
    expect(Queen.findProperty('hive')).to.include({ valueType: Hive.type, weak: true });
    expect(() => (queen.hive = queen)).to.throw(TypeError, 'an instance of Hive that');
    expect(() => queen.emit('moved', hive, queen)).to.throw(TypeError, 'an instance of Hive that');
  });

  it('says so if a class is used before the one that it names is declared, and works afterwards', () => {
    class Burrow extends GObject.with({ properties: { mole: Param.object(Type.forward(() => Mole)) } }) {}
    expect(() => Burrow.new()).to.throw(TypeError, /Type\.forward\(\).*not declared yet.*'Mole'/);
    class Mole extends GObject {}
    expect(Burrow.new({ mole: Mole.new() }).mole).to.be.instanceOf(Mole);
  });

  it("fails at the class's first use if it gives no class", () => {
    const classWith = (it) => GObject.with({ properties: { it: Param.object(Type.forward(() => it)) } });
    expect(() => classWith(undefined).new()).to.throw(TypeError, 'Type.forward()');
    expect(() => classWith(Type.INT).new()).to.throw(TypeError, 'must derive from GObject');
  });
});
