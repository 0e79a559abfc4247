// One inotify descriptor for all monitors of a context and priority, since a user may have as few as 128.
import { markClasses } from '../base/class-marks.js';
import { readFd } from '../channel/descriptors.js';
import { addSource } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { Lifetime } from '../loop/lifetime.js';
import type { MainContext } from '../loop/main-context.js';
import { type AnySource, Source } from '../loop/source.js';
import { pauseAdd } from '../sources/pause.js';
import { addon } from '../system/addon.js';
import { CLOCK_IDS } from '../system/clock.js';
import { Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import type { Raw } from '../system/raw-names.js';
import type { MountTable } from './mount-table.js';

/** The bits of inotify(7). */
export const In = {
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  DELETE_SELF: 0x400,
  MOVE_SELF: 0x800,
  UNMOUNT: 0x2000,
  Q_OVERFLOW: 0x4000,
  IGNORED: 0x8000,
  ONLYDIR: 0x1000000,
  DONT_FOLLOW: 0x2000000,
  EXCL_UNLINK: 0x4000000,
  MASK_ADD: 0x20000000,
  ISDIR: 0x40000000,
} as const;

/** The events that change which names a folder has. */
export const NAMING = In.CREATE | In.DELETE | In.MOVED_FROM | In.MOVED_TO;

/** How many milliseconds the first half of a rename waits for the second, which never comes for a move to elsewhere. */
export const PAIRING_TIME = 20;

const HEADER_SIZE = 16;
const LONGEST_EVENT = HEADER_SIZE + 256;

export interface InotifyEvent {
  readonly watch: number;
  readonly mask: number;
  /** Empty for the watched folder itself. */
  readonly name: Raw;
  /** For a rename within the folder, the new name. Its `MOVED_TO` is then not delivered. */
  newName: Raw | null;
  /** For a move to another watched folder, the `MOVED_TO`, which is delivered later. */
  arrival: InotifyEvent | null;
}

interface QueuedEvent extends InotifyEvent {
  readonly cookie: number;
  readonly serial: number;
  /** When the kernel's queue had last been read to its end, on the clock of files' times. */
  readonly emptiedAt: number;
}

/** Its functions must not throw. */
export interface InotifyClient {
  onEvent(event: InotifyEvent): void;
  /** No event from before `since` was lost. That is a time as files have them. */
  onOverflow(since: number): void;
  /** Gets the places where something has been mounted or unmounted, once `followMounts()` has been called. */
  onMounts?(points: Raw[]): void;
}

/** Work that waits its turn among the events. It must not throw. */
type Job = () => void;

interface Membership {
  /** Events up to this one happened before it joined. */
  readonly since: number;
  readonly watches: Set<number>;
  /** The audience of every watch that it alone has, so that a tree needs no set for each folder. */
  readonly alone: Set<InotifyClient>;
}

const instances = new WeakMap<MainContext, Map<number, InotifySource>>();

/** The true wall clock, which no `TestClock` stops. */
const fileTime = (): number => addon.clockRead(CLOCK_IDS.wall);

function limitError(errno: number, syscall: string, detail: string, setting: string): Error {
  const error = systemError(errno, syscall, detail);
  error.message += ` (the limit may be raised with the sysctl fs.inotify.${setting})`;
  return error;
}

/** An error shaped like those of `node:fs` for a path. */
export function pathError(errno: number, syscall: string, path: Buffer): NodeJS.ErrnoException {
  const text = path.toString();
  const error =
    errno === -Errno.ENOSPC
      ? limitError(errno, syscall, `'${text}': too many inotify watches`, 'max_user_watches')
      : systemError(errno, syscall, `'${text}'`);
  return Object.assign(error, { path: text });
}

/** Reads the events, pairs the halves of renames, and hands each event to the clients that watch its folder. */
export class InotifySource extends Source {
  /** The parent of its clients' lifetimes. */
  readonly lifetime = Lifetime.of(this);
  readonly #descriptor: OwnedFd;
  readonly #buffer = Buffer.allocUnsafeSlow(65536);
  readonly #clients = new Map<InotifyClient, Membership>();
  readonly #audiences = new Map<number, Set<InotifyClient>>();
  /** The first halves of renames in the queue, by cookie. */
  readonly #unpaired = new Map<number, QueuedEvent>();
  #queue: (QueuedEvent | Job)[] = [];
  #jobs: Job[] = [];
  #mounts: MountTable | null = null;
  #serial = 0;
  #emptiedAt = fileTime();
  /** The events up to this one have waited long enough for a second half. */
  #waitedUpTo = 0;
  #isPausing = false;
  #isDelivering = false;

  private constructor() {
    super();
    const fd = addon.inotifyInit();
    if (fd === -Errno.EMFILE)
      throw limitError(fd, 'inotify_init1', 'or too many inotify instances', 'max_user_instances');
    if (fd < 0) throw systemError(fd, 'inotify_init1');
    this.#descriptor = new OwnedFd(fd);
    this.addUnixFd(fd, IOCondition.IN);
    this.name = 'file monitors';
  }

  /** The one of a context and priority. It ends with its last client, so the caller must `join()` it. */
  static of(context: MainContext, priority: number): InotifySource {
    const byPriority = instances.get(context) ?? new Map<number, InotifySource>();
    instances.set(context, byPriority);
    if (byPriority.get(priority)?.isDestroyed ?? true)
      byPriority.set(
        priority,
        addSource(new InotifySource(), () => true, { context, priority }),
      );
    return byPriority.get(priority)!;
  }

  join(client: InotifyClient, lifetime: Lifetime): void {
    while (this.#read());
    if (this.#queue.length > 0) this.readyTime = 0;
    this.#clients.set(client, { since: this.#serial, watches: new Set(), alone: new Set([client]) });
    lifetime.onEnd(() => {
      // Closing the descriptor gives up all its watches at once.
      if (this.#clients.size === 1) this.destroy();
      if (!this.isDestroyed) this.keepOnly(client, new Set());
      this.#clients.delete(client);
    });
  }

  /** Has `client` told of at least the events in `mask` on a folder, and returns the number that they will carry. */
  watch(client: InotifyClient, path: Buffer, mask: number): number {
    const flags = In.ONLYDIR | In.DONT_FOLLOW | In.EXCL_UNLINK | In.MASK_ADD;
    const watch = addon.inotifyAddWatch(this.#descriptor.fd, path, mask | flags);
    if (watch < 0) throw pathError(watch, 'inotify_add_watch', path);
    const { watches, alone } = this.#clients.get(client)!;
    if (watches.has(watch)) return watch;
    watches.add(watch);
    const others = this.#audiences.get(watch);
    this.#audiences.set(watch, others ? (others.size === 1 ? new Set(others) : others).add(client) : alone);
    return watch;
  }

  /** Undoes `watch()`, however often that was called for the folder. */
  unwatch(client: InotifyClient, watch: number): void {
    this.#clients.get(client)!.watches.delete(watch);
    const audience = this.#audiences.get(watch)!;
    if (audience.size > 1) return void audience.delete(client);
    this.#audiences.delete(watch);
    addon.inotifyRemoveWatch(this.#descriptor.fd, watch);
  }

  /** Gives up the client's other watches. */
  keepOnly(client: InotifyClient, wanted: { has(watch: number): boolean }): void {
    for (const watch of this.#clients.get(client)!.watches)
      if (!wanted.has(watch)) this.unwatch(client, watch);
  }

  /**
   * Runs a job in a later iteration, once the events up to that iteration have been delivered. What the job finds on
   * the disk is then what the events have led its client to expect, and no handler of a monitor is running.
   */
  afterEvents(job: Job): void {
    this.#jobs.push(job);
    this.readyTime = 0;
  }

  /** Calls `action` once, after a pause, from its context and at its priority. */
  later(delay: number, owner: Lifetime, action: () => unknown): AnySource {
    const { context, priority } = this;
    return pauseAdd(delay, () => void action(), { context: context!, priority, owner, keepAlive: false });
  }

  get followsMounts(): boolean {
    return this.#mounts !== null;
  }

  /** Takes over the table, and tells the clients of its changes from now on. */
  followMounts(mounts: MountTable): void {
    this.addUnixFd(mounts.fd, IOCondition.PRI);
    this.#mounts = mounts;
  }

  protected override dispatch(): boolean {
    const jobs = this.#jobs.splice(0);
    while (this.#read() && jobs.length > 0);
    for (const job of jobs) this.#queue.push(job);

    const waiting = this.#queue.findIndex(
      (it) =>
        typeof it !== 'function' && this.#unpaired.get(it.cookie) === it && it.serial > this.#waitedUpTo,
    );
    const due = this.#queue;
    this.#queue = waiting < 0 ? [] : due.splice(waiting);
    this.readyTime = -1;
    if (waiting >= 0) this.#pauseForPairs();
    this.#isDelivering = true;

    if (this.#mounts !== null && this.queryUnixFd(this.#mounts.fd) !== 0) {
      const points = this.#mounts.changes();
      for (const client of this.#clients.keys()) if (!this.isDestroyed) client.onMounts?.(points);
    }
    for (const next of due) {
      if (this.isDestroyed) break;
      if (typeof next === 'function') next();
      else this.#deliver(next);
    }
    this.#isDelivering = false;
    return true;
  }

  protected override finalize(): void {
    this.#descriptor.release();
    this.#mounts?.close();
  }

  #pauseForPairs(): void {
    if (this.#isPausing) return;
    this.#isPausing = true;
    const serial = this.#serial;
    this.later(PAIRING_TIME, this.lifetime, () => {
      this.#isPausing = false;
      this.#waitedUpTo = serial;
      if (this.#isDelivering) this.readyTime = 0;
      else this.dispatch();
    });
  }

  #deliver(event: QueuedEvent): void {
    if (event.cookie !== 0) this.#unpaired.delete(event.cookie);
    const isOverflow = (event.mask & In.Q_OVERFLOW) !== 0;
    for (const client of [
      ...(isOverflow ? this.#clients.keys() : (this.#audiences.get(event.watch) ?? [])),
    ]) {
      const membership = this.#clients.get(client);
      if (membership === undefined || event.serial <= membership.since || this.isDestroyed) continue;
      if (isOverflow) client.onOverflow(event.emptiedAt);
      else client.onEvent(event);
    }
  }

  /** Queues one buffer of events, and returns whether more may be waiting. */
  #read(): boolean {
    const buffer = this.#buffer;
    const startedAt = fileTime();
    const size = readFd(this.#descriptor.fd, buffer) ?? 0;
    for (let offset = 0; offset < size;) {
      const start = offset + HEADER_SIZE;
      const length = buffer.readUInt32LE(offset + 12);
      this.#enqueue({
        watch: buffer.readInt32LE(offset),
        mask: buffer.readUInt32LE(offset + 4),
        cookie: buffer.readUInt32LE(offset + 8),
        name: length === 0 ? '' : buffer.toString('latin1', start, buffer.indexOf(0, start)),
        newName: null,
        arrival: null,
        serial: ++this.#serial,
        emptiedAt: Math.min(this.#emptiedAt, startedAt),
      });
      offset = start + length;
    }
    const isFull = size > buffer.length - LONGEST_EVENT;
    if (!isFull) this.#emptiedAt = startedAt;
    return isFull;
  }

  #enqueue(event: QueuedEvent): void {
    if ((event.mask & In.MOVED_FROM) !== 0) this.#unpaired.set(event.cookie, event);
    const from = (event.mask & In.MOVED_TO) !== 0 ? this.#unpaired.get(event.cookie) : undefined;
    if (from !== undefined) this.#unpaired.delete(event.cookie);
    if (from?.watch === event.watch) return void (from.newName = event.name);
    if (from !== undefined) from.arrival = event;
    this.#queue.push(event);
  }
}

markClasses({ InotifySource });
