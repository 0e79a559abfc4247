// The inside of a FileMonitor: turns the events of a path, and of the folder that it leads to, into signals.
import { AsyncResource } from 'node:async_hooks';
import type { Lifetime } from '../loop/lifetime.js';
import type { AnySource } from '../loop/source.js';
import { stateOf } from '../object/emitter.js';
import type { GObject } from '../object/object.js';
import { isHeard } from '../signal/emission.js';
import { pauseAdd } from '../sources/pause.js';
import type { Raw } from '../system/raw-names.js';
import { In, type InotifyEvent, WRITING } from './event-queue.js';
import { FileEntry } from './file-entry.js';
import { FlatFolder } from './flat-folder.js';
import { FollowedPath } from './followed-path.js';
import { type InotifyClient, type InotifySource, PAIRING_TIME } from './inotify.js';
import type { Kind, PathWatches } from './path-watches.js';
import type { FileSignal, Reporter } from './reporter.js';
import { Saves } from './saves.js';
import { WatchedTree } from './watched-tree.js';

/** What is needed of the FileMonitor. */
type Monitor = GObject & {
  emit(name: FileSignal | 'renamed' | 'overflow' | 'error', ...args: (FileEntry | Error)[]): unknown;
  hasHandlerPending(name: 'error'): boolean;
};

interface Options {
  readonly recursive?: boolean;
  readonly ignore?: (file: FileEntry) => boolean;
}

/** The source is shared, but each monitor's handlers see the async context that it was made in. */
class MonitorScope extends AsyncResource {
  hasRef(): boolean {
    return false;
  }
}

export class MonitorCore implements InotifyClient, Reporter {
  /** Called when the path may have led elsewhere for a while, even if it leads to the same place now. */
  onRetrace: (() => void) | null = null;

  readonly #monitor: Monitor;
  readonly #inotify: InotifySource;
  readonly #isRecursive: boolean;
  readonly #ignore: Options['ignore'];
  readonly #scope = new MonitorScope('FileMonitor');
  readonly #followed: FollowedPath;
  readonly #saves: Saves;
  /** One of these tells of what is in the folder: the tree, if it is recursive. */
  #tree: WatchedTree | null = null;
  #flat: FlatFolder | null = null;
  /** What the signals so far say is at the path. The watches are as of now, and so may be ahead of the events. */
  #kind: Kind = 'missing';
  #recheck: AnySource | null = null;

  /** `lifetime` is a part of that of `inotify`. */
  constructor(
    monitor: Monitor,
    readonly path: Raw,
    inotify: InotifySource,
    readonly lifetime: Lifetime,
    { recursive = false, ignore }: Options,
  ) {
    this.#monitor = monitor;
    this.#inotify = inotify;
    this.#isRecursive = recursive;
    this.#ignore = ignore;
    inotify.join(this, lifetime);
    this.#saves = new Saves(this, inotify);
    this.#followed = new FollowedPath(path, recursive, inotify, this);
  }

  /** Takes in what is at the path without telling of it. Throws if that can't be watched. */
  start(): void {
    const { error, kind } = this.#retrace();
    if (error !== null) throw error;
    this.#kind = kind;
    if (this.#isRecursive) this.#tree = new WatchedTree(this.path, this, this.#inotify);
    if (kind === 'file') this.#saves.note('changesDone', this.path);
    if (kind === 'folder') this.#tree?.start();
  }

  /** Whether all that it should watch is watched. */
  get isWhole(): boolean {
    return !this.lifetime.isOver && this.#followed.watches.error === null && (this.#tree?.isWhole ?? true);
  }

  /** Ends `wait` when there is no folder left to read. */
  endWhenRead(wait: Lifetime): void {
    if (this.#tree === null) wait.end();
    else this.#tree.endWhenRead(wait);
  }

  /** Calls `action` as it would a handler: in its turn among the signals, unless it is closed by then. */
  inTurn(action: () => unknown): void {
    this.#inotify.beforeEvents(() => (this.#guard(action), true));
  }

  /** Likewise, once all that has happened so far has been told. */
  afterEvents(action: () => unknown): void {
    this.#inotify.afterEvents(() => this.#guard(action));
  }

  onEvent(event: InotifyEvent): void {
    const { watch, mask, name } = event;
    const { watches, fileWatch } = this.#followed;
    if (watch === fileWatch.watch) return this.#onFileEvent(fileWatch.newsIn(mask));
    if (watch === watches.folderWatch && name !== '') this.#flatFolder?.onEvent(event);

    if (!watches.isTouchedBy(event) || this.lifetime.isOver) return;
    const isContent = (mask & (WRITING | In.ATTRIB)) !== 0;
    const mayHaveRecovered = (mask & In.ATTRIB) !== 0 && watches.error !== null;
    if (!isContent || mayHaveRecovered || (mask & In.CREATE) !== 0) this.#onPathEvent(event);
    if (!isContent || mayHaveRecovered) return;
    const isOwnFile = this.#kind === 'file' && this.#followed.watches.isLeaf(watch, name);
    if (isOwnFile) fileWatch.noteFromFolder(mask);
    if (isOwnFile || (watch === watches.folderWatch && name === '')) this.tellContent(mask, this.path);
  }

  /** The file's own watch is as of now, so it counts only while the signals so far say that there is a file. */
  #onFileEvent(mask: number): void {
    if (mask === 0 || this.#kind !== 'file') return;
    const path = this.path;
    if ((mask & In.ATTRIB) === 0) return this.tellContent(mask, path);
    const { watches, fileWatch } = this.#followed;
    const { watch } = fileWatch;
    const isSame = this.#followed.followFile();
    if (watches.error !== null) return this.fail(watches.error);
    // It may have been written to through a new link before that was noticed.
    if (watch === fileWatch.watch && !this.#saves.isUnderWay(path) && this.#saves.isModified(path))
      this.tell('changed', path, false);
    if (isSame) this.tellContent(mask, path);
  }

  #onPathEvent({ watch, mask, name, newName }: InotifyEvent): void {
    const before = this.#followed.watches;
    const after = this.#retrace();
    const isDirectory = (mask & In.ISDIR) !== 0;
    const leaves = before.isLeaf(watch, name) && (mask & (In.DELETE | In.MOVED_FROM)) !== 0;
    const arrives = before.isLeaf(watch, newName ?? name) && !leaves;
    if (newName !== null && (leaves || arrives)) {
      const self = FileEntry.at(this.path, isDirectory, true);
      const other = FileEntry.at(`${before.leaf!.folder}/${leaves ? newName : name}`, isDirectory);
      this.inTurn(() => this.#monitor.emit('renamed', leaves ? self : other, leaves ? other : self));
    }

    if (leaves && !isDirectory && this.#kind === 'file') this.#tellGone();

    // While the path ends at the same name in the same folder, that folder's events are a file's whole history.
    const hasHistory = before.leaf !== null && after.isLeaf(before.leaf.watch, before.leaf.name);
    if (!hasHistory || after.error !== null || this.#kind === 'folder' || after.kind === 'folder') {
      this.#catchUp(before.folderWatch);
    } else if (isDirectory) {
      return;
    } else if (leaves) {
      // An exchange of two names reads as a move here and then one away, though a file stays.
      if (after.kind === 'file' && (mask & In.MOVED_FROM) !== 0) this.#recheckSoon();
    } else if (arrives && (mask & In.CREATE) === 0) {
      this.#tellNewFile();
    } else if (arrives && this.#kind === 'missing') {
      this.#kind = 'file';
      this.#tellSelf('created');
    }
  }

  onOverflow(): void {
    const { folderWatch } = this.#followed.watches;
    this.#flat?.forget();
    this.#saves.expectNoClose();
    this.#retrace();
    this.inTurn(() => this.#monitor.emit('overflow'));
    this.#catchUp(folderWatch);
  }

  onMounts(points: Raw[]): void {
    const { folderWatch } = this.#followed.watches;
    if (!this.#followed.dependsOn(points)) return;
    this.#retrace();
    this.#catchUp(folderWatch);
  }

  #recheckSoon(): void {
    this.#recheck?.destroy();
    this.#recheck = this.#inotify.later(PAIRING_TIME, this.lifetime, () =>
      this.afterEvents(() => {
        if (this.#kind === 'missing' && this.#retrace().kind !== 'missing') this.#catchUp(null);
      }),
    );
  }

  /** It is made when it is first needed, which for most monitors of a file is never. */
  get #flatFolder(): FlatFolder | null {
    return this.#isRecursive ? null : (this.#flat ??= new FlatFolder(this.path, this, this.#inotify));
  }

  #retrace(): PathWatches {
    const watches = this.#followed.retrace(this.#kind === 'file');
    this.#tree?.readAgain();
    this.onRetrace?.();
    return watches;
  }

  /** With no events to go by, tells the difference between what was at the path and what is. */
  #catchUp(oldFolderWatch: number | null): void {
    const { kind, folderWatch, error } = this.#followed.watches;
    if (error !== null) return this.fail(error);
    if (kind === 'folder' && this.#kind === 'folder' && folderWatch === oldFolderWatch) return;
    if (kind !== 'file' || this.#kind !== 'file') this.#tellGone();
    if (kind === 'file') this.#tellNewFile();
    if (kind === 'folder') this.#tellNewFolder();
  }

  #tellGone(): void {
    this.#tree?.removeAll();
    if (this.#kind !== 'missing') this.#tellSelf('deleted');
    this.#saves.clear();
    this.#flat?.forget();
    this.#kind = 'missing';
  }

  #tellNewFile(): void {
    const isReplaced = this.#kind === 'file';
    this.#kind = 'file';
    this.#tellSelf(isReplaced ? 'changed' : 'created');
    this.#tellSelf('changesDone');
  }

  #tellNewFolder(): void {
    this.#kind = 'folder';
    this.#tellSelf('created');
    this.#tree?.restart();
    this.#flatFolder?.tellEntries();
  }

  #tellSelf(name: FileSignal): void {
    this.tell(name, this.path, this.#kind === 'folder');
  }

  tell(name: FileSignal, path: Raw, isDirectory: boolean): void {
    if (this.lifetime.isOver) return;
    if (!isDirectory) this.#saves.note(name, path);
    this.#emitInTurn(name, path, isDirectory);
  }

  #emitInTurn(name: FileSignal, path: Raw, isDirectory: boolean): void {
    // Most programs listen to few of the signals. A handler that is called before this one could connect another.
    const state = stateOf(this.#monitor);
    if (this.#inotify.hasSteps || isHeard(state, state.signals.route(name)))
      this.inTurn(() => this.#monitor.emit(name, FileEntry.at(path, isDirectory, path === this.path)));
  }

  /** The kernel reports it as a `MODIFY` when only the mtime is set, and a folder has no other. */
  tellContent(mask: number, path: Raw): void {
    const isDirectory = (mask & In.ISDIR) !== 0;
    if (isDirectory || (mask & In.ATTRIB) !== 0) return this.tell('attributesChanged', path, isDirectory);
    if ((mask & In.CLOSE_WRITE) === 0) return this.tell('changed', path, false);
    // A write that comes with its close leaves nothing to wait for.
    if ((mask & In.MODIFY) !== 0) this.#emitInTurn('changed', path, false);
    else if (!this.#saves.isUnderWay(path) && !this.#saves.isModified(path)) return;
    this.tell('changesDone', path, false);
  }

  tellRenamed(from: Raw, to: Raw, isDirectory: boolean): void {
    this.#saves.noteRenamed(from, to, isDirectory);
    this.inTurn(() =>
      this.#monitor.emit('renamed', FileEntry.at(from, isDirectory), FileEntry.at(to, isDirectory)),
    );
  }

  ignores(path: Raw, isDirectory: boolean): boolean {
    const ignore = this.#ignore;
    return ignore !== undefined && Boolean(this.#guard(() => ignore(FileEntry.at(path, isDirectory))));
  }

  fail(error: Error): void {
    this.inTurn(() => {
      if (!this.#monitor.hasHandlerPending('error')) throw error;
      this.#monitor.emit('error', error);
    });
  }

  /** A handler's exception leaves the loop from a source of its own, so that no monitor loses an event by it. */
  #guard(action: () => unknown): unknown {
    return this.lifetime.isOver ? undefined : this.#scope.runInAsyncScope(this.#catching, this, action);
  }

  #catching(action: () => unknown): unknown {
    try {
      return action();
    } catch (error) {
      const rethrow = (): never => {
        throw error;
      };
      const { context, priority } = this.#inotify;
      pauseAdd(0, rethrow, context!.isDisposed ? {} : { context: context!, priority });
      return undefined;
    }
  }
}
