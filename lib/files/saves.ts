// Follows a monitor's signals, and tells which closes end a save. A close does only if the file has changed.
import { addon } from '../system/addon.js';
import type { Raw } from '../system/raw-names.js';
import { fileTime } from './event-queue.js';
import type { InotifySource } from './inotify.js';
import type { FileSignal, Reporter } from './reporter.js';
import { moveKeys, UnfinishedSaves } from './unfinished-saves.js';

export class Saves {
  readonly #reporter: Reporter;
  readonly #inotify: InotifySource;
  /** The mtime of each file at the end of its last save. Nothing else shows a write through mmap(), which has no event. */
  readonly #savedTimes = new Map<Raw, number>();
  readonly #startTime = fileTime();
  /** Null until a save is seen before its end. */
  #unfinished: UnfinishedSaves | null = null;

  constructor(reporter: Reporter, inotify: InotifySource) {
    this.#reporter = reporter;
    this.#inotify = inotify;
    reporter.lifetime.onEnd(() => this.clear());
  }

  /** Takes note of a signal about anything but a folder. */
  note(signal: FileSignal, path: Raw): void {
    if (signal === 'changed') {
      this.#needUnfinished().noteWrite(path);
    } else if (signal === 'created') {
      this.#needUnfinished().wait(path, 'new');
    } else if (signal === 'attributesChanged') {
      // With no mtime to compare, a `touch` that sets an earlier one would look like no change.
      if (!this.isUnderWay(path) && !this.#savedTimes.has(path)) this.#needUnfinished().wait(path, 'touched');
    } else {
      this.#unfinished?.forget(path);
      if (signal === 'deleted') this.#savedTimes.delete(path);
      else this.#savedTimes.set(path, addon.fileModified(path));
    }
  }

  /** Whether the signals so far have begun a save, and not ended it. */
  isUnderWay(path: Raw): boolean {
    return this.#unfinished?.has(path) ?? false;
  }

  /** Whether the file has been written to since the end of its last save, by its mtime. */
  isModified(path: Raw): boolean {
    const modified = addon.fileModified(path);
    if (Number.isNaN(modified)) return false;
    const saved = this.#savedTimes.get(path);
    return saved === undefined ? modified > this.#startTime : modified !== saved;
  }

  noteRenamed(from: Raw, to: Raw, isDirectory: boolean): void {
    if (!isDirectory) return this.note('deleted', from);
    this.#unfinished?.noteFolderRenamed(from, to);
    moveKeys(this.#savedTimes, from, to);
  }

  /** For when events have been lost. */
  expectNoClose(): void {
    this.#unfinished?.expectNoClose();
  }

  clear(): void {
    this.#savedTimes.clear();
    this.#unfinished?.clear();
  }

  #needUnfinished(): UnfinishedSaves {
    return (this.#unfinished ??= new UnfinishedSaves(this.#reporter, this.#inotify));
  }
}
