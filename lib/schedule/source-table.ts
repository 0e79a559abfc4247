// A context's sources, by id.
import { DESTROYED, type SourceState } from './source-state.js';

/** The array is cut back when it has this many places for each of its sources, and some to spare. */
const PLACES_PER_SOURCE = 4;
const SPARE_PLACES = 1000;

/**
 * Ids only grow, and most sources end young. So the recent ones are in an array, which is far cheaper than a Map.
 * When that is mostly holes, its older half is dropped, and the few sources in it move to a Map.
 */
export class SourceTable {
  size = 0;
  /** Oldest first. */
  readonly #old = new Map<number, SourceState>();
  readonly #recent: (SourceState | undefined)[] = [undefined];
  /** The id of the array's first place. */
  #base = 0;

  /** Gives `state` an id that this table has never used. */
  add(state: SourceState): void {
    state.id = this.#base + this.#recent.push(state) - 1;
    this.size++;
  }

  remove({ id }: SourceState): void {
    // The stack ran out as it was attached.
    if (id === 0) return;
    if (id >= this.#base) this.#recent[id - this.#base] = undefined;
    else this.#old.delete(id);
    if (this.#recent.length > PLACES_PER_SOURCE * (--this.size - this.#old.size) + SPARE_PLACES)
      this.#cutBack();
  }

  find(id: number): SourceState | undefined {
    const state = id >= this.#base ? this.#recent[id - this.#base] : this.#old.get(id);
    return isLive(state) ? state : undefined;
  }

  /** A copy, oldest first. */
  all(): SourceState[] {
    const all = [];
    for (const state of this.#old.values()) if (isLive(state)) all.push(state);
    for (const state of this.#recent) if (isLive(state)) all.push(state);
    return all;
  }

  #cutBack(): void {
    const count = this.#recent.length >> 1;
    for (let i = 0; i < count; i++) {
      const state = this.#recent[i];
      if (state !== undefined) this.#old.set(state.id, state);
    }
    this.#recent.splice(0, count);
    this.#base += count;
  }
}

/** A destroyed source is still here if the stack ran out before it was removed. */
function isLive(state: SourceState | undefined): state is SourceState {
  return state !== undefined && (state.flags & DESTROYED) === 0;
}
