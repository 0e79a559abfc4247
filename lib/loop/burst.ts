// Pauses in a run of awaits that never have to wait. It would otherwise stay among the microtasks, and starve all else.
import { SLICE } from '../host/slice.js';
import { realNow } from '../system/clock.js';

/** Once this many items have gone within a burst they are quick ones, and the clock is read once for so many. */
const QUICK_ITEMS = 32;

/** The items that an iterator has handed out since it last waited. */
export class Burst {
  #count = 0;
  #end = 0;

  /** Counts an item that is at hand, and returns whether it may go now. If not, it waits for `afterTurn()`. */
  allowsMore(): boolean {
    const count = this.#count++;
    if (count === 0) this.#end = realNow() + SLICE;
    else if (count < QUICK_ITEMS || count % QUICK_ITEMS === 0) return realNow() < this.#end;
    return true;
  }

  /** Call when the iterator has waited. */
  restart(): void {
    this.#count = 0;
  }
}
