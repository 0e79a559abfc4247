// Reaping the processes that the kernel hands to a subreaper or to PID 1. A plain waitpid(-1) would also take the
// statuses that others are waiting for, so each ended child is first looked at and left as it is.
import type { AnySource } from '../loop/source.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { timeoutAdd } from '../sources/timeout.js';
import { unixSignalAdd } from '../sources/unix-signal.js';
import { addon } from '../system/addon.js';
import { checked } from '../system/errno.js';

/** The milliseconds that libuv gets to reap a child of its own, which hides those behind it. */
const RETRY_TIME = 5;

/** Begins to adopt and reap orphans, and returns the function that ends it. For the main thread. */
export function reapOrphans(): () => void {
  const options = { name: 'daemon orphans', keepAlive: false };
  let retry: AnySource | null = null;

  const sweep = (): void => {
    retry?.destroy();
    for (let previous = 0, pid; (pid = checked(addon.firstZombie(), 'waitid')) !== 0; previous = pid) {
      if (pid === previous) {
        retry = timeoutAdd(RETRY_TIME, sweep, options);
        return;
      }
      ProcessWatch.updateIfWatched(pid);
      addon.childReap(pid);
    }
  };

  // PID 1 gets them anyway, also in a sandbox that refuses the call.
  const wasSubreaper = process.pid === 1 || checked(addon.setSubreaper(true), 'prctl') !== 0;
  const sigchld = unixSignalAdd('SIGCHLD', () => (sweep(), true), options);
  sweep();
  return () => {
    if (!wasSubreaper) addon.setSubreaper(false);
    sweep();
    retry?.destroy();
    sigchld.destroy();
  };
}
