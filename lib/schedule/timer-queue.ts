// The sources that wait for a time.
import { truncate } from '../base/arrays.js';
import { Heap, type HeapItem } from '../base/heap.js';
import { DUE, type SourceHome, type SourceState } from './source-state.js';

/**
 * The sources whose ready times fall in one millisecond, roughly in order of arrival. They lie far apart
 * in memory, and from an array the processor can fetch many at once, as it can't from a linked list.
 */
class Bucket implements HeapItem {
  readonly states: SourceState[];
  /** No ready time in it is before this, which stays within the millisecond. */
  time: number;
  heapIndex = -1;

  constructor(first: SourceState) {
    this.states = [first];
    this.time = first.readyTime;
  }
}

/**
 * The sources whose ready time is still to come. Only their milliseconds are kept in order, so the
 * more there are the less each costs. A source's ready time must not change while it is queued.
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
      this.#byMillisecond.set(Math.floor(time), (bucket = new Bucket(state)));
      this.#buckets.add(bucket);
      state.timerSlot = 0;
    } else {
      state.timerSlot = bucket.states.push(state) - 1;
      if (time < bucket.time) bucket.time = time;
    }
  }

  /** Does nothing if `state` is not queued. */
  remove(state: SourceState): void {
    const slot = state.timerSlot;
    if (slot < 0) return;
    state.timerSlot = -1;
    const bucket = this.#byMillisecond.get(Math.floor(state.readyTime));
    // They disagree only after a stack overflow, and then the queue is about to be replaced.
    if (bucket?.states[slot] !== state) return;
    const last = bucket.states.pop()!;
    if (last !== state) (bucket.states[slot] = last).timerSlot = slot;
    if (bucket.states.length === 0) this.#drop(bucket);
  }

  /** Removes each source whose time has come, and tells `home`. */
  expire(time: number, home: SourceHome): void {
    while (!this.isEmpty && this.nextTime <= time) {
      const bucket = this.#buckets.first;
      const { states } = bucket;
      let count = 0;
      let earliestLeft = Infinity;
      for (const state of states) {
        if (state.readyTime > time) {
          earliestLeft = Math.min(earliestLeft, state.readyTime);
          states[(state.timerSlot = count++)] = state;
        } else {
          state.timerSlot = -1;
          home.found(state, DUE);
        }
      }
      if (count === 0) {
        this.#drop(bucket);
      } else {
        truncate(states, count);
        bucket.time = earliestLeft;
      }
    }
  }

  #drop(bucket: Bucket): void {
    this.#byMillisecond.delete(Math.floor(bucket.time));
    this.#buckets.remove(bucket);
  }
}
