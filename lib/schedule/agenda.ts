// What a context holds between iterations: its sources, filed by what they wait for.
import { isNativeError } from 'node:util/types';
import type { Doorbell } from '../poll/doorbell.js';
import type { PollSetListener } from '../poll/fd-table.js';
import { PollSet } from '../poll/poll-set.js';
import { CandidateQueue } from './candidate-queue.js';
import { RealDeadlines, SystemDeadlines } from './deadlines.js';
import { IterationClock } from './iteration-clock.js';
import {
  DUE,
  LISTED,
  MAY_BE_READY,
  QUEUED,
  type SourceHome,
  type SourceState,
  VISITED,
} from './source-state.js';
import { SourceTable } from './source-table.js';
import { TimerQueue } from './timer-queue.js';

/** What runs a context from libuv, and has to hear of changes made between iterations. */
export interface Host {
  wake(): void;
  epollChanged(fd: number): void;
  /** Whether any source is left that holds the process. */
  keepAliveChanged(keepAlive: boolean): void;
}

/** Sources and descriptors report to it, and it wakes whoever sleeps for the context. `Scheduler` adds the iteration. */
export class Agenda implements SourceHome, PollSetListener {
  readonly sources = new SourceTable();
  readonly pollSet: PollSet = new PollSet(this);
  readonly deadlines = {
    boot: new SystemDeadlines('boot', this.pollSet),
    wall: new SystemDeadlines('wall', this.pollSet),
    real: new RealDeadlines(() => this.interrupt()),
  };
  readonly clock = new IterationClock();
  isDefault = false;
  host: Host | null = null;
  /** Wakes a foreign loop, which sleeps between `query()` and `check()`. */
  doorbell: Doorbell | null = null;
  /** Sources that define `prepare` or `check`. */
  visitedCount = 0;
  interruptedBy: unknown = null;

  protected candidates = new CandidateQueue();
  protected timers = new TimerQueue();
  /** Set from prepare to check, whose walk of the candidates can't be nested. */
  protected isWalking = false;
  protected wakeupIsPending = false;
  /** Whether something may have turned ready since the last prepare. */
  protected mustNotSleep = false;

  #keepAliveCount = 0;
  #lastOrder = 0;

  /** `context` is the MainContext that stands for it. */
  constructor(readonly context: object) {}

  get time(): number {
    return this.clock.time;
  }

  /** Whether it has no source. The host is woken whenever that changes. */
  get isEmpty(): boolean {
    return this.sources.size === 0;
  }

  add(state: SourceState): void {
    if (this.isEmpty) this.host?.wake();
    state.order = ++this.#lastOrder;
    this.sources.add(state);
    if ((state.flags & VISITED) !== 0) {
      this.visitedCount++;
      this.consider(state);
    }
  }

  remove(state: SourceState): void {
    this.sources.remove(state);
    this.timers.remove(state);
    if ((state.flags & VISITED) !== 0) this.visitedCount--;
    if (this.isEmpty) this.host?.wake();
  }

  reorder(state: SourceState, priority: number): void {
    this.candidates.unlist(state);
    state.priority = priority;
    state.order = ++this.#lastOrder;
    this.consider(state);
  }

  countKeepAlive(change: 1 | -1): void {
    // The call comes first, so that if the stack runs out, nothing has changed.
    if (this.#keepAliveCount === (change > 0 ? 0 : 1)) this.host?.keepAliveChanged(change > 0);
    this.#keepAliveCount += change;
  }

  schedule(state: SourceState): void {
    state.flags &= ~DUE;
    const time = state.readyTime;
    if (time === -1) return;
    // A walk that is under way has taken the due timers already, and has yet to see this one.
    if (time <= (this.isWalking && time > 0 ? this.clock.time : this.clock.last)) {
      state.flags |= DUE;
      this.consider(state);
    } else if (!state.isBlocked && this.timers.add(state)) {
      this.interrupt();
    }
  }

  unschedule(state: SourceState): void {
    this.timers.remove(state);
  }

  consider(state: SourceState): void {
    if ((state.flags & MAY_BE_READY) === 0) return;
    this.candidates.add(state);
    this.forbidSleep();
  }

  found(state: SourceState, reason: number): void {
    state.flags |= reason;
    this.candidates.add(state);
  }

  /** Keeps the current iteration from sleeping. */
  forbidSleep(): void {
    this.mustNotSleep = true;
    this.interrupt();
  }

  /** Keeps the next iteration from sleeping as well. */
  wakeup(): void {
    this.wakeupIsPending = true;
    this.interrupt();
  }

  /** Has whoever sleeps for this context work out its timeout again. */
  interrupt(): void {
    this.host?.wake();
    this.doorbell?.ring();
  }

  epollChanged(fd: number): void {
    this.host?.epollChanged(fd);
  }

  /** Call when a stopped clock has been moved, since no timer will say so. */
  noteClockMoved(): void {
    this.deadlines.boot.expire();
    this.deadlines.wall.expire();
    if (!this.timers.isEmpty || this.visitedCount > 0) this.interrupt();
  }

  /** Moves every ready time by as much as the clock has been moved. */
  shiftReadyTimes(change: number): void {
    this.clock.shift(change);
    for (const state of this.sources.all()) {
      if (state.readyTime <= 0) continue;
      this.unschedule(state);
      state.readyTime = Math.max(state.readyTime + change, 0);
      this.schedule(state);
    }
  }

  /** Makes candidates of the sources whose ready time has come. */
  protected expireTimers(): void {
    if (!this.timers.isEmpty) this.timers.expire(this.clock.time, this);
    this.deadlines.real.expire();
  }

  /** The stack can run out between any two steps of filing a source, so after an overflow all are filed afresh. */
  protected recover(): void {
    const error = this.interruptedBy;
    this.interruptedBy = null;
    if (!isStackOverflow(error)) return;
    const states = this.sources.all();
    this.candidates = new CandidateQueue();
    this.timers = new TimerQueue();
    for (const state of states) state.flags &= ~(LISTED | QUEUED);
    for (const state of states) {
      this.schedule(state);
      this.consider(state);
    }
  }
}

/** Engines give it no class or code of its own, and it may come from another realm. */
function isStackOverflow(error: unknown): boolean {
  return isNativeError(error) && error.name === 'RangeError' && /^Maximum call stack/.test(error.message);
}
