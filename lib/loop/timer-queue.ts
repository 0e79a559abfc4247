import { Heap, type HeapItem } from './heap.js';
import type { SourceState, TimerLink } from './source-state.js';

/** The sources whose ready times fall in one millisecond, as a ring in order of arrival. */
class Bucket implements TimerLink, HeapItem {
  earlier: TimerLink | null = this;
  later: TimerLink | null = this;
  heapIndex = -1;

  /** No ready time in it is before `time`, which stays within the millisecond. */
  constructor(public time: number) {}
}

/**
 * The sources whose ready time is still to come. Only their milliseconds are kept in order, so the
 * more there are the less each costs, and they mostly leave in the order in which they are dispatched.
 */
export class TimerQueue {
  readonly #byMillisecond = new Map<number, Bucket>();
  readonly #buckets = new Heap<Bucket>();

  get isEmpty(): boolean {
    return this.#buckets.size === 0;
  }

  /** The earliest ready time, or less than a millisecond before it. The queue must not be empty. */
  get nextTime(): number {
    return this.#buckets.first.time;
  }

  add(state: SourceState): void {
    const time = state.readyTime;
    let bucket = this.#byMillisecond.get(Math.floor(time));
    if (bucket === undefined) {
      this.#byMillisecond.set(Math.floor(time), (bucket = new Bucket(time)));
      this.#buckets.add(bucket);
    } else if (time < bucket.time) {
      bucket.time = time;
    }
    state.earlier = bucket.earlier;
    state.later = bucket;
    bucket.earlier = bucket.earlier!.later = state;
  }

  /** Does nothing if `state` is not queued. */
  remove(state: SourceState): void {
    const { earlier, later } = state;
    if (earlier === null || later === null) return;
    earlier.later = later;
    later.earlier = earlier;
    state.earlier = state.later = null;
    if (earlier !== later) return;
    const bucket = earlier as Bucket;
    this.#byMillisecond.delete(Math.floor(bucket.time));
    this.#buckets.remove(bucket);
  }

  /** Removes each source whose time has come, and passes it to `listener`, which must leave the queue alone. */
  expire(time: number, listener: { expired(state: SourceState): void }): void {
    while (!this.isEmpty && this.nextTime <= time) {
      const bucket = this.#buckets.first;
      let earliestLeft = Infinity;
      for (let link = bucket.later; link !== bucket;) {
        const state = link as SourceState;
        link = state.later;
        if (state.readyTime > time) {
          earliestLeft = Math.min(earliestLeft, state.readyTime);
        } else {
          this.remove(state);
          listener.expired(state);
        }
      }
      if (earliestLeft !== Infinity) bucket.time = earliestLeft;
    }
  }
}
