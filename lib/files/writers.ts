// Finds out from /proc whether a process has a file open for writing. The kernel would say so through a lease, but
// that takes opening the file, and closing it again would drop this process's locks on it.
import { lstatSync, readdirSync, realpathSync, type Stats, statSync } from 'node:fs';
import { lastName, type Raw, readLink, toBytes, toExact } from '../system/raw-names.js';
import { attempt } from './file-entry.js';
import { FolderReader } from './folder-reader.js';

/** The search gives up after this many descriptors, which take some tens of milliseconds. */
const MAX_DESCRIPTORS = 10_000;

interface Search {
  /** Paths under /proc, by the last name of the file that each is open on. */
  readonly descriptors: Map<Raw, string[]>;
  readonly isWhole: boolean;
}

/** The writers at one moment: it searches once, when it is first asked, and yields after each descriptor. */
export class Writers {
  #search: Search | undefined;

  /** Null if there is no telling, as for another user's file. */
  *has(path: Raw, file: Stats): Generator<void, boolean | null> {
    if (![0, file.uid].includes(process.geteuid!())) return null;
    const { descriptors, isWhole } = (this.#search ??= yield* search());
    const name = lastName(attempt(() => realpathSync.native(toExact(path), 'latin1')) ?? path);
    // The permissions of such a link show how the file was opened.
    const writesIt = (link: string): boolean =>
      (lstatSync(link).mode & 0o200) !== 0 && statSync(link).ino === file.ino;
    if (descriptors.get(name)?.some((link) => attempt(() => writesIt(link)))) return true;
    return isWhole ? false : null;
  }
}

/** The likeliest writers come first: this process, and then the newest. */
function* search(): Generator<void, Search> {
  const descriptors: Search['descriptors'] = new Map();
  // Node's permissions may forbid this.
  const pids = (attempt(() => readdirSync('/proc')) ?? []).map(Number).filter((pid) => pid > 0);
  if (pids.length === 0) return { descriptors, isWhole: false };
  const buffer = Buffer.allocUnsafeSlow(4096);
  let count = 0;
  for (const pid of new Set([process.pid, ...pids.sort((a, b) => b - a)])) {
    yield;
    const reader = attempt(() => new FolderReader(toBytes(`/proc/${pid}/fd`), buffer));
    try {
      for (let fd; (fd = attempt(() => reader?.next())); yield) {
        if (++count > MAX_DESCRIPTORS) return { descriptors, isWhole: false };
        const link = `/proc/${pid}/fd/${fd}`;
        const name = lastName(attempt(() => readLink(link)) ?? '');
        if (descriptors.has(name)) descriptors.get(name)!.push(link);
        else descriptors.set(name, [link]);
      }
    } finally {
      reader?.close();
    }
  }
  return { descriptors, isWhole: count > 0 };
}
