// The moves of the groups' scenarios, on gloop.
import { Director } from '../scripted/director.js';

let Thing;

/** One group of each kind, and four objects: the first two are followed, and the others are bound to. */
export class World extends Director {
  #gloop;
  #things;
  #handlers;
  #bindings;
  #closures = [];
  #held = [];
  /** The index of each binding's target, in order. */
  #boundTo = [];
  #blocks = 0;
  #serial = 0;
  #hadTarget = false;
  /** GLib 2.74 tries to block and unblock a handler that was invalidated on the present target. */
  #hasStaleHandler = false;

  constructor(gloop, reactions) {
    super(reactions);
    const { BindingGroup, GObject, Param, signal, SignalGroup } = (this.#gloop = gloop);
    const level = Param.int({ min: 0, max: 9 });
    Thing ??= GObject.with({
      properties: { p0: level, p1: level },
      signals: { ping: signal({ detailed: true }) },
    });
    this.#things = [0, 1, 2, 3].map((index) => this.#make(index));
    this.#handlers = SignalGroup.for(Thing);
    this.#handlers.on('bind', (thing) => this.say(`bind ${this.#indexOf(thing)}`));
    this.#handlers.on('unbind', () => this.say('unbind'));
    this.#handlers.on('notify::target', () => this.say(`target is ${this.#indexOf(this.#handlers.target)}`));
    this.#bindings = BindingGroup.for(Thing);
  }

  play(script) {
    this.perform(script);
    this.do('end');
    for (const object of [this.#handlers, this.#bindings, ...this.#things, ...this.#held]) object.unref();
    return this.trace;
  }

  #make(index) {
    const thing = Thing.new();
    return thing.on('notify', ({ name }) => this.say(`changed ${index} ${name} ${thing[name]}`));
  }

  #indexOf(thing) {
    return this.#things.indexOf(thing);
  }

  /** GLib's binding group holds its lock during a transform. */
  get #isInTransform() {
    return this.callbacks.some(({ isTransform }) => isTransform);
  }

  /** GLib takes no handler once there has been a target. */
  connect(pick) {
    if (this.#hadTarget) return;
    const [detail, after, index] = [pick(2), pick(3) === 1, this.#closures.length];
    const closure = new this.#gloop.Closure((self) =>
      this.callback(`handler ${index} on ${this.#indexOf(self)}`),
    );
    closure.addFinalizeNotifier(() => this.say(`~ finalize handler ${index}`));
    this.#closures.push(closure);
    this.do('connect', detail, after);
    this.#handlers.connectTarget(detail ? 'ping::one' : 'ping', closure, { after });
  }

  target(pick) {
    const index = pick([0, 0, 1, 1, 4]);
    if (this.#closures.length === 0) return;
    const isSwap = (this.#things[index] ?? null) !== this.#handlers.target;
    this.reached('target swapped while blocked', isSwap && this.#blocks > 0);
    this.reached('target swapped in an emission', isSwap && this.callbacks.length > 0);
    this.#hadTarget = true;
    this.#hasStaleHandler &&= !isSwap;
    this.do('target', index);
    this.#handlers.target = this.#things[index] ?? null;
  }

  block() {
    if (this.#hasStaleHandler) return;
    this.#blocks++;
    this.do('block');
    this.#handlers.block();
  }

  unblock() {
    if (this.#blocks === 0 || this.#hasStaleHandler) return;
    this.#blocks--;
    this.do('unblock');
    this.#handlers.unblock();
  }

  emit(pick) {
    const [index, detail] = [pick(2), pick(2)];
    this.do('emit', index, detail);
    this.#things[index].emit(detail ? 'ping::one' : 'ping');
  }

  /** GLib lets go of an invalid closure only later, so the script holds it to the end. */
  invalidate(pick) {
    const closure = pick(this.#closures.filter(({ isInvalid }) => !isInvalid));
    if (closure === undefined || this.callbacks.length > 0) return;
    this.do('invalidate', this.#closures.indexOf(closure));
    this.#held.push(closure.ref());
    this.#hasStaleHandler = this.#handlers.target !== null;
    closure.invalidate();
  }

  #transform(serial, direction) {
    const closure = new this.#gloop.Closure((value) => {
      const answer = this.callback(`transform ${serial} ${direction} ${value}`, { isTransform: true });
      this.reached('closure as a transform');
      this.reached('transform declined', answer === 0);
      // The answers keep the value or lower it, so that a ring of bindings comes to rest.
      return answer === 0 ? undefined : value - answer + 1;
    });
    closure.addFinalizeNotifier(() => this.say(`~ finalize transform ${serial} ${direction}`));
    return closure;
  }

  bind(pick) {
    if (this.#isInTransform) return;
    const [from, target, to, bidirectional, hasClosures] = [
      pick(2),
      2 + pick(2),
      pick(2),
      pick(2) === 1,
      pick(2) === 1,
    ];
    const serial = ++this.#serial;
    const options = { bidirectional };
    if (hasClosures) options.transformTo = this.#transform(serial, 'to');
    if (hasClosures && bidirectional) options.transformFrom = this.#transform(serial, 'from');
    this.#boundTo.push(target);
    this.do('bind', from, target, to, bidirectional, hasClosures, serial);
    this.#bindings.bind(`p${from}`, this.#things[target], `p${to}`, options);
  }

  source(pick) {
    if (this.#isInTransform) return;
    const index = pick([0, 0, 1, 1, 4]);
    this.do('source', index);
    this.#bindings.source = this.#things[index] ?? null;
  }

  set(pick) {
    const [index, property, value] = [pick(4), pick(2), pick(10)];
    this.do('set', index, property, value);
    this.#things[index][`p${property}`] = value;
  }

  look() {
    if (this.#isInTransform) return;
    this.do('look');
    this.gave(this.#indexOf(this.#handlers.target), this.#indexOf(this.#bindings.source));
  }

  /** Ends an object, and makes another in its place. */
  renew(pick) {
    if (this.callbacks.length > 0) return;
    const index = pick(4);
    // GLib fills the place of a binding that has gone with the last one, so only the last ones may go.
    const left = this.#boundTo.filter((target) => target !== index);
    if (this.#boundTo.slice(0, left.length).includes(index)) return;
    this.#boundTo = left;
    this.reached('target disposed', this.#handlers.target === this.#things[index]);
    this.reached('source disposed', this.#bindings.source === this.#things[index]);
    this.do('renew', index);
    this.#things[index].unref();
    this.#things[index] = this.#make(index);
  }
}
