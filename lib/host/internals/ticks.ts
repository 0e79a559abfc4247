// Running Node's queued ticks and microtasks. Node has no public way to, and this is the one use of the private one.
import { addon } from '../../system/addon.js';

function findTickCallback(): (() => void) | null {
  const { _tickCallback: found } = process as { _tickCallback?: unknown };
  if (typeof found !== 'function') return null;
  // Under --pending-deprecation it is a wrapper that warns, and inherits from the real one.
  const inherited = Object.getPrototypeOf(found) as () => void;
  return inherited.name === 'runNextTicks' ? inherited : (found as () => void);
}

let tickCallback: (() => void) | null = null;

/** Has to say yes before `drainTicks()` is called. */
export function canDrainTicks(): boolean {
  return (tickCallback ??= findTickCallback()) !== null;
}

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
