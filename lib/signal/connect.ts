// The ways to connect a handler, and to find it again.
import { type Callback, checkFunction, checkOptions } from '../base/checks.js';
import { mustBe } from '../base/errors.js';
import { Closure, closureOptions, type ClosureOptions } from '../closure/closure.js';
import { invocationHint, standingResult } from './emission.js';
import { addHandler, connectedHandlers, type Emitter } from './emitter.js';
import { type Handler, type HandlerFunction, NO_RESULT } from './handlers.js';
import type { Route } from './route.js';
import type { SignalKey } from './table.js';

/** The options of `connect()`. Those that it shares with `new Closure()` need a function as the handler. */
export interface ConnectOptions<Data = unknown> extends ClosureOptions<Data> {
  /** Runs the handler after the class handler of the `'last'` stage. */
  after?: boolean;
  /** Disconnects the handler just before its first call. */
  once?: boolean;
  /** Disconnects the handler when it aborts. */
  signal?: AbortSignal;
}

/** Picks out the handlers that meet all the given conditions, of which there must be at least one. */
export interface HandlerMatch {
  /** They are connected to this signal, and with its detail if it has one. */
  signal?: SignalKey;
  /** They are connected with this detail, or for null with none. */
  detail?: string | null;
  /** They call this closure. */
  closure?: Closure;
  /** They call this function. */
  callback?: (...args: never[]) => unknown;
  /** They have this user data. */
  data?: unknown;
  /** If true, they are not blocked. */
  unblocked?: boolean;
}

const connectOptions = { ...closureOptions, after: 'boolean', once: 'boolean', signal: 'object' } as const;

/** @internal Returns the id of the new handler. */
export function connect(
  emitter: Emitter,
  route: Route,
  target: Callback | Closure,
  options?: ConnectOptions,
): number {
  if (typeof target === 'function' && options === undefined && route.signal.marshal === null) {
    return addHandler(emitter, route, false, target as HandlerFunction, null).id;
  }
  return connectWithOptions(emitter, route, target, options);
}

function connectWithOptions(
  emitter: Emitter,
  route: Route,
  target: Callback | Closure,
  options: ConnectOptions = {},
): number {
  checkOptions('connect()', options, connectOptions);
  const { after = false, once = false, signal } = options;
  if (signal && typeof signal.addEventListener !== 'function') {
    throw mustBe("Option 'signal' of connect()", 'an AbortSignal', signal);
  }
  const isPlain = typeof target === 'function' && !needsClosure(options) && route.signal.marshal === null;
  if (isPlain && !once && !signal)
    return addHandler(emitter, route, after, target as HandlerFunction, null).id;

  const closure = isPlain ? undefined : toClosure(String(route), target, options);
  closure?.offerMarshal(route.signal.marshal);
  const disconnect = (): void => handler.disconnect();
  closure?.addInvalidateNotifier(disconnect);
  closure?.ref().sink();
  const call = closure ? closureCaller(emitter, route, closure) : (target as HandlerFunction);
  const handler = addHandler(emitter, route, after, once ? onceOnly(call, disconnect, closure) : call, {
    callback: closure?.callback ?? (target as Callback),
    data: closure?.data,
    closure,
    cleanUp() {
      signal?.removeEventListener('abort', disconnect);
      closure?.removeInvalidateNotifier(disconnect);
      closure?.[Symbol.dispose]();
    },
  });
  if (signal?.aborted) disconnect();
  else signal?.addEventListener('abort', disconnect);
  return handler.id;
}

function needsClosure({ data, swapped, destroy, owner }: ClosureOptions): boolean {
  return data !== undefined || Boolean(swapped || destroy || owner);
}

/** @internal The closure for a handler of the named signal: the given one, or a new one around a function. */
export function toClosure(name: string, target: Callback | Closure, options: ClosureOptions): Closure {
  const { data, swapped, destroy, owner } = options;
  if (typeof target === 'function') return new Closure(target, { data, swapped, destroy, owner });
  if (!(target instanceof Closure)) throw mustBe(`A handler of ${name}`, 'a function or a Closure', target);
  if (needsClosure(options))
    throw new TypeError('data, swapped, destroy and owner are for new Closure() to take');
  if (target.isInvalid) throw new TypeError(`Cannot connect to ${name}: the closure is invalid`);
  return target;
}

function closureCaller(emitter: Emitter, { signal }: Route, closure: Closure): HandlerFunction {
  const types = [emitter.signals.type, ...signal.params];
  return (...args) =>
    closure.call(args, types, signal.returns, invocationHint(emitter), standingResult(emitter));
}

function onceOnly(call: HandlerFunction, disconnect: () => void, closure?: Closure): HandlerFunction {
  return (...args) => {
    closure?.ref();
    try {
      disconnect();
      return call(...args);
    } finally {
      closure?.[Symbol.dispose]();
    }
  };
}

/** @internal The accumulators that are given the results of Node-style listeners too. */
export const accumulatorsOfListeners = new Set<unknown>();

/** @internal Connects a Node-style listener: it has the instance as `this`, and as a rule its result is ignored. */
export function addListener(emitter: Emitter, route: Route, listener: Callback, once: boolean): void {
  checkFunction('listener', listener);
  const hasSay = accumulatorsOfListeners.has(route.signal.accumulator);
  const call: HandlerFunction = (self, ...args) => {
    if (once) handler.disconnect();
    const result: unknown = Reflect.apply(listener, self, args);
    return hasSay ? result : NO_RESULT;
  };
  const handler = addHandler(emitter, route, false, call, { callback: listener, isListener: true });
}

/** @internal Disconnects the latest connection of a listener, if there is one. */
export function removeListener(emitter: Emitter, route: Route, listener: Callback): void {
  checkFunction('listener', listener);
  const isWanted = ({ detail, details }: Handler): boolean =>
    details?.callback === listener && details.isListener === true && detail === route.detail;
  route.listOf(emitter)?.items.findLast(isWanted)?.disconnect();
}

const matchOptions = {
  signal: 'any',
  detail: 'any',
  closure: 'object',
  callback: 'function',
  data: 'any',
  unblocked: 'boolean',
} as const;

/** @internal The handlers that match, in the order in which they would be called. */
export function matchHandlers(emitter: Emitter, match: HandlerMatch): Handler[] {
  checkOptions('a handler match', match, matchOptions);
  const { closure, callback, data, unblocked } = match;
  const route = match.signal === undefined ? undefined : emitter.signals.route(match.signal);
  let detail = match.detail === undefined ? (route?.detail ?? undefined) : match.detail;
  if (typeof detail !== 'string' && detail !== null && detail !== undefined) {
    throw mustBe("Option 'detail' of a handler match", 'a string or null', detail);
  }
  if (route && detail) detail = emitter.signals.route({ signal: route.signal, detail }).detail;
  if (!unblocked && [route, detail, closure, callback, data].every((condition) => condition === undefined)) {
    throw new TypeError('A handler match needs at least one condition');
  }
  return connectedHandlers(emitter, route).filter(
    (handler) =>
      handler.id > 0 &&
      (detail === undefined || handler.detail === detail) &&
      (closure === undefined || handler.details?.closure === closure) &&
      (callback === undefined || (handler.details?.callback ?? handler.call) === callback) &&
      (data === undefined || handler.details?.data === data) &&
      (!unblocked || handler.blockCount === 0),
  );
}
