// Closure, a callback with a life cycle, and the generic marshaller.
import { type Callback, checkFunction, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish, finishEach, takeLast } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import { addBuiltin, Type } from '../type/type.js';
import { typeOfValue, Value } from '../type/value.js';

declare module '../type/type.js' {
  namespace Type {
    /** A `Closure`, or null. A `Value` or a property keeps a reference to it. */
    const CLOSURE: Type<Closure | null>;
  }
}

/**
 * Calls a closure's callback with the content of `params`, and stores what it returns in `result`.
 * `marshalData` is what was given to `setMetaMarshal()`.
 */
export type Marshaller = (
  closure: Closure,
  result: Value | null,
  params: readonly Value[],
  hint?: unknown,
  marshalData?: unknown,
) => void;

/** Told of an event in the life of a closure. */
export type ClosureNotifier = (closure: Closure) => void;

/** What can own a closure: a `GObject`. */
export interface ClosureOwner {
  /** Invalidates the closure when the owner is disposed. */
  watchClosure(closure: Closure): void;
}

/** The options of a new closure. */
export interface ClosureOptions<Data = unknown> {
  /** Passed to the callback as its last argument. */
  data?: Data;
  /** Passes the data first, and the first parameter last. */
  swapped?: boolean;
  /** Called with the data when the closure is finalized. */
  destroy?: (data: Data) => void;
  /** An object that lives through each call, and whose disposal invalidates the closure. It is the default data. */
  owner?: ClosureOwner;
}

/** @internal */
export const closureOptions = {
  data: 'any',
  swapped: 'boolean',
  destroy: 'function',
  owner: 'object',
} as const;

/**
 * A callback with a life cycle. It starts with one floating reference, which the first thing that keeps it
 * takes over by `ref()` and `sink()`. The last `unref()` invalidates it, and then finalizes it.
 */
export class Closure<Data = unknown> {
  /** The type of closures: `Type.CLOSURE`. */
  static readonly type: Type<Closure | null> = Type.register<Closure | null, never>(
    'GClosure',
    {
      expects: 'a Closure that is not finalized, or null',
      zero: null,
      test: (value) => value === null || (value instanceof Closure && value.refCount > 0),
      isCounted: true,
      copy: (closure) => closure!.ref(),
      free: (closure) => closure!.#release(),
    },
    { parent: Type.BOXED, isFinal: true },
  );

  /** The function that the marshaller calls. */
  readonly callback: Callback;
  /** The data that the callback is given. */
  readonly data: Data | undefined;
  /** Whether the data is passed first, and the first parameter last. */
  readonly swapped: boolean;

  #refCount = 1;
  #isFloating = true;
  #isInvalid = false;
  #inMarshal = false;
  #marshal: Marshaller | null = null;
  #meta: { marshal: Marshaller; data: unknown } | null = null;
  readonly #guards: { before: ClosureNotifier; after: ClosureNotifier }[] = [];
  readonly #invalidateNotifiers: ClosureNotifier[] = [];
  readonly #finalizeNotifiers: ClosureNotifier[] = [];

  /** Wraps a function. It is called through the generic marshaller until `setMarshal()` names another. */
  constructor(callback: Callback, options: ClosureOptions<Data> = {}) {
    checkFunction('The callback of a Closure', callback);
    checkOptions('new Closure()', options, closureOptions);
    const { owner, destroy, data = owner as Data } = options;
    if (owner && typeof owner.watchClosure !== 'function') throw mustBe("Option 'owner'", 'a GObject', owner);
    this.callback = callback;
    this.data = data;
    this.swapped = options.swapped ?? false;
    if (destroy) this.#finalizeNotifiers.push(() => destroy(data));
    owner?.watchClosure(this);
  }

  /** The number of references: 0 once the closure is finalized. */
  get refCount(): number {
    return this.#refCount;
  }

  /** Whether the first reference still belongs to nobody. */
  get isFloating(): boolean {
    return this.#isFloating;
  }

  /** Whether the closure has been invalidated, so that invoking it does nothing. */
  get isInvalid(): boolean {
    return this.#isInvalid;
  }

  /** Whether a call of the closure is running, its guards included. */
  get inMarshal(): boolean {
    return this.#inMarshal;
  }

  /** Adds a reference. */
  ref(): this {
    this.#checkAlive('ref');
    this.#refCount++;
    return this;
  }

  /** Gives up a reference. */
  unref(): void {
    this.#checkAlive('unref');
    this.#release();
  }

  /** Gives up the floating reference, if there still is one. */
  sink(): void {
    this.#checkAlive('sink');
    if (!this.#isFloating) return;
    this.#isFloating = false;
    this.#release();
  }

  /** Makes every later `invoke()` do nothing, and tells the invalidate notifiers, the first time only. */
  invalidate(): void {
    if (this.#isInvalid) return;
    this.#isInvalid = true;
    this.#refCount++;
    finish([() => this.#notify(this.#invalidateNotifiers), () => this.#release()]);
  }

  /** Calls the marshaller, unless the closure is invalid. `hint` is for the marshaller to interpret. */
  invoke(params: readonly Value[] = [], result: Value | null = null, hint?: unknown): void {
    this.#checkAlive('invoke');
    checkInvocation(this, result, params);
    this.#guard(() => {
      if (this.#meta) this.#meta.marshal(this, result, params, hint, this.#meta.data);
      else this.marshal(this, result, params, hint);
    });
  }

  /** The marshaller, for a meta marshaller to pass a call on to. */
  get marshal(): Marshaller {
    return this.#marshal ?? marshalGeneric;
  }

  /** Replaces the generic marshaller. */
  setMarshal(marshal: Marshaller): void {
    this.#checkAlive('setMarshal');
    checkFunction('marshal', marshal);
    this.#marshal = marshal;
  }

  /** Sets a marshaller that is called in place of the closure's own, with `data` as its last argument. */
  setMetaMarshal(marshal: Marshaller, data?: unknown): void {
    this.#checkValid('setMetaMarshal', marshal);
    this.#meta = { marshal, data };
  }

  /** Adds a pair of functions that run before and after each outermost call, even one that throws. */
  addMarshalGuards(before: ClosureNotifier, after: ClosureNotifier): void {
    this.#checkValid('addMarshalGuards', before, after);
    this.#guards.push({ before, after });
  }

  /** Adds a function to call when the closure is invalidated. */
  addInvalidateNotifier(notifier: ClosureNotifier): void {
    this.#checkValid('addInvalidateNotifier', notifier);
    this.#invalidateNotifiers.push(notifier);
  }

  /** Removes an invalidate notifier. Once the closure is invalid, it is no error if it has gone already. */
  removeInvalidateNotifier(notifier: ClosureNotifier): void {
    removeNotifier('invalidate', this.#invalidateNotifiers, notifier, this.#isInvalid);
  }

  /** Adds a function to call when the last reference goes. */
  addFinalizeNotifier(notifier: ClosureNotifier): void {
    this.#checkAlive('addFinalizeNotifier');
    checkFunction('notifier', notifier);
    this.#finalizeNotifiers.push(notifier);
  }

  /** Removes a finalize notifier. Once the closure is finalized, it is no error if it has gone already. */
  removeFinalizeNotifier(notifier: ClosureNotifier): void {
    removeNotifier('finalize', this.#finalizeNotifiers, notifier, this.#refCount === 0);
  }

  /** Gives up a reference at the end of a `using` block, unless the closure is already finalized. */
  [Symbol.dispose](): void {
    this.#release();
  }

  /**
   * @internal Invokes the closure with checked arguments, which become `Value`s only for a custom marshaller.
   * `initial` is the result if that marshaller sets none.
   */
  call(
    args: unknown[],
    types: readonly Type[],
    returns: Type,
    hint: unknown,
    initial = returns.traits.zero,
  ): unknown {
    if (this.#isGeneric()) return this.#guard(() => applyCallback(this, args));
    return this.#callWithValues(
      args,
      types,
      returns === Type.NONE ? null : Value.borrow(returns, initial),
      hint,
    );
  }

  /** @internal Invokes the closure as a transform. The result is undefined if it gives none. */
  transform(content: unknown, from: Type, to: Type): unknown {
    if (this.#isGeneric()) return this.#guard(() => applyCallback(this, [content]));
    return this.#callWithValues([content], [from], Value.optional(to), undefined);
  }

  /** @internal Sets the marshaller, unless the closure has its own. */
  offerMarshal(marshal: Marshaller | null): void {
    this.#marshal ??= marshal;
  }

  #isGeneric(): boolean {
    return this.#marshal === null && this.#meta === null;
  }

  #callWithValues(args: unknown[], types: readonly Type[], result: Value | null, hint: unknown): unknown {
    const params = args.map((arg, index) => Value.borrow(types[index], arg));
    this.invoke(params, result, hint);
    return result?.get();
  }

  #guard(call: () => unknown): unknown {
    if (this.#isInvalid) return undefined;
    const wasInMarshal = this.#inMarshal;
    this.#inMarshal = true;
    this.#refCount++;
    try {
      return wasInMarshal ? call() : this.#withinGuards(0, call);
    } finally {
      // No call is made while other references remain, since the stack may just have overflowed.
      this.#inMarshal = wasInMarshal;
      if (this.#refCount > 1) this.#refCount--;
      else this.#release();
    }
  }

  #withinGuards(index: number, call: () => unknown): unknown {
    if (index === this.#guards.length) return call();
    const { before, after } = this.#guards[index];
    before(this);
    try {
      return this.#withinGuards(index + 1, call);
    } finally {
      after(this);
    }
  }

  #release(): void {
    // Invalidation holds a reference of its own, and its notifiers may take more.
    if (this.#refCount === 1 && !this.#isInvalid) {
      finish([() => this.invalidate(), () => this.#release()]);
    } else if (this.#refCount > 0 && --this.#refCount === 0) {
      this.#notify(this.#finalizeNotifiers);
    }
  }

  #notify(notifiers: ClosureNotifier[]): void {
    if (notifiers.length > 0) finishEach(takeLast(notifiers), (notifier) => notifier(this));
  }

  #checkAlive(method: string): void {
    if (this.#refCount === 0) throw new TypeError(`Cannot use Closure.${method}(): the closure is finalized`);
  }

  #checkValid(method: string, ...functions: Callback[]): void {
    if (this.#isInvalid) throw new TypeError(`Cannot use Closure.${method}(): the closure is invalid`);
    for (const given of functions) checkFunction(`An argument of ${method}()`, given);
  }
}

markClasses({ Closure });
addBuiltin(Closure.type, 'CLOSURE');

function removeNotifier(
  kind: string,
  list: ClosureNotifier[],
  notifier: ClosureNotifier,
  isOver: boolean,
): void {
  checkFunction('notifier', notifier);
  const index = list.indexOf(notifier);
  if (index >= 0) list.splice(index, 1);
  else if (!isOver) throw new TypeError(`The closure has no such ${kind} notifier`);
}

function applyCallback(closure: Closure, args: unknown[], callback = closure.callback): unknown {
  if (closure.swapped) args.push(...args.splice(0, 1, closure.data));
  else if (closure.data !== undefined) args.push(closure.data);
  return callback(...(args as never[]));
}

/** @internal Throws unless the arguments are what every marshaller takes. */
export function checkInvocation(closure: Closure, result: Value | null, params: readonly Value[]): void {
  if (!(closure instanceof Closure)) throw mustBe('closure', 'a Closure', closure);
  if (!Array.isArray(params)) throw mustBe('params', 'an array of Values', params);
  for (let index = 0; index < params.length; index++) typeOfValue(`params[${index}]`, params[index] as Value);
  if (result !== null) typeOfValue('result', result);
}

/** @internal The marshaller for every signature. A function in `marshalData` stands in for the callback. */
export const marshalGeneric: Marshaller = (closure, result, params, _hint, marshalData) => {
  checkInvocation(closure, result, params);
  const callback = typeof marshalData === 'function' ? (marshalData as Callback) : undefined;
  const args = params.map((param) => param.get());
  const returned = applyCallback(closure, args, callback);
  if (returned === undefined) result?.reset();
  else result?.set(returned);
};
