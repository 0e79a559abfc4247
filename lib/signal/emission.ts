// Starting, nesting, restarting and stopping emissions. stages.ts tells how arguments are passed.
import { drop, retain, valueError } from '../type/traits.js';
import { type Emitter, hasHandlerPending } from './emitter.js';
import type { Route } from './route.js';
import type { InvocationHint } from './signal.js';
import { callHandler, Emission, IN_HOOKS, RESTARTING, RUNNING, runStages, STOPPED } from './stages.js';

/** The running emissions, outermost first, and beyond `depth` the spare ones. */
const emissions: Emission[] = [];
const stack = { depth: 0 };

/** Whether an emission on this route might call anything. */
export function isHeard(emitter: Emitter, route: Route): boolean {
  const list = route.listOf(emitter);
  return (list !== undefined && list.count > 0) || route.hasOtherCallees();
}

/** Emits with arguments that have been checked. */
export const emit = (emitter: Emitter, route: Route, a: unknown, b: unknown, c: unknown): unknown => {
  const only = route.onlyHandler(emitter);
  const { depth } = stack;
  if ((only === null || depth > 0) && isNeedless(emitter, route)) return route.zero;
  const emission = emissions[depth] ?? addEmission();
  emission.emitter = emitter;
  emission.route = route;
  emission.status = RUNNING;
  emitter.refCount++;
  stack.depth = depth + 1;
  let result;
  try {
    if (only !== null) callHandler(only.call, route.arity, emitter.object, a, b, c);
    if (only === null || emission.status === RESTARTING) result = runStages(emission, route, a, b, c);
  } finally {
    // No call is made while other references remain, since the stack may just have overflowed.
    stack.depth = depth;
    emission.emitter = null;
    if (emitter.refCount > 1) emitter.refCount--;
    else emitter.release();
  }
  return result;
};

function addEmission(): Emission {
  return (emissions[emissions.length] = new Emission());
}

function isNeedless(emitter: Emitter, route: Route): boolean {
  return !isHeard(emitter, route) || (route.signal.noRecurse && restartInstead(emitter, route));
}

/** Emits while holding a reference to each object or closure among the arguments, which a handler may unref. */
export function emitRetaining(
  emitter: Emitter,
  route: Route,
  a: unknown,
  b: unknown,
  c: unknown,
  from = 0,
): unknown {
  for (let index = from; index < route.arity; index++) {
    const { traits } = route.signal.params[index];
    if (traits.isCounted !== true) continue;
    const kept = retain(
      traits,
      route.arity > 3 ? (a as unknown[])[index] : index === 0 ? a : index === 1 ? b : c,
    );
    try {
      return emitRetaining(emitter, route, a, b, c, index + 1);
    } finally {
      drop(traits, kept);
    }
  }
  return emit(emitter, route, a, b, c);
}

/**
 * Returns whether the same emission of a `noRecurse` signal is running, and restarts that one, unless the new one
 * would have nothing to call.
 */
function restartInstead(emitter: Emitter, route: Route): boolean {
  const running = innermost(emitter, route);
  if (running === undefined) return false;
  if (route.hasOtherCallees() || hasHandlerPending(emitter, route, false)) running.status = RESTARTING;
  return true;
}

/** The innermost emission on an instance: of any signal, or of exactly this signal and detail. */
function innermost(emitter: Emitter, route?: Route): Emission | undefined {
  for (let index = stack.depth - 1; index >= 0; index--) {
    const emission = emissions[index];
    if (emission.emitter !== emitter) continue;
    const { slot, detail } = emission.route!;
    if (!route || (slot === route.slot && detail === route.detail)) return emission;
  }
  return undefined;
}

export function stopEmission(emitter: Emitter, route: Route): void {
  const emission = innermost(emitter, route);
  if (emission === undefined) {
    throw new TypeError(`Cannot stop ${String(route)}: this ${emitter.signals.type.name} is not emitting it`);
  }
  if (emission.status === IN_HOOKS) throw new TypeError(`Cannot stop ${String(route)} from an emission hook`);
  if (emission.status === RUNNING) emission.status = STOPPED;
}

export function invocationHint(emitter: Emitter): InvocationHint | null {
  return innermost(emitter)?.hint() ?? null;
}

export function standingResult(emitter: Emitter): unknown {
  return innermost(emitter)!.standingResult();
}

/** Checks a list of arguments, and emits with them. */
export function emitList(emitter: Emitter, route: Route, args: readonly unknown[]): unknown {
  checkArguments(route, args);
  return emitRetaining(emitter, route, route.arity > 3 ? args : args[0], args[1], args[2]);
}

/** Throws unless the arguments are those that the signal declares. */
function checkArguments({ signal }: Route, args: readonly unknown[]): void {
  const { length } = signal.params;
  if (args.length !== length) {
    throw new TypeError(
      `${String(signal)} takes ${length} argument${length === 1 ? '' : 's'}, got ${args.length}`,
    );
  }
  for (let index = 0; index < length; index++) {
    const { traits } = signal.params[index];
    if (!traits.test(args[index]))
      throw valueError(`Argument ${index + 1} of ${String(signal)}`, traits, args[index]);
  }
}
