// The one way in which things end: by their own call, by an abort, with their owner, or with what they are part of.
import { addAbortListener } from 'node:events';
import { checkAbortSignal } from '../base/checks.js';
import { finishEach } from '../base/cleanup.js';
import { mustBe, stateError } from '../base/errors.js';
import { Closure, type ClosureOwner } from '../closure/closure.js';
import { Type } from '../type/type.js';
import { type AnySource, whenDestroyed } from './source.js';

/** The options of whatever lasts or waits. */
export interface LifetimeOptions {
  /** Ends it when aborted. */
  signal?: AbortSignal;
  /** A `GObject` whose next disposal ends it. */
  owner?: ClosureOwner;
  /** Whether it keeps the process alive until it ends. */
  keepAlive?: boolean;
}

/** @internal */
export const LIFETIME_OPTIONS = { signal: 'any', owner: 'object', keepAlive: 'boolean' } as const;

/** @internal Why a wait ended without its event. An abort is shaped like Node's own, with the reason as its cause. */
export function cutShort(signal?: AbortSignal): Error {
  if (signal?.aborted) {
    const error = new Error('The operation was aborted', { cause: signal.reason });
    return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
  }
  return cutShortSince('its source was destroyed, or its context or owner disposed');
}

function cutShortSince(reason: string): Error {
  return Object.assign(stateError(`The wait was cut short: ${reason}`), { code: 'ERR_GLOOP_CUT_SHORT' });
}

/** @internal Throws for a wrong `signal` or `owner`. It is for a caller that has something to do before it makes its Lifetime. */
export function checkLifetimeOptions({ signal, owner }: LifetimeOptions): void {
  checkAbortSignal(signal);
  if (owner === undefined) return;
  if (typeof owner?.watchClosure !== 'function') throw mustBe("Option 'owner'", 'a GObject', owner);
  if ((owner as { refCount?: number }).refCount === 0)
    throw mustBe("Option 'owner'", 'a GObject that is not finalized', owner);
}

const NOTHING = (): void => {};

/**
 * @internal The time from when something begins until it ends, and what is to be done then. It may be over from the
 * start. It can be the `owner` of whatever takes that option.
 *
 * The parts of one whole, such as the subscriptions of a connection, have its lifetime as their parent. They end with
 * it, and it keeps the process alive while any of them asks for that.
 */
export class Lifetime implements ClosureOwner {
  /** For a whole: told when the first of its parts wants the process alive, and when the last no longer does. */
  onKeepAlive: ((keepAlive: boolean) => void) | null = null;

  readonly #parent: Lifetime | null;
  readonly #keepAlive: boolean;
  #isWanted = false;
  #keepAliveCount = 0;
  /** Null until it is over. */
  #makeError: (() => Error) | null = null;
  /** What is to be done at its end, and the parts that end with it. */
  #steps: Set<(() => void) | Lifetime> | null = null;
  #ownerLink: Closure | null = null;

  /** `keepAlive` is true by default, and counts only where there is a parent. */
  constructor(options: LifetimeOptions = {}, parent: Lifetime | null = null) {
    const { signal, owner, keepAlive = true } = options;
    checkLifetimeOptions(options);
    this.#parent = parent;
    this.#keepAlive = keepAlive && parent !== null;
    if (signal !== undefined) this.#endOnAbort(signal);
    if (parent !== null && !this.isOver) parent.#addPart(this);
    if (owner !== undefined) this.#endWithOwner(owner);
    this.setWanted(true);
  }

  /** The lifetime of a source that serves many parts. Either ends the other, and the parts decide its `keepAlive`. */
  static of(source: AnySource, makeError?: () => Error): Lifetime {
    const lifetime = new Lifetime();
    source.keepAlive = false;
    lifetime.onKeepAlive = (keepAlive) => source.isDestroyed || (source.keepAlive = keepAlive);
    lifetime.onEnd(() => source.destroy());
    whenDestroyed(source, () => lifetime.end(makeError));
    return lifetime;
  }

  get isOver(): boolean {
    return this.#makeError !== null;
  }

  /** Once it is over, the error for a wait that it has cut short. */
  error(): Error {
    return this.#makeError!();
  }

  throwIfOver(): this {
    if (this.isOver) throw this.error();
    return this;
  }

  /**
   * Has `step` called at its end, before the steps that were added earlier, or now if it is over. Returns what takes
   * that back.
   */
  onEnd(step: () => unknown): () => void {
    if (this.isOver) return (step(), NOTHING);
    const steps = (this.#steps ??= new Set()).add(step);
    return () => void steps.delete(step);
  }

  /** Runs every step, even if some throw. Doing so again is harmless. */
  end(makeError: () => Error = cutShort): void {
    if (this.isOver) return;
    if (this.#keepAliveCount > 0) this.countKeepAlive(-this.#keepAliveCount);
    this.#makeError = makeError;
    if (this.#parent !== null) this.#parent.#steps?.delete(this);
    const steps = this.#steps;
    if (steps === null) return;
    finishEach([...steps].reverse(), (step) => {
      if (!steps.delete(step)) return;
      if (step instanceof Lifetime) step.end(makeError);
      else step();
    });
  }

  /** Settles as `work` does, unless it ends first: then this rejects at once. */
  until<T>(work: PromiseLike<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const leave = this.onEnd(() => reject(this.error()));
      work.then(
        (result) => (leave(), resolve(result)),
        (error) => (leave(), reject(error)),
      );
    });
  }

  /** Its `keepAlive` counts only while somebody waits for what it brings, as is so at first. */
  setWanted(isWanted: boolean): void {
    if (this.#keepAlive && isWanted !== this.#isWanted) this.countKeepAlive(isWanted ? 1 : -1);
    this.#isWanted = isWanted;
  }

  /** Counts a part that keeps the process alive, or with -1 takes it back. It is for one too brief to have a Lifetime. */
  countKeepAlive(change: number): void {
    if (this.isOver) return;
    const wasKept = this.#keepAliveCount > 0;
    const isKept = (this.#keepAliveCount += change) > 0;
    if (isKept === wasKept) return;
    this.onKeepAlive?.(isKept);
    this.#parent?.countKeepAlive(isKept ? 1 : -1);
  }

  /** The same callback, with the owner kept from being finalized during each call. */
  withOwnerAlive(callback: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
    const link = this.#ownerLink;
    if (link === null) return callback;
    return (...args) => link.call([() => callback(...args)], [Type.POINTER], Type.BOOLEAN, undefined);
  }

  watchClosure(closure: Closure): void {
    if (this.isOver) closure.invalidate();
    else closure.addInvalidateNotifier(this.onEnd(() => closure.invalidate()));
  }

  #addPart(part: Lifetime): void {
    if (this.#makeError === null) (this.#steps ??= new Set()).add(part);
    else part.end(this.#makeError);
  }

  #endOnAbort(signal: AbortSignal): void {
    const end = (): void => this.end(() => cutShort(signal));
    if (signal.aborted) return end();
    const listener = addAbortListener(signal, end);
    this.onEnd(() => listener[Symbol.dispose]());
  }

  /** Through a closure, as a handler is tied to its owner. */
  #endWithOwner(owner: ClosureOwner): void {
    const link = (this.#ownerLink = new Closure((call: () => unknown) => call(), { owner }));
    const end = (): void =>
      this.end(() => (owner instanceof Lifetime ? owner.error() : cutShortSince('its owner was disposed')));
    if (link.isInvalid) end();
    else link.addInvalidateNotifier(end);
    this.onEnd(() => link[Symbol.dispose]());
  }
}
