// One context's iteration: prepare, poll, check, dispatch.
import { truncate } from '../base/arrays.js';
import { finish } from '../base/cleanup.js';
import { stateError } from '../base/errors.js';
import { POLLIN } from '../poll/conditions.js';
import { poll, PollFD, type PollFunc } from '../poll/poll.js';
import type { Watch } from '../poll/watch.js';
import { shorter, toTimeout, wholeTimeout } from '../system/timeouts.js';
import { Agenda } from './agenda.js';
import { ask, checkDepth, currentState, dispatchSource } from './dispatch.js';
import { destroySource } from './lifecycle.js';
import { Priority, WORST_PRIORITY } from './priority.js';
import { CHILD, DESTROYED, DUE, POLLED, READY, type SourceState, VISITED } from './source-state.js';

export type { Host } from './agenda.js';

/** Node's own loop, as an iteration that runs beside it sees it. */
export interface NodeLoop {
  readonly fd: number;
  hasWork(): boolean;
}

export class Scheduler extends Agenda {
  /** How to quit each loop that is running on it. */
  readonly loops = new Set<() => void>();
  pollFunc: PollFunc | null = null;
  isDisposed = false;
  /** Dispatches and loops under way. */
  owners = 0;

  /** The sources that the last check chose, and how many have had their turn. */
  readonly #chosen: SourceState[] = [];
  #dispatched = 0;
  /** The longest sleep that the last prepare allowed. */
  #maxSleep = -1;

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
    this.#beginWalk();
    try {
      this.forgetChosen();
      const limit = this.prepare();
      this.#poll(limit, maxSleep === 0 ? 0 : shorter(maxSleep, this.timeout), node);
      return this.check(node);
    } catch (error) {
      throw (this.interruptedBy = error);
    } finally {
      this.#endWalk();
    }
  }

  /** Marks what is ready without a poll. Returns the best priority among those, or Infinity. */
  prepare(): number {
    if (this.interruptedBy !== null) this.recover();
    this.#maxSleep = this.wakeupIsPending ? 0 : -1;
    this.wakeupIsPending = this.mustNotSleep = false;
    this.clock.forget();
    const caller = currentState();
    if (caller?.scheduler === this && caller.isBlocked) this.#unscheduleBlocked(caller);
    this.expireTimers();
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

  /** Polls the descriptors of priority `limit` or better. */
  #poll(limit: number, timeout: number, node: NodeLoop | null): void {
    if (this.isDisposed) return;
    limit = Math.min(limit, WORST_PRIORITY);
    if (this.pollFunc === null) {
      this.pollSet.poll(limit, timeout, node === null ? -1 : node.fd);
    } else {
      const fds = this.pollSet.query(limit);
      this.#callPollFunc(node === null ? [...fds] : [...fds, new PollFD(node.fd, POLLIN)], timeout);
      this.pollSet.absorb(limit, fds);
    }
    if (timeout !== 0) this.clock.forget();
  }

  /** Adds the ready sources of the best ready priority to `chosen`. Node's work counts as one of the default priority. */
  check(node: NodeLoop | null, chosen = this.#chosen): boolean {
    this.expireTimers();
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
        if (!this.clock.isRead && state.readyTime > 0) this.clock.read();
        chosen.push(state);
        limit = state.priority;
      }
    }
    return chosen.length > 0;
  }

  /** Dispatches all that is chosen. */
  dispatch(): void {
    this.#checkUsable();
    try {
      while (this.dispatchNext()) continue;
    } finally {
      this.forgetChosen();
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
        throw (this.interruptedBy = error);
      } finally {
        this.owners--;
      }
      return true;
    }
    this.forgetChosen();
    return false;
  }

  /** How long the context may sleep, since the last prepare. */
  get timeout(): number {
    return this.#timeout(this.pollFunc === null);
  }

  /** The same for a loop of the user's. Rounding up is all that it gets for sharing wake-ups, as a poll function does. */
  get foreignTimeout(): number {
    return wholeTimeout(this.#timeout(false));
  }

  #timeout(sharesWakeUps: boolean): number {
    if (this.#maxSleep === 0 || this.wakeupIsPending || this.mustNotSleep) return 0;
    const limit = shorter(this.#maxSleep, this.deadlines.real.timeout);
    if (this.timers.isEmpty) return limit;
    const { time } = this.clock;
    const end = sharesWakeUps ? this.timers.wakeTime(time) : this.timers.nextTime;
    return shorter(limit, toTimeout(end - time));
  }

  /** The time at which a sleep since the last prepare would end by itself, or Infinity. */
  get nextTime(): number {
    const limit = this.#maxSleep > 0 ? this.clock.time + this.#maxSleep : Infinity;
    return Math.min(limit, this.timers.nextTime);
  }

  /** Whether a source is ready. An iteration that is under way is not disturbed. */
  pending(): boolean {
    return this.step(() => {
      this.#poll(this.prepare(), 0, null);
      return this.check(null, []);
    });
  }

  /** Runs part of an iteration. It may leave sources marked ready, for the host to dispatch if nobody else does. */
  step<T>(part: () => T): T {
    this.#beginWalk();
    try {
      return part();
    } catch (error) {
      throw (this.interruptedBy = error);
    } finally {
      this.#endWalk();
      this.host?.wake();
    }
  }

  /** Ends the iteration that is under way. The sources that have not had their turn stay ready. */
  forgetChosen(): void {
    truncate(this.#chosen, 0);
    this.#dispatched = 0;
    if (this.isWalking) this.clock.forget();
    else this.clock.endIteration();
  }

  dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    finish([
      ...this.sources.all().map((state) => () => destroySource(state)),
      ...this.loops,
      () => this.doorbell?.close(),
      () => this.pollSet.dispose(),
    ]);
  }

  #callPollFunc(fds: PollFD[], timeout: number): void {
    try {
      (this.pollFunc ?? poll)(fds, wholeTimeout(timeout));
    } catch (error) {
      // Like a callback, one that throws is removed. It would most likely throw at every iteration.
      this.pollFunc = null;
      throw error;
    }
  }

  /** A blocked source is no reason to wake, so it stays out of the timer queue until it resumes. */
  #unscheduleBlocked(state: SourceState): void {
    this.unschedule(state);
    for (const child of state.extras?.children ?? []) this.#unscheduleBlocked(child);
  }

  #beginWalk(): void {
    if (this.isDisposed) throw stateError('The context has been disposed');
    this.#checkUsable();
    this.clock.beginIteration();
    this.isWalking = true;
    this.owners++;
  }

  #endWalk(): void {
    this.isWalking = false;
    this.owners--;
    if (this.#chosen.length === 0) this.clock.endIteration();
  }

  #checkUsable(): void {
    if (this.isWalking)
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
