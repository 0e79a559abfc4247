import { AsyncResource } from 'node:async_hooks';
import { mustBe } from '../base/errors.js';
import { MainContext } from '../loop/main-context.js';
import type { AnySource } from '../loop/source.js';
import { GObject } from '../object/object.js';
import { Param } from '../object/param.js';
import { signal } from '../signal/spec.js';
import { timeoutAdd } from '../sources/timeout.js';
import { absolutePath, type Raw } from '../system/raw-names.js';
import { Type } from '../type/type.js';
import { FileEntry, readFolder } from './file-entry.js';
import { In, type InotifyClient, type InotifyEvent, InotifySource, PAIRING_TIME } from './inotify.js';
import { type Kind, NAMING, Route } from './path-watches.js';

/** What `FileMonitor` and `DirectoryList` are made with. */
export const monitorProperties = {
  /** What to watch. A relative path starts at the working folder of the moment. */
  path: Param.pointer({ default: '' as string | Uint8Array | URL, constructOnly: true }),
  /** The context that emits the signals. The default, null, stands for `MainContext.threadDefault()`. */
  context: Param.pointer({ default: null as MainContext | null, constructOnly: true }),
  /** The priority at which it does so. */
  priority: Param.int({ constructOnly: true }),
  /** Whether it keeps the process alive until it is closed, on the default context. The default is true. */
  keepAlive: Param.boolean({ default: true, constructOnly: true }),
};

const fileSignal = signal({ params: [FileEntry] });

type FileSignal = 'created' | 'changed' | 'changesDone' | 'attributesChanged' | 'deleted';

/**
 * Reports what happens to a file, or to a folder and the entries directly in it. It follows the path and not the
 * inode, so the path may be missing, replaced, or deleted and made again. It runs until it is closed or disposed.
 */
export class FileMonitor extends GObject.with({
  properties: monitorProperties,
  signals: {
    /** It has been made, or moved here from elsewhere. */
    created: fileSignal,
    /** It has been written to. For the monitored file itself, also: another has taken its place. */
    changed: fileSignal,
    /** A writer has closed it, or it has arrived whole. Every save ends with this. */
    changesDone: fileSignal,
    /** Its permissions, owner, times or extended attributes have changed. */
    attributesChanged: fileSignal,
    /** It has been deleted, or moved away. */
    deleted: fileSignal,
    /** It has gone from one name to another in the same folder. */
    renamed: signal({ params: [FileEntry, FileEntry] }),
    /** The kernel has dropped events, so a folder has to be read afresh. */
    overflow: signal(),
    /** The path can't be watched any further for now. With no handler, the error is thrown from the loop. */
    error: signal({ params: [Type.POINTER as Type<Error>] }),
  },
}) {
  /** @internal Called when the path may have led elsewhere for a while, even if it leads to the same place now. */
  onRetrace: (() => void) | null = null;

  #path: Raw = '';
  #context!: MainContext;
  /** A copy, since a property can't be read once a handler has finalized the monitor. */
  #priority = 0;
  #client!: InotifyClient;
  #inotify: InotifySource | null = null;
  #route!: Route;
  /** What the signals so far say is at the path. The route is as of now, and so may be ahead of the events. */
  #kind: Kind = 'missing';
  /** The entries that were found in a new folder, whose own events may still come. */
  #found = new Set<Raw>();
  #recheck: AnySource | null = null;

  protected override constructed(): void {
    super.constructed();
    this.#path = absolutePath(this.path);
    this.#priority = this.priority;
    this.#context = this.context ?? MainContext.threadDefault();
    if (!(this.#context instanceof MainContext)) throw mustBe('context', 'a MainContext', this.context);
    // The source is shared, but each monitor's handlers see the async context that it was made in.
    const scope = new AsyncResource('FileMonitor');
    this.#client = {
      keepAlive: this.keepAlive,
      onEvent: (event) => scope.runInAsyncScope(this.#onEvent, this, event),
      onOverflow: () => scope.runInAsyncScope(this.#onOverflow, this),
    };
    this.#inotify = InotifySource.join(this.#client, this.#context, this.priority);
    const { error, kind } = this.#retrace();
    this.#kind = kind;
    if (error === null) return;
    this.close();
    throw error;
  }

  /** Whether it has stopped: by `close()`, by being disposed, or with its context. */
  get isClosed(): boolean {
    return this.#inotify?.isDestroyed ?? true;
  }

  /** Stops it. No signal follows. Doing so again is harmless. */
  close(): void {
    this.#recheck?.destroy();
    this.#inotify?.leave(this.#client);
    this.#inotify = null;
  }

  protected override dispose(): void {
    this.close();
    super.dispose();
  }

  /** @internal */
  get rawPath(): Raw {
    return this.#path;
  }

  /** @internal Calls `action` once, from the monitor's context and at its priority. */
  later(delay: number, action: () => void): AnySource {
    return timeoutAdd(delay, () => void action(), { context: this.#context, priority: this.#priority });
  }

  #onEvent(event: InotifyEvent): void {
    const { watch, mask, name } = event;
    const route = this.#route;
    if (watch === route.folderWatch && name !== '') this.#onEntryEvent(event);

    if (this.isClosed || !route.isTouchedBy(event)) return;
    if ((mask & In.ATTRIB) !== 0 ? route.error !== null : name === '' || (mask & NAMING) !== 0)
      return this.#onRouteEvent(event);
    const isOwnFile = this.#kind === 'file' && route.isLeaf(watch, name);
    if (isOwnFile || (watch === route.folderWatch && name === '')) this.#tellSelf(contentSignal(mask));
  }

  #onEntryEvent({ mask, name, newName }: InotifyEvent): void {
    const isDirectory = (mask & In.ISDIR) !== 0;
    const file = FileEntry.at(`${this.#path}/${name}`, isDirectory);
    if ((mask & NAMING) === 0) return this.#tell(contentSignal(mask), file);

    const wasFound = this.#found.delete(name);
    if (newName !== null) {
      const renamed = FileEntry.at(`${this.#path}/${newName}`, isDirectory);
      this.#guard(() => this.emit('renamed', file, renamed));
      if (!isDirectory) this.#tell('changesDone', renamed);
    } else if ((mask & In.MOVED_TO) !== 0) {
      this.#tellArrival(file);
    } else if ((mask & In.CREATE) === 0) {
      this.#tell('deleted', file);
    } else if (!wasFound) {
      this.#tell('created', file);
    }
  }

  #onRouteEvent({ watch, mask, name, newName }: InotifyEvent): void {
    const before = this.#route;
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
    const { folderWatch } = this.#route;
    this.#found.clear();
    this.#retrace();
    this.#guard(() => this.emit('overflow'));
    this.#catchUp(folderWatch);
  }

  #recheckSoon(): void {
    if (this.isClosed) return;
    this.#recheck?.destroy();
    this.#recheck = this.later(PAIRING_TIME, () => {
      if (this.#kind === 'missing' && this.#retrace().kind !== 'missing') this.#catchUp(null);
    });
  }

  #retrace(): Route {
    const inotify = this.#inotify!;
    this.#route = Route.trace(this.#path, (folder, mask) => inotify.watch(this.#client, folder, mask));
    inotify.keepOnly(this.#client, this.#route.steps);
    this.onRetrace?.();
    return this.#route;
  }

  /** With no events to go by, tells the difference between what was at the path and what is. */
  #catchUp(oldFolderWatch: number | null): void {
    const { kind, folderWatch, error } = this.#route;
    if (error !== null) return this.#fail(error);
    if (kind === 'folder' && this.#kind === 'folder' && folderWatch === oldFolderWatch) return;
    if (kind !== 'file' || this.#kind !== 'file') this.#tellGone();
    if (kind === 'file') this.#tellNewFile();
    if (kind === 'folder') this.#tellNewFolder();
  }

  #tellGone(): void {
    if (this.#kind !== 'missing') this.#tellSelf('deleted');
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
    let entries;
    try {
      entries = readFolder(this.#path);
    } catch (error) {
      this.#fail(error as Error);
    }
    this.#found = new Set(entries?.keys());
    this.#tellSelf('created');
    for (const [name, isDirectory] of entries ?? [])
      this.#tellArrival(FileEntry.at(`${this.#path}/${name}`, isDirectory));
  }

  #tellArrival(file: FileEntry): void {
    const { isDirectory } = file;
    this.#tell('created', file);
    if (!isDirectory) this.#tell('changesDone', file);
  }

  #tellSelf(name: FileSignal): void {
    this.#tell(name, FileEntry.at(this.#path, this.#kind === 'folder', true));
  }

  #tell(name: FileSignal, file: FileEntry): void {
    this.#guard(() => this.emit(name, file));
  }

  #fail(error: Error): void {
    this.#guard(() => {
      if (!this.hasHandlerPending('error')) throw error;
      this.emit('error', error);
    });
  }

  /** A handler's exception leaves the loop from a source of its own, so that no monitor loses an event by it. */
  #guard(emit: () => void): void {
    if (this.isClosed) return;
    try {
      emit();
    } catch (error) {
      const rethrow = (): never => {
        throw error;
      };
      if (this.#context.isDisposed) process.nextTick(rethrow);
      else this.later(0, rethrow);
    }
  }
}

function contentSignal(mask: number): FileSignal {
  if ((mask & In.MODIFY) !== 0) return 'changed';
  return (mask & In.CLOSE_WRITE) !== 0 ? 'changesDone' : 'attributesChanged';
}
