import { Director } from '../scripted/director.js';

const stages = ['first', 'last', 'cleanup'];
const results = ['none', 'last', 'scripted', 'firstWins', 'trueHandled'];
const details = [null, 'one', 'two'];
const nameOf = (signal, detail) => `s${signal}${detail ? `::${details[detail]}` : ''}`;

/** Three classes in a line, two signals with an integer argument, and two objects. */
export class World extends Director {
  #gloop;
  #setup;
  #signals;
  #objects;
  #handlers = [];
  #hooks = [];
  #emissions = [];
  #serial = 0;
  /** Two plain functions to tell apart in a match, and one for swapped handlers. */
  #functions = [0, 1].map(
    (index) => (self, arg, data) => this.#called(`handler ${index} ${data}`, self, arg),
  );
  #swapped = (data, arg, self) => this.#called(`swapped ${data}`, self, arg);

  constructor(gloop, setup, reactions) {
    super(reactions);
    this.#gloop = gloop;
    this.#setup = setup;
    const signals = Object.fromEntries(setup.signals.map((it, index) => [`s${index}`, this.#declare(it)]));
    const classes = [class extends gloop.GObject.with({ signals }) {}];
    while (classes.length < 3) classes.push(class extends classes.at(-1) {});
    classes.forEach((it, level) => this.#addClassHandlers(it.prototype, level));
    this.#signals = gloop.Signal.list(classes[0]);
    this.#objects = setup.classes.map((level) => (this.do('new', level), classes[level].new()));
    this.classes = classes;
  }

  play(script) {
    this.perform(script);
    for (const hook of this.#hooks) if (hook.isAdded) this.#unhook(hook);
    this.#objects.forEach((object, index) => (this.do('unref', index), object.unref()));
    for (const { type } of this.classes.reverse()) type.unregister();
    return this.trace;
  }

  #declare({ stages: bits, classHandlers, result, detailed, noRecurse, hasMarshal }) {
    const { Accumulator, Marshal, Type, signal } = this.#gloop;
    this.do('declare', bits, classHandlers, results.indexOf(result), detailed, noRecurse, hasMarshal);
    const scripted = (hint, total, value) => {
      total.value = (total.value * 3 + value) % 1000;
      return this.callback(`accumulator ${total.value} ${this.#describe(hint)}`) !== 0;
    };
    const marshal = (closure, total, params, hint) => {
      this.reached('marshaller');
      this.say(`marshal ${params[1].get()} ${Number(total?.get() ?? -1)} ${this.#describe(hint)}`);
      Marshal.generic(closure, total, params, hint);
    };
    return signal({
      params: [Type.INT],
      returns: { none: Type.NONE, trueHandled: Type.BOOLEAN }[result] ?? Type.INT,
      run: stages.filter((_, bit) => bits & (1 << bit)),
      accumulator: result === 'scripted' ? scripted : Accumulator[result],
      detailed,
      noRecurse,
      marshal: hasMarshal ? marshal : undefined,
    });
  }

  #addClassHandlers(prototype, level) {
    const world = this;
    this.#setup.signals.forEach(({ classHandlers }, signal) => {
      if (!(classHandlers & (1 << level))) return;
      const name = `onS${signal}`;
      const inherited = prototype[name];
      prototype[name] = function (arg) {
        return world.#called(`class ${level}`, this, arg, { chain: inherited?.bind(this, arg) });
      };
    });
  }

  #describe({ signal, detail, stage, firstRun }) {
    return `${signal.name} ${detail ?? '-'} ${stage} ${Number(firstRun)}`;
  }

  #called(text, self, arg, context) {
    const hint = self.getInvocationHint();
    const answer = this.callback(
      `${text} on ${this.#objects.indexOf(self)} with ${arg} ${this.#describe(hint)}`,
      context,
    );
    return hint.signal.returns === this.#gloop.Type.BOOLEAN ? answer === 2 : answer;
  }

  /** Picks an object, a signal and a detail, with a leaning to the first of each so that moves meet. */
  #place(pick) {
    const [object, signal, detail] = [pick([0, 0, 0, 1]), pick([0, 0, 0, 1]), pick([0, 0, 1, 1, 2])];
    return [object, signal, this.#setup.signals[signal].detailed ? detail : 0];
  }

  #innermost(place) {
    return this.#emissions.findLast((it) => String(it.place) === String(place));
  }

  #connected() {
    return this.#handlers.filter(({ object, id }) => this.#objects[object].isHandlerConnected(id));
  }

  connect(pick) {
    const [object, signal, detail] = this.#place(pick);
    // GLib 2.74 aborts if a handler is connected within an emission in which the object was disposed.
    if (this.#emissions.some((it) => it.place[0] === object && it.isDisposed)) return;
    const [after, kind, data] = [pick([false, false, true]), pick(3), pick([++this.#serial + 2, 1, 2])];
    this.do('connect', object, signal, detail, after, kind, data);
    const id = this.#objects[object].connect(nameOf(signal, detail), this.#functions[kind] ?? this.#swapped, {
      after,
      data,
      swapped: kind === 2,
      destroy: () => this.say(`~ destroy ${data}`),
    });
    this.#handlers.push({ index: this.#handlers.length, object, signal, detail, kind, data, id, blocks: 0 });
    this.reached('connect while emitting', this.#emissions.length > 0);
  }

  emit(pick) {
    const place = this.#place(pick);
    const [object, signal, detail] = place;
    const { noRecurse, classHandlers } = this.#setup.signals[signal];
    const target = this.#objects[object];
    const isRestart = noRecurse && this.#innermost(place) !== undefined;
    const isIdleRestart =
      isRestart && !target[`onS${signal}`] && !target.hasHandlerPending(nameOf(signal, detail));
    if (isIdleRestart) {
      // With nothing to call, GLib restarts only if its fast path is off, as other classes and past hooks make it.
      if (classHandlers !== 0 || this.#hooks.some((hook) => hook.signal === signal)) return;
    }
    this.reached(isRestart ? 'restart' : 'nested emission', this.#innermost(place) !== undefined);
    const arg = ++this.#serial;
    this.#emissions.push({ place });
    const parsed = { signal: this.#signals[signal], detail: details[detail] };
    const key = pick([nameOf(signal, detail), detail ? parsed : parsed.signal.id]);
    // GLib's fast path is off for Values too.
    const hasValues = pick(4) === 1 && !isIdleRestart;
    this.do(hasValues ? 'emit_values' : 'emit', ...place, arg);
    this.gave((hasValues ? this.#emitValues(target, key, arg, parsed.signal) : target.emit(key, arg)) ?? 0);
    this.#emissions.pop();
  }

  /** The result starts as something other than its type's default. */
  #emitValues(target, key, arg, { returns }) {
    const { emitValues, Type, Value } = this.#gloop;
    const result = returns === Type.NONE ? undefined : new Value(returns, returns === Type.INT ? 7 : true);
    this.reached('emission with Values');
    emitValues(target, key, [new Value(Type.INT, arg)], result);
    return result?.get();
  }

  stop(pick) {
    const { place } = pick(this.#emissions) ?? {};
    if (place === undefined || this.#innermost(place).isInHook) return;
    this.do('stop', ...place);
    this.#objects[place[0]].stopEmission(nameOf(place[1], place[2]));
    this.reached('stop');
  }

  chain() {
    const chain = this.callbacks.at(-1)?.chain;
    if (chain === undefined) return;
    this.do('chain');
    const result = chain();
    this.gave(this.#setup.signals[this.#emissions.at(-1).place[1]].result === 'none' ? 0 : result);
    this.reached('chain up');
  }

  #change(verb, method, handler, blocks) {
    if (handler === undefined) return;
    this.do(verb, handler.object, handler.index);
    handler.blocks += blocks;
    this.#objects[handler.object][method](handler.id);
    this.reached(`${verb} while emitting`, this.#emissions.length > 0);
  }

  disconnect(pick) {
    this.#change('disconnect', 'disconnect', pick(this.#connected()), 0);
  }

  block(pick) {
    this.#change('block', 'blockHandler', pick(this.#connected()), 1);
  }

  unblock(pick) {
    this.#change('unblock', 'unblockHandler', pick(this.#connected().filter((it) => it.blocks > 0)), -1);
  }

  /** Finds, blocks, unblocks or disconnects by some of the traits of a handler, which may be gone. */
  match(pick) {
    const model = pick(this.#handlers);
    if (model === undefined) return;
    const action = pick(4);
    const [bySignal, byDetail, byFunction, byData, unblocked] = [0, 0, 0, 0, 0].map(() => pick(2) === 1);
    // Except to find one, GLib 2.74 matches nothing without a function or data.
    if (!byFunction && !byData && (action > 0 || !(bySignal || byDetail || unblocked))) return;
    const matches = this.#connected().filter(
      (it) =>
        it.object === model.object &&
        (!bySignal || it.signal === model.signal) &&
        (!byDetail || it.detail === model.detail) &&
        (!byFunction || it.kind === model.kind) &&
        (!byData || it.data === model.data) &&
        (!unblocked || it.blocks === 0),
    );
    if (action === 2 && matches.some((it) => it.blocks === 0)) return;
    for (const it of matches) it.blocks += [0, 1, -1, 0][action];

    const { object, signal, detail, kind, data } = model;
    this.do(
      'match',
      object,
      signal,
      detail,
      kind,
      data,
      action,
      bySignal,
      byDetail,
      byFunction,
      byData,
      unblocked,
    );
    const method = ['findHandler', 'blockHandlers', 'unblockHandlers', 'disconnectHandlers'][action];
    const result = this.#objects[object][method]({
      signal: bySignal ? nameOf(signal) : undefined,
      detail: byDetail ? details[detail] : undefined,
      callback: byFunction ? (this.#functions[kind] ?? this.#swapped) : undefined,
      data: byData ? data : undefined,
      unblocked,
    });
    this.gave(action === 0 ? this.#handlers.findIndex(({ id }) => id === result) : result);
  }

  pending(pick) {
    const [object, signal, detail] = this.#place(pick);
    const mayBeBlocked = pick(2) === 1;
    this.do('pending', object, signal, detail, mayBeBlocked);
    this.gave(this.#objects[object].hasHandlerPending(nameOf(signal, detail), { mayBeBlocked }));
  }

  hook(pick) {
    const [, signal, detail] = this.#place(pick);
    const hook = { index: this.#hooks.length, signal, isAdded: true };
    const run = (hint, self, arg) => {
      const emission = Object.assign(this.#emissions.at(-1), { isInHook: true });
      const stays =
        this.callback(
          `hook ${hook.index} on ${this.#objects.indexOf(self)} with ${arg} ${this.#describe(hint)}`,
        ) !== 0;
      emission.isInHook = false;
      hook.isAdded &&= stays;
      this.reached('hook');
      return stays;
    };
    this.do('hook', signal, detail);
    const destroy = () => this.say(`~ destroy hook ${hook.index}`);
    hook.id = this.#signals[signal].addEmissionHook(run, { detail: details[detail] ?? undefined, destroy });
    this.#hooks.push(hook);
  }

  unhook(pick) {
    const hook = pick(this.#hooks.filter(({ isAdded }) => isAdded));
    if (hook !== undefined) this.#unhook(hook);
  }

  #unhook(hook) {
    this.do('unhook', hook.signal, hook.index);
    hook.isAdded = false;
    this.#signals[hook.signal].removeEmissionHook(hook.id);
  }

  dispose(pick) {
    const object = pick([0, 1, 1, 1]);
    for (const it of this.#emissions) it.isDisposed ||= it.place[0] === object;
    this.do('dispose', object);
    this.#objects[object].runDispose();
  }
}
