// Waiting for a time on another clock than the loop's.
import { Heap, type HeapItem } from '../base/heap.js';
import type { PollSet } from '../poll/poll-set.js';
import { Watch } from '../poll/watch.js';
import { addon } from '../system/addon.js';
import { CLOCK_IDS, clocksAreStopped, readClock, realNow, type SystemClock } from '../system/clock.js';
import { checked } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { toTimeout } from '../system/timeouts.js';

/** The real clock is the loop's, but that a TestClock doesn't stop it. */
export type DeadlineClock = SystemClock | 'real';

/** One context's deadlines on one clock. */
export interface DeadlineQueue {
  add(deadline: Deadline): void;
  move(deadline: Deadline, time: number): void;
  remove(deadline: Deadline): void;
}

/** The time that one source waits for. */
export class Deadline implements HeapItem {
  /** -1 unless it is waiting. */
  heapIndex = -1;
  /** Set while its source is attached. */
  queue: DeadlineQueue | null = null;

  /** `onDue` may run in the middle of a poll, so it should only take note. */
  constructor(
    readonly clock: DeadlineClock,
    public time: number,
    readonly onDue: () => void,
  ) {}
}

/** Those on the real clock limit the sleep. They need no descriptor, since a lack of those is one reason to pause. */
export class RealDeadlines implements DeadlineQueue {
  readonly #waiting = new Heap<Deadline>();
  readonly #interruptSleep: () => void;

  constructor(interruptSleep: () => void) {
    this.#interruptSleep = interruptSleep;
  }

  /** How long a sleep may last. */
  get timeout(): number {
    return this.#waiting.size === 0 ? -1 : toTimeout(this.#waiting.first.time - realNow());
  }

  add(deadline: Deadline): void {
    deadline.queue = this;
    this.#waiting.add(deadline);
    this.#interruptSleep();
  }

  move(deadline: Deadline, time: number): void {
    this.remove(deadline);
    deadline.time = time;
    this.add(deadline);
  }

  remove(deadline: Deadline): void {
    if (deadline.heapIndex >= 0) this.#waiting.remove(deadline);
    deadline.queue = null;
  }

  /** Tells the deadlines that have come. */
  expire(): void {
    while (this.timeout === 0) {
      const deadline = this.#waiting.first;
      deadline.onDue();
      this.#waiting.remove(deadline);
    }
  }
}

/**
 * Those on the boot clock or the wall clock. A sleep's timeout doesn't count suspend, or follow the clock when that is
 * set, so they share a timerfd, which is open while there are any.
 */
export class SystemDeadlines implements DeadlineQueue {
  readonly #clock: SystemClock;
  readonly #pollSet: PollSet;
  readonly #waiting = new Heap<Deadline>();
  /** It includes those that are due, whose sources may repeat. */
  #count = 0;
  #timer: { descriptor: OwnedFd; watch: Watch } | null = null;
  /** It is not put back when a deadline leaves, which spares a system call and may cost a wake-up. */
  #timerTime = Infinity;

  constructor(clock: SystemClock, pollSet: PollSet) {
    this.#clock = clock;
    this.#pollSet = pollSet;
  }

  /** The earliest deadline, or Infinity. */
  get nextTime(): number {
    return this.#waiting.size === 0 ? Infinity : this.#waiting.first.time;
  }

  add(deadline: Deadline): void {
    // The stack may have run out while the last timer was being closed.
    if (this.#count === 0) this.#close();
    this.#timer ??= this.#open();
    this.#count++;
    deadline.queue = this;
    this.move(deadline, deadline.time);
  }

  move(deadline: Deadline, time: number): void {
    this.#stopWaiting(deadline);
    deadline.time = time;
    if (time <= readClock(this.#clock)) return deadline.onDue();
    this.#waiting.add(deadline);
    if (time < this.#timerTime) this.#setTimer();
  }

  remove(deadline: Deadline): void {
    this.#stopWaiting(deadline);
    deadline.queue = null;
    if (--this.#count === 0) this.#close();
  }

  /** Tells the deadlines that have come, and waits for the next. */
  expire(): void {
    if (this.#timer === null) return;
    for (const time = readClock(this.#clock); this.nextTime <= time;) {
      const deadline = this.#waiting.first;
      // In this order, being cut short tells it twice, and never not at all.
      deadline.onDue();
      this.#stopWaiting(deadline);
    }
    this.#setTimer();
  }

  /** Moves every deadline by as much as the clock has been moved. */
  shift(change: number): void {
    for (const deadline of this.#waiting) deadline.time += change;
  }

  #open(): { descriptor: OwnedFd; watch: Watch } {
    const descriptor = new OwnedFd(checked(addon.timerCreate(CLOCK_IDS[this.#clock]), 'timerfd_create'));
    const watch = Watch.forProbe(descriptor.fd, () => this.expire());
    try {
      this.#pollSet.add(watch);
    } catch (error) {
      descriptor.release();
      throw error;
    }
    return { descriptor, watch };
  }

  #close(): void {
    if (this.#timer === null) return;
    const { descriptor, watch } = this.#timer;
    this.#pollSet.remove(watch);
    this.#timer = null;
    this.#timerTime = Infinity;
    descriptor.release();
  }

  #stopWaiting(deadline: Deadline): void {
    if (deadline.heapIndex >= 0) this.#waiting.remove(deadline);
  }

  #setTimer(): void {
    const time = this.nextTime;
    checked(
      addon.timerSet(this.#timer!.descriptor.fd, clocksAreStopped() ? Infinity : time),
      'timerfd_settime',
    );
    this.#timerTime = time;
  }
}
