import { Director } from '../scripted/director.js';
import { declareClasses } from './classes.js';

const MAX_OBJECTS = 6;

/** A few objects with integer properties. The script gives up only the references that it owns. */
export class World extends Director {
  /** What the running `new()` is to return in place of a new object. */
  singleton = null;
  #setup;
  #Value;
  #classes;
  #entries = [];
  #bindings = [];
  #pointers = [];
  #held = [];
  #serial = 0;

  constructor(gloop, setup, reactions) {
    super(reactions);
    this.#setup = setup;
    this.#Value = gloop.Value;
    this.#classes = declareClasses(gloop, setup, this);
  }

  play(script) {
    this.perform([['new', 0], ['new', 1], ...script]);
    for (let entry; (entry = this.#entries.find(({ owned }) => owned > 0));) this.#unref(entry);
    for (const { type } of this.#classes.reverse()) type.unregister();
    return this.trace;
  }

  born(object) {
    const entry = { object, index: this.#entries.length, isMade: false, owned: 0, freezes: 0, weakRefs: [] };
    this.#entries.push(entry);
    this.say(`fields ${entry.index}`);
    // GLib 2.74 queues nothing for an object that never had a notify handler, though earlier versions do.
    if (!this.#setup.hasClassHandler)
      object.connect('notify', (_self, { name }) => this.called(`first notify ${name}`, object));
    return entry;
  }

  called(event, { entry }) {
    this.reached('last reference dropped in a callback', event === 'finalize' && this.callbacks.length > 0);
    return this.callback(`${event} on ${entry.index}`, { entry, event });
  }

  #isIn(event, entry) {
    return this.callbacks.some((it) => it.entry === entry && it.event.includes(event));
  }

  /** GLib 2.74 aborts if a handler is connected within an emission in which the object was disposed. */
  #takesHandlers(entry) {
    return entry !== undefined && !entry.wasDisposedInCallback;
  }

  /** Picks an object that the script owns, or the one whose callback is running. */
  #any(pick) {
    const self = this.callbacks.at(-1)?.entry;
    const owned = this.#entries.filter(({ owned }) => owned > 0);
    return pick(self?.object.refCount > 0 ? [...owned, self, self] : owned);
  }

  #made(pick) {
    const entry = this.#any(pick);
    return entry?.isMade ? entry : undefined;
  }

  #property(pick, Class, ...barredKinds) {
    const indexes = Class === this.#classes[0] ? [0, 1, 2] : [0, 1, 2, 3];
    return pick(indexes.filter((index) => !barredKinds.includes(this.#setup.properties[index].kind)));
  }

  /** Picks up to `count` properties, each with a value. */
  #values(pick, count, Class, ...barredKinds) {
    const values = new Map();
    for (let round = 0; round < count; round++) {
      const index = this.#property(pick, Class, ...barredKinds);
      if (index !== undefined) values.set(index, pick(this.#setup.properties[index].max + 1));
    }
    const record = Object.fromEntries([...values].map(([index, value]) => [`p${index}`, value]));
    return { record, args: [...values].flat() };
  }

  new(pick) {
    if (this.#entries.length >= MAX_OBJECTS) return;
    const level = pick(2);
    const Class = this.#classes[level];
    const { record, args } = this.#values(pick, pick(4), Class);
    const old = this.#setup.hasConstruct && pick(2) === 1 ? this.#made(pick) : undefined;
    // GLib 2.74 thaws an old object that it did not freeze.
    const isThawed = old?.freezes === 0 && !this.callbacks.some(({ entry }) => entry === old);
    this.singleton = isThawed && old.object.constructor === Class ? old.object : null;
    this.reached('singleton', this.singleton !== null);
    this.do('new', level, this.singleton ? old.index + 1 : 0, ...args);
    const { entry } = Class.new(record);
    entry.isMade = true;
    entry.owned++;
    this.gave(entry.index);
  }

  set(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    const { record, args } = this.#values(
      pick,
      pick([1, 1, 2, 3]),
      entry.object.constructor,
      'constructOnly',
    );
    if (args.length === 0) return;
    this.reached('set while constructing', !entry.isMade);
    this.reached('set while frozen', entry.freezes > 0);
    this.reached('set while disposing', this.#isIn('dispose', entry));
    this.do('set', entry.index, ...args);
    if (args.length === 2) Object.assign(entry.object, record);
    else entry.object.set(record);
  }

  get(pick) {
    const entry = this.#any(pick);
    const index = entry && this.#property(pick, entry.object.constructor, 'writeOnly');
    if (index === undefined) return;
    const name = `p${index}`;
    this.do('get', entry.index, index);
    this.gave(pick(2) === 0 ? entry.object[name] : entry.object.getProperty(name, new this.#Value()).get());
  }

  notify(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    const index = this.#property(pick, entry.object.constructor);
    this.do('notify', entry.index, index);
    entry.object.notify(`p${index}`);
  }

  /** Makes a move that is a method with no arguments. */
  #simply(verb, entry, method) {
    this.do(verb, entry.index);
    entry.object[method]();
  }

  freeze(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    entry.freezes++;
    this.#simply('freeze', entry, 'freezeNotify');
  }

  thaw(pick) {
    const entry = pick(this.#entries.filter(({ owned, freezes }) => owned > 0 && freezes > 0));
    if (entry === undefined) return;
    entry.freezes--;
    this.#simply('thaw', entry, 'thawNotify');
  }

  connect(pick) {
    const entry = this.#any(pick);
    if (!this.#takesHandlers(entry)) return;
    const [detail, after, serial] = [pick(4), pick(2) === 1, ++this.#serial];
    this.do('connect', entry.index, detail, after, serial);
    const handler = (self, { name }) => this.called(`notify handler ${serial} ${name}`, self);
    const destroy = () => this.say(`~ destroy ${serial}`);
    entry.object.connect(detail === 3 ? 'notify' : `notify::p${detail}`, handler, { after, destroy });
  }

  bind(pick) {
    const [source, target] = [this.#made(pick), this.#made(pick)];
    if (!this.#takesHandlers(source) || !this.#takesHandlers(target)) return;
    const [bidirectional, syncCreate, hasTransforms] = [pick(2) === 1, pick(2) === 1, pick(2) === 1];
    const from = this.#property(
      pick,
      source.object.constructor,
      'writeOnly',
      bidirectional && 'constructOnly',
    );
    const to = this.#property(pick, target.object.constructor, 'constructOnly', bidirectional && 'writeOnly');
    if (from === undefined || to === undefined || (source === target && from === to)) return;

    source.isBound = target.isBound = true;
    const index = this.#bindings.push(null) - 1;
    const transform = (direction) => (value) => {
      this.reached('transform');
      // The answers keep the value or lower it, so that a ring of bindings comes to rest.
      const answer = this.callback(`transform ${direction} ${index} ${value}`);
      return answer === 0 ? undefined : value - answer + 1;
    };
    const options = { bidirectional, syncCreate };
    if (hasTransforms) options.transformTo = transform('to');
    if (hasTransforms && bidirectional) options.transformFrom = transform('from');
    this.#holding([source, target], () => {
      this.do('bind', source.index, from, target.index, to, bidirectional, syncCreate, hasTransforms);
      this.#bindings[index] = source.object.bindProperty(`p${from}`, target.object, `p${to}`, options);
    });
  }

  /** Keeps objects from being disposed: GLib frees a binding that ends while it is being made. */
  #holding(entries, action) {
    for (const entry of entries) this.#simply('ref', entry, 'ref');
    this.#held.push(...entries);
    action();
    this.#held.length -= entries.length;
    for (const entry of entries) this.#simply('unref', entry, 'unref');
  }

  unbind(pick) {
    const binding = pick(this.#bindings.filter(Boolean));
    if (binding === undefined) return;
    const index = this.#bindings.indexOf(binding);
    this.reached('binding ended by disposal', binding.source === null);
    this.do('unbind', index);
    this.gave(binding.source !== null, binding.target !== null);
    this.#bindings[index] = null;
    binding.unbind();
  }

  ref(pick, verb = 'ref', method = 'ref') {
    const entry = this.#made(pick);
    if (entry === undefined) return;
    this.reached('saved by dispose', entry.object.refCount === 1 && this.#isIn('dispose', entry));
    entry.wasSaved ||= this.#isIn('dispose', entry);
    if (verb === 'ref' || !entry.object.isFloating) entry.owned++;
    this.#simply(verb, entry, method);
    // How many references GLib holds during a call is its own affair.
    if (this.callbacks.length > 0) return;
    this.do('count', entry.index);
    this.gave(entry.object.refCount, entry.object.isFloating);
  }

  sink(pick) {
    this.ref(pick, 'sink', 'refSink');
  }

  unref(pick) {
    const entry = pick(this.#entries.filter(({ owned }) => owned > 0));
    // GLib 2.74 holds no reference while it tells what changed in a dispose() that saved the object.
    if (entry !== undefined && !(entry.wasSaved && this.callbacks.length > 0)) this.#unref(entry);
  }

  #unref(entry) {
    entry.owned--;
    this.#simply('unref', entry, 'unref');
  }

  dispose(pick) {
    const entry = this.#made(pick);
    if (entry === undefined || this.#held.includes(entry)) return;
    entry.wasDisposedInCallback ||= this.callbacks.length > 0;
    this.#simply('dispose', entry, 'runDispose');
  }

  /** The order of weak references is unspecified, so a callback has no name, and tells its number apart. */
  weakRef(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    const serial = ++this.#serial;
    const callback = () => {
      entry.weakRefs = [];
      this.say(`~ weak ${serial}`);
      // Bindings end at this time too, in no order that GLib promises.
      this.callback(`weak on ${entry.index}`, { isPassive: entry.isBound });
    };
    entry.weakRefs.push({ serial, callback });
    this.do('weak_ref', entry.index, serial);
    entry.object.weakRef(callback);
  }

  weakUnref(pick) {
    const entry = this.#any(pick);
    if (!entry?.weakRefs.length) return;
    const [{ serial, callback }] = entry.weakRefs.splice(pick(entry.weakRefs.length), 1);
    this.do('weak_unref', entry.index, serial);
    entry.object.weakUnref(callback);
  }

  point(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    this.do('point', entry.index);
    this.#pointers.push(entry.object.weakPointer());
  }

  peek(pick) {
    const index = pick(this.#pointers.length);
    if (index === undefined) return;
    this.do('peek', index);
    this.gave(this.#pointers[index].get()?.entry.index ?? -1);
  }

  setData(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    const [key, value] = [pick(2), pick([++this.#serial, this.#serial, 0])];
    this.do('set_data', entry.index, key, value);
    entry.object.setData(`k${key}`, value || undefined, (old) => {
      this.say(`~ data ${old}`);
      this.callback('data destroyed');
    });
  }

  stealData(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    const key = pick(2);
    this.do('steal_data', entry.index, key);
    this.gave(entry.object.stealData(`k${key}`) ?? 0);
  }
}
