// The time of an iteration, which all of its sources share.
import { now } from '../system/clock.js';

/** Reads the clock at first need, and at most once between two polls. Outside an iteration it reads it every time. */
export class IterationClock {
  /** Not a small integer at first, or V8 would discard its compiled code at the first fraction. */
  #last = -0;
  #isFresh = false;
  #isInIteration = false;

  get time(): number {
    if (!this.#isFresh) this.read();
    return this.#last;
  }

  /** A time that has certainly come, and costs no reading. */
  get last(): number {
    return this.#last;
  }

  /** Whether the iteration has its reading. */
  get isRead(): boolean {
    return this.#isFresh;
  }

  read(): void {
    this.#last = now();
    this.#isFresh = this.#isInIteration;
  }

  /** Drops the reading, as after a sleep. */
  forget(): void {
    this.#isFresh = false;
  }

  /** Moves the reading by as much as the clock has been moved. */
  shift(change: number): void {
    this.#last += change;
  }

  beginIteration(): void {
    this.#isInIteration = true;
  }

  endIteration(): void {
    this.#isInIteration = this.#isFresh = false;
  }
}
