// The sources that wait for a time.
import { Heap, type HeapItem } from '../base/heap.js';
import { MOST_EARLY } from '../system/timeouts.js';
import { DUE, QUEUED, type SourceHome, type SourceState, type TimerLink } from './source-state.js';

/** How many milliseconds a ready time may wait for later ones. */
const MOST_DELAY = 1;
/** This many ready times within that delay are a crowd. */
const CROWD = 5;
/** How many of them are looked at to find the last. */
const MOST_SEARCHED = 21;

/** A ring of sources in the order of their ready times. It is itself the link between the last and the first. */
class TimerList implements HeapItem, TimerLink {
  heapIndex = -1;
  nextTimer: TimerLink = this;
  previousTimer: TimerLink = this;
  /** Any source may follow the ring's own link. */
  readonly readyTime = -Infinity;

  /** `time` is the first source's ready time, or an earlier one if a source has left since. */
  constructor(
    readonly interval: number,
    public time: number,
  ) {}
}

/**
 * The sources whose ready time is still to come. Timeouts of one interval fall due in the order in which they were set,
 * so they share a list, and only the lists are in a heap. Any other source has a list to itself.
 */
export class TimerQueue {
  readonly #heap = new Heap<TimerList>();
  readonly #byInterval = new Map<number, TimerList>();

  get isEmpty(): boolean {
    return this.#heap.size === 0;
  }

  /** The earliest ready time, or Infinity. */
  get nextTime(): number {
    const heap = this.#heap;
    if (heap.size === 0) return Infinity;
    for (let list; (list = heap.first).time < list.nextTimer.readyTime;) this.#catchUp(list);
    return heap.first.time;
  }

  /**
   * When to end a sleep that begins at `now`. The queue must not be empty. Ready times that closely follow the earliest
   * share its wake-up, so that timeouts of one interval which were added together go by priority, as in GLib.
   */
  wakeTime(now: number): number {
    const first = this.nextTime;
    const times = this.#timesBefore(first + MOST_DELAY);
    if (times.length === 1) return first;
    if (times.length >= MOST_SEARCHED) return first + MOST_DELAY + MOST_EARLY;
    // A short sleep is meant to be exact, so only a crowd makes it much longer.
    const limit = times.length >= CROWD ? Infinity : 2 * first - now;
    const last = Math.max(first, ...times.filter((time) => time < limit));
    return last === first ? first : last + MOST_EARLY;
  }

  /** Returns whether it may be the earliest. A source's ready time must not change while it is queued. */
  add(state: SourceState): boolean {
    const { readyTime, interval } = state;
    let list = this.#byInterval.get(interval);
    if (list === undefined || list.previousTimer.readyTime > readyTime)
      list = this.#addList(interval, readyTime);
    const last = list.previousTimer;
    state.previousTimer = last;
    state.nextTimer = list;
    last.nextTimer = list.previousTimer = state as TimerLink;
    state.flags |= QUEUED;
    return last === list && list.heapIndex === 0;
  }

  /** Does nothing if `state` is not queued. */
  remove(state: SourceState): void {
    if ((state.flags & QUEUED) === 0) return;
    const previous = state.previousTimer!;
    const next = state.nextTimer!;
    if (previous === next) this.#removeList(next as TimerList);
    previous.nextTimer = next;
    next.previousTimer = previous;
    state.previousTimer = state.nextTimer = null;
    state.flags &= ~QUEUED;
  }

  /** Removes each source whose time has come, and tells `home`. */
  expire(time: number, home: SourceHome): void {
    for (const heap = this.#heap; heap.size > 0 && heap.first.time <= time;) {
      const list = heap.first;
      for (let link; (link = list.nextTimer) !== list && link.readyTime <= time;) {
        this.remove(link as SourceState);
        home.found(link as SourceState, DUE);
      }
      if (list.heapIndex >= 0) this.#catchUp(list);
    }
  }

  #addList(interval: number, time: number): TimerList {
    const list = new TimerList(interval, time);
    this.#heap.add(list);
    if (interval >= 0) this.#byInterval.set(interval, list);
    return list;
  }

  #removeList(list: TimerList): void {
    if (this.#byInterval.get(list.interval) === list) this.#byInterval.delete(list.interval);
    this.#heap.remove(list);
  }

  #catchUp(list: TimerList): void {
    list.time = list.nextTimer.readyTime;
    this.#heap.update(list);
  }

  #timesBefore(limit: number, index = 0, times: number[] = []): number[] {
    const list = this.#heap.at(index);
    if (list === undefined || list.time >= limit || times.length >= MOST_SEARCHED) return times;
    for (let link = list.nextTimer; link !== list && link.readyTime < limit; link = link.nextTimer) {
      if (times.push(link.readyTime) >= MOST_SEARCHED) break;
    }
    return this.#timesBefore(limit, 2 * index + 2, this.#timesBefore(limit, 2 * index + 1, times));
  }
}
