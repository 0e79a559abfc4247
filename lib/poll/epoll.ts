// One epoll descriptor, kept in step with the watches on each descriptor number.
import { addon } from '../system/addon.js';
import { EPOLL_ADD, EPOLL_DELETE, EPOLL_MODIFY } from '../system/calls/polling.js';
import { checked, Errno } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { isStandIn } from './closed-fds.js';
import type { Watch } from './watch.js';

const NONE = -1;

/** A descriptor number and all that watch it, since epoll takes each only once. */
export class Entry {
  /** Replaced at each change, so that it takes no more memory than it needs. */
  watches: readonly Watch[] = [];
  /** The events that epoll has for it, or NONE. */
  events = NONE;
  /** Tells this registration from earlier ones under the same number. */
  tag = 0;
  /** Minus the errno with which epoll refused it, or 0. */
  refusal = 0;

  constructor(readonly fd: number) {}

  forget(): void {
    this.events = NONE;
    this.refusal = 0;
  }

  get isRegistered(): boolean {
    return this.events !== NONE;
  }

  /** Whether the kernel tells each of its changes to one poll only, as for the mount table. */
  get reportsOnce(): boolean {
    return this.refusal === -Errno.EOPNOTSUPP;
  }

  /** Whether it may turn ready with no sign on the epoll descriptor. A plain file or a closed descriptor never changes. */
  get isUnannounced(): boolean {
    return this.refusal !== 0 && this.refusal !== -Errno.EPERM && this.refusal !== -Errno.EBADF;
  }
}

export class Epoll {
  /** After `wait()`: rows of descriptor, tag and revents. */
  results = new Int32Array(3 * 16);
  readonly #descriptor = new OwnedFd(checked(addon.epollCreate(), 'epoll_create1'));
  readonly fd: number = this.#descriptor.fd;
  /** Whether it may hold a file that was closed behind our back, and so could not be taken out. */
  mayHaveStrays = false;
  /** The registered entries, by descriptor. */
  readonly #entries: (Entry | undefined)[] = [];
  #lastTag = 0;

  close(): void {
    this.#descriptor.release();
  }

  /**
   * Registers what the entry's watches want. The number may have been closed and reused behind our
   * back; with `verify`, that is found out even if they want the same as before.
   */
  update(entry: Entry, verify: boolean): void {
    let events = NONE;
    for (const watch of entry.watches) {
      if (!watch.parked) events = Math.max(events, 0) | watch.events;
    }
    if (events === entry.events && !verify) return;
    if (events !== NONE && entry.isRegistered && this.#control(EPOLL_MODIFY, entry, events) === 0) {
      entry.events = events;
      return;
    }
    this.unregister(entry);
    if (events === NONE) return;
    entry.tag = this.#lastTag = (this.#lastTag + 1) & 0x3fffffff;
    entry.refusal = isStandIn(entry.fd) ? -Errno.EBADF : this.#control(EPOLL_ADD, entry, events);
    // A registration outlives its descriptor while a duplicate is open, and this one has come back.
    if (entry.refusal === -Errno.EEXIST) entry.refusal = this.#control(EPOLL_MODIFY, entry, events);
    if (entry.refusal !== 0) return;
    this.#entries[entry.fd] = entry;
    entry.events = events;
  }

  unregister(entry: Entry): void {
    // Forgotten first, since a registration too many is found out, and one too few is not.
    const { isRegistered } = entry;
    entry.forget();
    if (!isRegistered) return;
    this.#entries[entry.fd] = undefined;
    if (this.#control(EPOLL_DELETE, entry, 0) !== 0) this.mayHaveStrays = true;
  }

  /** Returns the number of rows in `results`, which has room for all of `entryCount` at once. */
  wait(entryCount: number, timeout: number): number {
    if (3 * entryCount >= this.results.length) this.results = new Int32Array(6 * entryCount);
    return checked(addon.epollWait(this.fd, this.results, timeout), 'epoll_wait');
  }

  /** The entry that a row of `results` is for, or null for a stray. */
  entryOf(fd: number, tag: number): Entry | null {
    const entry = this.#entries[fd];
    return entry?.tag === tag ? entry : null;
  }

  #control(operation: number, entry: Entry, events: number): number {
    return addon.epollControl(this.fd, operation, entry.fd, events, entry.tag);
  }
}
