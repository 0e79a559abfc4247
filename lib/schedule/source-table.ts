// A context's sources, by id.
import { truncate } from '../base/arrays.js';
import { DESTROYED, type SourceState } from './source-state.js';

const isLive = (state: SourceState): boolean => (state.flags & DESTROYED) === 0;

/**
 * A context's sources, by id. Ids only grow, so an array stays sorted by itself, at a quarter of a
 * Map's memory. Destroyed sources are swept out once they are the majority.
 */
export class SourceTable {
  readonly #states: SourceState[] = [];
  #destroyed = 0;
  #lastId = 0;

  /** How many are not destroyed. */
  get size(): number {
    return this.#states.length - this.#destroyed;
  }

  /** Gives `state` an id that this table has never used. */
  add(state: SourceState): void {
    state.id = ++this.#lastId;
    this.#states.push(state);
  }

  noteDestroyed(): void {
    if (2 * ++this.#destroyed <= this.#states.length) return;
    let count = 0;
    for (const state of this.#states) if (isLive(state)) this.#states[count++] = state;
    truncate(this.#states, count);
    this.#destroyed = 0;
  }

  find(id: number): SourceState | null {
    let low = 0;
    for (let high = this.#states.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.#states[middle].id < id) low = middle + 1;
      else high = middle;
    }
    const state = this.#states.at(low);
    return state?.id === id && isLive(state) ? state : null;
  }

  /** A copy, oldest first. */
  all(): SourceState[] {
    return this.#states.filter(isLive);
  }
}
