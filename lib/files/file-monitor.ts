// FileMonitor as programs see it: its properties, options and signals.
import { isAsyncFunction } from 'node:util/types';
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import { Lifetime, LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import { GObject } from '../object/object.js';
import { Param } from '../object/param.js';
import type { InitialValues } from '../object/typing.js';
import { signal } from '../signal/spec.js';
import { absolutePath } from '../system/raw-names.js';
import { Type } from '../type/type.js';
import { checkPermission, FileEntry } from './file-entry.js';
import { InotifySource } from './inotify.js';
import { MonitorCore } from './monitor-core.js';
import { newOptions, withNewOptions } from './new-options.js';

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

/** @internal */
export let coreOf: (monitor: FileMonitor) => MonitorCore;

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
    if (!(#core in Object(monitor))) throw mustBe('monitor', 'a FileMonitor', monitor);
    const wait = new Lifetime(checkOptions('FileMonitor.whenWatching()', options, LIFETIME_OPTIONS));
    const core = monitor.#core;
    const reading = new Lifetime({ owner: wait, keepAlive: options.keepAlive }, core?.lifetime);
    if (core === null) reading.end();
    else core.endWhenRead(reading);
    await wait.until(new Promise<void>((resolve) => reading.onEnd(resolve)));
    wait.end();
    return core?.isWhole ?? false;
  }

  static {
    coreOf = (monitor) => monitor.#core!;
  }

  readonly #options: FileMonitorOptions = newOptions;
  #core: MonitorCore | null = null;

  protected override constructed(): void {
    super.constructed();
    const { ignore, signal, owner } = this.#options;
    // Its promise would count as true, for every entry.
    if (isAsyncFunction(ignore))
      throw mustBe("Option 'ignore' of FileMonitor.new()", 'a function that is not async', ignore);
    const path = absolutePath(this.path);
    checkPermission(path);
    const context = this.context ?? MainContext.threadDefault();
    if (!(context instanceof MainContext)) throw mustBe('context', 'a MainContext', context);
    const inotify = InotifySource.of(context, this.priority);
    const lifetime = new Lifetime({ signal, owner, keepAlive: this.keepAlive }, inotify.lifetime);
    this.#core = new MonitorCore(this, path, inotify, lifetime, this.#options);
    try {
      if (!lifetime.isOver) this.#core.start();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Whether it has stopped: by `close()`, by being disposed, at an abort, or with its owner or context. */
  get isClosed(): boolean {
    return this.#core?.lifetime.isOver ?? true;
  }

  /** Stops it. No signal follows. Doing so again is harmless. */
  close(): void {
    this.#core?.lifetime.end();
  }

  protected override dispose(): void {
    this.close();
    super.dispose();
  }
}

markClasses({ FileMonitor });
