// Running Node's queued ticks and microtasks. Node has no public way to, and this is the one use of the private one.
import { addon } from '../system/addon.js';

const tickCallback = (process as { _tickCallback?: () => void })._tickCallback;

export const canDrainTicks: boolean = typeof tickCallback === 'function';

/**
 * What a tick throws is Node's to report, as it would be with no loop of ours below. That has to happen
 * here, since it also clears the async context which the tick has left behind.
 */
export function drainTicks(): void {
  for (;;) {
    try {
      return tickCallback!();
    } catch (error) {
      addon.reportUncaught(error);
    }
  }
}
