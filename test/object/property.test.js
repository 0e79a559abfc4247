import { inspect } from 'node:util';
import { expect } from 'chai';
import { GObject, Param, Type, Value } from 'gloop/object';

class Door extends GObject.with({
  properties: {
    label: Param.string({ default: 'door', constructOnly: true }),
    width: Param.int({ min: 0, max: 10, default: 2, nick: 'Width', blurb: 'How wide' }),
    'papa-number': Param.double(),
    area: Param.int({ writable: false }),
    secret: Param.int({ readable: false }),
    quiet: Param.int({ explicitNotify: true }),
  },
}) {
  static typeName = 'PropertyDoor';
  get area() {
    return this.width * 2;
  }
}

/** The names that an object notifies from now on. */
function notified(object) {
  const names = [];
  object.connect('notify', (_self, { name }) => names.push(name));
  return names;
}

describe('Param', () => {
  const Size = Type.registerEnum('ParamSize', { SMALL: 1, LARGE: 2 });
  const Side = Type.registerFlags('ParamSide', { LEFT: 1, RIGHT: 2 });
  const Word = Type.registerFundamental('ParamWord', { accepts: (it) => /^\w+$/.test(it), default: 'a' });
  const Stamp = Type.registerBoxed('ParamStamp', { accepts: (it) => it instanceof Date });

  for (const [kind, args, initial, good, bad] of [
    ['boolean', [], false, true, 1],
    ['char', [], 0, -128, 128],
    ['uchar', [{ min: 3 }], 3, 255, 2],
    ['int', [{ max: -1 }], -1, -5, 0],
    ['uint', [], 0, 2 ** 32 - 1, -1],
    ['long', [], 0n, -1n, 1],
    ['ulong', [{ max: 5n }], 0n, 5n, 6n],
    ['int64', [], 0n, -(2n ** 63n), 2n ** 63n],
    ['uint64', [], 0n, 2n ** 64n - 1n, -1n],
    ['float', [{ max: 1 }], 0, 0.5, 1.5],
    ['double', [], 0, Infinity, NaN],
    ['string', [], null, 'text', undefined],
    ['string', [{ default: 'never null' }], 'never null', '', null],
    ['string', [{ default: 'text', nullable: true }], 'text', null, 1],
    ['enum', [Size], 1, 2, 0],
    ['flags', [Side], 0, 3, 4],
    ['boxed', [Stamp], null, new Date(), {}],
    ['param', [], null, Param.int(), {}],
    ['variant', [], null, { a: [1] }, new Map()],
    ['object', [Door], null, Door.new(), GObject.new()],
    ['of', [Word], 'a', 'b', 'b c'],
  ]) {
    it(`${kind}() starts at ${inspect(initial)}, takes a good value and refuses a bad one`, () => {
      const object = GObject.with({ properties: { it: Param[kind](...args) } }).new();
      expect(object.it).to.equal(initial);
      object.it = good;
      expect(() => (object.it = bad)).to.throw(/\.it must be /);
      expect(object.it).to.deep.equal(good);
    });
  }

  it('pointer() takes anything', () => {
    const object = GObject.with({ properties: { it: Param.pointer() } }).new();
    for (const value of [undefined, Symbol.iterator, NaN, null]) {
      object.it = value;
      expect(object.it).to.deep.equal(value);
    }
  });

  it('refuses options that contradict each other', () => {
    expect(() => Param.int({ min: 2, max: 1 })).to.throw(RangeError, 'needs min <= max');
    expect(() => Param.int({ max: 1, default: 2 })).to.throw(RangeError, 'The default of Param.int()');
    expect(() => Param.uchar({ max: 256 })).to.throw(RangeError, "Option 'max' of Param.uchar()");
    expect(() => Param.int({ writable: false, construct: true })).to.throw(TypeError, 'must be writable');
    expect(() => Param.int({ writable: false, readable: false })).to.throw(TypeError, 'readable or writable');
    expect(() => Param.enum(Side)).to.throw(TypeError, 'must derive from GEnum');
  });

  it('is listed and found by its class, inherited ones first', () => {
    class Gate extends Door.with({ properties: { height: Param.int() } }) {}
    expect(
      Gate.listProperties()
        .map(({ name }) => name)
        .join(),
    ).to.equal('label,width,papaNumber,area,secret,quiet,height');
    const facts = {
      ownerType: Door.type,
      valueType: Type.INT,
      nick: 'Width',
      blurb: 'How wide',
      min: 0,
      max: 10,
    };
    expect(Gate.findProperty('width')).to.include(facts);
    expect(Gate.findProperty('papa-number')).to.equal(Door.findProperty('papaNumber'));
    expect(Door.findProperty('height')).to.equal(null);
  });
});

describe('a property', () => {
  it('refuses misuse, naming the type and itself, and changes nothing', () => {
    const door = Door.new({ label: 'front' });
    const names = notified(door);
    expect(() => (door.width = 11)).to.throw(
      RangeError,
      'Door.width must be an integer from 0 to 10, got 11',
    );
    expect(() => (door.width = '1')).to.throw(
      TypeError,
      "Door.width must be an integer from 0 to 10, got '1'",
    );
    expect(() => (door.label = 'back')).to.throw(TypeError, 'Door.label is construct-only');
    expect(() => (door.area = 1)).to.throw(TypeError, 'Door.area is read-only');
    expect(() => door.secret).to.throw(TypeError, 'Door.secret is write-only');
    expect(() => door.get('widht')).to.throw(TypeError, "did you mean 'width'?");
    expect(() => door.set({ width: 3, papaNumber: 'x' })).to.throw(
      TypeError,
      'Door.papaNumber must be a number',
    );
    expect([door.width, door.label, names]).to.deep.equal([2, 'front', []]);
  });

  it('is set from a Value and read into one, through a transform', () => {
    const door = Door.new();
    door.setProperty('width', new Value(Type.DOUBLE, 3.9));
    expect(door.getProperty('width').get()).to.equal(3);
    expect(door.getProperty('width', new Value(Type.STRING)).get()).to.equal('3');
    expect(() => door.setProperty('width', new Value(Type.STRING))).to.throw(
      'Cannot convert gchararray to gint',
    );
    expect(() => door.setProperty('width', new Value(Type.INT, 11))).to.throw(RangeError);
  });

  it('can have accessors that use private fields, see only valid values, and notify of real changes', () => {
    class Dial extends GObject.with({ properties: { level: Param.int({ max: 99 }) } }) {
      #tens = 0;
      get level() {
        return this.#tens * 10;
      }
      set level(value) {
        this.#tens = Math.floor(value / 10);
      }
    }
    const dial = Dial.new({ level: 15 });
    const names = notified(dial);
    dial.level = 19;
    dial.level = 25;
    expect(() => (dial.level = 100)).to.throw(RangeError);
    expect([dial.level, names]).to.deep.equal([20, ['level']]);
  });

  it("can be overridden with a new range and default, and a setter that chains to the parent's", () => {
    class Wide extends Door.with({ properties: { width: Param.int({ max: 100, default: 50 }) } }) {}
    class Doubled extends Wide {
      set width(value) {
        super.width = 2 * value;
      }
    }
    const door = Doubled.new();
    const names = notified(door);
    expect([door.width, Door.new().width]).to.deep.equal([50, 2]);
    door.width = 40;
    expect([door.width, names]).to.deep.equal([80, ['width']]);
  });

  it('cannot be overridden by one that does less', () => {
    const override = (width) => () => Door.with({ properties: { width } }).type;
    expect(override(Param.uint())).to.throw(TypeError, 'be of type gint');
    expect(override(Param.int({ readable: false }))).to.throw(TypeError, 'be readable');
    expect(override(Param.int({ writable: false }))).to.throw(TypeError, 'be writable');
    expect(override(Param.int({ constructOnly: true }))).to.throw(TypeError, 'not be construct-only');
  });

  it('holds an object until it is replaced or disposed, and a boxed copy until it is finalized', () => {
    const freed = [];
    const Note = Type.registerBoxed('PropertyNote', {
      copy: (it) => [...it],
      free: (it) => freed.push(...it),
    });
    const Holder = GObject.with({ properties: { door: Param.object(Door), note: Param.boxed(Note) } });
    const [first, second] = [Door.new(), Door.new()];
    const holder = Holder.new({ door: first, note: ['a'] });
    holder.set({ door: second, note: ['b'] });
    expect([first.refCount, second.refCount, freed]).to.deep.equal([1, 2, ['a']]);
    holder.runDispose();
    expect([holder.door, second.refCount, holder.note]).to.deep.equal([null, 1, ['b']]);
    holder.unref();
    expect(freed).to.deep.equal(['a', 'b']);
  });
});

describe('notify', () => {
  it('tells of a change by name, in either spelling, and not of the same value', () => {
    const door = Door.new();
    const seen = [];
    door.connect('notify::papa-number', (self, pspec) => seen.push(`${pspec} ${self.papaNumber}`));
    door.width = 3;
    door.papaNumber = 1;
    door.set({ 'papa-number': 1 });
    expect(seen).to.deep.equal(['PropertyDoor.papaNumber 1']);
  });

  it('compares structured data by content', () => {
    const object = GObject.with({ properties: { data: Param.variant({ default: { a: [1] } }) } }).new();
    const names = notified(object);
    for (const data of [{ a: [1] }, { a: { 0: 1 } }, { a: { 0: 1 } }]) object.data = data;
    expect(names).to.deep.equal(['data']);
  });

  it('is left to the class for explicitNotify and read-only properties, and never tells of a write-only one', () => {
    const door = Door.new();
    const names = notified(door);
    door.set({ quiet: 1, secret: 1 });
    expect(names).to.deep.equal([]);
    for (const name of ['quiet', 'area', 'secret']) door.notify(name);
    expect(names).to.deep.equal(['quiet', 'area']);
  });

  it('waits until set() has stored every value', () => {
    const door = Door.new();
    const seen = [];
    door.connect('notify', () => seen.push(door.width + door.papaNumber));
    door.set({ width: 5, papaNumber: 5 });
    expect(seen).to.deep.equal([10, 10]);
  });

  it('waits for the outermost thaw, merges repeats, and tells of the last to change first', () => {
    const door = Door.new();
    const names = notified(door);
    door.freezeNotify();
    door.freezeNotify();
    door.width = 3;
    door.papaNumber = 1;
    door.width = 4;
    door.thawNotify();
    expect(names).to.deep.equal([]);
    door.thawNotify();
    expect(names).to.deep.equal(['papaNumber', 'width']);
    expect(() => door.thawNotify()).to.throw(TypeError, 'they are not frozen');
  });

  it('still tells of the other properties when a handler throws', () => {
    const door = Door.new();
    door.connect('notify::papaNumber', () => expect.fail('broken'));
    const names = notified(door);
    expect(() => door.set({ width: 3, papaNumber: 1 })).to.throw('broken');
    door.width = 4;
    expect([names, door.refCount]).to.deep.equal([['width', 'width'], 1]);
  });

  it('is not left frozen by a setter that throws', () => {
    class Stuck extends Door {
      set quiet(_value) {
        throw new Error('stuck');
      }
    }
    const door = Stuck.new();
    const names = notified(door);
    expect(() => door.set({ width: 3, quiet: 1 })).to.throw('stuck');
    door.papaNumber = 1;
    expect(names).to.deep.equal(['width', 'papaNumber']);
  });
});

describe('console.log()', () => {
  it('shows the type, the readable properties and the public fields', () => {
    const door = Object.assign(Door.new({ width: 3 }), { extra: true });
    expect(inspect(door, { breakLength: Infinity, compact: true })).to.equal(
      "PropertyDoor { label: 'door', width: 3, papaNumber: 0, area: 6, quiet: 0, extra: true }",
    );
    door.unref();
    expect(inspect(door)).to.equal('PropertyDoor <finalized>');
  });

  it('ends on a cycle, and at the depth limit', () => {
    class Ring extends GObject.with({ properties: { next: Param.object(GObject) } }) {}
    const ring = Ring.new({ next: Ring.new() });
    ring.next.next = ring;
    expect(inspect(ring)).to.equal('Ring { next: Ring { next: [Circular Ring] } }');
    expect(inspect(ring, { depth: 0 })).to.equal('Ring { next: [Ring] }');
  });
});

describe('getProperty() into an unset Value', () => {
  it("gives it the property's type and content, or leaves it unset if it cannot be read", () => {
    const object = GObject.with({ properties: { x: Param.uint(), y: Param.int({ readable: false }) } }).new({
      x: 3,
    });
    const value = new Value();
    expect(() => object.getProperty('y', value)).to.throw(TypeError, 'write-only');
    expect(object.getProperty('x', value)).to.equal(value);
    expect([value.type, value.get()]).to.have.ordered.members([Type.UINT, 3]);
  });
});
