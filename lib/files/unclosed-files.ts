// Ends the saves that have no close to end them: a file that arrives by link(), one that is cut by truncate(), and
// one that its writer keeps open.
import { readdirSync, readlinkSync, type Stats, statSync, lstatSync } from 'node:fs';
import type { AnySource } from '../loop/source.js';
import { timeoutAdd } from '../sources/timeout.js';
import { isBelow, type Raw, toExact } from '../system/raw-names.js';
import type { InotifySource } from './inotify.js';
import type { FileSignal, Reporter } from './reporter.js';

/** The milliseconds between two looks at the files that wait. */
const INTERVAL = 200;
/** How many looks in a row must find no change in a file that is new and was never written to, and in any other. */
const LOOKS_IF_LINKED = 2;
const LOOKS = 6;
/** The search for a writer gives up after this many descriptors. */
const MAX_DESCRIPTORS = 10_000;

interface Wait {
  /** Whether it was created, and has had no write since. */
  readonly isNew: boolean;
  looks: number;
  /** What the last look found. A long write has its event only at its end. */
  size: number;
}

/** Follows a monitor's signals, and adds `changesDone` where no event will bring it. */
export class UnclosedFiles {
  readonly #reporter: Reporter;
  readonly #inotify: InotifySource;
  /** The files that are done once they have been quiet for long enough. */
  readonly #waits = new Map<Raw, Wait>();
  /** The new files that their first writer has open. They are done at its close, however long a copy stalls. */
  readonly #open = new Set<Raw>();
  #timer: AnySource | null = null;

  constructor(reporter: Reporter, inotify: InotifySource) {
    this.#reporter = reporter;
    this.#inotify = inotify;
  }

  /** Takes note of a signal about anything but a folder. */
  note(signal: FileSignal, path: Raw): void {
    if (signal === 'attributesChanged' || (signal === 'changed' && this.#open.has(path))) return;
    const wasNew = this.#waits.get(path)?.isNew;
    this.#forget(path);
    if (signal === 'changed' && wasNew) this.#open.add(path);
    else if (signal === 'changed' || signal === 'created') this.#wait(path, signal === 'created');
  }

  noteRenamed(from: Raw, to: Raw, isDirectory: boolean): void {
    if (!isDirectory) return this.#forget(from);
    for (const path of [...this.#waits.keys(), ...this.#open]) {
      if (!isBelow(path, from)) continue;
      const [wait, newPath] = [this.#waits.get(path), to + path.slice(from.length)];
      this.#forget(path);
      if (wait === undefined) this.#open.add(newPath);
      else this.#waits.set(newPath, wait);
    }
  }

  /** For when events have been lost. */
  expectNoClose(): void {
    for (const path of this.#open) this.#wait(path, false);
    this.#open.clear();
  }

  clear(): void {
    this.#waits.clear();
    this.#open.clear();
    this.#timer?.destroy();
    this.#timer = null;
  }

  #forget(path: Raw): void {
    this.#waits.delete(path);
    this.#open.delete(path);
  }

  #wait(path: Raw, isNew: boolean): void {
    this.#waits.set(path, { isNew, looks: 0, size: -1 });
    this.#lookSoon();
  }

  #lookSoon(): void {
    const inotify = this.#inotify;
    if (this.#timer !== null || inotify.isDestroyed) return;
    const look = (): void => this.#reporter.scope.runInAsyncScope(this.#look, this);
    const options = { context: inotify.context!, priority: inotify.priority, keepAlive: false };
    this.#timer = timeoutAdd(INTERVAL, () => inotify.afterEvents(look), options);
  }

  #look(): void {
    this.#timer = null;
    let descriptors: Descriptors | undefined;
    for (const [path, wait] of this.#waits) {
      const stats = attempt(() => statSync(toExact(path)));
      if (!stats?.isFile()) {
        this.#forget(path);
        continue;
      }
      wait.looks = stats.size === wait.size || wait.size < 0 ? wait.looks + 1 : 1;
      wait.size = stats.size;
      // open() makes an empty file with one name, so any other has come by a link.
      const isLinked = wait.isNew && (stats.size > 0 || stats.nlink > 1);
      if (wait.looks < (isLinked ? LOOKS_IF_LINKED : LOOKS)) continue;
      this.#forget(path);
      if (wait.isNew && !isLinked && awaitsFirstWrite(path, stats, (descriptors ??= listDescriptors())))
        this.#open.add(path);
      else this.#reporter.tell('changesDone', path, false);
    }
    if (this.#waits.size > 0) this.#lookSoon();
  }
}

/** Paths under /proc, by the last name of the file that each is open on. Null if there are too many, or no /proc. */
type Descriptors = Map<Raw, string[]> | null;

/**
 * Tells the output of a slow command from an empty file that is whole. The kernel would say so through a lease, but
 * that takes opening the file, and closing it again would drop this process's locks on it.
 */
function awaitsFirstWrite(path: Raw, file: Stats, descriptors: Descriptors): boolean {
  // Where its writer may be out of sight, go by the sign that link() leaves.
  if (descriptors === null || ![0, file.uid].includes(process.geteuid!()))
    return file.ctimeMs === file.mtimeMs;
  return (descriptors.get(lastName(path)) ?? []).some((link) =>
    attempt(() => (lstatSync(link).mode & 0o200) !== 0 && statSync(link).ino === file.ino),
  );
}

function listDescriptors(): Descriptors {
  const descriptors = new Map<Raw, string[]>();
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

const lastName = (path: Raw): Raw => path.slice(path.lastIndexOf('/') + 1);

/** Undefined if the file has gone, or may not be looked at. */
function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
