// One context's iteration: prepare, poll, check, dispatch.
import { truncate } from '../base/arrays.js';
import { finish } from '../base/cleanup.js';
import { stateError } from '../base/errors.js';
import { POLLIN } from '../poll/conditions.js';
import { Doorbell } from '../poll/doorbell.js';
import { PollSet, type PollSetListener } from '../poll/poll-set.js';
import { poll, PollFD, type PollFunc } from '../poll/poll.js';
import type { Watch } from '../poll/watch.js';
import { now } from '../system/clock.js';
import { shorter, toTimeout } from '../system/timeouts.js';
import { CandidateQueue } from './candidate-queue.js';
import { ask, checkDepth, currentState, dispatchSource } from './dispatch.js';
import { destroySource } from './lifecycle.js';
import { Priority, WORST_PRIORITY } from './priority.js';
import { CHILD, DESTROYED, DUE, LISTED, POLLED, READY, type SourceState, VISITED } from './source-state.js';
import { SourceTable } from './source-table.js';
import { TimerQueue } from './timer-queue.js';

/** What runs a context from libuv, and has to hear of changes made between iterations. */
export interface Host {
  wake(): void;
  epollChanged(fd: number): void;
  /** Whether any source is left that holds the process. */
  keepAliveChanged(keepAlive: boolean): void;
}

/** Node's own loop, as an iteration that runs beside it sees it. */
export interface NodeLoop {
  readonly fd: number;
  hasWork(): boolean;
}

export class Scheduler implements PollSetListener {
  readonly sources = new SourceTable();
  candidates = new CandidateQueue();
  timers = new TimerQueue();
  readonly pollSet: PollSet = new PollSet(this);
  /** How to quit each loop that is running on it. */
  readonly loops = new Set<() => void>();
  host: Host | null = null;
  pollFunc: PollFunc | null = null;
  isDisposed = false;
  /** Dispatches and loops under way. */
  owners = 0;
  /** Sources that define `prepare` or `check`. */
  visitedCount = 0;
  keepAliveCount = 0;
  lastOrder = 0;
  /** What has cut an update short since the last prepare. It is only stored, since a call might find no stack. */
  lastError: unknown = null;

  /** The sources that the last check chose, and how many have had their turn. */
  readonly #chosen: SourceState[] = [];
  #dispatched = 0;
  /** Set from prepare to check, whose walk can't be nested. */
  #isLooking = false;
  /** Not a small integer at first, or V8 would discard its compiled code at the first fraction. */
  #time = -0;
  #timeIsFresh = false;
  /** The longest sleep that the last prepare allowed. */
  #maxSleep = -1;
  #wakeupIsPending = false;
  /** Whether something may have turned ready behind the back of the last prepare. */
  #mustNotSleep = false;
  /** Wakes a foreign loop, which sleeps between `query()` and `check()`. */
  #doorbell: Doorbell | null = null;

  /** `context` is the MainContext that stands for it. */
  constructor(readonly context: object) {}

  /** The clock, read at most once between two polls. */
  get time(): number {
    if (!this.#timeIsFresh) this.#time = now();
    this.#timeIsFresh = this.#isLooking || this.#chosen.length > 0;
    return this.#time;
  }

  /** How long the context may sleep, since the last prepare. */
  get timeout(): number {
    if (this.#maxSleep === 0 || this.#wakeupIsPending || this.#mustNotSleep) return 0;
    if (this.timers.isEmpty) return this.#maxSleep;
    return shorter(this.#maxSleep, toTimeout(this.timers.nextTime - this.time));
  }

  /** A whole iteration, in the caller's stack. */
  iterate(mayBlock: boolean): boolean {
    const found = this.choose(mayBlock ? -1 : 0, null);
    this.dispatch();
    return found;
  }

  /**
   * Chooses the sources to dispatch, sleeping at most `maxSleep` for one to turn ready. It takes
   * over from an unfinished iteration, whose sources are still marked ready.
   */
  choose(maxSleep: number, node: NodeLoop | null): boolean {
    this.#beginLooking();
    try {
      this.#forgetChosen();
      const limit = this.#prepare();
      this.#poll(limit, maxSleep === 0 ? 0 : shorter(maxSleep, this.timeout), node);
      return this.#check(this.#chosen, node);
    } catch (error) {
      throw (this.lastError = error);
    } finally {
      this.#endLooking();
    }
  }

  /** Dispatches the next chosen source. Returns false, having done nothing, at the iteration's end. */
  dispatchNext(): boolean {
    while (this.#dispatched < this.#chosen.length) {
      const state = this.#chosen[this.#dispatched++];
      if ((state.flags & (READY | DESTROYED)) !== READY) continue;
      this.owners++;
      try {
        dispatchSource(state);
      } catch (error) {
        throw (this.lastError = error);
      } finally {
        this.owners--;
      }
      return true;
    }
    this.#forgetChosen();
    return false;
  }

  dispatch(): void {
    this.#checkUsable();
    try {
      while (this.dispatchNext()) continue;
    } finally {
      this.#forgetChosen();
    }
  }

  /** Whether a source is ready. An iteration that is under way is not disturbed. */
  pending(): boolean {
    return this.#look(() => {
      this.#poll(this.#prepare(), 0, null);
      return this.#check([], null);
    });
  }

  // The same steps one by one, for a foreign loop.

  prepare(): { ready: boolean; priority: number } {
    return this.#look(() => {
      this.#forgetChosen();
      const priority = this.#prepare();
      return { ready: priority !== Infinity, priority: Math.min(priority, WORST_PRIORITY) };
    });
  }

  query(limit: number): { fds: PollFD[]; timeout: number } {
    return this.#look(() => {
      (this.#doorbell ??= new Doorbell(this.pollSet)).arm();
      return { fds: this.pollSet.query(limit), timeout: this.timeout };
    });
  }

  check(limit: number, fds: readonly PollFD[]): boolean {
    return this.#look(() => {
      this.#forgetChosen();
      this.#doorbell?.disarm();
      this.pollSet.absorb(limit, fds);
      return this.#check(this.#chosen, null);
    });
  }

  dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    finish([
      ...this.sources.all().map((state) => () => destroySource(state)),
      ...this.loops,
      () => this.#doorbell?.close(),
      () => this.pollSet.dispose(),
    ]);
  }

  // What sources and descriptors tell it.

  /** Files a source, which is not in the timer queue, under its ready time. A blocked one is filed when it resumes. */
  schedule(state: SourceState): void {
    state.flags &= ~DUE;
    if (state.readyTime < 0) return;
    // A walk that is under way has taken the due timers already, and has yet to see this one.
    if (state.readyTime <= (this.#isLooking && state.readyTime > 0 ? this.time : this.#time)) {
      state.flags |= DUE;
      this.consider(state);
    } else if (!state.isBlocked) {
      const isFirst = this.timers.isEmpty || state.readyTime < this.timers.nextTime;
      this.timers.add(state);
      if (isFirst) this.interrupt();
    }
  }

  /** Has the next iteration look at a source, if it has a reason to be ready. */
  consider(state: SourceState): void {
    if ((state.flags & (VISITED | DUE | POLLED | READY)) === 0) return;
    this.candidates.add(state);
    this.forbidSleep();
  }

  expired(state: SourceState): void {
    state.flags |= DUE;
    this.candidates.add(state);
  }

  forbidSleep(): void {
    this.#mustNotSleep = true;
    this.interrupt();
  }

  wakeup(): void {
    this.#wakeupIsPending = true;
    this.interrupt();
  }

  /** Has whoever sleeps for this context work out its timeout again. */
  interrupt(): void {
    this.host?.wake();
    this.#doorbell?.ring();
  }

  epollChanged(fd: number): void {
    this.host?.epollChanged(fd);
  }

  /** Marks what is ready without a poll. Returns the best priority among those, or Infinity. */
  #prepare(): number {
    if (this.lastError !== null) this.#mend();
    this.#maxSleep = this.#wakeupIsPending ? 0 : -1;
    this.#wakeupIsPending = this.#mustNotSleep = this.#timeIsFresh = false;
    const caller = currentState();
    if (caller?.scheduler === this && caller.isBlocked) this.#unschedule(caller);
    this.#expireTimers();
    let limit = Infinity;
    this.candidates.rewind(true);
    for (let state; (state = this.candidates.next(limit)) !== null;) {
      if ((state.flags & READY) === 0) {
        const answer = (state.flags & VISITED) !== 0 ? ask(state, 'prepare') : false;
        if (answer === true || (state.flags & DUE) !== 0) markReady(state);
        else if (typeof answer === 'number' && answer >= 0)
          this.#maxSleep = shorter(this.#maxSleep, toTimeout(answer));
      }
      if ((state.flags & READY) !== 0) {
        limit = state.priority;
        this.#maxSleep = 0;
      }
    }
    return limit;
  }

  #poll(limit: number, timeout: number, node: NodeLoop | null): void {
    if (this.isDisposed) return;
    limit = Math.min(limit, WORST_PRIORITY);
    if (this.pollFunc === null && (node === null || timeout === 0)) {
      this.pollSet.poll(limit, timeout);
    } else {
      const fds = this.pollSet.query(limit);
      this.#callPollFunc(node === null ? [...fds] : [...fds, new PollFD(node.fd, POLLIN)], timeout);
      this.pollSet.absorb(limit, fds);
    }
    if (timeout !== 0) this.#timeIsFresh = false;
  }

  #callPollFunc(fds: PollFD[], timeout: number): void {
    try {
      (this.pollFunc ?? poll)(fds, timeout);
    } catch (error) {
      // Like a callback, one that throws is removed. It would most likely throw at every iteration.
      this.pollFunc = null;
      throw error;
    }
  }

  /** Adds the ready sources of the best ready priority to `chosen`. */
  #check(chosen: SourceState[], node: NodeLoop | null): boolean {
    this.#expireTimers();
    let limit = Infinity;
    this.candidates.rewind(false);
    for (let state; (state = this.candidates.next(limit)) !== null;) {
      if (node !== null && chosen.length === 0 && state.priority > Priority.DEFAULT) {
        if (node.hasWork()) break;
        node = null;
      }
      if ((state.flags & READY) === 0 && isReadyAfterPoll(state)) markReady(state);
      if ((state.flags & READY) !== 0) {
        // A timeout repeats from the iteration's time, which is unread yet if it fell due in an earlier one.
        if (!this.#timeIsFresh && state.readyTime > 0) void this.time;
        chosen.push(state);
        limit = state.priority;
      }
    }
    return chosen.length > 0;
  }

  /** The stack can run out between any two steps of filing a source, so after a RangeError all are filed afresh. */
  #mend(): void {
    const { lastError } = this;
    this.lastError = null;
    if (!(lastError instanceof RangeError)) return;
    const states = this.sources.all();
    this.candidates = new CandidateQueue();
    this.timers = new TimerQueue();
    for (const state of states) {
      state.flags &= ~LISTED;
      state.timerSlot = -1;
    }
    for (const state of states) {
      this.schedule(state);
      this.consider(state);
    }
  }

  #expireTimers(): void {
    if (!this.timers.isEmpty) this.timers.expire(this.time, this);
  }

  /** A blocked source is no reason to wake, so it stays out of the timer queue until it resumes. */
  #unschedule(state: SourceState): void {
    this.timers.remove(state);
    for (const child of state.extras?.children ?? []) this.#unschedule(child);
  }

  #forgetChosen(): void {
    truncate(this.#chosen, 0);
    this.#dispatched = 0;
    this.#timeIsFresh = false;
  }

  /** Runs a step that may leave sources marked ready, for the host to dispatch if nobody else does. */
  #look<T>(step: () => T): T {
    this.#beginLooking();
    try {
      return step();
    } catch (error) {
      throw (this.lastError = error);
    } finally {
      this.#endLooking();
      this.host?.wake();
    }
  }

  #beginLooking(): void {
    if (this.isDisposed) throw stateError('The context has been disposed');
    this.#checkUsable();
    this.#isLooking = true;
    this.owners++;
  }

  #endLooking(): void {
    this.#isLooking = false;
    this.#timeIsFresh &&= this.#chosen.length > 0;
    this.owners--;
  }

  #checkUsable(): void {
    if (this.#isLooking)
      throw stateError("A context can't be iterated from its own prepare, check or poll function");
    checkDepth();
  }
}

function markReady(state: SourceState): void {
  state.flags |= READY;
  if ((state.flags & (CHILD | DESTROYED)) === CHILD) markReady(state.parent!);
}

function isReadyAfterPoll(state: SourceState): boolean {
  if ((state.flags & VISITED) !== 0 && ask(state, 'check') === true) return true;
  if ((state.flags & DUE) !== 0) return true;
  if ((state.flags & POLLED) !== 0 && state.extras!.watches.some(hasFired)) return true;
  state.flags &= ~POLLED;
  return false;
}

const hasFired = (watch: Watch): boolean => watch.revents !== 0 && watch.readiesOwner;
