import { expect } from 'chai';
import { GObject, Interface, Param, Signal, Type, signal } from 'gloop/object';

describe('a class', () => {
  function plugIn() {
    const log = [];
    const hooks = (target, owner, names) => {
      for (const name of names) target[name] = (other) => log.push(`${owner}.${name}(${other?.name ?? ''})`);
    };
    class Face extends Interface {}
    class Base extends GObject {}
    class Leaf extends Base.with({ implements: [Face], signals: { fell: signal() } }) {}
    hooks(Face, 'Face', ['baseInit', 'defaultInit', 'defaultFinalize', 'baseFinalize']);
    for (const it of [Base, Leaf])
      hooks(it, it.name, ['baseInit', 'classInit', 'classFinalize', 'baseFinalize']);
    hooks(Leaf, 'Leaf', ['interfaceInit', 'interfaceFinalize']);
    return { log, Face, Base, Leaf };
  }

  it("is set up once, when it is first needed, in GLib's order", () => {
    const { log, Leaf } = plugIn();
    expect([Leaf.type.depth, log]).to.deep.equal([3, []]);
    Leaf.new();
    Leaf.new();
    expect(log).to.deep.equal([
      'Base.baseInit(Base)',
      'Base.classInit()',
      'Base.baseInit(Leaf)',
      'Leaf.baseInit(Leaf)',
      'Face.baseInit(Face)',
      'Face.defaultInit()',
      'Face.baseInit(Leaf)',
      'Leaf.classInit()',
      'Leaf.interfaceInit(Face)',
    ]);
  });

  it('is taken down when its type is unregistered', () => {
    const { log, Face, Leaf } = plugIn();
    const { id } = Signal.lookup('fell', Leaf);
    Leaf.new();
    log.length = 0;
    expect(() => Face.type.unregister()).to.throw(TypeError, 'depends on it');
    Leaf.type.unregister();
    Face.type.unregister();
    expect(log).to.deep.equal([
      'Leaf.interfaceFinalize(Face)',
      'Face.baseFinalize(Leaf)',
      'Leaf.classFinalize()',
      'Leaf.baseFinalize(Leaf)',
      'Base.baseFinalize(Leaf)',
      'Face.defaultFinalize()',
      'Face.baseFinalize(Face)',
    ]);
    expect(Signal.query(id)).to.equal(null);
    expect(() => Leaf.new()).to.throw(TypeError, 'has been unregistered');
  });

  it('is not taken down if it was never set up', () => {
    const { log, Leaf } = plugIn();
    Leaf.type.unregister();
    expect(log).to.deep.equal([]);
  });

  it('is set up again after its classInit() has thrown, even if that made an instance', () => {
    let attempts = 0;
    class Shaky extends GObject {
      static classInit() {
        this.new();
        if (++attempts === 1) throw new Error('not yet');
      }
    }
    expect(() => Shaky.new()).to.throw('not yet');
    Shaky.new();
    expect(attempts).to.equal(2);
  });

  it("is set up before its parent's classInit() makes an instance of it", () => {
    const log = [];
    class Parent extends GObject {
      static classInit = () => Child.new();
    }
    class Child extends Parent {
      static classInit = () => log.push('class');
      field = log.push('instance');
    }
    Child.new();
    expect(log).to.deep.equal(['class', 'instance', 'instance']);
  });

  it('can mention itself, and a class that mentions it', () => {
    class Hen extends GObject.with({
      properties: () => ({ egg: Param.object(Egg), sister: Param.object(Hen) }),
    }) {}
    class Egg extends GObject.with({ signals: () => ({ hatched: signal({ params: [Hen] }) }) }) {}
    const hen = Hen.new({ egg: Egg.new(), sister: Hen.new() });
    expect(() => hen.egg.emit('hatched', hen.egg)).to.throw(TypeError, 'an instance of Hen');
  });

  it('leaves no type behind when its registration fails, and fails the same way again', () => {
    class Unsound extends GObject.with({ properties: { size: 5 } }) {}
    for (let round = 0; round < 2; round++) {
      expect(() => Unsound.new()).to.throw(TypeError, 'Property Unsound.size must be a Param, got 5');
    }
    expect(Type.fromName('Unsound')).to.equal(null);
  });

  it('can be made by with() alone, or by several in a row', () => {
    const Plain = GObject.with({ properties: { a: Param.int() } });
    class Both extends Plain.with({ properties: { b: Param.int() } }) {}
    expect(Plain.new({ a: 1 }).a).to.equal(1);
    expect(Both.new({ a: 1, b: 2 }).get('a', 'b')).to.deep.equal({ a: 1, b: 2 });
    expect(Both.type.isA(Plain)).to.equal(true);
  });

  it('refuses a property that would hide a member, and a member that would hide a property', () => {
    const withSize = () => GObject.with({ properties: { size: Param.int() } });
    class HidesMethod extends GObject.with({ properties: { connect: Param.int() } }) {}
    class HiddenByMethod extends withSize() {
      size() {}
    }
    class HiddenByField extends withSize() {
      size = 1;
    }
    expect(() => HidesMethod.type).to.throw(TypeError, 'HidesMethod.connect and a member of that name');
    expect(() => HiddenByMethod.type).to.throw(TypeError, 'HiddenByMethod.size and a member of that name');
    for (let round = 0; round < 2; round++) {
      expect(() => HiddenByField.new()).to.throw(
        TypeError,
        "The field 'size' hides the property HiddenByField.size",
      );
    }
  });

  it('refuses an unknown option of with()', () => {
    expect(() => GObject.with({ propertys: {} })).to.throw(TypeError, "did you mean 'properties'?");
  });
});
