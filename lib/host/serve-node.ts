// Running Node's loop from a blocking run of ours.
import { performance } from 'node:perf_hooks';
import type { Scheduler } from '../schedule/scheduler.js';
import { addon } from '../system/addon.js';
import { Slice } from './slice.js';
import { canDrainTicks, drainTicks } from './ticks.js';

function obstacle(): string | null {
  if (!canDrainTicks) return 'this version of Node has no way to drain its ticks';
  if (performance.nodeTiming.loopStart >= 0 || !addon.canTurnNode())
    return "Node's own loop is already running";
  // V8 doesn't run microtasks from within one, and only trying tells whether we are in one.
  let drained = false;
  queueMicrotask(() => (drained = true));
  drainTicks();
  return drained ? null : 'promises could not run (this is after an await, or the top level of an ES module)';
}

export function checkCanServeNode(): void {
  const reason = obstacle();
  if (reason === null) return;
  const message =
    `runSync() can't serve Node from here: ${reason}. ` +
    'Use `await loop.run()`, or `loop.runSync({ serveNode: false })` to pause Node while the loop runs.';
  throw Object.assign(new Error(message), { code: 'ERR_GLOOP_CANNOT_SERVE_NODE' });
}

/** Iterates for as long as `isRunning()`, with Node's work taking part at the default priority. */
export function runServingNode(scheduler: Scheduler, isRunning: () => boolean): void {
  const slice = new Slice();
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
      found = scheduler.choose(addon.nodeTimeout(), slice);
    }
    while (scheduler.dispatchNext()) {
      drainTicks();
      if (slice.isOver) turnNode();
    }
    if (!found) turnNode();
  }
}
