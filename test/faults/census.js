// What this process holds, to compare before and after.
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { countDescriptors } from '../helpers/process.js';

/** The pids of its children, zombies included. */
export function children() {
  const parentOf = (pid) => {
    try {
      return Number(/\) \w (\d+) [^)]*$/.exec(readFileSync(`/proc/${pid}/stat`, 'utf8'))[1]);
    } catch {
      return 0;
    }
  };
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name) && parentOf(name) === process.pid);
}

function openFiles() {
  const paths = readdirSync('/proc/self/fd').map((fd) => `/proc/self/fd/${fd}`);
  return paths
    .filter((path) => existsSync(path))
    .map((path) => readlinkSync(path))
    .join(' ');
}

/** Waits for descriptors to be closed and children to be reaped, and returns what is still left over, or null. */
export async function leftOver(descriptors, { collect = false } = {}) {
  for (let pause = 0; ; pause++) {
    if (collect) globalThis.gc();
    const [extra, pids] = [countDescriptors() - descriptors, children()];
    if (extra <= 0 && pids.length === 0) return null;
    if (pause === 80)
      return `${extra} descriptors and ${pids.length} children are left over; open are ${openFiles()}`;
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
