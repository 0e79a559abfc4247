// The blocking run that gives Node's loop turns.
import type { Scheduler } from '../../schedule/scheduler.js';
import { addon } from '../../system/addon.js';
import { shorter } from '../../system/timeouts.js';
import type { Slice } from '../slice.js';
import { wakeEarly } from '../wake-early.js';
import { drainTicks } from './ticks.js';

/** Iterates for as long as `isRunning()`, with Node's work taking part at the default priority. */
export function runServingNode(scheduler: Scheduler, isRunning: () => boolean, slice: Slice): void {
  const turnNode = (): void => {
    addon.turnNode();
    drainTicks();
    slice.begin();
  };
  slice.begin();
  while (isRunning()) {
    // Most waits end at once, and those need neither Node's descriptor nor its timeout.
    let found = scheduler.choose(0, slice);
    if (!found && !slice.nodeIsWaiting) {
      drainTicks();
      if (!isRunning()) break;
      found = scheduler.choose(shorter(addon.nodeTimeout(), wakeEarly(scheduler.timeout)), slice);
    }
    while (scheduler.dispatchNext()) {
      drainTicks();
      if (slice.isOver) turnNode();
    }
    if (!found) turnNode();
  }
}
