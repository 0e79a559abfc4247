import type { NodeLoop } from '../schedule/scheduler.js';
import { addon } from '../system/addon.js';
import { now } from '../system/clock.js';

/** How long, in milliseconds, iterations may follow one another before Node gets a turn. */
const SLICE = 1;

/** The time between two turns of Node's loop, in which ours runs. */
export class Slice implements NodeLoop {
  readonly fd: number = addon.nodeFd();
  /** Whether a source has been passed over for Node's sake. */
  nodeIsWaiting = false;
  #end = -Infinity;
  #hasLookedForInput = false;

  begin(): void {
    this.#end = now() + SLICE;
    this.nodeIsWaiting = this.#hasLookedForInput = false;
  }

  get isOver(): boolean {
    return this.nodeIsWaiting || now() >= this.#end;
  }

  /** Timers and immediates are seen at once. Input takes a system call, which is made once in a slice. */
  hasWork(): boolean {
    this.nodeIsWaiting = addon.nodeTimeout() === 0 || (!this.#hasLookedForInput && addon.nodeHasInput());
    this.#hasLookedForInput = true;
    return this.nodeIsWaiting;
  }
}
