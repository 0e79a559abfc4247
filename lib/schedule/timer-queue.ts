// The sources that wait for a time.
import { MOST_EARLY } from '../system/timeouts.js';
import { DUE, QUEUED, type SourceHome, type SourceState } from './source-state.js';
import type { SourceTable } from './source-table.js';
import { TimeHeap } from './time-heap.js';

/** The heap is built afresh when it has this many entries for each of the context's sources, and some to spare. */
const ENTRIES_PER_SOURCE = 4;
const SPARE_ENTRIES = 200;

/** How many milliseconds a ready time may wait for later ones. */
const MOST_DELAY = 1;

/** Room for the ids that fall due together. No user code runs while it is in use, so all queues share it. */
const smallBatch = new Float64Array(1024);

/**
 * The sources whose ready time is still to come. Most timeouts are cancelled, so leaving costs next to nothing: the
 * source loses its `QUEUED` flag, and its entry stays behind, stale, until it comes to the top or the heap is rebuilt.
 */
export class TimerQueue {
  readonly #sources: SourceTable;
  readonly #heap = new TimeHeap();
  #count = 0;

  constructor(sources: SourceTable) {
    this.#sources = sources;
  }

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** The earliest ready time, or Infinity. */
  get nextTime(): number {
    for (const heap = this.#heap; heap.size > 0; heap.take()) {
      if (this.#queued(heap.firstId)?.readyTime === heap.firstTime) return heap.firstTime;
    }
    return Infinity;
  }

  /**
   * When to end a sleep that begins at `now`. The queue must not be empty. Ready times that closely follow the earliest
   * share its wake-up, so that timeouts of one interval which were added together go by priority, as in GLib.
   */
  wakeTime(now: number): number {
    const heap = this.#heap;
    const first = this.nextTime;
    // A short sleep is meant to be exact, so only a crowd makes it much longer.
    const delay = heap.hasCrowdBefore(first + MOST_DELAY) ? MOST_DELAY : Math.min(first - now, MOST_DELAY);
    const last = heap.latestBefore(first + delay);
    return last === first ? first : last + MOST_EARLY;
  }

  /** Returns whether it may be the earliest. A source's ready time must not change while it is queued. */
  add(state: SourceState): boolean {
    const heap = this.#heap;
    if (heap.size > ENTRIES_PER_SOURCE * this.#sources.size + SPARE_ENTRIES) this.#rebuild();
    heap.add(state.readyTime, state.id);
    state.flags |= QUEUED;
    this.#count++;
    return heap.firstId === state.id;
  }

  /** Does nothing if `state` is not queued. */
  remove(state: SourceState): void {
    if ((state.flags & QUEUED) === 0) return;
    state.flags &= ~QUEUED;
    if (--this.#count === 0) this.#heap.clear(0);
  }

  /** Removes each source whose time has come, and tells `home`. That goes by id, which is nearly always the order of dispatch. */
  expire(time: number, home: SourceHome): void {
    if (this.#heap.firstTime > time) return;
    for (const state of this.#takeSources(this.#takeIds(time), time)) home.found(state, DUE);
  }

  #takeIds(time: number): Float64Array {
    const heap = this.#heap;
    let ids = smallBatch;
    let count = 0;
    while (heap.size > 0 && heap.firstTime <= time) {
      if (count === ids.length) (ids = new Float64Array(count + heap.size)).set(smallBatch);
      ids[count++] = heap.take();
    }
    return ids.subarray(0, count).sort();
  }

  /** They lie far apart in memory, and in a loop as short as this, the processor fetches several at once. */
  #takeSources(ids: Float64Array, time: number): SourceState[] {
    const states = [];
    for (let i = 0; i < ids.length; i++) {
      const state = this.#queued(ids[i]);
      if (state === undefined || state.readyTime > time) continue;
      this.remove(state);
      states.push(state);
    }
    return states;
  }

  #queued(id: number): SourceState | undefined {
    const state = this.#sources.find(id);
    return state !== undefined && (state.flags & QUEUED) !== 0 ? state : undefined;
  }

  #rebuild(): void {
    this.#heap.clear(ENTRIES_PER_SOURCE * this.#sources.size);
    for (const state of this.#sources.all()) {
      if ((state.flags & QUEUED) !== 0) this.#heap.add(state.readyTime, state.id);
    }
  }
}
