// Tells of the entries of a folder for a monitor that is not recursive, and so keeps no list of them.
import type { Raw } from '../system/raw-names.js';
import { In, type InotifyEvent, NAMING, WRITING } from './event-queue.js';
import { attempt, readFolder, typeAt } from './file-entry.js';
import type { InotifySource } from './inotify.js';
import { type Reporter, tellArrival, tellRenamed } from './reporter.js';

export class FlatFolder {
  readonly #path: Raw;
  readonly #reporter: Reporter;
  readonly #inotify: InotifySource;
  /** The entries that were found by looking, whose own events may still come. */
  #found = new Set<Raw>();
  /** The name that the last move has led to, if nothing has come or gone since. */
  #lastTarget: Raw | null = null;
  /** The names that have been told as gone, and may have been exchanged instead. */
  readonly #doubted = new Set<Raw>();

  constructor(path: Raw, reporter: Reporter, inotify: InotifySource) {
    this.#path = path;
    this.#reporter = reporter;
    this.#inotify = inotify;
  }

  onEvent(event: InotifyEvent): void {
    const { mask } = event;
    const path = this.#pathOf(event.name, (mask & In.ISDIR) !== 0);
    if ((mask & NAMING) !== 0) this.#onNaming(event, path);
    if ((mask & (WRITING | In.ATTRIB)) !== 0 && path !== null) this.#reporter.tellContent(mask, path);
  }

  /** Tells of what a new folder has in it, since what came before its watch has no events. */
  tellEntries(): void {
    try {
      const entries = readFolder(this.#path);
      this.#found = new Set(entries.keys());
      for (const [name, isDirectory] of entries)
        this.#inotify.beforeEvents(() => (this.#tellFound(name, isDirectory), true));
    } catch (error) {
      this.#reporter.fail(error as Error);
    }
  }

  /** For when the folder has gone, or its events have been lost. */
  forget(): void {
    this.#found.clear();
    this.#doubted.clear();
  }

  #onNaming({ mask, name, newName }: InotifyEvent, path: Raw | null): void {
    const isDirectory = (mask & In.ISDIR) !== 0;
    const newPath = newName === null ? null : this.#pathOf(newName, isDirectory);
    const wasFound = this.#found.delete(name);

    // An exchange of two names reads as a move onto one of them and then a move away from it, though an entry stays.
    this.#doubted.delete(newName ?? name);
    if ((mask & In.MOVED_FROM) !== 0 && name === this.#lastTarget) this.#doubt(name);
    this.#lastTarget = (mask & In.MOVED_TO) !== 0 ? name : newName;

    if (path === null) {
      if (newPath !== null) tellArrival(this.#reporter, newPath, isDirectory);
    } else if (newPath !== null) {
      tellRenamed(this.#reporter, path, newPath, isDirectory);
    } else if ((mask & In.MOVED_TO) !== 0) {
      tellArrival(this.#reporter, path, isDirectory);
    } else if ((mask & In.CREATE) === 0) {
      this.#reporter.tell('deleted', path, isDirectory);
    } else if (!wasFound) {
      this.#reporter.tell('created', path, isDirectory);
    }
  }

  #doubt(name: Raw): void {
    this.#doubted.add(name);
    this.#inotify.afterEvents(() => {
      const type = this.#doubted.delete(name) && attempt(() => typeAt(`${this.#path}/${name}`));
      if (!type || type === 'missing') return;
      this.#found.add(name);
      this.#tellFound(name, type === 'folder');
    });
  }

  #tellFound(name: Raw, isDirectory: boolean): void {
    const path = this.#pathOf(name, isDirectory);
    if (path !== null) tellArrival(this.#reporter, path, isDirectory);
  }

  /** Null for an entry that is ignored. */
  #pathOf(name: Raw, isDirectory: boolean): Raw | null {
    const path = `${this.#path}/${name}`;
    return this.#reporter.ignores(path, isDirectory) ? null : path;
  }
}
