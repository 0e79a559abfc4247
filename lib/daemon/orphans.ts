// Reaping the processes that the kernel hands to a subreaper or to PID 1. A plain waitpid(-1) would also take the
// statuses that others are waiting for, so each ended child is first looked at and left as it is.
import type { AnySource } from '../loop/source.js';
import { BackOff } from '../sources/pause.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { unixSignalAdd } from '../sources/unix-signal.js';
import { addon } from '../system/addon.js';
import { checked } from '../system/errno.js';

/** Reaps this thread's ended children, up to the first of libuv's, which hides those behind it. */
function reapZombies(): void {
  for (let previous = 0, pid; (pid = checked(addon.firstZombie(false), 'waitid')) !== 0; previous = pid) {
    if (pid === previous) return;
    ProcessWatch.reap(pid);
  }
}

/** Begins to adopt and reap orphans, and returns the function that ends it. For the main thread. */
export function reapOrphans(): () => void {
  const options = { name: 'daemon orphans', keepAlive: false };
  let retry: AnySource | null = null;
  const backOff = new BackOff(5, 1000);

  const sweep = (): void => {
    retry?.destroy();
    reapZombies();
    // What is left is libuv's, or a Worker's. If that Worker ends, its zombies become ours with no signal.
    if (addon.firstZombie(true) > 0) retry = backOff.after(sweep, options);
  };

  // PID 1 gets them anyway, also in a sandbox that refuses the call.
  const wasSubreaper = process.pid === 1 || checked(addon.setSubreaper(true), 'prctl') !== 0;
  const sigchld = unixSignalAdd('SIGCHLD', () => (backOff.reset(), sweep(), true), options);
  sweep();
  return () => {
    if (!wasSubreaper) addon.setSubreaper(false);
    reapZombies();
    retry?.destroy();
    sigchld.destroy();
  };
}
