import { expect } from 'chai';
import { GObject, Param } from 'gloop/object';

describe('new()', () => {
  let log;
  beforeEach(() => (log = []));

  class Frame extends GObject.with({
    properties: { early: Param.int({ construct: true, default: 5 }), late: Param.int() },
  }) {
    field = log.push('Frame fields');
    set early(value) {
      log.push(`early ${value}`);
      super.early = value;
    }
    set late(value) {
      log.push(`late ${value}`);
      super.late = value;
    }
    constructed() {
      super.constructed();
      log.push('constructed');
    }
  }

  class Pane extends Frame.with({ properties: { fixed: Param.int({ constructOnly: true }) } }) {
    #fixed = log.push('Pane fields');
    get fixed() {
      return this.#fixed;
    }
    set fixed(value) {
      log.push(`fixed ${value}`);
      this.#fixed = value;
    }
    onNotify({ name }) {
      log.push(`notify ${name}`);
    }
  }

  it('runs all fields, the construct properties, constructed(), the other properties, and then notifies', () => {
    expect(Pane.new({ late: 1, fixed: 2 }).get('early', 'late', 'fixed')).to.deep.equal({
      early: 5,
      late: 1,
      fixed: 2,
    });
    expect(log.slice(0, 6)).to.deep.equal([
      'Frame fields',
      'Pane fields',
      'early 5',
      'fixed 2',
      'constructed',
      'late 1',
    ]);
    expect(log.slice(6)).to.deep.equal(['notify late', 'notify fixed', 'notify early']);
  });

  it('is the only way to construct', () => {
    expect(() => new Pane()).to.throw(TypeError, 'Use Pane.new() in place of new Pane()');
    expect(() => (0, Pane.new)()).to.throw(TypeError, 'a class that extends GObject');
  });

  it('checks every property before any code of the class runs', () => {
    expect(() => Pane.new({ late: 1, erly: 2 })).to.throw(
      TypeError,
      "no property 'erly'; did you mean 'early'?",
    );
    expect(() => Pane.new({ late: 1, early: 0.5 })).to.throw(RangeError, 'Pane.early must be an integer');
    expect(() => Pane.new(5)).to.throw(TypeError, 'must be an object, got 5');
    expect(() => Pane.new(null)).to.throw(TypeError, 'must be an object, got null');
    expect(log).to.deep.equal([]);
  });

  it('takes undefined as left out', () => {
    expect(Frame.new({ early: undefined, late: undefined }).early).to.equal(5);
  });

  it('reads each given value once, so that what it checks is what it stores', () => {
    let reads = 0;
    const given = {
      get late() {
        return reads++ === 0 ? 1 : 'wrong';
      },
    };
    expect(Frame.new(given).late).to.equal(1);
  });

  it('lets fields and constructors make other objects', () => {
    class Nest extends GObject {
      inner = Frame.new({ late: 1 });
      constructor() {
        const early = Frame.new({ late: 2 });
        super();
        this.early = early;
      }
    }
    const nest = Nest.new();
    expect([nest.inner.late, nest.early.late]).to.deep.equal([1, 2]);
  });

  it('gives up what a half-made object holds when constructed() throws', () => {
    class Doomed extends GObject.with({ properties: { part: Param.object(GObject, { construct: true }) } }) {
      constructed() {
        throw new Error('no luck');
      }
    }
    const part = GObject.new();
    expect(() => Doomed.new({ part })).to.throw('no luck');
    expect(part.refCount).to.equal(1);
  });

  it('can be made to return a singleton, which is constructed once', () => {
    class Only extends Frame {
      static #instance;
      static construct(properties) {
        return Only.#instance?.ref() ?? (Only.#instance = super.construct({ early: properties.early + 1 }));
      }
    }
    const only = Only.new({ late: 1 });
    expect(Only.new({ early: 1, late: 2 })).to.equal(only);
    expect(only.refCount).to.equal(2);
    expect(log).to.deep.equal(['Frame fields', 'early 6', 'constructed', 'late 1', 'late 2']);
  });

  it('refuses a constructor that returns another object', () => {
    class Swap extends GObject {
      constructor() {
        super();
        return GObject.new();
      }
    }
    expect(() => Swap.new()).to.throw(TypeError, 'The constructor of Swap returned another object');
  });

  it('refuses a construct() that returns something else', () => {
    class Impostor extends GObject {
      static construct = () => GObject.new();
    }
    expect(() => Impostor.new()).to.throw(TypeError, 'The result of Impostor.construct()');
  });
});
