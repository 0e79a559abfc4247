// One inotify descriptor for all monitors of a context and priority, since a user may have as few as 128.
import { readFd } from '../io/descriptors.js';
import { IOCondition } from '../loop/io-condition.js';
import type { MainContext } from '../loop/main-context.js';
import { Source } from '../loop/source.js';
import { addon } from '../system/addon.js';
import { Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { type Raw, toBytes, toText } from '../system/raw-names.js';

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
  Q_OVERFLOW: 0x4000,
  IGNORED: 0x8000,
  ONLYDIR: 0x1000000,
  DONT_FOLLOW: 0x2000000,
  EXCL_UNLINK: 0x4000000,
  MASK_ADD: 0x20000000,
  ISDIR: 0x40000000,
} as const;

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
}

interface QueuedEvent extends InotifyEvent {
  readonly cookie: number;
  readonly serial: number;
  readonly readAt: number;
}

/** Its functions must not throw. */
export interface InotifyClient {
  readonly keepAlive: boolean;
  onEvent(event: InotifyEvent): void;
  onOverflow(): void;
}

interface Membership {
  /** Events up to this one happened before it joined. */
  readonly since: number;
  readonly watches: Set<number>;
}

const instances = new WeakMap<MainContext, Map<number, InotifySource>>();

function limitError(errno: number, syscall: string, detail: string, setting: string): Error {
  const error = systemError(errno, syscall, detail);
  error.message += ` (the limit may be raised with the sysctl fs.inotify.${setting})`;
  return error;
}

export class InotifySource extends Source {
  readonly #descriptor: OwnedFd;
  readonly #buffer = Buffer.allocUnsafeSlow(65536);
  readonly #clients = new Map<InotifyClient, Membership>();
  readonly #audiences = new Map<number, Set<InotifyClient>>();
  /** The first halves of renames in the queue, by cookie. */
  readonly #unpaired = new Map<number, QueuedEvent>();
  #queue: QueuedEvent[] = [];
  #serial = 0;
  #holders = 0;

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

  static join(client: InotifyClient, context: MainContext, priority: number): InotifySource {
    const byPriority = instances.get(context) ?? new Map<number, InotifySource>();
    instances.set(context, byPriority);
    const shared = byPriority.get(priority);
    const source = shared === undefined || shared.isDestroyed ? new InotifySource() : shared;
    if (source === shared) {
      while (source.#read());
    } else {
      try {
        source.priority = priority;
        source.attach(context);
      } catch (error) {
        source.destroy();
        throw error;
      }
      byPriority.set(priority, source);
    }
    if (source.#queue.length > 0) source.readyTime = 0;
    source.#clients.set(client, { since: source.#serial, watches: new Set() });
    source.#hold(client.keepAlive ? 1 : 0);
    return source;
  }

  leave(client: InotifyClient): void {
    if (this.isDestroyed) return;
    this.keepOnly(client, new Set());
    this.#clients.delete(client);
    this.#hold(client.keepAlive ? -1 : 0);
    if (this.#clients.size === 0) this.destroy();
  }

  /** Has `client` told of at least the events in `mask` on a folder, and returns the number that they will carry. */
  watch(client: InotifyClient, folder: Raw, mask: number): number {
    const path = folder || '/';
    const flags = In.ONLYDIR | In.DONT_FOLLOW | In.EXCL_UNLINK | In.MASK_ADD;
    const watch = addon.inotifyAddWatch(this.#descriptor.fd, toBytes(path), mask | flags);
    if (watch < 0) {
      const detail = `'${toText(path)}'`;
      const error =
        watch === -Errno.ENOSPC
          ? limitError(watch, 'inotify_add_watch', `${detail}: too many inotify watches`, 'max_user_watches')
          : systemError(watch, 'inotify_add_watch', detail);
      throw Object.assign(error, { path: toText(path) });
    }
    this.#audiences.set(watch, (this.#audiences.get(watch) ?? new Set()).add(client));
    this.#clients.get(client)!.watches.add(watch);
    return watch;
  }

  /** Gives up the client's other watches. */
  keepOnly(client: InotifyClient, wanted: { has(watch: number): boolean }): void {
    const { watches } = this.#clients.get(client)!;
    for (const watch of watches) {
      if (wanted.has(watch)) continue;
      watches.delete(watch);
      const audience = this.#audiences.get(watch)!;
      audience.delete(client);
      if (audience.size > 0) continue;
      this.#audiences.delete(watch);
      addon.inotifyRemoveWatch(this.#descriptor.fd, watch);
    }
  }

  protected override dispatch(): boolean {
    const now = performance.now();
    this.#read();
    const waiting = this.#queue.findIndex(
      (event) => this.#unpaired.get(event.cookie) === event && now < event.readAt + PAIRING_TIME,
    );
    const due = this.#queue;
    this.#queue = waiting < 0 ? [] : due.splice(waiting);
    this.readyTime = waiting < 0 ? -1 : this.#queue[0].readAt + PAIRING_TIME;
    for (const event of due) {
      if (this.isDestroyed) break;
      this.#deliver(event);
    }
    return true;
  }

  protected override finalize(): void {
    this.#descriptor.release();
  }

  #deliver(event: QueuedEvent): void {
    if (event.cookie !== 0) this.#unpaired.delete(event.cookie);
    const isOverflow = (event.mask & In.Q_OVERFLOW) !== 0;
    for (const client of [
      ...(isOverflow ? this.#clients.keys() : (this.#audiences.get(event.watch) ?? [])),
    ]) {
      const membership = this.#clients.get(client);
      if (membership === undefined || event.serial <= membership.since || this.isDestroyed) continue;
      if (isOverflow) client.onOverflow();
      else client.onEvent(event);
    }
  }

  /** Queues one buffer of events, and returns whether more may be waiting. */
  #read(): boolean {
    const buffer = this.#buffer;
    const size = readFd(this.#descriptor.fd, buffer) ?? 0;
    const readAt = performance.now();
    for (let offset = 0; offset < size;) {
      const start = offset + HEADER_SIZE;
      const length = buffer.readUInt32LE(offset + 12);
      this.#enqueue({
        watch: buffer.readInt32LE(offset),
        mask: buffer.readUInt32LE(offset + 4),
        cookie: buffer.readUInt32LE(offset + 8),
        name: length === 0 ? '' : buffer.toString('latin1', start, buffer.indexOf(0, start)),
        newName: null,
        serial: ++this.#serial,
        readAt,
      });
      offset = start + length;
    }
    return size > buffer.length - LONGEST_EVENT;
  }

  #enqueue(event: QueuedEvent): void {
    if ((event.mask & In.MOVED_FROM) !== 0) this.#unpaired.set(event.cookie, event);
    const from = (event.mask & In.MOVED_TO) !== 0 ? this.#unpaired.get(event.cookie) : undefined;
    if (from !== undefined) this.#unpaired.delete(event.cookie);
    if (from?.watch === event.watch) from.newName = event.name;
    else this.#queue.push(event);
  }

  #hold(change: number): void {
    this.#holders += change;
    this.keepAlive = this.#holders > 0;
  }
}
