// The two kinds of blocking run: one gives the runtime's loop turns, and the other pauses it.
import type { Scheduler } from '../schedule/scheduler.js';
import { host } from './chosen.js';
import { HostedContext } from './hosted-context.js';

export function runServingNode(scheduler: Scheduler, isRunning: () => boolean): void {
  const reason = host.obstacleToServing();
  if (reason === null)
    return HostedContext.of(scheduler).whileRunningSync(() => host.runServing(scheduler, isRunning));
  const message =
    `runSync() can't serve Node from here: ${reason}. ` +
    'Use `await loop.run()`, or `loop.runSync({ serveNode: false })` to pause Node while the loop runs.';
  throw Object.assign(new Error(message), { code: 'ERR_GLOOP_CANNOT_SERVE_NODE' });
}

export function runPausingNode(scheduler: Scheduler, isRunning: () => boolean): void {
  HostedContext.of(scheduler).whileRunningSync(() => {
    while (isRunning()) {
      scheduler.iterate(true);
      host.unpinWeakRefs();
    }
  });
}
