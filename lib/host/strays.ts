// Which ended children the plain host may reap. It can't ask the runtime which are its own, and taking one of those would
// leave the runtime waiting for ever. But the runtime is quick to reap, so a zombie that outlasts some of its turns is nobody's.
import { addon } from '../system/addon.js';
import { fs } from '../system/builtins.js';

/** In milliseconds. It passes twice, on the runtime's timers, since one timer could fire first thing after a long pause. */
const HALF_GRACE = 100;

/** The zombies that have been seen, and whether their grace is over. */
const zombies = new Map<number, boolean>();

/** waitid() shows only the first zombie, and without this list each would wait for the grace of all before it. */
function listChildren(): number[] {
  try {
    return (
      fs().readFileSync(`/proc/self/task/${process.pid}/children`, 'latin1').match(/\d+/g)?.map(Number) ?? []
    );
  } catch {
    return [];
  }
}

const isNewZombie = (pid: number): boolean => !zombies.has(pid) && addon.childStatus(pid) >= 0;

function afterHalfGrace(callback: () => void): void {
  process.getBuiltinModule('node:timers').setTimeout(callback, HALF_GRACE).unref();
}

export function mayReap(pid: number, retry: (pid: number) => void): boolean {
  if (!isNewZombie(pid)) return zombies.get(pid) === true;
  const found = new Set([pid, ...listChildren().filter(isNewZombie)]);
  for (const each of found) zombies.set(each, false);
  afterHalfGrace(() =>
    afterHalfGrace(() => {
      for (const each of found) {
        zombies.set(each, true);
        retry(each);
        zombies.delete(each);
      }
    }),
  );
  return false;
}
