// Finds out from /proc whether a process has a file open for writing. The kernel would say so through a lease, but
// that takes opening the file, and closing it again would drop this process's locks on it.
import { lstatSync, readdirSync, readlinkSync, realpathSync, type Stats, statSync } from 'node:fs';
import { lastName, type Raw, toExact } from '../system/raw-names.js';
import { attempt } from './file-entry.js';

/** The search gives up after this many descriptors, since it holds up the loop. */
const MAX_DESCRIPTORS = 10_000;

/** Paths under /proc, by the last name of the file that each is open on. */
type Descriptors = Map<Raw, string[]>;

/** The writers at one moment: it searches once, when it is first asked. */
export class Writers {
  #descriptors: Descriptors | null | undefined;

  /** Null if there is no telling, as for another user's file. */
  has(path: Raw, file: Stats): boolean | null {
    if (![0, file.uid].includes(process.geteuid!())) return null;
    if (this.#descriptors === undefined) this.#descriptors = listDescriptors();
    if (this.#descriptors === null) return null;
    const name = lastName(attempt(() => realpathSync.native(toExact(path), 'latin1')) ?? path);
    // The permissions of such a link show how the file was opened.
    const writesIt = (link: string): boolean =>
      (lstatSync(link).mode & 0o200) !== 0 && statSync(link).ino === file.ino;
    return (this.#descriptors.get(name) ?? []).some((link) => attempt(() => writesIt(link)));
  }
}

function listDescriptors(): Descriptors | null {
  const descriptors: Descriptors = new Map();
  let count = 0;
  for (const pid of attempt(() => readdirSync('/proc')) ?? []) {
    const numbers = (/^\d/.test(pid) && attempt(() => readdirSync(`/proc/${pid}/fd`))) || [];
    if ((count += numbers.length) > MAX_DESCRIPTORS) return null;
    for (const link of numbers.map((fd) => `/proc/${pid}/fd/${fd}`)) {
      const name = lastName(attempt(() => readlinkSync(link, 'latin1')) ?? '');
      if (descriptors.has(name)) descriptors.get(name)!.push(link);
      else descriptors.set(name, [link]);
    }
  }
  return count === 0 ? null : descriptors;
}
