// FileMonitor: turns the events of a path, and of the folder that it leads to, into signals.
import { AsyncResource } from 'node:async_hooks';
import { isAsyncFunction } from 'node:util/types';
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import { Lifetime, LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import type { AnySource } from '../loop/source.js';
import { stateOf } from '../object/emitter.js';
import { GObject } from '../object/object.js';
import { Param } from '../object/param.js';
import type { InitialValues } from '../object/typing.js';
import { isHeard } from '../signal/emission.js';
import { signal } from '../signal/spec.js';
import { pauseAdd } from '../sources/pause.js';
import { absolutePath, type Raw } from '../system/raw-names.js';
import { Type } from '../type/type.js';
import { In, type InotifyEvent, WRITING } from './event-queue.js';
import { checkPermission, FileEntry } from './file-entry.js';
import { FlatFolder } from './flat-folder.js';
import { FollowedPath } from './followed-path.js';
import { type InotifyClient, InotifySource, PAIRING_TIME } from './inotify.js';
import { newOptions, withNewOptions } from './new-options.js';
import type { Kind, PathWatches } from './path-watches.js';
import type { FileSignal, Reporter } from './reporter.js';
import { Saves } from './saves.js';
import { WatchedTree } from './watched-tree.js';

/** What `FileMonitor` and `DirectoryList` are made with. */
export const monitorProperties = {
  /** What to watch. A relative path starts at the working folder of the moment. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- It gives the property its type.
  path: Param.pointer({ default: '' as string | Uint8Array | URL, constructOnly: true }),
  /** The context that emits the signals. The default, null, stands for `MainContext.threadDefault()`. */
  context: Param.pointer({ default: null as MainContext | null, constructOnly: true }),
  /** The priority at which it does so. */
  priority: Param.int({ constructOnly: true }),
  /** Whether it keeps the process alive until it is closed, on the default context. The default is true. */
  keepAlive: Param.boolean({ default: true, constructOnly: true }),
};

const fileSignal = signal({ params: [FileEntry] });

/**
 * What `FileMonitor.new()` takes besides the properties. There is no `monitor.recursive`, and `getProperty()` and
 * `propertiesOf()` don't know these. A subclass may have members of these names. If it declares a property of such a
 * name, the value goes to that property alone.
 */
export interface FileMonitorOptions extends Omit<LifetimeOptions, 'keepAlive'> {
  /**
   * Whether it reports on everything below the folder, at any depth. The default is false. Symbolic links in the tree
   * are entries, and are not followed.
   *
   * - Each entry of a folder that arrives gets `created` once, after its folder. Each entry of one that goes gets
   *   `deleted`, before its folder.
   * - A move within the tree is one `renamed`, also for a folder. It replaces a file that had the new name. A file that
   *   comes from outside and replaces one gets `changed`.
   * - `new()` reads about 250 folders or 4,000 entries, and the loop reads the rest, a millisecond at a time. What
   *   happens in a folder before that is not reported: see `FileMonitor.whenWatching()`.
   */
  recursive?: boolean;
  /**
   * Returns whether to leave out an entry: it gets no signals, and such a folder is neither watched nor read. It is
   * asked from within `new()` onwards, and perhaps more than once. It works without `recursive` too.
   */
  ignore?: (file: FileEntry) => boolean;
}

const OPTIONS = { recursive: 'boolean', ignore: 'function', signal: 'any', owner: 'object' } as const;

/**
 * Reports what happens to a file, to a folder and its entries, or to a whole tree. It follows the path and not the
 * inode, so the path may be missing, saved by a rename, unmounted, or deleted and made again, and so may any folder or
 * symbolic link on the way. It runs until it is closed or disposed, even if nothing refers to it.
 *
 * Signals come in order, for about a millisecond at a time. Node and other sources get their turns in between. A
 * handler's exception is thrown from the loop, as a callback's is. The monitor stays, and loses no event.
 *
 * Monitors of one context and priority share an inotify instance, and so overflow together. Each folder of a tree or on
 * the way to a path takes one watch, and so does a monitored file. They share those too. At a limit, `new()` throws or
 * `error` is emitted, naming the setting to raise: `fs.inotify.max_user_watches` (ENOSPC) or
 * `fs.inotify.max_user_instances` (EMFILE). A tree tells of the limit once, and gives each watch that it frees to a
 * folder that has none.
 *
 * - A file's folder must be readable. Under Node's permission model, a monitor needs the right to read its path, and
 *   none to the folders on the way.
 * - Writes through a hard link elsewhere, or from outside a container to a single mounted file, are heard by a monitor
 *   of that file, if it may read it, but not by one of its folder.
 * - A new mount is noticed only by a monitor that has had a mount other than `/` on its path or in its tree, and one on
 *   a single file only by a monitor of that file.
 */
export class FileMonitor extends GObject.with({
  properties: monitorProperties,
  signals: {
    /**
     * It has been made, or moved here from elsewhere. When the monitored folder appears with entries in it, each gets
     * this. A FIFO, a socket or a device gets this alone, and so does a symbolic link that leads to no regular file.
     */
    created: fileSignal,
    /** It has been written to. For the monitored file itself, also: another has taken its place. */
    changed: fileSignal,
    /**
     * A writer has changed it and then closed it or gone quiet, or it has arrived whole. Every save ends with this. It
     * comes, for a file that:
     *
     * - Was written and closed, or arrived by a rename: at once.
     * - Was touched, or changed through `mmap()`, and closed: at once, with no `changed`. Such a write has no event,
     *   and shows only in the mtime at the close, for which a monitor keeps one number for each file that it has seen
     *   saved. So one is missed if it leaves that as it was: on a kernel before 6.13, within a few milliseconds of the
     *   last save.
     * - Was opened for writing and closed unchanged: never, so a handler may open it.
     * - Arrived by a link, whether hard, as from SFTP or `O_TMPFILE`, or symbolic: after about half a second, or one if
     *   it is empty. One that is linked in, loses its other name and is cut by `truncate()`, all within half a second,
     *   looks like a copy that has stalled, and gets none until its next save.
     * - Is new, or is left empty for a second, and its writer still has it open: at the close, however long a copy
     *   stalls. One that has been emptied waits only if the monitor finds the writer in `/proc`. It looks at up to
     *   10,000 descriptors, between other work: its own process's, and then those of the newest processes that it may
     *   inspect.
     * - Was there, and is changed with no close, as by `truncate()` or a database: after about a second with no change.
     * - Was found in a folder that is new: at once, and again if it is then written to.
     */
    changesDone: fileSignal,
    /** Its permissions, owner, times or extended attributes have changed. */
    attributesChanged: fileSignal,
    /**
     * It has been deleted, or moved away. When the monitored folder is moved away, only it gets this, unless the
     * monitor is `recursive`.
     */
    deleted: fileSignal,
    /**
     * It has gone from one name to another in the same folder, or in the same tree. For an entry of a folder, this
     * takes the place of `deleted` and `created`. For the monitored path itself, it comes before `created`, `changed`
     * or `deleted`, so that those alone tell what is there. An exchange of two names (`RENAME_EXCHANGE`) may show as
     * `deleted` or `renamed` first, and then ends with `created`.
     */
    renamed: signal({ params: [FileEntry, FileEntry] }),
    /**
     * The kernel has dropped events, so a folder has to be read afresh. A monitored file gets `changed` and
     * `changesDone`, in case a save was lost. A `recursive` monitor reads its tree again and reports the names that
     * differ. Each other file in it whose change time (`ctime`) is later than the monitor's last turn before the
     * overflow gets `changed` and `changesDone`.
     */
    overflow: signal(),
    /**
     * The path, or a folder of its tree, can't be watched for now. With no handler, the error is thrown from the loop.
     * The monitor tries again at the next change on the way to its path. A folder of a tree that can't be read gets one
     * error, whose `path` names it, and is taken in when its permissions change. The rest goes on.
     */
    error: signal({ params: [Type.POINTER as Type<Error>] }),
  },
}) {
  /** Makes a monitor and starts it. */
  static override new<Instance>(
    this: { readonly prototype: Instance },
    properties?: NoInfer<InitialValues<Instance> & Omit<FileMonitorOptions, keyof InitialValues<Instance>>>,
  ): Instance;
  static override new(given?: Record<string, unknown>): object {
    return withNewOptions('FileMonitor.new()', OPTIONS, this, given, (properties) => super.new(properties));
  }

  /**
   * Waits until a monitor has no folder left to read. Resolves to whether all is watched, which is not so once it
   * is closed, or while the cause of an `error` lasts. The options are those of the wait, and leave the monitor alone:
   * it rejects when `signal` or `owner` ends it, and keeps the process alive unless `keepAlive` is false.
   */
  static async whenWatching(monitor: FileMonitor, options: LifetimeOptions = {}): Promise<boolean> {
    if (!(#tree in Object(monitor))) throw mustBe('monitor', 'a FileMonitor', monitor);
    const wait = new Lifetime(checkOptions('FileMonitor.whenWatching()', options, LIFETIME_OPTIONS));
    const reading = new Lifetime({ owner: wait, keepAlive: options.keepAlive }, monitor.#lifetime);
    if (monitor.#tree === null) reading.end();
    else monitor.#tree.endWhenRead(reading);
    await wait.until(new Promise<void>((resolve) => reading.onEnd(resolve)));
    wait.end();
    return !monitor.isClosed && monitor.#followed.watches.error === null && (monitor.#tree?.isWhole ?? true);
  }

  /** @internal Called when the path may have led elsewhere for a while, even if it leads to the same place now. */
  onRetrace: (() => void) | null = null;

  readonly #options: FileMonitorOptions = newOptions;
  /** The source is shared, but each monitor's handlers see the async context that it was made in. */
  readonly #scope = Object.assign(new AsyncResource('FileMonitor'), { hasRef: () => false });
  #path: Raw = '';
  #lifetime: Lifetime | null = null;
  #inotify!: InotifySource;
  #followed!: FollowedPath;
  #saves!: Saves;
  /** One of these tells of what is in the folder: the tree, if it is recursive. */
  #tree: WatchedTree | null = null;
  #flat: FlatFolder | null = null;
  /** What the signals so far say is at the path. The watches are as of now, and so may be ahead of the events. */
  #kind: Kind = 'missing';
  #recheck: AnySource | null = null;

  protected override constructed(): void {
    super.constructed();
    const { ignore, recursive, signal, owner } = this.#options;
    // Its promise would count as true, for every entry.
    if (isAsyncFunction(ignore))
      throw mustBe("Option 'ignore' of FileMonitor.new()", 'a function that is not async', ignore);
    this.#path = absolutePath(this.path);
    checkPermission(this.#path);
    const context = this.context ?? MainContext.threadDefault();
    if (!(context instanceof MainContext)) throw mustBe('context', 'a MainContext', context);
    const client: InotifyClient = {
      onEvent: (event) => this.#onEvent(event),
      onOverflow: () => this.#onOverflow(),
      onMounts: (points) => this.#onMounts(points),
    };
    const inotify = (this.#inotify = InotifySource.of(context, this.priority));
    const lifetime = new Lifetime({ signal, owner, keepAlive: this.keepAlive }, inotify.lifetime);
    inotify.join(client, (this.#lifetime = lifetime));
    if (lifetime.isOver) return;
    const reporter: Reporter = {
      lifetime,
      ignores: (path, isDirectory) => this.#ignores(path, isDirectory),
      tell: (name, path, isDirectory) => this.#tell(name, path, isDirectory),
      tellContent: (mask, path) => this.#tellContent(mask, path),
      tellRenamed: (from, to, isDirectory) => this.#tellRenamed(from, to, isDirectory),
      fail: (error) => this.#fail(error),
    };
    this.#saves = new Saves(reporter, inotify);
    this.#followed = new FollowedPath(this.#path, recursive === true, inotify, client);
    try {
      const { error, kind } = this.#retrace();
      if (error !== null) throw error;
      this.#kind = kind;
      if (recursive) this.#tree = new WatchedTree(this.#path, reporter, inotify);
      else this.#flat = new FlatFolder(this.#path, reporter, inotify);
      if (kind === 'file') this.#saves.note('changesDone', this.#path);
      if (kind === 'folder') this.#tree?.start();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Whether it has stopped: by `close()`, by being disposed, at an abort, or with its owner or context. */
  get isClosed(): boolean {
    return this.#lifetime?.isOver ?? true;
  }

  /** Stops it. No signal follows. Doing so again is harmless. */
  close(): void {
    this.#lifetime?.end();
  }

  protected override dispose(): void {
    this.close();
    super.dispose();
  }

  /** @internal */
  get rawPath(): Raw {
    return this.#path;
  }

  /** @internal Calls `action` as it would a handler: in its turn among the signals, unless it is closed by then. */
  inTurn(action: () => unknown): void {
    this.#inotify.beforeEvents(() => (this.#guard(action), true));
  }

  /** @internal Likewise, once all that has happened so far has been told. */
  afterEvents(action: () => unknown): void {
    this.#inotify.afterEvents(() => this.#guard(action));
  }

  #onEvent(event: InotifyEvent): void {
    const { watch, mask, name } = event;
    const { watches, fileWatch } = this.#followed;
    if (watch === fileWatch.watch) return this.#onFileEvent(fileWatch.newsIn(mask));
    if (watch === watches.folderWatch && name !== '') this.#flat?.onEvent(event);

    if (!watches.isTouchedBy(event) || this.isClosed) return;
    const isContent = (mask & (WRITING | In.ATTRIB)) !== 0;
    const mayHaveRecovered = (mask & In.ATTRIB) !== 0 && watches.error !== null;
    if (!isContent || mayHaveRecovered || (mask & In.CREATE) !== 0) this.#onPathEvent(event);
    if (!isContent || mayHaveRecovered) return;
    const isOwnFile = this.#kind === 'file' && this.#followed.watches.isLeaf(watch, name);
    if (isOwnFile) fileWatch.noteFromFolder(mask);
    if (isOwnFile || (watch === watches.folderWatch && name === '')) this.#tellContent(mask, this.#path);
  }

  /** The file's own watch is as of now, so it counts only while the signals so far say that there is a file. */
  #onFileEvent(mask: number): void {
    if (mask === 0 || this.#kind !== 'file') return;
    const path = this.#path;
    if ((mask & In.ATTRIB) === 0) return this.#tellContent(mask, path);
    const { watches, fileWatch } = this.#followed;
    const { watch } = fileWatch;
    const isSame = this.#followed.followFile();
    if (watches.error !== null) return this.#fail(watches.error);
    // It may have been written to through a new link before that was noticed.
    if (watch === fileWatch.watch && !this.#saves.isUnderWay(path) && this.#saves.isModified(path))
      this.#tell('changed', path, false);
    if (isSame) this.#tellContent(mask, path);
  }

  #onPathEvent({ watch, mask, name, newName }: InotifyEvent): void {
    const before = this.#followed.watches;
    const after = this.#retrace();
    const isDirectory = (mask & In.ISDIR) !== 0;
    const leaves = before.isLeaf(watch, name) && (mask & (In.DELETE | In.MOVED_FROM)) !== 0;
    const arrives = before.isLeaf(watch, newName ?? name) && !leaves;
    if (newName !== null && (leaves || arrives)) {
      const self = FileEntry.at(this.#path, isDirectory, true);
      const other = FileEntry.at(`${before.leaf!.folder}/${leaves ? newName : name}`, isDirectory);
      this.inTurn(() => this.emit('renamed', leaves ? self : other, leaves ? other : self));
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

  #onOverflow(): void {
    const { folderWatch } = this.#followed.watches;
    this.#flat?.forget();
    this.#saves.expectNoClose();
    this.#retrace();
    this.inTurn(() => this.emit('overflow'));
    this.#catchUp(folderWatch);
  }

  #onMounts(points: Raw[]): void {
    const { folderWatch } = this.#followed.watches;
    if (!this.#followed.dependsOn(points)) return;
    this.#retrace();
    this.#catchUp(folderWatch);
  }

  #recheckSoon(): void {
    this.#recheck?.destroy();
    this.#recheck = this.#inotify.later(PAIRING_TIME, this.#lifetime!, () =>
      this.afterEvents(() => {
        if (this.#kind === 'missing' && this.#retrace().kind !== 'missing') this.#catchUp(null);
      }),
    );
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
    if (error !== null) return this.#fail(error);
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
    this.#flat?.tellEntries();
  }

  #tellSelf(name: FileSignal): void {
    this.#tell(name, this.#path, this.#kind === 'folder');
  }

  #tell(name: FileSignal, path: Raw, isDirectory: boolean): void {
    if (this.isClosed) return;
    if (!isDirectory) this.#saves.note(name, path);
    this.#emitInTurn(name, path, isDirectory);
  }

  #emitInTurn(name: FileSignal, path: Raw, isDirectory: boolean): void {
    // Most programs listen to few of the signals. A handler that is called before this one could connect another.
    const state = stateOf(this);
    if (this.#inotify.hasSteps || isHeard(state, state.signals.route(name)))
      this.inTurn(() => this.emit(name, FileEntry.at(path, isDirectory, path === this.#path)));
  }

  /** The kernel reports it as a `MODIFY` when only the mtime is set, and a folder has no other. */
  #tellContent(mask: number, path: Raw): void {
    const isDirectory = (mask & In.ISDIR) !== 0;
    if (isDirectory || (mask & In.ATTRIB) !== 0) return this.#tell('attributesChanged', path, isDirectory);
    if ((mask & In.CLOSE_WRITE) === 0) return this.#tell('changed', path, false);
    // A write that comes with its close leaves nothing to wait for.
    if ((mask & In.MODIFY) !== 0) this.#emitInTurn('changed', path, false);
    else if (!this.#saves.isUnderWay(path) && !this.#saves.isModified(path)) return;
    this.#tell('changesDone', path, false);
  }

  #tellRenamed(from: Raw, to: Raw, isDirectory: boolean): void {
    this.#saves.noteRenamed(from, to, isDirectory);
    this.inTurn(() => this.emit('renamed', FileEntry.at(from, isDirectory), FileEntry.at(to, isDirectory)));
  }

  #ignores(path: Raw, isDirectory: boolean): boolean {
    const { ignore } = this.#options;
    return ignore !== undefined && Boolean(this.#guard(() => ignore(FileEntry.at(path, isDirectory))));
  }

  #fail(error: Error): void {
    this.inTurn(() => {
      if (!this.hasHandlerPending('error')) throw error;
      this.emit('error', error);
    });
  }

  /** A handler's exception leaves the loop from a source of its own, so that no monitor loses an event by it. */
  #guard(action: () => unknown): unknown {
    return this.isClosed ? undefined : this.#scope.runInAsyncScope(this.#catching, this, action);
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

markClasses({ FileMonitor });
