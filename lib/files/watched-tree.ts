// Watches every folder below a path, and tells of the changes in them.
//
// It keeps the names that it has told of. The disk is always ahead of the events, so a folder that is read may show
// changes whose events are still to come, and its path may lead to another folder by now. Two rules make the names
// come right in the end, whatever the order:
// - The last event about a name decides whether it is there. An event that is no news tells nothing.
// - Whenever a folder gets a name, it is read again with all that is below it, and the difference is told.
import type { Lifetime } from '../loop/lifetime.js';
import { isMissing, type Raw, toBytes } from '../system/raw-names.js';
import { In, type InotifyEvent, NAMING, WRITING } from './event-queue.js';
import { mayHaveChanged } from './file-entry.js';
import { FolderReader } from './folder-reader.js';
import type { InotifyClient, InotifySource } from './inotify.js';
import { type Reporter, tellArrival, tellRenamed, tellReplaced } from './reporter.js';
import { TreeFolder } from './tree-folder.js';

const MASK = NAMING | In.ATTRIB | WRITING | In.ONLYDIR;

/** The most that is read at once. An entry counts as 1. The first slice, in `new()`, has no other limit. */
const SLICE = 4000;
const FOLDER_COST = 12;

/** The folder that is being read. */
interface Reading {
  readonly folder: TreeFolder;
  /** The folder's, which only an event can change, and so not within a slice. */
  path: Raw;
  readonly reader: FolderReader;
  /** The entries that it had before, and that neither the reader nor an event has shown since. */
  readonly unseen: Set<Raw> | null;
  /** If its events have been lost, since when. */
  readonly staleSince: number | undefined;
  /** The names that events have taken away since it began. The reader may have fetched them before that. */
  gone: Set<Raw> | null;
}

export class WatchedTree {
  readonly #path: Raw;
  readonly #reporter: Reporter;
  readonly #inotify: InotifySource;
  readonly #client: InotifyClient;
  readonly #buffer = Buffer.allocUnsafeSlow(16384);
  /** Null while the path is not a folder, and once the tree is closed. */
  #root: TreeFolder | null = null;
  readonly #byWatch = new Map<number, TreeFolder>();
  /** The second halves of the moves that have been told with their first. */
  readonly #toldArrivals = new WeakSet<InotifyEvent>();

  readonly #unread: TreeFolder[] = [];
  #reading: Reading | null = null;
  /** The folders that have not been read since an overflow, each with the time from which events may be lost. */
  readonly #stale = new Map<TreeFolder, number>();
  #isScheduled = false;
  readonly #waiters = new Set<Lifetime>();

  /** The folders that the kernel had no watch for, and those that failed for another reason. */
  readonly #overLimit = new Set<TreeFolder>();
  readonly #failed = new Set<TreeFolder>();
  /** They wait for the next slice, since the first runs before any handler is connected. */
  readonly #errors: Error[] = [];

  constructor(path: Raw, reporter: Reporter, inotify: InotifySource) {
    this.#path = path;
    this.#reporter = reporter;
    this.#inotify = inotify;
    this.#client = {
      onEvent: (event) => this.#onEvent(event),
      onOverflow: (since) => this.#onOverflow(since),
    };
    inotify.join(this.#client, reporter.lifetime);
    reporter.lifetime.onEnd(() => this.#close());
  }

  /** Takes in what is at the path without telling of it. A small tree is watched when this returns. */
  start(): void {
    this.#root = new TreeFolder(null, this.#path, true);
    this.#unread.push(this.#root);
    this.#readSlice(true);
  }

  /** Takes in a folder that has come to be at the path. */
  restart(): void {
    if (!this.#reporter.lifetime.isOver) this.#queue((this.#root = new TreeFolder(null, this.#path, false)));
  }

  /** Tells that every entry is gone. */
  removeAll(): void {
    const root = this.#root;
    this.#root = null;
    if (root !== null) this.#drop(root);
  }

  /** For when changes may have been missed. */
  readAgain(): void {
    if (this.#root !== null) this.#queue(this.#root);
  }

  /** Whether every folder that it has come to is watched. */
  get isWhole(): boolean {
    return this.#overLimit.size + this.#failed.size === 0;
  }

  /** Ends a wait once nothing is left to read. */
  endWhenRead(wait: Lifetime): void {
    this.#waiters.add(wait);
    wait.onEnd(() => this.#waiters.delete(wait));
    if (!this.#isScheduled) wait.end();
  }

  #close(): void {
    this.#root = null;
    this.#endReading();
    this.#unread.length = this.#errors.length = 0;
    for (const folders of [this.#byWatch, this.#stale, this.#overLimit, this.#failed]) folders.clear();
  }

  #onEvent(event: InotifyEvent): void {
    const { mask, name, newName, arrival } = event;
    if (this.#toldArrivals.has(event)) return;
    if ((mask & (In.DELETE | In.MOVED_FROM)) !== 0 && this.#reading?.folder.watch === event.watch)
      (this.#reading.gone ??= new Set()).add(name);
    const folders = this.#foldersOf(event.watch);
    const targets = arrival === null ? folders : this.#foldersOf(arrival.watch);
    const isDirectory = (mask & In.ISDIR) !== 0;

    if (arrival !== null && folders.length === 1 && targets.length === 1) {
      this.#toldArrivals.add(arrival);
      return this.#move(folders[0], name, targets[0], arrival.name, isDirectory);
    }
    for (const folder of folders) {
      if (folder.isRemoved) continue;
      if (name === '') this.#onOwnEvent(folder, mask);
      else if (newName !== null) this.#move(folder, name, folder, newName, isDirectory);
      else if ((mask & In.MOVED_FROM) !== 0) this.#moveAway(folder, name);
      else if ((mask & In.DELETE) !== 0) this.#remove(folder, name);
      else if ((mask & NAMING) !== 0) this.#arrive(folder, name, isDirectory, (mask & In.MOVED_TO) !== 0);
      if (name !== '' && (mask & (WRITING | In.ATTRIB)) !== 0) this.#onContentEvent(folder, name, mask);
    }
  }

  /** The monitor has the tree read again, once it has traced its path. */
  #onOverflow(since: number): void {
    for (const watch of this.#byWatch.keys())
      for (const folder of this.#foldersOf(watch))
        if (!this.#stale.has(folder)) this.#stale.set(folder, since);
  }

  #foldersOf(watch: number): TreeFolder[] {
    const folders = [];
    for (let it = this.#byWatch.get(watch) ?? null; it !== null; it = it.twin) folders.push(it);
    return folders;
  }

  /** A folder's parent tells of it. */
  #onOwnEvent(folder: TreeFolder, mask: number): void {
    if ((mask & In.UNMOUNT) !== 0) this.#queue(folder);
    if ((mask & In.ATTRIB) !== 0) this.#retryWithin(folder);
  }

  #onContentEvent(folder: TreeFolder, name: Raw, mask: number): void {
    const path = folder.pathOf(name);
    const isDirectory = (mask & In.ISDIR) !== 0;
    const entry = folder.get(name);
    if (entry && entry.watch === 0) this.#retryWithin(entry);
    // An entry that is yet to be found will be told of then, unless it was there from the start.
    const isKnown =
      entry === undefined
        ? folder.isOriginal && !this.#reporter.ignores(path, isDirectory)
        : (entry !== null) === isDirectory;
    if (isKnown) this.#reporter.tellContent(mask, path);
  }

  #arrive(folder: TreeFolder, name: Raw, isDirectory: boolean, isMoved: boolean): void {
    const path = folder.pathOf(name);
    const isIgnored = this.#reporter.ignores(path, isDirectory);
    let entry = folder.get(name);
    if (isMoved) folder.replaced = entry === undefined && !isIgnored ? null : name;
    if (isIgnored || (entry !== null) !== isDirectory) {
      this.#remove(folder, name);
      entry = undefined;
    }
    if (isIgnored) return;
    this.#see(folder, name);

    if (entry === undefined) {
      this.#add(folder, name, isDirectory, false);
      if (isMoved) tellArrival(this.#reporter, path, isDirectory);
      else this.#reporter.tell('created', path, isDirectory);
    } else if (entry !== null) {
      this.#queue(entry);
    } else if (isMoved) {
      tellReplaced(this.#reporter, path);
    }
  }

  #move(from: TreeFolder, name: Raw, to: TreeFolder, newName: Raw, isDirectory: boolean): void {
    const entry = from.get(name);
    const old = to.get(newName);
    const [path, newPath] = [from.pathOf(name), to.pathOf(newName)];
    // The names may be ahead of this event, and then it makes no sense as a rename.
    const fits =
      entry !== undefined && (entry !== null) === isDirectory && !to.isWithin(entry) && !from.isWithin(old);
    if (!fits || this.#reporter.ignores(newPath, isDirectory)) {
      this.#moveAway(from, name);
      if (!to.isRemoved) this.#arrive(to, newName, isDirectory, true);
      return;
    }

    this.#checkForExchange(from, name);
    to.replaced = old === undefined ? null : newName;
    if (old || isDirectory) this.#remove(to, newName);
    from.entries!.delete(name);
    to.set(newName, entry);
    this.#see(to, newName);
    if (entry !== null) this.#queue(entry);
    tellRenamed(this.#reporter, path, newPath, isDirectory);
  }

  #moveAway(folder: TreeFolder, name: Raw): void {
    this.#checkForExchange(folder, name);
    this.#remove(folder, name);
  }

  /** An exchange of two names reads as a move onto one of them and then a move away from it, though an entry stays. */
  #checkForExchange(folder: TreeFolder, name: Raw): void {
    if (folder.replaced === name) this.#queue(folder);
    folder.replaced = null;
  }

  #add(folder: TreeFolder, name: Raw, isDirectory: boolean, isOriginal: boolean): void {
    const entry = isDirectory ? new TreeFolder(folder, name, isOriginal) : null;
    folder.set(name, entry);
    if (entry !== null) this.#queue(entry);
  }

  /** Tells that an entry is gone, after all that was below it. */
  #remove(folder: TreeFolder, name: Raw): void {
    const entry = folder.get(name);
    if (entry === undefined) return;
    if (entry !== null) this.#drop(entry);
    folder.entries!.delete(name);
    this.#reporter.tell('deleted', folder.pathOf(name), entry !== null);
  }

  #drop(folder: TreeFolder): void {
    folder.isRemoved = true;
    if (this.#reading?.folder === folder) this.#endReading();
    for (const folders of [this.#stale, this.#overLimit, this.#failed]) folders.delete(folder);
    this.#empty(folder);
    this.#unwatch(folder);
  }

  #empty(folder: TreeFolder): void {
    for (const name of folder.entries?.keys() ?? []) this.#remove(folder, name);
  }

  #see(folder: TreeFolder, name: Raw): void {
    if (this.#reading?.folder === folder) this.#reading.unseen?.delete(name);
  }

  #watch(folder: TreeFolder, path: Buffer): void {
    const watch = this.#inotify.watch(this.#client, path, MASK);
    if (watch === folder.watch) return;
    const isReplaced = folder.watch !== 0;
    this.#unwatch(folder);
    folder.watch = watch;
    folder.twin = this.#byWatch.get(watch) ?? null;
    this.#byWatch.set(watch, folder);
    if (isReplaced) this.#empty(folder);
  }

  #unwatch(folder: TreeFolder): void {
    const { watch } = folder;
    if (watch === 0 || this.#reporter.lifetime.isOver) return;
    const others = this.#foldersOf(watch).filter((it) => it !== folder);
    folder.watch = 0;
    others.forEach((it, index) => (it.twin = others.at(index + 1) ?? null));
    if (others.length > 0) return void this.#byWatch.set(watch, others[0]);
    this.#byWatch.delete(watch);
    this.#inotify.unwatch(this.#client, watch);
    // The watch that this frees goes to a folder that had none.
    for (const waiting of this.#overLimit) if (!waiting.isQueued) return this.#queue(waiting);
  }

  /** The permissions of a folder decide whether those below it can be read. */
  #retryWithin(folder: TreeFolder): void {
    for (const it of [...this.#failed, ...this.#overLimit]) if (it.isWithin(folder)) this.#queue(it);
  }

  #queue(folder: TreeFolder): void {
    if (folder.isQueued || this.#reporter.lifetime.isOver) return;
    folder.isQueued = true;
    this.#unread.push(folder);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.#inotify.afterEvents(() => {
      for (const error of this.#errors.splice(0)) this.#reporter.fail(error);
      this.#readSlice(false);
    });
  }

  #readSlice(isFirst: boolean): void {
    // What the slice queues needs no turn of its own.
    this.#isScheduled = true;
    if (this.#reading !== null) this.#reading.path = this.#reading.folder.path;
    for (let work = 0; work < SLICE && (isFirst || work === 0 || !this.#inotify.isSliceOver);) {
      const reading = this.#reading;
      const folder = reading?.folder ?? this.#unread.pop();
      if (folder === undefined) break;
      work += reading === null ? FOLDER_COST : 1;
      try {
        if (reading === null) this.#beginReading(folder);
        else this.#readEntry(reading);
      } catch (error) {
        this.#endReading();
        this.#onFailure(folder, error as NodeJS.ErrnoException);
      }
    }
    this.#isScheduled = false;
    if (this.#reading !== null || this.#unread.length + this.#errors.length > 0) this.#schedule();
    else for (const wait of this.#waiters) this.#inotify.beforeEvents(() => wait.end());
  }

  /** It is watched before it is read, so that no change falls in between. */
  #beginReading(folder: TreeFolder): void {
    folder.isQueued = false;
    if (folder.isRemoved) return;
    const { path } = folder;
    // Only the root may be a link, which the slash follows.
    const bytes = toBytes(folder.parent === null ? `${path}/` : path);
    this.#watch(folder, bytes);
    if (this.#reporter.lifetime.isOver) return;
    const unseen = folder.entries && new Set(folder.entries.keys());
    const reader = new FolderReader(bytes, this.#buffer);
    this.#reading = { folder, path, reader, unseen, gone: null, staleSince: this.#stale.get(folder) };
    this.#stale.delete(folder);
  }

  #readEntry(reading: Reading): void {
    const { folder, reader, unseen, staleSince } = reading;
    const name = reader.next();
    if (name === null) {
      this.#endReading();
      folder.isOriginal = false;
      this.#overLimit.delete(folder);
      this.#failed.delete(folder);
      if (unseen !== null) for (const gone of unseen) this.#remove(folder, gone);
      return;
    }

    const { isDirectory } = reader;
    const path = `${reading.path}/${name}`;
    if (reading.gone?.has(name) || this.#reporter.ignores(path, isDirectory)) return;
    unseen?.delete(name);
    const entry = folder.get(name);
    if (entry !== undefined && (entry !== null) === isDirectory) {
      if (entry !== null) this.#queue(entry);
      else if (staleSince !== undefined && mayHaveChanged(path, staleSince))
        tellReplaced(this.#reporter, path);
      return;
    }
    this.#remove(folder, name);
    this.#add(folder, name, isDirectory, folder.isOriginal);
    if (!folder.isOriginal) tellArrival(this.#reporter, path, isDirectory);
  }

  #endReading(): void {
    this.#reading?.reader.close();
    this.#reading = null;
  }

  /** A failure is told once for a folder, and the watch limit once for all the folders that it stops. */
  #onFailure(folder: TreeFolder, error: NodeJS.ErrnoException): void {
    // It has been moved or deleted, and the event for that is still to come.
    if (isMissing(error) || error.code === 'ELOOP' || this.#reporter.lifetime.isOver) return;
    folder.isOriginal = false;
    const isAtLimit = error.code === 'ENOSPC';
    if (isAtLimit ? this.#overLimit.size === 0 : !this.#failed.has(folder)) this.#errors.push(error);
    (isAtLimit ? this.#overLimit : this.#failed).add(folder);
  }
}
