// One emission: its five stages, and the calls that they make.
//
// So that emitting allocates nothing, a signal's arguments travel as `a`, `b` and `c`. If it has more than three,
// `a` is the array of them all.
import { Closure } from '../closure/closure.js';
import { valueError } from '../type/traits.js';
import type { Emitter } from './emitter.js';
import { type HandlerFunction, type HandlerList, newestHandlerId, NO_RESULT } from './handlers.js';
import type { Method, Route } from './route.js';
import type { InvocationHint, Stage } from './signal.js';

/** A handler that always asks for a restart would otherwise hang, where plain recursion overflows the stack. */
const MAX_RESTARTS = 100_000;

export const RUNNING = 0;
export const IN_HOOKS = 1;
export const STOPPED = 2;
export const RESTARTING = 3;

/** The state of one emission. These are pooled, and a spare one is as good as new. */
export class Emission {
  emitter: Emitter | null = null;
  route: Route | null = null;
  status: number = RUNNING;
  stage: Stage = 'first';
  firstRun = true;
  /** The result so far. */
  readonly total: { value: unknown } = { value: undefined };

  hint(): InvocationHint {
    return this.route!.hint(this.stage, this.firstRun);
  }

  /** What a handler has to return, to leave the result as it is. */
  standingResult(): unknown {
    return this.route!.signal.accumulator === null && this.stage !== 'cleanup' ? this.total.value : undefined;
  }
}

/** Runs all the stages, as many times as restarts ask for, and returns the result. */
export function runStages(emission: Emission, route: Route, a: unknown, b: unknown, c: unknown): unknown {
  emission.total.value = route.zero;
  try {
    for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
      runOnce(emission, route, a, b, c);
      if (emission.status !== RESTARTING) return emission.total.value;
    }
    throw new RangeError(`${String(route)} restarted ${MAX_RESTARTS} times on end`);
  } finally {
    emission.stage = 'first';
    emission.firstRun = true;
    emission.total.value = undefined;
  }
}

function runOnce(emission: Emission, route: Route, a: unknown, b: unknown, c: unknown): void {
  const { first, last, cleanup } = route.slot;
  const list = route.listOf(emission.emitter!);
  const self = emission.emitter!.object;
  const newestId = newestHandlerId();
  emission.status = RUNNING;
  emission.stage = 'first';
  emission.firstRun = true;

  if (first !== null) runClassHandler(emission, route, first, self, a, b, c);
  if (route.signal.hooks.length > 0 && emission.status === RUNNING) runHooks(emission, route, self, a, b, c);
  if (list !== undefined) runHandlers(emission, route, list, false, newestId, self, a, b, c);
  if (emission.status === RUNNING) {
    emission.stage = 'last';
    if (last !== null) runClassHandler(emission, route, last, self, a, b, c);
    if (list !== undefined && list.afterCount > 0)
      runHandlers(emission, route, list, true, newestId, self, a, b, c);
  }
  if (cleanup !== null && emission.status !== RESTARTING) {
    emission.status = STOPPED;
    emission.stage = 'cleanup';
    runClassHandler(emission, route, cleanup, self, a, b, c);
  }
}

/** Runs the handlers with or without `after`, up to the one with the given id. */
function runHandlers(
  emission: Emission,
  route: Route,
  list: HandlerList,
  after: boolean,
  newestId: number,
  self: object,
  a: unknown,
  b: unknown,
  c: unknown,
): void {
  const { items } = list;
  for (let index = 0; index < items.length && emission.status === RUNNING; index++) {
    const handler = items[index];
    if (handler.id > newestId) break;
    if (handler.blockCount > 0 || handler.after !== after || !handler.hears(route.detail)) continue;
    const result = callHandler(handler.call, route.arity, self, a, b, c);
    if (route.hasResult === true && result !== NO_RESULT) accumulate(emission, route, result);
  }
}

export const callHandler = (
  handler: HandlerFunction,
  arity: number,
  self: object,
  a: unknown,
  b: unknown,
  c: unknown,
): unknown => {
  if (arity === 1) return handler(self, a);
  if (arity === 0) return handler(self);
  if (arity === 2) return handler(self, a, b);
  return arity === 3 ? handler(self, a, b, c) : handler(self, ...(a as unknown[]));
};

function runClassHandler(
  emission: Emission,
  route: Route,
  method: Method,
  self: object,
  a: unknown,
  b: unknown,
  c: unknown,
): void {
  const result =
    route.signal.marshal === null
      ? callMethod(method, route.arity, self, a, b, c)
      : marshalMethod(emission, route, method, [self, ...listArguments(route, a, b, c)]);
  if (route.hasResult) accumulate(emission, route, result);
}

function callMethod(
  method: Method,
  arity: number,
  self: object,
  a: unknown,
  b: unknown,
  c: unknown,
): unknown {
  if (arity === 1) return method.call(self, a);
  if (arity === 0) return method.call(self);
  if (arity === 2) return method.call(self, a, b);
  return arity === 3 ? method.call(self, a, b, c) : method.apply(self, a as unknown[]);
}

/** Calls a class handler through the signal's marshaller. */
function marshalMethod(emission: Emission, { signal }: Route, method: Method, args: unknown[]): unknown {
  const closure = new Closure((self: object, ...rest: unknown[]) => method.apply(self, rest));
  closure.offerMarshal(signal.marshal);
  const types = [emission.emitter!.signals.type, ...signal.params];
  return closure.call(args, types, signal.returns, emission.hint(), emission.standingResult());
}

function listArguments({ arity }: Route, a: unknown, b: unknown, c: unknown): unknown[] {
  return arity > 3 ? (a as unknown[]) : [a, b, c].slice(0, arity);
}

/** Unlike a handler, a hook that is added meanwhile runs in the same emission. */
function runHooks(emission: Emission, route: Route, self: object, a: unknown, b: unknown, c: unknown): void {
  const { signal, detail } = route;
  const args = listArguments(route, a, b, c) as never[];
  emission.status = IN_HOOKS;
  for (let hook = signal.hooks.at(0); hook; hook = signal.hooks.find(({ id }) => id > hook.id)) {
    if (hook.detail !== null && hook.detail !== detail) continue;
    const { callback } = hook;
    const stays = callback(emission.hint(), self as never, ...args) === true;
    if (!stays && signal.hooks.includes(hook)) signal.removeEmissionHook(hook.id);
  }
  if (emission.status !== RESTARTING) emission.status = RUNNING;
}

/** Takes in what a handler returned. Undefined stands for the default of the signal's type. */
function accumulate(emission: Emission, { signal }: Route, returned: unknown): void {
  const { accumulator } = signal;
  const { traits } = signal.returns;
  const { total } = emission;
  const result = returned === undefined ? traits.zero : returned;
  if (!traits.test(result)) throw valueError(`The result of a handler of ${String(signal)}`, traits, result);
  if (accumulator === null) {
    if (emission.stage !== 'cleanup') total.value = result;
    return;
  }
  const goOn = accumulator(emission.hint(), total, result) === true;
  if (!traits.test(total.value))
    throw valueError(`The accumulated result of ${String(signal)}`, traits, total.value);
  emission.firstRun = false;
  if (!goOn && emission.status === RUNNING) emission.status = STOPPED;
}
