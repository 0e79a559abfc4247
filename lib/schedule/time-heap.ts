// Ids in the order of their times, kept as bare numbers.

const NONE = new Float64Array(0);
const LEAST_LENGTH = 128;
/** The entries of the first three levels, which is as far as a search goes. */
const SEARCHED = 1 + 4 + 16;

/**
 * A heap in a typed array, so that the collector has nothing to do for an entry, and keeping order touches no
 * object. An entry has four children, which lie together in memory: a large heap's time goes on fetching them.
 */
export class TimeHeap {
  size = 0;
  /** Entry n has its time at 2n, and its id after that. */
  #entries = NONE;

  /** The heap must not be empty. */
  get firstTime(): number {
    return this.#entries[0];
  }

  get firstId(): number {
    return this.#entries[1];
  }

  /** Whether the first entry has four children, and all of them come before `time`. */
  hasCrowdBefore(time: number): boolean {
    const entries = this.#entries;
    return this.size > 4 && Math.max(entries[2], entries[4], entries[6], entries[8]) < time;
  }

  /** The latest time before `limit`, in the entry at `index` or below it. It is `limit` itself if they go deep. */
  latestBefore(limit: number, index = 0): number {
    if (index >= SEARCHED) return limit;
    const entries = this.#entries;
    let latest = entries[2 * index];
    const end = Math.min(4 * index + 5, this.size);
    for (let child = 4 * index + 1; child < end && latest < limit; child++) {
      if (entries[2 * child] < limit) latest = Math.max(latest, this.latestBefore(limit, child));
    }
    return latest;
  }

  add(time: number, id: number): void {
    if (2 * this.size === this.#entries.length) this.#grow();
    const entries = this.#entries;
    let index = this.size++;
    for (let parent; index > 0 && entries[2 * (parent = (index - 1) >> 2)] > time; index = parent) {
      entries[2 * index] = entries[2 * parent];
      entries[2 * index + 1] = entries[2 * parent + 1];
    }
    entries[2 * index] = time;
    entries[2 * index + 1] = id;
  }

  /** Removes the first entry, and returns its id. */
  take(): number {
    const entries = this.#entries;
    const id = entries[1];
    const last = --this.size;
    let index = 0;
    for (let first; (first = 4 * index + 1) < last;) {
      let least = first;
      for (let child = Math.min(first + 3, last); child > first; child--) {
        if (entries[2 * child] < entries[2 * least]) least = child;
      }
      if (entries[2 * least] >= entries[2 * last]) break;
      entries[2 * index] = entries[2 * least];
      entries[2 * index + 1] = entries[2 * least + 1];
      index = least;
    }
    entries[2 * index] = entries[2 * last];
    entries[2 * index + 1] = entries[2 * last + 1];
    return id;
  }

  /** Empties it, and gives its memory back if that is far more than `count` entries need. */
  clear(count: number): void {
    this.size = 0;
    if (this.#entries.length > 8 * count + 8 * LEAST_LENGTH) this.#entries = NONE;
  }

  #grow(): void {
    const entries = new Float64Array(Math.max(2 * this.#entries.length, LEAST_LENGTH));
    entries.set(this.#entries);
    this.#entries = entries;
  }
}
