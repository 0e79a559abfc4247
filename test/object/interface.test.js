import { expect } from 'chai';
import { GObject, InitiallyUnowned, Interface, Param, Signal, Type, signal } from 'gloop/object';

describe('an interface', () => {
  class Openable extends Interface.with({
    methods: ['open'],
    properties: { angle: Param.int({ max: 90 }) },
    signals: { opened: signal({ params: [Type.INT], returns: Type.STRING }) },
  }) {
    close() {
      return this.open(0);
    }
    onOpened() {
      return 'default';
    }
  }
  class Lockable extends Interface.with({ requires: [Openable] }) {}
  class Hatch extends GObject.with({ implements: [Openable] }) {
    open(angle) {
      this.angle = angle;
      return `hatch ${angle}`;
    }
  }

  it('gives its implementers its default methods, properties and signals', () => {
    const hatch = Hatch.new({ angle: 5 });
    expect([hatch.angle, hatch.close(), hatch.angle]).to.deep.equal([5, 'hatch 0', 0]);
    expect(hatch.emit('opened', 1)).to.equal('default');
    expect(() => hatch.open(91)).to.throw(RangeError, 'Hatch.angle');
    expect(Hatch.findProperty('angle')).to.equal(Openable.findProperty('angle'));
    expect(Signal.lookup('opened', Hatch).ownerType).to.equal(Openable.type);
  });

  it('works with instanceof, isA() and as the type of a property', () => {
    class Safe extends Hatch.with({ implements: [Lockable] }) {}
    const things = [Safe.new(), Hatch.new(), GObject.new(), null, { open() {} }];
    expect(things.map((it) => it instanceof Openable)).to.deep.equal([true, true, false, false, false]);
    expect(things.map((it) => it instanceof Lockable)).to.deep.equal([true, false, false, false, false]);
    expect([Lockable.type.isA(Openable), Openable.type.isA(Lockable)]).to.deep.equal([true, false]);
    const Ship = GObject.with({ properties: { exit: Param.object(Lockable) } });
    expect(Ship.new({ exit: things[0] }).exit).to.equal(things[0]);
    expect(() => Ship.new({ exit: things[1] })).to.throw(TypeError, 'an instance of Lockable');
  });

  it('lets an implementer chain up to a default, and override a property', () => {
    class Flap extends GObject.with({
      implements: [Openable],
      properties: { angle: Param.int({ default: 180 }) },
    }) {
      open() {}
      onOpened() {
        return `flap, then ${super.onOpened()}`;
      }
    }
    expect([Flap.new().angle, Flap.new().emit('opened', 1)]).to.deep.equal([180, 'flap, then default']);
  });

  it("can be implemented anew, chaining to the parent's implementation", () => {
    class Porthole extends Hatch.with({ implements: [Openable] }) {
      open(angle) {
        return `porthole, ${super.open(angle)}`;
      }
    }
    expect(Porthole.new().close()).to.equal('porthole, hatch 0');
    expect(Porthole.type.interfaces).to.have.members([Openable.type]);
  });

  it('fails at registration for a missing method, unless the class is abstract', () => {
    class Wall extends GObject.with({ implements: [Openable], abstract: true }) {}
    class Brick extends Wall {}
    expect(Wall.type.isA(Openable)).to.equal(true);
    expect(() => Brick.type).to.throw(TypeError, 'Brick must define open(), to implement Openable');
  });

  it('fails at registration for a missing prerequisite', () => {
    class Floating extends Interface.with({ requires: [InitiallyUnowned] }) {}
    class Padlock extends GObject.with({ implements: [Lockable] }) {}
    class Stone extends GObject.with({ implements: [Floating] }) {}
    expect(() => Padlock.type).to.throw(
      TypeError,
      'Padlock must implement Openable, which Lockable requires',
    );
    expect(() => Stone.type).to.throw(
      TypeError,
      'Stone must extend GInitiallyUnowned, which Floating requires',
    );
  });

  it('makes an implementer choose between two defaults', () => {
    class Closable extends Interface {
      close() {}
    }
    class Torn extends GObject.with({ implements: [Openable, Closable], abstract: true }) {}
    expect(() => Torn.type).to.throw(TypeError, 'Torn must define close(), since Openable and Closable both');
  });

  it('refuses to be constructed, extended or confused with a class', () => {
    class Wider extends Openable {}
    expect(() => new Openable()).to.throw(TypeError, 'Openable is an interface');
    expect(() => Openable.type.create()).to.throw(TypeError, 'Openable is an interface');
    expect(() => Wider.type).to.throw(TypeError, "list others in 'requires'");
    expect(() => GObject.with({ implements: [Hatch] }).type).to.throw(
      TypeError,
      'a class that extends Interface',
    );
    expect(() => Interface.with({ requires: [Hatch, InitiallyUnowned] }).type).to.throw(
      'cannot require both',
    );
  });
});

describe("an interface's type and properties", () => {
  class Lynx extends GObject {}
  const face = (type, options) => Interface.with({ properties: { pet: Param.object(type, options) } });
  const implementer = (type, ...faces) =>
    GObject.with({ implements: faces, properties: { pet: Param.object(type) } });

  it('is neither abstract nor final, yet has no subtypes', () => {
    const { type } = face(Lynx);
    expect([type.isAbstract, type.isFinal]).to.deep.equal([false, false]);
    expect(() => type.derive('SubFace')).to.throw(TypeError, 'come from a class');
  });

  it('may be widened if write-only, and narrowed if read-only', () => {
    const pet = GObject.new();
    expect(implementer(GObject, face(Lynx, { readable: false })).new({ pet }).pet).to.equal(pet);
    expect(
      implementer(Lynx, face(GObject, { writable: false }), face(Lynx, { readable: false })).new().pet,
    ).to.equal(null);
    expect(() => implementer(Lynx, face(GObject, { readable: false })).new()).to.throw(
      'GObject or a supertype',
    );
    expect(() => implementer(GObject, face(Lynx, { writable: false })).new()).to.throw('Lynx or a subtype');
  });
});
