// Ends the saves that have no close to end them: a file that arrives by link(), one that is cut by truncate(), and
// one that its writer keeps open.
import { statSync } from 'node:fs';
import type { AnySource } from '../loop/source.js';
import { isBelow, type Raw, toExact } from '../system/raw-names.js';
import { attempt } from './file-entry.js';
import type { InotifySource } from './inotify.js';
import type { FileSignal, Reporter } from './reporter.js';
import { Writers } from './writers.js';

/** The milliseconds between two looks at the files that wait. */
const INTERVAL = 200;
/** How many looks in a row must find no change in a file that is new and was never written to, and in any other. */
const LOOKS_IF_LINKED = 2;
const LOOKS = 6;

interface Wait {
  /** `new` if it was created and has had no write since, `filling` if it has had one, and `old` if it was there. */
  state: 'new' | 'filling' | 'old';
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
  /** The files that a writer is filling from the start. They are done at its close, however long a copy stalls. */
  readonly #open = new Set<Raw>();
  #timer: AnySource | null = null;

  constructor(reporter: Reporter, inotify: InotifySource) {
    this.#reporter = reporter;
    this.#inotify = inotify;
  }

  /** Takes note of a signal about anything but a folder. */
  note(signal: FileSignal, path: Raw): void {
    if (signal === 'attributesChanged' || (signal === 'changed' && this.#open.has(path))) return;
    const state = this.#waits.get(path)?.state ?? 'old';
    this.#forget(path);
    if (signal === 'created') this.#wait(path, 'new');
    else if (signal === 'changed') this.#wait(path, state === 'old' ? 'old' : 'filling');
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
    for (const path of this.#open) this.#wait(path, 'old');
    for (const wait of this.#waits.values()) if (wait.state === 'filling') wait.state = 'old';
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

  #wait(path: Raw, state: Wait['state']): void {
    this.#waits.set(path, { state, looks: 0, size: -1 });
    this.#lookSoon();
  }

  #lookSoon(): void {
    const inotify = this.#inotify;
    if (this.#timer !== null || this.#reporter.lifetime.isOver) return;
    const look = (): void => {
      if (this.#timer === timer) this.#reporter.scope.runInAsyncScope(this.#look, this);
    };
    const timer = (this.#timer = inotify.later(INTERVAL, this.#reporter.lifetime, () =>
      inotify.afterEvents(look),
    ));
  }

  #look(): void {
    this.#timer = null;
    const writers = new Writers();
    for (const [path, wait] of this.#waits) {
      const stats = attempt(() => statSync(toExact(path)));
      if (!stats?.isFile()) {
        this.#forget(path);
        continue;
      }
      // With one name it is taken to have come by open(), since its writer may well be out of sight.
      if (wait.state === 'filling' && stats.nlink === 1) {
        this.#forget(path);
        this.#open.add(path);
        continue;
      }
      wait.looks = stats.size === wait.size || wait.size < 0 ? wait.looks + 1 : 1;
      wait.size = stats.size;
      // open() makes an empty file with one name, so any other has come by a link.
      const isLinked = wait.state === 'new' && (stats.size > 0 || stats.nlink > 1);
      if (wait.looks < (isLinked ? LOOKS_IF_LINKED : LOOKS)) continue;
      this.#forget(path);
      // An empty file may be whole, or be the output of a slow command. Where its writer would be out of sight, go by
      // the later ctime that link() leaves.
      const awaitsOutput =
        (wait.state === 'filling' || (stats.size === 0 && !isLinked)) &&
        (writers.has(path, stats) ?? (wait.state === 'new' && stats.ctimeMs === stats.mtimeMs));
      if (awaitsOutput) this.#open.add(path);
      else this.#reporter.tell('changesDone', path, false);
    }
    if (this.#waits.size > 0) this.#lookSoon();
  }
}
