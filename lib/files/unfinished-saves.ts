// The saves that have begun, and the end of those that have no close: of a file that arrives by link(), one that is cut
// by truncate(), and one that its writer keeps open.
import { statSync } from 'node:fs';
import type { AnySource } from '../loop/source.js';
import { isBelow, type Raw, toExact } from '../system/raw-names.js';
import { attempt } from './file-entry.js';
import type { InotifySource } from './inotify.js';
import type { Reporter } from './reporter.js';
import { Writers } from './writers.js';

/** The milliseconds between two looks at the files that wait. */
const INTERVAL = 200;
/** How many looks in a row must find no change in a file that is new and was never written to, and in any other. */
const LOOKS_IF_LINKED = 2;
const LOOKS = 6;
/** For how many looks after a change of its attributes a file's close is taken for that of `touch`. */
const LOOKS_IF_TOUCHED = 2;

interface Wait {
  /**
   * `new` if it was created and has had no write since, `filling` if it has had one, `old` if it was there and has had
   * one, and `touched` if only its attributes have changed.
   */
  state: 'new' | 'filling' | 'old' | 'touched';
  looks: number;
  /** What the last look found. A long write has its event only at its end. */
  size: number;
}

/** Adds `changesDone` where no event will bring it. */
export class UnfinishedSaves {
  readonly #reporter: Reporter;
  readonly #inotify: InotifySource;
  /** The files that are done once they have been quiet for long enough. */
  readonly #waits = new Map<Raw, Wait>();
  /** The files that a writer is filling from the start. They are done at its close, however long a copy stalls. */
  readonly #open = new Set<Raw>();
  #timer: AnySource | null = null;
  #look: Generator<void> | null = null;

  constructor(reporter: Reporter, inotify: InotifySource) {
    this.#reporter = reporter;
    this.#inotify = inotify;
  }

  has(path: Raw): boolean {
    return this.#waits.has(path) || this.#open.has(path);
  }

  noteWrite(path: Raw): void {
    const state = this.#waits.get(path)?.state;
    if (!this.#open.has(path)) this.wait(path, state === 'new' || state === 'filling' ? 'filling' : 'old');
  }

  wait(path: Raw, state: Wait['state']): void {
    this.#open.delete(path);
    this.#waits.set(path, { state, looks: 0, size: -1 });
    if (this.#timer === null) this.#lookSoon();
  }

  forget(path: Raw): void {
    this.#waits.delete(path);
    this.#open.delete(path);
  }

  noteFolderRenamed(from: Raw, to: Raw): void {
    for (const path of this.#open)
      if (isBelow(path, from) && this.#open.delete(path)) this.#open.add(to + path.slice(from.length));
    moveKeys(this.#waits, from, to);
  }

  /** For when events have been lost. */
  expectNoClose(): void {
    for (const path of this.#open) this.wait(path, 'old');
    for (const [path, { state }] of this.#waits) if (state === 'filling') this.wait(path, 'old');
  }

  clear(): void {
    this.#waits.clear();
    this.#open.clear();
    this.#look?.return(undefined);
    this.#rest();
  }

  #rest(): void {
    this.#timer?.destroy();
    this.#timer = this.#look = null;
  }

  #lookSoon(): void {
    const inotify = this.#inotify;
    const begin = (): void => {
      if (this.#timer !== timer) return;
      this.#lookSoon();
      if (this.#look === null) this.#lookOn((this.#look = this.#lookAtAll()));
    };
    const timer = (this.#timer = inotify.later(INTERVAL, this.#reporter.lifetime, () =>
      inotify.afterEvents(begin),
    ));
  }

  /** Goes on with a look for as long as the slice lasts. */
  #lookOn(look: Generator<void>): void {
    if (this.#look !== look) return;
    while (look.next().done !== true)
      if (this.#inotify.isSliceOver) return this.#inotify.afterEvents(() => this.#lookOn(look));
    this.#look = null;
    if (this.#waits.size === 0) this.#rest();
  }

  /** Events may be delivered wherever it yields, and they end or replace a file's wait. */
  *#lookAtAll(): Generator<void> {
    const writers = new Writers();
    for (const [path, wait] of [...this.#waits]) {
      yield;
      if (this.#waits.get(path) !== wait) continue;
      const verdict = yield* judge(path, wait, writers);
      if (verdict === 'waits' || this.#waits.get(path) !== wait) continue;
      this.#waits.delete(path);
      if (verdict === 'open') this.#open.add(path);
      if (verdict === 'done') this.#reporter.tell('changesDone', path, false);
    }
  }
}

/** Gives the paths below a folder that has been renamed their new names. */
export function moveKeys<T>(files: Map<Raw, T>, from: Raw, to: Raw): void {
  for (const [path, value] of files)
    if (isBelow(path, from) && files.delete(path)) files.set(to + path.slice(from.length), value);
}

/** Takes one look at a file that waits. */
function* judge(
  path: Raw,
  wait: Wait,
  writers: Writers,
): Generator<void, 'waits' | 'open' | 'done' | 'no save'> {
  if (wait.state === 'touched') return ++wait.looks < LOOKS_IF_TOUCHED ? 'waits' : 'no save';
  const stats = attempt(() => statSync(toExact(path)));
  if (!stats?.isFile()) return 'no save';
  // With one name it is taken to have come by open(), since its writer may well be out of sight.
  if (wait.state === 'filling' && stats.nlink === 1) return 'open';
  wait.looks = stats.size === wait.size || wait.size < 0 ? wait.looks + 1 : 1;
  wait.size = stats.size;
  // open() makes an empty file with one name, so any other has come by a link.
  const isLinked = wait.state === 'new' && (stats.size > 0 || stats.nlink > 1);
  if (wait.looks < (isLinked ? LOOKS_IF_LINKED : LOOKS)) return 'waits';
  // An empty file may be whole, or be the output of a slow command. Where its writer would be out of sight, go by
  // the later ctime that link() leaves.
  const awaitsOutput =
    (wait.state === 'filling' || (stats.size === 0 && !isLinked)) &&
    ((yield* writers.has(path, stats)) ?? (wait.state === 'new' && stats.ctimeMs === stats.mtimeMs));
  return awaitsOutput ? 'open' : 'done';
}
