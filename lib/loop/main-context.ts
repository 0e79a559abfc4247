// MainContext, the public face of a scheduler.
import { remove } from '../base/arrays.js';
import { checkBoolean, checkFunction, checkInteger, checkOptions, isThenable } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { rangeError, stateError } from '../base/errors.js';
import type { Resource } from '../base/resource.js';
import { HostedContext } from '../host/hosted-context.js';
import { checkPollFd, checkPollFds, poll, type PollFD, type PollFunc } from '../poll/poll.js';
import { Watch } from '../poll/watch.js';
import { compareOrder } from '../schedule/candidate-queue.js';
import { checkStep, prepareStep, queryStep } from '../schedule/foreign-loop.js';
import { checkPriority, Priority } from '../schedule/priority.js';
import { Scheduler } from '../schedule/scheduler.js';
import type { SourceState } from '../schedule/source-state.js';
import { addSource, type SourceOptions } from './add.js';
import { register, schedulerOf } from './contexts.js';
import { type AnySource, Source, type SourceCallback, sourceOf } from './source.js';

/** One row of `context.inspect()`. */
export interface SourceInfo {
  /** Its id in the context. */
  id: number;
  /** Its label, if it was given one. */
  name: string | null;
  /** The name of its class. */
  kind: string;
  /** A lower number goes first. */
  priority: number;
  /** The descriptors that it watches. */
  fds: number[];
  /** Whether it keeps the process alive, with no loop running. */
  holdsProcess: boolean;
}

/** A class of sources, such as `TimeoutSource`. */
export type SourceKind<Kind extends AnySource = AnySource> = abstract new (...args: never[]) => Kind;

const threadDefaults: MainContext[] = [];

/**
 * A set of sources, dispatched by priority. A context belongs to the thread that made it.
 *
 * - An iteration dispatches every ready source of the best ready priority, and no others, in order of attachment,
 *   whatever their kinds.
 * - A source that is found ready stays ready until it is dispatched. One that is destroyed before its turn is skipped,
 *   and one that is attached during dispatch waits for the next iteration.
 * - A nested iteration takes over what is left of the outer one, which ends when the nesting callback returns.
 */
export class MainContext {
  readonly #scheduler = new Scheduler(this);
  readonly #registration: Resource;
  readonly #polls: Watch[] = [];
  #acquired = 0;

  /** A private context, which runs only when it is iterated or a loop runs on it. */
  constructor() {
    this.#registration = register(this.#scheduler);
  }

  /** This thread's default context. Its sources fire with no loop running. */
  static default(): MainContext {
    return defaultContext;
  }

  /**
   * The context that was pushed last, or else the default one. Promises, channels and `spawn()` use it; the `…Add`
   * functions don't.
   */
  static threadDefault(): MainContext {
    return threadDefaults.at(-1) ?? defaultContext;
  }

  /** Acquires it and makes it `MainContext.threadDefault()`. */
  pushThreadDefault(): void {
    this.acquire();
    threadDefaults.push(this);
  }

  /** Undoes the last `pushThreadDefault()`, which must be this context's. */
  popThreadDefault(): void {
    if (threadDefaults.at(-1) !== this) throw stateError('The context is not the one that was pushed last');
    threadDefaults.pop();
    if (this.#acquired > 0) this.release();
  }

  /**
   * Dispatches every ready source of the best ready priority, and returns whether there were any. With
   * `mayBlock` it first sleeps until something happens, which need not be a source. Node is paused meanwhile.
   */
  iteration(mayBlock = false): boolean {
    try {
      return this.#scheduler.iterate(checkBoolean('mayBlock', mayBlock));
    } finally {
      this.#scheduler.host?.wake();
    }
  }

  /** Whether any source is ready. */
  pending(): boolean {
    return this.#scheduler.pending();
  }

  /** Keeps the next iteration from sleeping. Another thread does this through a `Port`. */
  wakeup(): void {
    this.#live().wakeup();
  }

  /**
   * Calls `callback` until it returns anything but `true`: right now if the context is owned or is the
   * thread-default one, and otherwise from a source of `Priority.DEFAULT`.
   */
  invoke(callback: SourceCallback, options: Pick<SourceOptions, 'priority'> = {}): void {
    this.#live();
    checkFunction('callback', callback);
    checkOptions('invoke()', options, { priority: 'any' });
    const priority = checkPriority(options.priority ?? Priority.DEFAULT);
    let next = callback;
    if (this.isOwner || this === MainContext.threadDefault()) {
      const result = this.#callWhileTrue(callback);
      if (!isThenable(result)) return;
      // The rest is a source's work: it starts out as one whose callback has just returned this promise.
      next = () => ((next = callback), result);
      Promise.resolve(result).catch(() => {});
    }
    addSource(new Source(), () => next(), { context: this, priority }).readyTime = 0;
  }

  /** Claims ownership, until the matching `release()`. No other thread can reach a context, so this returns `true`. */
  acquire(): boolean {
    this.#live();
    this.#acquired++;
    return true;
  }

  /** Undoes one `acquire()`. */
  release(): void {
    if (this.#acquired === 0) throw stateError('The context has not been acquired');
    this.#acquired--;
  }

  /** Whether it is acquired, being iterated, or run by a loop. */
  get isOwner(): boolean {
    return this.#acquired + this.#scheduler.owners + this.#scheduler.loops.size > 0;
  }

  /** A foreign loop's first step. Tells whether a source is ready already, and the priority to pass on. */
  prepare(): { ready: boolean; priority: number } {
    return prepareStep(this.#scheduler);
  }

  /**
   * The second step: what to poll, and for at most how many milliseconds (-1 for no limit). Ask again before every
   * sleep.
   */
  query(maxPriority: number): { fds: PollFD[]; timeout: number } {
    return queryStep(this.#scheduler, checkPriority(maxPriority, 'maxPriority'));
  }

  /** The third step, given the descriptors of `query()` with their `revents` set. Returns whether a source is ready. */
  check(maxPriority: number, fds: readonly PollFD[]): boolean {
    checkPollFds(fds);
    return checkStep(this.#scheduler, checkPriority(maxPriority, 'maxPriority'), fds);
  }

  /** The last step: dispatches the sources that `check()` found. */
  dispatch(): void {
    this.#live().dispatch();
  }

  /**
   * The function that it polls with. Setting null restores `poll`, as does an exception from the function.
   *
   * Under `run()`, a poll function does the sleeping for libuv too, whose descriptor is among those that it gets.
   * `performance.eventLoopUtilization()` then counts that sleep as work, and under `runSync()` it always reads 0. So
   * avoid both in a server that sheds load by that figure.
   */
  get pollFunc(): PollFunc {
    return this.#scheduler.pollFunc ?? poll;
  }

  set pollFunc(pollFunc: PollFunc | null) {
    this.#live().pollFunc =
      pollFunc === null || pollFunc === poll ? null : checkFunction('pollFunc', pollFunc);
    this.#scheduler.interrupt();
  }

  /** Has each poll that reaches `priority` fill in `pollFd.revents`. */
  addPoll(pollFd: PollFD, priority: number = Priority.DEFAULT): void {
    const watch = Watch.forPollFd(null, checkPollFd('pollFd', pollFd));
    watch.priority = checkPriority(priority);
    this.#live().pollSet.add(watch);
    this.#polls.push(watch);
  }

  /** Undoes `addPoll()`. */
  removePoll(pollFd: PollFD): void {
    const watch = this.#polls.find((other) => other.pollFd === pollFd);
    if (watch === undefined) throw rangeError('pollFd', 'one that was added to the context', pollFd);
    remove(this.#polls, watch);
    this.#scheduler.pollSet.remove(watch);
  }

  /** The source with this id, or null if it has ended. */
  findSourceById(id: number): AnySource | null {
    return sourceOf(this.#scheduler.sources.find(checkInteger('id', id, 1, Number.MAX_SAFE_INTEGER)));
  }

  /** The first source, in the order of dispatch, whose callback has this user data. */
  findSourceByUserData(userData: unknown): AnySource | null {
    return sourceOf(this.#inOrder().find((state) => hasUserData(state, userData)));
  }

  /** The first source of this class, and with this user data if any is given. */
  findSourceByKind<Kind extends AnySource>(kind: SourceKind<Kind>, userData?: unknown): Kind | null {
    checkFunction('kind', kind);
    const matches = (state: SourceState): boolean =>
      state.source instanceof kind && (userData === undefined || hasUserData(state, userData));
    return sourceOf(this.#inOrder().find(matches)) as Kind | null;
  }

  /** Destroys what `findSourceById()` finds, and returns whether it found one. */
  removeSourceById(id: number): boolean {
    return destroy(this.findSourceById(id));
  }

  /** Destroys what `findSourceByUserData()` finds, and returns whether it found one. */
  removeSourceByUserData(userData: unknown): boolean {
    return destroy(this.findSourceByUserData(userData));
  }

  /** Destroys what `findSourceByKind()` finds, and returns whether it found one. */
  removeSourceByKind(kind: SourceKind, userData?: unknown): boolean {
    return destroy(this.findSourceByKind(kind, userData));
  }

  /** Describes its sources, in the order of dispatch. */
  inspect(): SourceInfo[] {
    return this.#inOrder().map((state) => ({
      id: state.id,
      name: state.extras?.name ?? null,
      kind: state.source!.constructor.name,
      priority: state.priority,
      fds: state.extras?.watches.map((watch) => watch.fd) ?? [],
      holdsProcess: state.hasRef(),
    }));
  }

  /** Whether `dispose()` has been called. */
  get isDisposed(): boolean {
    return this.#scheduler.isDisposed;
  }

  /**
   * Destroys a private context's sources, quits its loops and closes its descriptors. Doing so again is harmless. The
   * collector closes the descriptors of a context that is dropped.
   */
  dispose(): void {
    if (this === defaultContext) throw stateError("The default context can't be disposed");
    this.#registration.release();
    this.#scheduler.dispose();
  }

  /** Disposes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  #live(): Scheduler {
    return schedulerOf(this);
  }

  #inOrder(): SourceState[] {
    return this.#scheduler.sources.all().sort((a, b) => a.priority - b.priority || compareOrder(a, b));
  }

  #callWhileTrue(callback: SourceCallback): unknown {
    this.#scheduler.owners++;
    try {
      let result;
      do result = callback();
      while (result === true);
      return result;
    } finally {
      this.#scheduler.owners--;
    }
  }
}

function hasUserData({ extras }: SourceState, userData: unknown): boolean {
  return extras !== null && extras.userData !== null && Object.is(extras.userData.value, userData);
}

function destroy(source: AnySource | null): boolean {
  source?.destroy();
  return source !== null;
}

const defaultContext = new MainContext();
new HostedContext(schedulerOf(defaultContext), true);

markClasses({ MainContext });
