import { Director } from '../scripted/director.js';

/** GLib has room for one pair of guards, which watching uses too, and three finalize notifiers. */
const MAX_FINALIZE_NOTIFIERS = 3;

/** Closures that take two integers, two objects to own them, and one to emit a signal. */
export class World extends Director {
  #gloop;
  #entries = [];
  #owners;
  #emitter;
  #handlers = [];
  #serial = 0;

  constructor(gloop, reactions) {
    super(reactions);
    const { GObject, Type, signal } = (this.#gloop = gloop);
    this.#emitter = GObject.with({
      signals: { call: signal({ params: [Type.INT], returns: Type.INT }) },
    }).new();
    this.#owners = [0, 1].map((index) => {
      const object = GObject.new();
      object.setData('end', true, () => this.say(`owner ${index} finalized`));
      return { index, object, isOwned: true };
    });
  }

  play(script) {
    this.perform([['new', 0], ...script]);
    while (this.#entries.some(({ owned }) => owned > 0) || this.#connected().length > 0) {
      this.perform([
        ['disconnect', 0],
        ['unref', 0],
      ]);
    }
    for (const owner of this.#owners) if (owner.isOwned) this.#endOwner(owner, 'unref');
    this.#gloop.Type.of(this.#emitter).unregister();
    return this.trace;
  }

  #isIn(entry, ...events) {
    return this.callbacks.some((it) => it.entry === entry && events.includes(it.event));
  }

  #called(event, entry, ...details) {
    return this.callback([event, entry.index, ...details].join(' '), { entry, event });
  }

  /** Picks a closure that the script owns, or the one whose callback is running. */
  #any(pick) {
    const self = this.callbacks.at(-1)?.entry;
    const owned = this.#entries.filter(({ owned }) => owned > 0);
    return pick(self?.closure.refCount > 0 ? [...owned, self, self] : owned);
  }

  #valid(pick) {
    const entry = this.#any(pick);
    return entry?.closure.isInvalid === false ? entry : undefined;
  }

  #connected() {
    return this.#handlers.filter(({ id }) => this.#emitter.isHandlerConnected(id));
  }

  /** An owner has one closure at a time, since the order in which it would invalidate more is unspecified. */
  #freeOwner(pick) {
    return pick(
      this.#owners.filter((it) => it.isOwned && !it.isEnding && (it.entry?.closure.isInvalid ?? true)),
    );
  }

  new(pick) {
    const swapped = pick(2) === 1;
    const owner = pick(3) === 1 ? this.#freeOwner(pick) : undefined;
    const index = this.#entries.length;
    const entry = { index, owned: 1, hasGuards: owner !== undefined, owner, invalidate: [], finalize: [] };
    const show = (arg) => (typeof arg === 'number' ? arg : 'object');
    const callback = (...args) => {
      this.reached('recursive call', this.#isIn(entry, 'call'));
      return this.#called('call', entry, ...args.map(show));
    };
    this.do('new', swapped, owner?.index ?? 2);
    entry.closure = new this.#gloop.Closure(
      callback,
      owner ? { swapped, owner: owner.object } : { swapped, data: 1000 + index },
    );
    if (owner) owner.entry = entry;
    this.#entries.push(entry);
  }

  #simply(method, entry) {
    this.do(method, entry.index);
    entry.closure[method]();
    if (entry.owned === 0 || this.callbacks.length > 0) return;
    this.do('state', entry.index);
    this.gave(entry.closure.refCount, entry.closure.isFloating, entry.closure.isInvalid);
  }

  ref(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    this.reached('saved by a notifier', entry.owned === 0 && this.#isIn(entry, 'invalidate'));
    entry.owned++;
    this.#simply('ref', entry);
  }

  /** The floating reference counts as the script's own, for as long as the script has one. */
  #maySink(entry) {
    return entry !== undefined && (entry.owned > 0 || !entry.closure.isFloating);
  }

  sink(pick) {
    const entry = this.#any(pick);
    if (!this.#maySink(entry)) return;
    if (entry.closure.isFloating) entry.owned--;
    this.#simply('sink', entry);
  }

  unref(pick) {
    const entry = pick(this.#entries.filter(({ owned }) => owned > 0));
    if (entry === undefined) return;
    this.reached('last reference dropped in a call', --entry.owned === 0 && this.#isIn(entry, 'call'));
    this.#simply('unref', entry);
  }

  inMarshal(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    this.reached('asked in a call', entry.closure.inMarshal);
    this.do('in_marshal', entry.index);
    this.gave(entry.closure.inMarshal);
  }

  invalidate(pick) {
    const entry = this.#any(pick);
    if (entry === undefined) return;
    this.reached(
      'disconnected by invalidation',
      this.#connected().some((it) => it.entry === entry),
    );
    this.#simply('invalidate', entry);
  }

  invoke(pick) {
    const { Type, Value } = this.#gloop;
    const entry = this.#any(pick);
    if (entry === undefined) return;
    const args = [++this.#serial, ++this.#serial];
    const result = new Value(Type.INT, -1);
    this.reached('call when invalid', entry.closure.isInvalid);
    this.do('invoke', entry.index, ...args);
    entry.closure.invoke(
      args.map((arg) => new Value(Type.INT, arg)),
      result,
    );
    this.gave(result.get());
  }

  /** The order of notifiers is unspecified, so a callback has no name, and tells its number apart. */
  addNotifier(pick) {
    const kind = pick(['invalidate', 'finalize']);
    const entry = kind === 'invalidate' ? this.#valid(pick) : this.#any(pick);
    if (entry === undefined || (kind === 'finalize' && entry.finalize.length === MAX_FINALIZE_NOTIFIERS))
      return;
    const serial = ++this.#serial;
    const notifier = () => {
      entry[kind] = [];
      this.say(`~ notifier ${serial}`);
      // Whether its handlers have gone yet is a matter of that order too.
      if (kind === 'invalidate' && this.#handlers.some((it) => it.entry === entry))
        this.callback(`${kind} ${entry.index}`, { isPassive: true });
      else this.#called(kind, entry);
    };
    entry[kind].push({ serial, notifier });
    this.do('add_notifier', entry.index, kind === 'finalize', serial);
    entry.closure[kind === 'finalize' ? 'addFinalizeNotifier' : 'addInvalidateNotifier'](notifier);
  }

  removeNotifier(pick) {
    const [kind, entry] = [pick(['invalidate', 'finalize']), this.#any(pick)];
    if (!entry?.[kind].length) return;
    const [{ serial, notifier }] = entry[kind].splice(pick(entry[kind].length), 1);
    this.do('remove_notifier', entry.index, kind === 'finalize', serial);
    entry.closure[kind === 'finalize' ? 'removeFinalizeNotifier' : 'removeInvalidateNotifier'](notifier);
  }

  /** Picks a closure that GLib lets take guards or a meta marshaller. */
  #idle(pick, mark) {
    const entry = this.#valid(pick);
    if (entry === undefined || entry[mark] || this.#isIn(entry, 'call', 'before', 'after', 'meta'))
      return undefined;
    return Object.assign(entry, { [mark]: true });
  }

  guard(pick) {
    const entry = this.#idle(pick, 'hasGuards');
    if (entry === undefined) return;
    this.do('guard', entry.index);
    entry.closure.addMarshalGuards(
      () => this.#called('before', entry),
      () => this.#called('after', entry),
    );
  }

  watch(pick) {
    const owner = this.#freeOwner(pick);
    const entry = owner && this.#idle(pick, 'hasGuards');
    if (entry === undefined) return;
    owner.entry = entry;
    this.do('watch', entry.index, owner.index);
    owner.object.watchClosure(entry.closure);
  }

  meta(pick) {
    const entry = this.#idle(pick, 'hasMeta');
    if (entry === undefined) return;
    this.do('meta', entry.index);
    const marshal = (closure, result, params, hint, data) => {
      if (this.#called('meta', entry, data) !== 0) closure.marshal(closure, result, params, hint);
    };
    entry.closure.setMetaMarshal(marshal, entry.index);
  }

  connect(pick) {
    const entry = this.#valid(pick);
    // GLib 2.74 loses count of a closure that is connected twice, and invalidated during an emission.
    if (!this.#maySink(entry) || this.#handlers.some((it) => it.entry === entry)) return;
    if (entry.closure.isFloating) entry.owned--;
    this.do('connect', entry.index);
    this.#handlers.push({
      index: this.#handlers.length,
      entry,
      id: this.#emitter.connect('call', entry.closure),
    });
  }

  /** How long an emission of GLib's holds on to a disconnected handler is unspecified, so the script holds them all. */
  emit() {
    const held = this.#entries.filter(({ closure }) => closure.refCount > 0);
    if (this.callbacks.length > 0) return;
    for (const entry of held) this.#simply('ref', entry);
    this.do('emit', ++this.#serial);
    this.gave(this.#emitter.emit('call', this.#serial));
    for (const entry of held) this.#simply('unref', entry);
  }

  disconnect(pick) {
    const handler = pick(this.#connected());
    if (handler === undefined) return;
    this.do('disconnect', handler.index);
    this.#emitter.disconnect(handler.id);
  }

  endOwner(pick) {
    const owner = pick(this.#owners.filter(({ isOwned }) => isOwned));
    if (owner !== undefined) this.#endOwner(owner, pick(['unref', 'runDispose']));
  }

  #endOwner(owner, method) {
    this.reached('owner dropped in a call', method === 'unref' && this.#isIn(owner.entry, 'call'));
    this.do(method === 'unref' ? 'unref_owner' : 'dispose_owner', owner.index);
    owner.isOwned = method !== 'unref';
    owner.isEnding = true;
    owner.object[method]();
    owner.isEnding = false;
  }
}
