// The sources that may be ready, in the order of dispatch.
import { truncate } from '../base/arrays.js';
import { CHILD, DESTROYED, LISTED, MAY_BE_READY, type SourceState } from './source-state.js';

/** Empty levels are kept for reuse, up to about this many. */
const SPARE_LEVELS = 8;

function depthOf(state: SourceState): number {
  return state.parent === null ? 0 : 1 + depthOf(state.parent);
}

/** The order of dispatch within one priority: by attachment, with children just before their parent. */
export function compareOrder(a: SourceState, b: SourceState): number {
  if (((a.flags | b.flags) & CHILD) === 0) return a.order - b.order;
  const deeper = depthOf(a) - depthOf(b);
  for (let i = 0; i < deeper; i++) a = a.parent!;
  for (let i = 0; i > deeper; i--) b = b.parent!;
  if (a === b) return -deeper;
  while (a.parent !== b.parent) [a, b] = [a.parent!, b.parent!];
  return a.order - b.order;
}

/** The candidates of one priority, and leftovers that `tidy()` has yet to drop. */
class Level {
  readonly states: SourceState[] = [];
  isSorted = true;

  constructor(readonly priority: number) {}

  sort(): void {
    this.states.sort(compareOrder);
    this.isSorted = true;
  }

  admits(state: SourceState): boolean {
    return state.priority === this.priority && (state.flags & DESTROYED) === 0 && !state.isBlocked;
  }

  tidy(): void {
    if (!this.isSorted) this.sort();
    let count = 0;
    let kept = null as SourceState | null;
    for (const state of this.states) {
      if (state === kept || state.priority !== this.priority) continue;
      // A parent stays while a child does, since the child can make it ready.
      const mayBeReady = (state.flags & MAY_BE_READY) !== 0 || kept?.parent === state;
      if (mayBeReady && this.admits(state)) this.states[count++] = kept = state;
      else state.flags &= ~LISTED;
    }
    truncate(this.states, count);
  }
}

/**
 * The sources that an iteration has to look at: those with a reason to be ready, and those that only
 * their own `prepare` or `check` can tell about. Walking it is walking all sources in the order of
 * dispatch, less the quiet ones. A source joins through `add()`, and drops out by itself.
 */
export class CandidateQueue {
  /** Best priority first. */
  readonly #levels: Level[] = [];
  // Where the walk is. User code runs between its steps, and may add sources and levels.
  #level: Level | null = null;
  #levelIndex = -1;
  #index = 0;
  #tidies = false;

  add(state: SourceState): void {
    if ((state.flags & LISTED) === 0) {
      state.flags |= LISTED;
      const level = this.#levelOf(state.priority);
      const count = level.states.length;
      if (count > 0 && compareOrder(level.states[count - 1], state) >= 0) level.isSorted = false;
      level.states.push(state);
    }
    if (state.parent !== null) this.add(state.parent);
  }

  /** Call before changing a source's priority or order, and `add()` it again afterwards. */
  unlist(state: SourceState): void {
    if ((state.flags & LISTED) === 0) return;
    state.flags &= ~LISTED;
    this.#levelOf(state.priority).isSorted = false;
  }

  /** Starts a walk. One that follows another straight away has nothing to gain from tidying. */
  rewind(tidies: boolean): void {
    this.#tidies = tidies;
    this.#level = null;
    this.#levelIndex = -1;
  }

  /** The walk's next source that is not blocked, as far as priority `limit`. */
  next(limit: number): SourceState | null {
    for (
      let level = this.#level ?? this.#enterNextLevel(limit);
      level !== null;
      level = this.#enterNextLevel(limit)
    ) {
      if (!level.isSorted) {
        const previous = level.states[this.#index - 1];
        level.sort();
        this.#index = level.states.lastIndexOf(previous) + 1;
      }
      while (this.#index < level.states.length) {
        const state = level.states[this.#index++];
        // One that has moved within the level is there twice, until the next `tidy()`.
        const isRepeat = this.#index > 1 && level.states[this.#index - 2] === state;
        if (!isRepeat && level.admits(state)) return state;
      }
    }
    return null;
  }

  #enterNextLevel(limit: number): Level | null {
    const levels = this.#levels;
    for (
      let index = this.#levelIndex + 1;
      index < levels.length && levels[index].priority <= limit;
      index++
    ) {
      const level = levels[index];
      if (level.states.length > 0 && (this.#tidies || !level.isSorted)) level.tidy();
      if (level.states.length > 0) {
        this.#levelIndex = index;
        this.#index = 0;
        return (this.#level = level);
      }
      if (levels.length > SPARE_LEVELS) levels.splice(index--, 1);
    }
    return null;
  }

  #levelOf(priority: number): Level {
    const levels = this.#levels;
    let low = 0;
    for (let high = levels.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (levels[middle].priority === priority) return levels[middle];
      if (levels[middle].priority < priority) low = middle + 1;
      else high = middle;
    }
    const level = new Level(priority);
    levels.splice(low, 0, level);
    if (low <= this.#levelIndex) this.#levelIndex++;
    return level;
  }
}
