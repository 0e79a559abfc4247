// The two classes of a scenario. Every virtual method and custom setter reports to the world.

const kinds = {
  plain: {},
  construct: { construct: true },
  constructOnly: { constructOnly: true },
  explicit: { explicitNotify: true },
  writeOnly: { readable: false },
};

/** Returns the base class and its subclass. */
export function declareClasses({ GObject, InitiallyUnowned, Param }, setup, world) {
  const { properties, redeclared, hasClassHandler, hasConstruct, hasDispatcher, isUnowned } = setup;
  const traits = properties.flatMap((it) => [Object.keys(kinds).indexOf(it.kind), it.hasSetter, it.max]);
  world.do('declare', redeclared, hasClassHandler, hasConstruct, hasDispatcher, isUnowned, ...traits);

  const params = (indexes, initial) =>
    Object.fromEntries(
      indexes.map((index) => {
        const { kind, max } = properties[index];
        return [`p${index}`, Param.int({ min: 0, max, default: initial, ...kinds[kind] })];
      }),
    );

  class Base extends (isUnowned ? InitiallyUnowned : GObject).with({ properties: params([0, 1, 2], 1) }) {
    /** The values of the properties that have setters. */
    own = [1, 1, 1, 1];
    entry = world.born(this);

    constructed() {
      super.constructed();
      world.called('constructed', this);
    }

    dispose() {
      world.called('dispose', this);
      super.dispose();
      world.called('disposed', this);
    }

    finalize() {
      world.called('finalize', this);
      super.finalize();
    }
  }

  class Leaf extends Base.with({ properties: params([redeclared, 3], 2) }) {
    constructor() {
      super();
      this.own[redeclared] = this.own[3] = 2;
      world.say(`leaf fields ${this.entry.index}`);
    }
  }

  properties.forEach(({ hasSetter }, index) => {
    if (!hasSetter) return;
    Object.defineProperty((index === 3 ? Leaf : Base).prototype, `p${index}`, {
      configurable: true,
      get() {
        return this.own[index];
      },
      set(value) {
        this.own[index] = value;
        world.called(`set p${index} ${value}`, this);
      },
    });
  });
  if (hasClassHandler) {
    Base.prototype.onNotify = function ({ name }) {
      world.called(`class notify ${name}`, this);
    };
  }
  if (hasConstruct) {
    Base.construct = function (values) {
      world.say(`construct ${Object.entries(values).flat().join(' ')}`.trim());
      return world.singleton?.ref() ?? GObject.construct.call(this, values);
    };
  }
  if (hasDispatcher) {
    Base.dispatchPropertiesChanged = function (object, changed) {
      world.reached('batch of changes', changed.length > 1);
      const answer = world.called(`dispatch ${changed.map(({ name }) => name).join(' ')}`, object);
      GObject.dispatchPropertiesChanged.call(this, object, changed.slice(answer === 0 ? 1 : 0));
    };
  }
  return [Base, Leaf];
}
