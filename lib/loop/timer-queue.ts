import type { SourceState } from './source-state.js';

const ARITY = 4;

/**
 * The sources whose ready time is still to come, as a heap. The times are repeated in an array of
 * their own, so that sifting compares neighbours in memory and touches only the sources it moves.
 */
export class TimerQueue {
  readonly #states: SourceState[] = [];
  readonly #times: number[] = [];

  get isEmpty(): boolean {
    return this.#states.length === 0;
  }

  /** The earliest ready time. The queue must not be empty. */
  get nextTime(): number {
    return this.#times[0];
  }

  add(state: SourceState): void {
    this.#states.push(state);
    this.#times.push(state.readyTime);
    this.#siftUp(this.#states.length - 1, state, state.readyTime);
  }

  /** Does nothing if `state` is not queued. */
  remove(state: SourceState): void {
    const index = state.timerIndex;
    if (index < 0) return;
    state.timerIndex = -1;
    const last = this.#states.pop()!;
    const time = this.#times.pop()!;
    if (last === state) return;
    if (time < this.#times[index]) this.#siftUp(index, last, time);
    else this.#siftDown(index, last, time);
  }

  /** Removes a source whose time has come, if there is one. */
  takeDue(time: number): SourceState | null {
    if (this.isEmpty || this.#times[0] > time) return null;
    const state = this.#states[0];
    this.remove(state);
    return state;
  }

  #siftUp(index: number, state: SourceState, time: number): void {
    const times = this.#times;
    while (index > 0) {
      const parent = ((index - 1) / ARITY) | 0;
      if (times[parent] <= time) break;
      this.#place(index, this.#states[parent], times[parent]);
      index = parent;
    }
    this.#place(index, state, time);
  }

  #siftDown(index: number, state: SourceState, time: number): void {
    const times = this.#times;
    for (let first = index * ARITY + 1; first < times.length; first = index * ARITY + 1) {
      let earliest = first;
      const end = Math.min(first + ARITY, times.length);
      for (let child = first + 1; child < end; child++) {
        if (times[child] < times[earliest]) earliest = child;
      }
      if (times[earliest] >= time) break;
      this.#place(index, this.#states[earliest], times[earliest]);
      index = earliest;
    }
    this.#place(index, state, time);
  }

  #place(index: number, state: SourceState, time: number): void {
    this.#states[index] = state;
    this.#times[index] = time;
    state.timerIndex = index;
  }
}
