import { Director } from '../scripted/director.js';

/** As many as world.c has functions for. */
const MAX_TYPES = 12;

/** A growing tree of classes and interfaces. Each is known by its index, and 0 is `GObject`. */
export class World extends Director {
  #gloop;
  #classes;

  constructor(gloop, reactions) {
    super(reactions);
    this.#gloop = gloop;
    this.#classes = [gloop.GObject];
  }

  play(script) {
    this.perform(script);
    for (const { type } of this.#registered().reverse()) type.unregister();
    return this.trace;
  }

  #registered(isWanted = () => true) {
    return this.#classes.slice(1).filter(({ type }) => isWanted(type));
  }

  #index(like) {
    return this.#classes.findIndex(({ type }) => type === (like.type ?? like));
  }

  /** Gives a class static methods that report, and registers it. Only `classInit()` makes moves. */
  #add(Class, hooks) {
    const index = this.#classes.push(Class) - 1;
    for (const hook of hooks) {
      Class[hook] = (other = Class) =>
        this.callback(`${hook} ${index} ${this.#index(other)}`, { isPassive: hook !== 'classInit' });
    }
    this.gave(Class.type.depth);
  }

  #someInterfaces(pick) {
    const all = this.#registered((type) => type.isInterface);
    return [...new Set([pick(all), pick(all)].slice(0, pick(3)).filter(Boolean))];
  }

  class(pick) {
    if (this.callbacks.length > 0 || this.#classes.length > MAX_TYPES) return;
    const Parent = pick([this.#classes[0], ...this.#registered((type) => !type.isInterface)]);
    // Prerequisites are implemented first, as GLib asks.
    const wanted = this.#someInterfaces(pick);
    const needed = wanted.flatMap(({ type }) => type.prerequisites).filter((type) => !Parent.type.isA(type));
    if (needed.some((type) => !type.isInterface)) return;
    const interfaces = [...new Set([...needed.map((type) => this.#classes[this.#index(type)]), ...wanted])];
    interfaces.sort((a, b) => a.type.prerequisites.length - b.type.prerequisites.length);
    this.reached(
      'implemented anew',
      interfaces.some((it) => Parent.type.isA(it)),
    );
    this.reached('prerequisite', needed.length > 0);

    this.do('class', this.#index(Parent), ...interfaces.map((it) => this.#index(it)));
    const [world, index] = [this, this.#classes.length];
    class Class extends Parent.with({ implements: interfaces }) {
      field = world.say(`fields ${index}`);
    }
    this.#add(Class, ['baseInit', 'classInit', 'interfaceInit']);
  }

  interface(pick) {
    if (this.callbacks.length > 0 || this.#classes.length > MAX_TYPES) return;
    const Base = pick(3) === 1 ? pick(this.#registered((type) => !type.isInterface)) : undefined;
    // At most one class can be required, so none of the other interfaces may bring its own.
    const others = this.#someInterfaces(pick).filter(
      ({ type }) => type.prerequisites[0] === this.#gloop.Type.OBJECT,
    );
    const requires = [Base ?? this.#classes[0], ...others];
    this.do('interface', ...requires.map((it) => this.#index(it)));
    class Face extends this.#gloop.Interface.with({ requires }) {}
    this.#add(Face, ['baseInit', 'defaultInit']);
  }

  use(pick) {
    const Class = pick(this.#registered());
    if (Class === undefined) return;
    this.reached('used during a set-up', this.callbacks.length > 0);
    this.do('use', this.#index(Class));
    Class.listProperties();
  }

  new(pick) {
    const Class = pick(this.#registered((type) => !type.isInterface));
    if (Class === undefined || this.callbacks.length > 0) return;
    this.do('new', this.#index(Class));
    Class.type.create().unref();
  }

  isA(pick) {
    const all = [this.#classes[0], ...this.#registered()];
    const [one, other] = [pick(all), pick(all)];
    this.do('is_a', this.#index(one), this.#index(other));
    this.gave(one.type.isA(other));
  }

  describe(pick) {
    const { type } = pick(this.#registered()) ?? {};
    if (type === undefined) return;
    this.do('describe', this.#index(type));
    this.gave(type.isAbstract, type.isFinal);
    for (const list of [type.children, type.interfaces]) {
      this.gave(...list.map((it) => this.#index(it)).sort((a, b) => a - b));
    }
  }
}
