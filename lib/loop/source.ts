// Source, the class that every kind of source extends.
import { checkBoolean, checkFd, checkFunction } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe, numberError, rangeError, stateError } from '../base/errors.js';
import type { Closure } from '../closure/closure.js';
import { checkCondition } from '../poll/conditions.js';
import { checkPollFd, type PollFD } from '../poll/poll.js';
import { Watch } from '../poll/watch.js';
import { Deadline, type DeadlineClock } from '../schedule/deadlines.js';
import { currentState } from '../schedule/dispatch.js';
import {
  addChild,
  addWatch,
  attachSource,
  destroySource,
  removeWatch,
  setCallback,
  setKeepAlive,
  setPriority,
} from '../schedule/lifecycle.js';
import { checkPriority } from '../schedule/priority.js';
import {
  type Callback,
  CAN_RECURSE,
  DESTROYED,
  KEEP_ALIVE,
  Scope,
  type SourceHooks,
  SourceState,
} from '../schedule/source-state.js';
import { now } from '../system/clock.js';
import { toType, type TypeLike } from '../type/type.js';
import { schedulerOf } from './contexts.js';
import type { MainContext } from './main-context.js';
import { setClosure } from './source-closure.js';

/**
 * A source's callback. It returns `true` to stay; anything else removes the source.
 *
 * - If it returns a promise, the source is held back until that settles, and the resolved value decides.
 * - If it throws, its source is removed, and the other ready sources lose nothing. The error comes out of `iteration()`
 *   or `runSync()`, and otherwise goes to `uncaughtException`, as a rejected promise's always does.
 * - It sees the `AsyncLocalStorage` store from when its source was attached.
 */
export type SourceCallback<Args extends unknown[] = []> = (...args: Args) => unknown;

/** A source of any kind, as the loop hands it out. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- an interface, so that it is shown by name
export interface AnySource extends Omit<Source, 'setCallback'> {}

/** @internal */
export let stateOf: (source: AnySource, name?: string) => SourceState;

/**
 * Something that a context waits for, and what to do then. A subclass makes itself ready with `readyTime`, with
 * descriptors, with child sources, or by defining `prepare` and `check`. `Args` are the arguments that its `dispatch`
 * passes to the callback.
 *
 * An attached source needs no other reference. While it is quiet it costs nothing, unless it or a child source has
 * `prepare`, `check` or `addPoll()`.
 */
export class Source<Args extends unknown[] = []> {
  readonly #state = new SourceState(this as unknown as SourceHooks);

  static {
    stateOf = (source, name = 'source') => {
      // This costs nothing when it succeeds, unlike `#state in source`.
      try {
        return (source as Source).#state;
      } catch {
        throw mustBe(name, 'a Source', source);
      }
    };
  }

  /** The innermost source that this thread is dispatching, or null. */
  static current(): AnySource | null {
    return sourceOf(currentState());
  }

  /**
   * Called before each poll. Returns `true` if the source is ready, or else the most milliseconds
   * that the poll may sleep; `false` sets no limit. Every iteration visits a source that defines it.
   */
  protected prepare?(): boolean | number;

  /** Called after each poll. Returns whether the source is ready. Every iteration visits a source that defines it. */
  protected check?(): boolean;

  /** Called once, when the source has been destroyed and its callback is no longer running. */
  protected finalize?(): void;

  /** The types of the callback's arguments, for the marshaller of a closure. Any that it leaves out are `Type.POINTER`. */
  protected argumentTypes?(): readonly TypeLike[];

  /** Called when the source is ready, and answers as a callback does. This one calls the callback with no arguments. */
  protected dispatch(callback: SourceCallback<Args> | null): unknown {
    return (needCallback(this, callback) as Callback)();
  }

  /** A number above 0 that its context never uses again, or 0 before it is attached. */
  get id(): number {
    return this.#state.id;
  }

  /** The context that it is or was attached to. */
  get context(): MainContext | null {
    return (this.#state.scheduler?.context ?? null) as MainContext | null;
  }

  /** Whether it has ended, by `destroy()` or by what its callback returned. */
  get isDestroyed(): boolean {
    return (this.#state.flags & DESTROYED) !== 0;
  }

  /** A lower number goes first. Setting it moves the source behind the others of that priority. */
  get priority(): number {
    return this.#state.priority;
  }

  set priority(priority: number) {
    if (live(this).parent !== null) throw stateError("A child source has its parent's priority");
    const state = this.#state;
    checkPriority(priority);
    try {
      setPriority(state, priority | 0);
    } catch (error) {
      if (state.scheduler !== null) state.scheduler.interruptedBy = error;
      throw error;
    }
  }

  /** Whether an iteration nested in its callback may dispatch it again. By default it is left out of those. */
  get canRecurse(): boolean {
    return (this.#state.flags & CAN_RECURSE) !== 0;
  }

  set canRecurse(canRecurse: boolean) {
    live(this).setFlag(CAN_RECURSE, checkBoolean('canRecurse', canRecurse));
  }

  /** Whether it keeps the process alive while it is on the default context. On by default. */
  get keepAlive(): boolean {
    return (this.#state.flags & KEEP_ALIVE) !== 0;
  }

  set keepAlive(keepAlive: boolean) {
    setKeepAlive(live(this), checkBoolean('keepAlive', keepAlive));
  }

  /** A label for `context.inspect()` and error messages. */
  get name(): string | null {
    return this.#state.extras?.name ?? null;
  }

  set name(name: string | null) {
    if (name !== null && typeof name !== 'string') throw mustBe('name', 'a string or null', name);
    this.#state.needExtras().name = name;
  }

  /**
   * The time from which it is ready, on the clock of `performance.now()`. 0 or any other past time is at once,
   * and only -1 is never. Dispatching doesn't reset it. Setting it on a destroyed source does nothing.
   */
  get readyTime(): number {
    return this.#state.readyTime;
  }

  set readyTime(time: number) {
    if (!Number.isFinite(time)) throw numberError('readyTime', 'a time in milliseconds, or -1', time);
    const state = this.#state;
    if (time === state.readyTime || (state.flags & DESTROYED) !== 0) return;
    try {
      state.scheduler?.unschedule(state);
      state.readyTime = time;
      state.scheduler?.schedule(state);
    } catch (error) {
      throw (state.scheduler!.interruptedBy = error);
    }
  }

  /** `performance.now()`, read once for all sources of the current iteration. */
  get time(): number {
    return this.#state.scheduler?.time ?? now();
  }

  /**
   * Sets the callback. User data is passed after its other arguments, and `destroyNotify` gets it once
   * the callback has been replaced or the source destroyed, and is no longer running.
   */
  setCallback(callback: SourceCallback<Args> | null): void;
  setCallback<Data>(
    callback: SourceCallback<[...Args, Data]>,
    userData: Data,
    destroyNotify?: (userData: Data) => void,
  ): void;
  setCallback(
    callback: SourceCallback<never> | null,
    userData?: unknown,
    destroyNotify?: (userData: never) => void,
  ): void {
    const state = live(this);
    if (callback !== null) checkFunction('callback', callback);
    if (userData === undefined && destroyNotify === undefined)
      setCallback(state, callback as Callback | null, null);
    else
      setCallbackWithData(
        state,
        checkFunction('callback', callback as Callback),
        userData,
        destroyNotify as Callback,
      );
  }

  /** Makes a closure the callback, and keeps a reference to it. Invalidating the closure destroys the source. */
  setClosure<Data>(closure: Closure<Data>): void {
    const types = this.argumentTypes?.().map((type) => toType('Each of argumentTypes()', type));
    setClosure(live(this), closure, types ?? []);
  }

  /** Adds it to a context, the default one unless another is given, and returns its id. */
  attach(context?: MainContext): number {
    const state = live(this);
    if (state.scheduler !== null) throw stateError(`${describe(this)} is already attached`);
    if (state.parent !== null) throw stateError('A child source is attached with its parent');
    state.needExtras().scope = new Scope();
    attachSource(state, schedulerOf(context));
    return state.id;
  }

  /** Removes it for good, with its child sources. Doing so again is harmless. */
  destroy(): void {
    destroySource(this.#state);
  }

  /** Destroys it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.destroy();
  }

  /** Makes the source ready whenever `fd` meets `condition`. It may have each descriptor once. */
  addUnixFd(fd: number, condition: number): void {
    const state = live(this);
    checkFd(fd);
    if (findUnixFd(state, fd) !== undefined)
      throw rangeError('fd', 'a descriptor that the source does not have yet', fd);
    addWatch(state, Watch.forSource(state, fd | 0, checkCondition(condition)));
  }

  /** Changes what a descriptor of `addUnixFd()` is watched for. */
  modifyUnixFd(fd: number, condition: number): void {
    const watch = unixFd(this, fd);
    if (watch.events === checkCondition(condition)) return;
    watch.events = condition | 0;
    this.#state.scheduler?.pollSet.refresh(watch);
  }

  /** Undoes `addUnixFd()`. */
  removeUnixFd(fd: number): void {
    removeWatch(this.#state, unixFd(this, fd));
  }

  /** What the last poll found on a descriptor of `addUnixFd()`. For use in `check` and `dispatch`. */
  queryUnixFd(fd: number): number {
    return unixFd(this, fd).revents;
  }

  /** Has each poll fill in `pollFd.revents`, for `check` to look at. Unlike `addUnixFd()`, it costs time when quiet. */
  addPoll(pollFd: PollFD): void {
    addWatch(live(this), Watch.forPollFd(this.#state, checkPollFd('pollFd', pollFd)));
  }

  /** Undoes `addPoll()`. */
  removePoll(pollFd: PollFD): void {
    const watch = live(this).extras?.watches.find(
      (other) => other.pollFd !== null && other.pollFd === pollFd,
    );
    if (watch === undefined) throw rangeError('pollFd', 'one that was added to the source', pollFd);
    removeWatch(this.#state, watch);
  }

  /** Makes this source ready whenever `child` is. The child takes its context and priority, is dispatched first, and ends with it. */
  addChildSource(child: AnySource): void {
    const childState = stateOf(child, 'child');
    if (child.isDestroyed) throw stateError(`${describe(child)} has been destroyed`);
    if (childState.scheduler !== null || childState.parent !== null) {
      throw stateError(`${describe(child)} already has a context or a parent`);
    }
    for (let above: SourceState | null = live(this); above !== null; above = above.parent) {
      if (above === childState) throw stateError("A source can't be its own descendant");
    }
    addChild(this.#state, childState);
  }

  /** Destroys a child source. */
  removeChildSource(child: AnySource): void {
    if (stateOf(child, 'child').parent !== live(this))
      throw rangeError('child', 'a child of this source', child);
    child.destroy();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `[${describe(this)}, priority ${this.priority}${this.isDestroyed ? ', destroyed' : ''}]`;
  }
}

// These are not private methods, which would cost every source a field.

function live(source: AnySource): SourceState {
  const state = stateOf(source);
  if ((state.flags & DESTROYED) !== 0) throw stateError(`${describe(source)} has been destroyed`);
  return state;
}

function findUnixFd({ extras }: SourceState, fd: number): Watch | undefined {
  return extras?.watches.find((watch) => watch.fd === fd && watch.readiesOwner);
}

function unixFd(source: AnySource, fd: number): Watch {
  const watch = findUnixFd(live(source), fd);
  if (watch === undefined) throw numberError('fd', 'a descriptor that was added to the source', fd);
  return watch;
}

function setCallbackWithData(
  state: SourceState,
  callback: Callback,
  value: unknown,
  destroyNotify?: Callback,
): void {
  if (destroyNotify !== undefined) checkFunction('destroyNotify', destroyNotify);
  const notify = destroyNotify === undefined ? null : () => void destroyNotify(value);
  setCallback(state, (...args) => callback(...args, value), { value, notify });
}

function describe({ constructor, name, id }: AnySource): string {
  return `${constructor.name}${id > 0 ? ` ${id}` : ''}${name === null ? '' : ` '${name}'`}`;
}

/** @internal */
export function sourceOf(state: SourceState | null | undefined): AnySource | null {
  return (state?.source ?? null) as AnySource | null;
}

/** @internal Calls `listener`, which must not throw, as `source` is destroyed, or now if it has been. */
export function whenDestroyed(source: AnySource, listener: () => void): void {
  if (source.isDestroyed) listener();
  else (stateOf(source).needExtras().onDestroy ??= []).push(listener);
}

/** @internal Has a source that is not attached yet turn ready at a time on another clock than the loop's. */
export function waitOnClock(source: AnySource, clock: DeadlineClock, time: number): void {
  stateOf(source).needExtras().deadline = new Deadline(clock, time, () => (source.readyTime = 0));
}

/** @internal */
export function needCallback<T>(source: AnySource, callback: T | null): T {
  if (callback === null)
    throw stateError(`${describe(source)} is ready but has no callback: call setCallback()`);
  return callback;
}

markClasses({ Source });
