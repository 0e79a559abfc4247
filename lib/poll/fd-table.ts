// A set's watches by descriptor number, and how each number is polled. Nearly all sit in one epoll descriptor, so that a
// poll costs what is ready. The rest are passed to poll() beside it: those that epoll refuses, and users' PollFDs.
import { Entry, Epoll } from './epoll.js';
import type { Watch } from './watch.js';

export interface PollSetListener {
  /** The next poll may find something that the epoll descriptor doesn't announce. */
  forbidSleep(): void;
  /** There is a new epoll descriptor, or with -1, the present one is about to be closed. */
  epollChanged(fd: number): void;
}

export class FdTable {
  epoll: Epoll | null = null;
  readonly entries = new Map<number, Entry>();
  /** The entries that are passed to poll() themselves. */
  readonly direct = new Set<Entry>();
  readonly #listener: PollSetListener;

  constructor(listener: PollSetListener) {
    this.#listener = listener;
  }

  open(): Epoll {
    if (this.epoll !== null) return this.epoll;
    const epoll = (this.epoll = new Epoll());
    for (const entry of this.entries.values()) this.update(entry, true);
    this.#listener.epollChanged(epoll.fd);
    return epoll;
  }

  /** The watches are kept, and registered again by the next `open()`. */
  close(): void {
    const { epoll } = this;
    if (epoll === null) return;
    this.#listener.epollChanged(-1);
    for (const entry of this.entries.values()) entry.forget();
    this.epoll = null;
    epoll.close();
  }

  link(watch: Watch): Entry {
    const fd = (watch.polledFd = watch.currentFd);
    let entry = this.entries.get(fd);
    if (entry === undefined) this.entries.set(fd, (entry = new Entry(fd)));
    entry.watches = entry.watches.concat(watch);
    this.update(entry, true);
    return entry;
  }

  /** Returns whether the watch was there. */
  unlink(watch: Watch): boolean {
    const entry = this.entries.get(watch.polledFd);
    if (entry?.watches.includes(watch) !== true) return false;
    entry.watches = entry.watches.filter((other) => other !== watch);
    this.update(entry, false);
    if (entry.watches.length === 0) this.entries.delete(entry.fd);
    return true;
  }

  /** With `verify`, it also finds out whether the number has become another file's. */
  update(entry: Entry, verify: boolean): void {
    this.epoll?.update(entry, verify);
    const isDirect = entry.watches.some((watch) => entry.refusal !== 0 || watch.pollFd !== null);
    if (!isDirect) {
      this.direct.delete(entry);
    } else if (!this.direct.has(entry)) {
      this.direct.add(entry);
      this.#listener.forbidSleep();
    }
  }
}
