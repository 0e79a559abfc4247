// The base of GObject: it holds an object's state, and has the methods for signals.
import { type Callback, checkOptions } from '../base/checks.js';
import { finishEach } from '../base/cleanup.js';
import { describe, mustBe } from '../base/errors.js';
import type { Closure } from '../closure/closure.js';
import {
  addListener,
  connect,
  type ConnectOptions,
  type HandlerMatch,
  matchHandlers,
  removeListener,
} from '../signal/connect.js';
import { emit, emitList, emitRetaining, invocationHint, stopEmission } from '../signal/emission.js';
import { handlerById, hasHandlerPending } from '../signal/emitter.js';
import type { Handler } from '../signal/handlers.js';
import type { InvocationHint } from '../signal/signal.js';
import type { SignalKey } from '../signal/table.js';
import type { Type } from '../type/type.js';
import type { ClassLayout } from './layout.js';
import { CONSTRUCTING } from './phase.js';
import { ObjectState } from './state.js';
import type {
  ConnectedHandler,
  Declares,
  None,
  ObjectSignals,
  SignalArguments,
  SignalName,
  SignalResult,
} from './typing.js';

/** The class whose constructor `instantiate()` is about to call. */
let expected: ClassLayout | null = null;

/** @internal The state of a `GObject`. */
export let stateOf: (object: unknown) => ObjectState;

/** @internal The state of a value, if it is a `GObject`. */
export let findState: (value: unknown) => ObjectState | undefined;

// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/no-empty-object-type
export interface SignalEmitter extends Declares<None, ObjectSignals> {}

/** The half of `GObject` that connects and emits signals. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging
export class SignalEmitter {
  readonly #state: ObjectState = expected === null ? null! : new ObjectState(this, expected);

  static {
    stateOf = (object) => (object as SignalEmitter).#state;
    findState = (value) =>
      typeof value === 'object' && value !== null && #state in value ? value.#state : undefined;
  }

  protected constructor() {
    if (expected === null || expected.javaScriptClass !== new.target)
      throw misuseOfNew(new.target.name || 'Class');
    if (expected.retained.length > 0) this.#state.retainDefaults();
    expected = null;
  }

  /**
   * Connects a handler, which is called with the object and then the signal's arguments. Returns the handler's id.
   *
   * - A handler that is connected during an emission is not called in that emission.
   * - A handler that returns undefined gives the default of the signal's type.
   * - `data` is passed last. With `swapped`, the data comes first and the object last. `destroy` gets the data after
   *   disconnection.
   * - The handler is disconnected when its `owner` is disposed. Until then an `owner` or a `signal` keeps it from the
   *   collector, with whatever it refers to.
   */
  connect<P, S, Key extends SignalKey, Self, Data = undefined, Swapped extends boolean | undefined = false>(
    this: Declares<P, S> & Self,
    signal: SignalName<P, S, Key>,
    handler: NoInfer<ConnectedHandler<S, Key, Self, Data, Swapped>> | Closure,
    options?: ConnectOptions<Data> & { swapped?: Swapped },
  ): number;
  connect(signal: SignalKey, handler: Callback | Closure, options?: ConnectOptions): number {
    const state = this.#state.checkAlive('connect()');
    return connect(state, state.signals.route(signal), handler, options);
  }

  /**
   * Emits a signal, and returns its result. An emission runs these in order:
   *
   * 1. the class handler, if the signal's `run` includes `'first'`, and then the emission hooks;
   * 2. the handlers, in order of connection;
   * 3. the class handler, if `run` includes `'last'`, which is the default;
   * 4. the handlers that were connected with `after`;
   * 5. the class handler, if `run` includes `'cleanup'`.
   *
   * `stopEmission()`, or an accumulator that does not return true, skips to the last of these. An exception from a
   * handler ends the emission and comes out here.
   */
  emit<P, S, Key extends SignalKey>(
    this: Declares<P, S>,
    signal: SignalName<P, S, Key>,
    ...args: NoInfer<SignalArguments<S, Key, unknown[]>>
  ): SignalResult<S, Key>;
  emit(signal: SignalKey, a?: unknown, b?: unknown, c?: unknown): unknown {
    const state = this.#state.checkAlive('emit()');
    const route = state.signals.route(signal);
    // A rest parameter would allocate for every emission.
    if (!route.takes(arguments.length - 1, a, b, c)) {
      // eslint-disable-next-line prefer-rest-params
      return Reflect.apply(emitMany, state, arguments) as unknown;
    }
    return route.retainsArguments === true
      ? emitRetaining(state, route, a, b, c)
      : emit(state, route, a, b, c);
  }

  /** Skips the innermost emission of this signal and detail to its clean-up stage. */
  stopEmission<P, S, Key extends SignalKey>(this: Declares<P, S>, signal: SignalName<P, S, Key>): void;
  stopEmission(signal: SignalKey): void {
    const state = this.#state.checkAlive('stopEmission()');
    stopEmission(state, state.signals.route(signal));
  }

  /** Where the object's innermost emission stands, or null if there is none. */
  getInvocationHint(): InvocationHint | null {
    return invocationHint(this.#state);
  }

  /** Disconnects a handler, which must be connected. */
  disconnect(id: number): void {
    existingHandler(this.#state.checkAlive('disconnect()'), id).disconnect();
  }

  /** Keeps a handler from being called, until it is unblocked as many times. */
  blockHandler(id: number): void {
    existingHandler(this.#state.checkAlive('blockHandler()'), id).blockCount++;
  }

  /** Undoes one `blockHandler()`. */
  unblockHandler(id: number): void {
    unblock(this.#state, [existingHandler(this.#state.checkAlive('unblockHandler()'), id)]);
  }

  /** Whether the object has a handler with this id. */
  isHandlerConnected(id: number): boolean {
    return handlerById(this.#state, checkId(id)) !== undefined;
  }

  /** The id of the first handler that matches, or null. */
  findHandler(match: HandlerMatch): number | null {
    return matchHandlers(this.#state.checkAlive('findHandler()'), match).at(0)?.id ?? null;
  }

  /** Blocks the handlers that match, and returns how many there were. */
  blockHandlers(match: HandlerMatch): number {
    const handlers = matchHandlers(this.#state.checkAlive('blockHandlers()'), match);
    for (const handler of handlers) handler.blockCount++;
    return handlers.length;
  }

  /** Unblocks the handlers that match, which must all be blocked, and returns how many there were. */
  unblockHandlers(match: HandlerMatch): number {
    const handlers = matchHandlers(this.#state.checkAlive('unblockHandlers()'), match);
    unblock(this.#state, handlers);
    return handlers.length;
  }

  /** Disconnects the handlers that match, and returns how many there were. */
  disconnectHandlers(match: HandlerMatch): number {
    const handlers = matchHandlers(this.#state.checkAlive('disconnectHandlers()'), match);
    finishEach(handlers, (handler) => handler.disconnect());
    return handlers.length;
  }

  /** Whether emitting the signal would call a handler, or a class handler that a subclass has overridden. */
  hasHandlerPending<P, S, Key extends SignalKey>(
    this: Declares<P, S>,
    signal: SignalName<P, S, Key>,
    options?: { mayBeBlocked?: boolean },
  ): boolean;
  hasHandlerPending(signal: SignalKey, options: { mayBeBlocked?: boolean } = {}): boolean {
    const state = this.#state.checkAlive('hasHandlerPending()');
    checkOptions('hasHandlerPending()', options, { mayBeBlocked: 'boolean' });
    const route = state.signals.route(signal);
    return route.slot.isOverridden || hasHandlerPending(state, route, options.mayBeBlocked ?? false);
  }

  /**
   * Adds a Node-style listener. It is called with the signal's arguments alone, and its result is ignored. Node's
   * `events.once()` and `events.on()` work too, with a cast, since their declarations ask for a whole `EventEmitter`.
   */
  on<P, S, Key extends SignalKey, Self>(
    this: Declares<P, S> & Self,
    signal: SignalName<P, S, Key>,
    listener: NoInfer<(this: Self, ...args: SignalArguments<S, Key, never[]>) => unknown>,
  ): Self;
  on(signal: SignalKey, listener: Callback): this {
    listen(this.#state.checkAlive('on()'), signal, listener, false);
    return this;
  }

  /** Adds a Node-style listener for the next emission only. */
  once<P, S, Key extends SignalKey, Self>(
    this: Declares<P, S> & Self,
    signal: SignalName<P, S, Key>,
    listener: NoInfer<(this: Self, ...args: SignalArguments<S, Key, never[]>) => unknown>,
  ): Self;
  once(signal: SignalKey, listener: Callback): this {
    listen(this.#state.checkAlive('once()'), signal, listener, true);
    return this;
  }

  /** Removes a listener that `on()` or `once()` added. As in Node, it is no error if it is not there. */
  off<P, S, Key extends SignalKey, Self>(
    this: Declares<P, S> & Self,
    signal: SignalName<P, S, Key>,
    listener: (...args: never[]) => unknown,
  ): Self;
  off(signal: SignalKey, listener: Callback): this {
    const state = this.#state;
    if (!lacksErrorSignal(state, signal)) removeListener(state, state.signals.route(signal), listener);
    return this;
  }

  /** @internal The name under which `events.once()` and `events.on()` call `off()`. */
  removeListener(signal: string, listener: Callback): this {
    return (this as SignalEmitter).off(signal, listener) as this;
  }
}

// These are no private methods, since every object would pay for those with a hidden field.

function emitMany(this: ObjectState, signal: SignalKey, ...args: unknown[]): unknown {
  return emitList(this, this.signals.route(signal), args);
}

function listen(state: ObjectState, signal: SignalKey, listener: Callback, once: boolean): void {
  if (!lacksErrorSignal(state, signal)) addListener(state, state.signals.route(signal), listener, once);
}

/** `events.once()` and `events.on()` listen for 'error' on every emitter. */
function lacksErrorSignal(state: ObjectState, signal: SignalKey): boolean {
  return signal === 'error' && state.signals.findSlot(signal) === undefined;
}

function existingHandler(state: ObjectState, id: number): Handler {
  const handler = handlerById(state, checkId(id));
  if (handler !== undefined) return handler;
  throw new RangeError(`This ${state.class.type.name} has no handler with id ${describe(id)}`);
}

function unblock(state: ObjectState, handlers: Handler[]): void {
  const unblocked = handlers.find((handler) => handler.blockCount === 0);
  if (unblocked)
    throw new TypeError(`Handler ${unblocked.id} of this ${state.class.type.name} is not blocked`);
  for (const handler of handlers) handler.blockCount--;
}

function misuseOfNew(name: string): TypeError {
  return new TypeError(`Use ${name}.new() in place of new ${name}(): only it can set up the properties`);
}

function foreignResult({ type }: ClassLayout): TypeError {
  return new TypeError(
    `The constructor of ${type.name} returned another object: override construct() for that`,
  );
}

function checkId(id: number): number {
  if (typeof id !== 'number') throw mustBe('The id of a handler', 'a number', id);
  return id;
}

/** @internal Runs the constructors of a class, which refuse to run in any other way. */
export function instantiate(objectClass: ClassLayout): ObjectState {
  // A constructor may make other objects before it calls super().
  const outer = expected;
  expected = objectClass;
  try {
    const state = findState(new (objectClass.javaScriptClass as new () => object)());
    if (state?.phase === CONSTRUCTING && state.class === objectClass) return state;
    throw foreignResult(objectClass);
  } finally {
    expected = outer;
  }
}

/** @internal The state of an argument that must be a `GObject`. */
export function checkObject(subject: string, value: unknown): ObjectState {
  const state = findState(value);
  if (state === undefined) throw mustBe(subject, 'a GObject', value);
  return state;
}

/** @internal Whether a value is an object of the type, and not finalized. */
export function isInstanceOf(value: unknown, type: Type): boolean {
  const state = findState(value);
  return (
    state !== undefined && state.refCount > 0 && (state.class.type === type || state.class.type.isA(type))
  );
}
