// How long our iterations may follow one another before Node's loop gets a turn.
import type { NodeLoop } from '../schedule/scheduler.js';
import { realNow } from '../system/clock.js';
import type { RuntimeLoop } from './host.js';

/** How many milliseconds our work may go on for before others get a turn. */
export const SLICE = 1;

/** The time between two turns of Node's loop, in which ours runs. */
export class Slice implements NodeLoop {
  readonly fd: number;
  readonly #isDue: () => boolean;
  readonly #hasInput: () => boolean;
  /** Whether a source has been passed over for Node's sake. */
  nodeIsWaiting = false;
  #end = -Infinity;
  #hasLookedForInput = false;

  constructor({ fd, isDue, hasInput }: RuntimeLoop) {
    this.fd = fd;
    this.#isDue = isDue;
    this.#hasInput = hasInput;
  }

  begin(): void {
    this.#end = realNow() + SLICE;
    this.nodeIsWaiting = this.#hasLookedForInput = false;
  }

  get isOver(): boolean {
    return this.nodeIsWaiting || realNow() >= this.#end;
  }

  /** Timers and immediates are seen at once. Input takes a system call, which is made once in a slice. */
  hasWork(): boolean {
    this.nodeIsWaiting = this.#isDue() || (!this.#hasLookedForInput && this.#hasInput());
    this.#hasLookedForInput = true;
    return this.nodeIsWaiting;
  }
}
