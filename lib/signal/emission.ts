// An emission: the five stages, stopping and restarting.
import { finishEach } from '../type/cleanup.js';
import { drop, hold, refusal } from '../type/traits.js';
import { Type } from '../type/type.js';
import type { Emitter, HandlerFunction, HandlerList } from './handlers.js';
import { hasHandlerPending, listOf, newestHandlerId, NO_RESULT } from './handlers.js';
import type { InvocationHint, Stage } from './signal.js';
import type { Method, Route } from './table.js';

/** A handler that always asks for a restart would otherwise hang, where plain recursion overflows the stack. */
const MAX_RESTARTS = 100_000;

type Status = 'running' | 'inHooks' | 'stopped' | 'restarting';

/**
 * The state of one emission. These are pooled, and the first three arguments have fields of their own, so that
 * emitting allocates nothing.
 */
class Emission {
  emitter: Emitter | null = null;
  route!: Route;
  a: unknown;
  b: unknown;
  c: unknown;
  /** All the arguments, if there are more than three. */
  args: readonly unknown[] | null = null;
  status: Status = 'running';
  stage: Stage = 'first';
  firstRun = true;
  /** The result so far. */
  readonly total: { value: unknown } = { value: undefined };

  /** Runs the stages once, from the start. */
  run(emitter: Emitter): void {
    const { slot, signal } = this.route;
    const list = listOf(emitter, this.route);
    const newestId = newestHandlerId();
    const self = emitter.object;
    this.status = 'running';
    this.stage = 'first';
    this.firstRun = true;

    if (slot.first !== null) this.#runClassHandler(slot.first, self);
    if (signal.hooks.length > 0 && this.status === 'running') this.#runHooks(self);
    if (list !== undefined) this.#runHandlers(list, false, newestId, self);
    if (this.status === 'running') {
      this.stage = 'last';
      if (slot.last !== null) this.#runClassHandler(slot.last, self);
      if (list !== undefined && list.afterCount > 0) this.#runHandlers(list, true, newestId, self);
    }
    if (slot.cleanup !== null && !this.mustRestart()) {
      this.status = 'stopped';
      this.stage = 'cleanup';
      this.#runClassHandler(slot.cleanup, self);
    }
  }

  mustRestart(): boolean {
    return this.status === 'restarting';
  }

  hint(): InvocationHint {
    return this.route.hint(this.stage, this.firstRun);
  }

  #runHandlers(list: HandlerList, after: boolean, newestId: number, self: object): void {
    const { items } = list;
    const { detail, signal } = this.route;
    for (let index = 0; index < items.length && this.status === 'running'; index++) {
      const handler = items[index];
      if (handler.id > newestId) break;
      if (handler.blockCount > 0 || handler.after !== after || !handler.hears(detail)) continue;
      const result = this.#callHandler(handler.call, self);
      if (signal.returns !== Type.NONE && result !== NO_RESULT) this.#accumulate(result);
    }
  }

  #callHandler(handler: HandlerFunction, self: object): unknown {
    switch (this.route.signal.params.length) {
      case 0:
        return handler(self);
      case 1:
        return handler(self, this.a);
      case 2:
        return handler(self, this.a, this.b);
      case 3:
        return handler(self, this.a, this.b, this.c);
      default:
        return handler(self, ...this.args!);
    }
  }

  #runClassHandler(method: Method, self: object): void {
    const result = this.#callMethod(method, self);
    if (this.route.signal.returns !== Type.NONE) this.#accumulate(result);
  }

  #callMethod(method: Method, self: object): unknown {
    switch (this.route.signal.params.length) {
      case 0:
        return method.call(self);
      case 1:
        return method.call(self, this.a);
      case 2:
        return method.call(self, this.a, this.b);
      case 3:
        return method.call(self, this.a, this.b, this.c);
      default:
        return method.call(self, ...this.args!);
    }
  }

  /** Unlike a handler, a hook that is added meanwhile runs in the same emission. */
  #runHooks(self: object): void {
    const { signal, detail } = this.route;
    const args = (this.args ?? [this.a, this.b, this.c].slice(0, signal.params.length)) as never[];
    this.status = 'inHooks';
    for (let hook = signal.hooks.at(0); hook; hook = signal.hooks.find(({ id }) => id > hook.id)) {
      if (hook.detail !== null && hook.detail !== detail) continue;
      const { callback } = hook;
      const stays = callback(this.hint(), self as never, ...args) === true;
      if (!stays && signal.hooks.includes(hook)) signal.removeEmissionHook(hook.id);
    }
    if (!this.mustRestart()) this.status = 'running';
  }

  /** Takes in what a handler returned. Undefined stands for the default of the signal's type. */
  #accumulate(returned: unknown): void {
    const { signal } = this.route;
    const { accumulator } = signal;
    const { traits } = signal.returns;
    const result = returned === undefined ? traits.zero : returned;
    if (!traits.test(result)) throw refusal(`The result of a handler of ${String(signal)}`, traits, result);
    if (accumulator === null) {
      if (this.stage !== 'cleanup') this.total.value = result;
      return;
    }
    const goOn = accumulator(this.hint(), this.total, result) === true;
    const { value } = this.total;
    if (!traits.test(value)) throw refusal(`The accumulated result of ${String(signal)}`, traits, value);
    this.firstRun = false;
    if (!goOn && this.status === 'running') this.status = 'stopped';
  }
}

/** The running emissions, outermost first, and beyond `depth` the spare ones. */
const stack: Emission[] = [];
let depth = 0;

/** Whether an emission on this route might call anything. */
export function isHeard(emitter: Emitter, route: Route): boolean {
  const list = listOf(emitter, route);
  return (
    (list !== undefined && list.count > 0) ||
    route.slot.classHandler !== null ||
    route.signal.hooks.length > 0
  );
}

/** Emits with arguments that have been checked: up to three by themselves, or more in `args`. */
export function emit(
  emitter: Emitter,
  route: Route,
  a: unknown,
  b: unknown,
  c: unknown,
  args: readonly unknown[] | null,
): unknown {
  const { signal } = route;
  const { zero } = signal.returns.traits;
  if (!isHeard(emitter, route)) return zero;
  if (depth > 0 && signal.noRecurse && requestRestart(emitter, route)) return zero;

  if (depth === stack.length) stack.push(new Emission());
  const emission = stack[depth++];
  emission.emitter = emitter;
  emission.route = route;
  emission.a = a;
  emission.b = b;
  emission.c = c;
  emission.args = args;
  emission.total.value = zero;
  emitter.refCount++;
  try {
    let runs = 0;
    do {
      if (runs++ > MAX_RESTARTS)
        throw new RangeError(`${String(route)} restarted ${MAX_RESTARTS} times on end`);
      emission.run(emitter);
    } while (emission.mustRestart());
    return emission.total.value;
  } finally {
    // No call is made while other references remain, since the stack may just have overflowed.
    depth--;
    emission.emitter = emission.args = null;
    emission.a = emission.b = emission.c = emission.total.value = undefined;
    if (emitter.refCount > 1) emitter.refCount--;
    else emitter.release();
  }
}

/** Emits while holding a reference to each object or closure among the arguments, which a handler may unref. */
export function emitHolding(emitter: Emitter, route: Route, args: readonly unknown[]): unknown {
  const { params } = route.signal;
  for (let index = 0; index < params.length; index++) {
    if (params[index].traits.isCounted) hold(params[index].traits, args[index]);
  }
  try {
    return emit(emitter, route, args[0], args[1], args[2], args);
  } finally {
    finishEach(
      params.keys(),
      (index) => params[index].traits.isCounted && drop(params[index].traits, args[index]),
    );
  }
}

/** Restarts the same emission if it is running, unless the new one has only blocked handlers to call. */
function requestRestart(emitter: Emitter, route: Route): boolean {
  const running = innermost(emitter, route);
  if (running === undefined) return false;
  if (
    route.slot.classHandler !== null ||
    route.signal.hooks.length > 0 ||
    hasHandlerPending(emitter, route, false)
  ) {
    running.status = 'restarting';
  }
  return true;
}

/** The innermost emission on an instance: of any signal, or of exactly this signal and detail. */
function innermost(emitter: Emitter, route?: Route): Emission | undefined {
  for (let index = depth - 1; index >= 0; index--) {
    const emission = stack[index];
    if (emission.emitter !== emitter) continue;
    if (!route || (emission.route.slot === route.slot && emission.route.detail === route.detail))
      return emission;
  }
  return undefined;
}

export function stopEmission(emitter: Emitter, route: Route): void {
  const emission = innermost(emitter, route);
  const subject = `Cannot stop ${String(route)}`;
  if (emission === undefined)
    throw new TypeError(`${subject}: this ${emitter.signals.type.name} is not emitting it`);
  if (emission.status === 'inHooks') throw new TypeError(`${subject} from an emission hook`);
  if (emission.status === 'running') emission.status = 'stopped';
}

export function invocationHint(emitter: Emitter): InvocationHint | null {
  return innermost(emitter)?.hint() ?? null;
}

/** What a handler of the innermost emission has to return, to leave the result as it is. */
export function standingResult(emitter: Emitter): unknown {
  const { route, total } = innermost(emitter)!;
  return route.signal.accumulator === null ? total.value : undefined;
}

/** Throws unless the arguments, given as `emit()` takes them, are the `count` that the signal declares. */
export function checkArguments(
  route: Route,
  count: number,
  a: unknown,
  b: unknown,
  c: unknown,
  args: readonly unknown[] | null,
): void {
  const { signal } = route;
  const { params } = signal;
  if (count !== params.length) {
    throw new TypeError(
      `${String(signal)} takes ${params.length} argument${params.length === 1 ? '' : 's'}, got ${count}`,
    );
  }
  for (let index = 0; index < count; index++) {
    const value = index === 0 ? a : index === 1 ? b : index === 2 ? c : args![index];
    const { traits } = params[index];
    if (!traits.test(value)) throw refusal(`Argument ${index + 1} of ${String(signal)}`, traits, value);
  }
}
