// FileMonitor: turns the events of a path, and of the folder that it leads to, into signals.
import { AsyncResource } from 'node:async_hooks';
import { isAsyncFunction } from 'node:util/types';
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import { Lifetime, LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import type { AnySource } from '../loop/source.js';
import { GObject } from '../object/object.js';
import { Param } from '../object/param.js';
import type { InitialValues } from '../object/typing.js';
import { signal } from '../signal/spec.js';
import { pauseAdd } from '../sources/pause.js';
import { absolutePath, isBelow, type Raw, toBytes } from '../system/raw-names.js';
import { Type } from '../type/type.js';
import { checkPermission, FileEntry, readFolder } from './file-entry.js';
import { In, type InotifyClient, type InotifyEvent, InotifySource, NAMING, PAIRING_TIME } from './inotify.js';
import { MountTable } from './mount-table.js';
import { newOptions, withNewOptions } from './new-options.js';
import { type Kind, PathWatches } from './path-watches.js';
import { contentSignal, type FileSignal, type Reporter, tellArrival, tellRenamed } from './reporter.js';
import { UnclosedFiles } from './unclosed-files.js';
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

/** What `FileMonitor.new()` takes besides the properties. */
export interface FileMonitorOptions extends Omit<LifetimeOptions, 'keepAlive'> {
  /** Whether it reports on everything below the folder, at any depth. The default is false. */
  recursive?: boolean;
  /** Returns whether to leave out an entry, and all that is below it. It may be asked more than once. */
  ignore?: (file: FileEntry) => boolean;
}

const OPTIONS = { recursive: 'boolean', ignore: 'function', signal: 'any', owner: 'object' } as const;

/**
 * Reports what happens to a file, to a folder and its entries, or to a whole tree. It follows the path and not the
 * inode, so the path may be missing, replaced, or deleted and made again. It runs until it is closed or disposed.
 */
export class FileMonitor extends GObject.with({
  properties: monitorProperties,
  signals: {
    /** It has been made, or moved here from elsewhere. */
    created: fileSignal,
    /** It has been written to. For the monitored file itself, also: another has taken its place. */
    changed: fileSignal,
    /** A writer has closed it or gone quiet, or it has arrived whole. Every save ends with this. */
    changesDone: fileSignal,
    /** Its permissions, owner, times or extended attributes have changed. */
    attributesChanged: fileSignal,
    /** It has been deleted, or moved away. */
    deleted: fileSignal,
    /** It has gone from one name to another in the same folder, or in the same tree. */
    renamed: signal({ params: [FileEntry, FileEntry] }),
    /** The kernel has dropped events, so a folder has to be read afresh. */
    overflow: signal(),
    /** The path, or a folder of its tree, can't be watched for now. With no handler, the error is thrown from the loop. */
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
    return !monitor.isClosed && monitor.#watches.error === null && (monitor.#tree?.isWhole ?? true);
  }

  /** @internal Called when the path may have led elsewhere for a while, even if it leads to the same place now. */
  onRetrace: (() => void) | null = null;

  readonly #options: FileMonitorOptions = newOptions;
  #path: Raw = '';
  #client!: InotifyClient;
  #lifetime: Lifetime | null = null;
  #inotify!: InotifySource;
  #watches!: PathWatches;
  #reporter!: Reporter;
  #unclosed!: UnclosedFiles;
  /** If it is recursive, this tells of all that is in the folder. */
  #tree: WatchedTree | null = null;
  /** What the signals so far say is at the path. The watches are as of now, and so may be ahead of the events. */
  #kind: Kind = 'missing';
  /** The entries that were found in a new folder, whose own events may still come. */
  #found = new Set<Raw>();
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
    // The source is shared, but each monitor's handlers see the async context that it was made in.
    const scope = Object.assign(new AsyncResource('FileMonitor'), { hasRef: () => false });
    this.#client = {
      onEvent: (event) => scope.runInAsyncScope(this.#onEvent, this, event),
      onOverflow: () => scope.runInAsyncScope(this.#onOverflow, this),
      onMounts: (points) => scope.runInAsyncScope(this.#onMounts, this, points),
    };
    const inotify = (this.#inotify = InotifySource.of(context, this.priority));
    const lifetime = new Lifetime({ signal, owner, keepAlive: this.keepAlive }, inotify.lifetime);
    inotify.join(this.#client, (this.#lifetime = lifetime));
    if (lifetime.isOver) return;
    this.#reporter = {
      scope,
      lifetime,
      ignores: (path, isDirectory) => this.#ignores(path, isDirectory),
      tell: (name, path, isDirectory) => this.#tell(name, path, isDirectory),
      tellRenamed: (from, to, isDirectory) => this.#tellRenamed(from, to, isDirectory),
      fail: (error) => this.#fail(error),
    };
    this.#unclosed = new UnclosedFiles(this.#reporter, inotify);
    try {
      const { error, kind } = this.#retrace();
      if (error !== null) throw error;
      this.#kind = kind;
      if (recursive) this.#tree = new WatchedTree(this.#path, this.#reporter, inotify);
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

  /** @internal Calls `action` once, from the monitor's context and at its priority, unless it is closed first. */
  later(delay: number, action: () => void): AnySource {
    return this.#inotify.later(delay, this.#lifetime!, action);
  }

  #onEvent(event: InotifyEvent): void {
    const { watch, mask, name } = event;
    const watches = this.#watches;
    if (watch === watches.folderWatch && name !== '' && this.#tree === null) this.#onEntryEvent(event);

    if (this.isClosed || !watches.isTouchedBy(event)) return;
    if ((mask & In.ATTRIB) !== 0 ? watches.error !== null : name === '' || (mask & NAMING) !== 0)
      return this.#onPathEvent(event);
    const isOwnFile = this.#kind === 'file' && watches.isLeaf(watch, name);
    if (isOwnFile || (watch === watches.folderWatch && name === '')) this.#tellSelf(contentSignal(mask));
  }

  /** For a monitor that is not recursive, and so keeps no list of the entries. */
  #onEntryEvent({ mask, name, newName }: InotifyEvent): void {
    const isDirectory = (mask & In.ISDIR) !== 0;
    const pathOf = (name: Raw | null): Raw | null =>
      name === null || this.#ignores(`${this.#path}/${name}`, isDirectory) ? null : `${this.#path}/${name}`;
    const [path, newPath] = [pathOf(name), pathOf(newName)];
    const wasFound = (mask & NAMING) !== 0 && this.#found.delete(name);

    if (path === null) {
      if (newPath !== null) tellArrival(this.#reporter, newPath, isDirectory);
    } else if ((mask & NAMING) === 0) {
      this.#tell(contentSignal(mask), path, isDirectory);
    } else if (newPath !== null) {
      tellRenamed(this.#reporter, path, newPath, isDirectory);
    } else if ((mask & In.MOVED_TO) !== 0) {
      tellArrival(this.#reporter, path, isDirectory);
    } else if ((mask & In.CREATE) === 0) {
      this.#tell('deleted', path, isDirectory);
    } else if (!wasFound) {
      this.#tell('created', path, isDirectory);
    }
  }

  #onPathEvent({ watch, mask, name, newName }: InotifyEvent): void {
    const before = this.#watches;
    const after = this.#retrace();
    const isDirectory = (mask & In.ISDIR) !== 0;
    const leaves = before.isLeaf(watch, name) && (mask & (In.DELETE | In.MOVED_FROM)) !== 0;
    const arrives = before.isLeaf(watch, newName ?? name) && !leaves;
    if (newName !== null && (leaves || arrives)) {
      const self = FileEntry.at(this.#path, isDirectory, true);
      const other = FileEntry.at(`${before.leaf!.folder}/${leaves ? newName : name}`, isDirectory);
      this.#guard(() => this.emit('renamed', leaves ? self : other, leaves ? other : self));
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
    const { folderWatch } = this.#watches;
    this.#found.clear();
    this.#unclosed.expectNoClose();
    this.#retrace();
    this.#guard(() => this.emit('overflow'));
    this.#catchUp(folderWatch);
  }

  #onMounts(points: Raw[]): void {
    const { folderWatch } = this.#watches;
    if (!this.#dependsOn(points)) return;
    this.#retrace();
    this.#catchUp(folderWatch);
  }

  /** Whether a mount at one of these places changes what the monitor sees. */
  #dependsOn(points: Raw[]): boolean {
    const { places, folder } = this.#watches;
    const tree = this.#options.recursive ? folder : null;
    return points.some((point) => places.has(point) || (tree !== null && isBelow(point, tree)));
  }

  #recheckSoon(): void {
    if (this.isClosed) return;
    this.#recheck?.destroy();
    this.#recheck = this.later(PAIRING_TIME, () => {
      if (this.#kind === 'missing' && this.#retrace().kind !== 'missing') this.#catchUp(null);
    });
  }

  /** Walks the path again, and watches what is on the way now. */
  #retrace(): PathWatches {
    const inotify = this.#inotify;
    const before = this.#watches;
    // The mount table may be long, and a file's save by a rename gives no reason to read it again.
    if (inotify.followsMounts) this.#trace();
    else if (this.#kind !== 'file' || !this.#trace().isSameWayToFile(before)) this.#traceWithMounts();
    inotify.keepOnly(this.#client, this.#watches.steps);
    this.#tree?.readAgain();
    this.onRetrace?.();
    return this.#watches;
  }

  #trace(): PathWatches {
    return (this.#watches = PathWatches.trace(this.#path, (folder, mask) =>
      this.#inotify.watch(this.#client, toBytes(folder || '/'), mask),
    ));
  }

  /** The table is opened first, so that no unmount falls in between, and kept only for a path that has a mount on it. */
  #traceWithMounts(): void {
    const inotify = this.#inotify;
    const mounts = MountTable.open();
    this.#trace();
    this.#guard(() => mounts !== null && this.#dependsOn(mounts.points) && inotify.followMounts(mounts));
    if (!inotify.followsMounts) mounts?.close();
  }

  /** With no events to go by, tells the difference between what was at the path and what is. */
  #catchUp(oldFolderWatch: number | null): void {
    const { kind, folderWatch, error } = this.#watches;
    if (error !== null) return this.#fail(error);
    if (kind === 'folder' && this.#kind === 'folder' && folderWatch === oldFolderWatch) return;
    if (kind !== 'file' || this.#kind !== 'file') this.#tellGone();
    if (kind === 'file') this.#tellNewFile();
    if (kind === 'folder') this.#tellNewFolder();
  }

  #tellGone(): void {
    this.#tree?.removeAll();
    if (this.#kind !== 'missing') this.#tellSelf('deleted');
    this.#unclosed.clear();
    this.#kind = 'missing';
    this.#found.clear();
  }

  #tellNewFile(): void {
    const isReplaced = this.#kind === 'file';
    this.#kind = 'file';
    this.#tellSelf(isReplaced ? 'changed' : 'created');
    this.#tellSelf('changesDone');
  }

  /** What was put in it before it was watched has no events. */
  #tellNewFolder(): void {
    this.#kind = 'folder';
    if (this.#tree !== null) {
      this.#tellSelf('created');
      return this.#tree.restart();
    }
    let entries;
    try {
      entries = readFolder(this.#path);
    } catch (error) {
      this.#fail(error as Error);
    }
    this.#found = new Set(entries?.keys());
    this.#tellSelf('created');
    for (const [name, isDirectory] of entries ?? []) {
      const path = `${this.#path}/${name}`;
      if (!this.#ignores(path, isDirectory)) tellArrival(this.#reporter, path, isDirectory);
    }
  }

  #tellSelf(name: FileSignal): void {
    this.#tell(name, this.#path, this.#kind === 'folder');
  }

  #tell(name: FileSignal, path: Raw, isDirectory: boolean): void {
    this.#guard(() => {
      if (!isDirectory) this.#unclosed.note(name, path);
      this.emit(name, FileEntry.at(path, isDirectory, path === this.#path));
    });
  }

  #tellRenamed(from: Raw, to: Raw, isDirectory: boolean): void {
    this.#unclosed.noteRenamed(from, to, isDirectory);
    this.#guard(() => this.emit('renamed', FileEntry.at(from, isDirectory), FileEntry.at(to, isDirectory)));
  }

  #ignores(path: Raw, isDirectory: boolean): boolean {
    const { ignore } = this.#options;
    return ignore !== undefined && Boolean(this.#guard(() => ignore(FileEntry.at(path, isDirectory))));
  }

  #fail(error: Error): void {
    this.#guard(() => {
      if (!this.hasHandlerPending('error')) throw error;
      this.emit('error', error);
    });
  }

  /** A handler's exception leaves the loop from a source of its own, so that no monitor loses an event by it. */
  #guard(action: () => unknown): unknown {
    if (this.isClosed) return undefined;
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
