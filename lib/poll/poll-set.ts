// Polling a context's descriptors, and passing what is found on to their watches.
import { type Resource, WeakMembers } from '../base/resource.js';
import { Errno, systemError } from '../system/errno.js';
import { countClose, isStandIn, markClosed, NEVER_OPEN, reopen } from './closed-fds.js';
import { POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLPRI } from './conditions.js';
import type { Entry, Epoll } from './epoll.js';
import { FdTable, type PollSetListener } from './fd-table.js';
import { poll, PollFD } from './poll.js';
import { isReached, PollResults, setResults } from './poll-results.js';
import { PriorityCounts } from './priority-counts.js';
import type { Watch, WatchOwner } from './watch.js';

const ALWAYS_REPORTED = POLLERR | POLLHUP | POLLNVAL;
/** What a descriptor that reports once says of a change. */
const CHANGE = POLLPRI | POLLERR;

const openSets = new WeakMembers<PollSet>();

/** Call just before closing `fd`, so that its watches report NVAL from then on. */
export function announceClose(fd: number): void {
  countClose(fd);
  for (const set of openSets) set.noteClosing(fd);
}

/** Sleeps on several sets at once, and on `wakingFd`. Returns whether one of the sets has something. */
export function sleepOnAll(sets: PollSet[], wakingFd: number, timeout: number): boolean {
  const lists = sets.map((set) => set.query(Infinity));
  const fds = lists.flat();
  poll([...fds, new PollFD(wakingFd, POLLIN)], timeout);
  sets.forEach((set, index) => set.absorb(Infinity, lists[index]));
  return fds.some(({ revents }) => revents !== 0);
}

export class PollSet {
  readonly #listener: PollSetListener;
  readonly #table: FdTable;
  readonly #results = new PollResults();
  readonly #priorities = new PriorityCounts();
  readonly #pollFdWatches = new Set<Watch>();
  #membership: Resource | null = null;

  constructor(listener: PollSetListener) {
    this.#listener = listener;
    this.#table = new FdTable(listener);
  }

  /** The epoll descriptor, or -1 if none has been needed yet. */
  get fd(): number {
    return this.#table.epoll?.fd ?? -1;
  }

  /** Users may change a PollFD at any time, so a set that has one must be polled before each sleep. */
  get hasPollFds(): boolean {
    return this.#pollFdWatches.size > 0;
  }

  /** Whether sleeping on the epoll descriptor alone could miss an event. */
  get hasUnannounced(): boolean {
    if (this.#table.direct.size === 0) return false;
    for (const entry of this.#table.direct) if (entry.isUnannounced) return true;
    return false;
  }

  open(): Epoll {
    this.#membership ??= openSets.add(this);
    return this.#table.open();
  }

  dispose(): void {
    this.#table.close();
    this.#membership?.release();
    for (const { watches } of this.#table.entries.values()) for (const watch of watches) this.remove(watch);
  }

  add(watch: Watch): void {
    const epoll = this.open();
    if (watch.pollFd !== null) reopen(watch.pollFd);
    const entry = this.#table.link(watch);
    // EINVAL also stands for epoll's limit on the paths to one file, and then poll() will do.
    if (entry.refusal === -Errno.ELOOP || entry.fd === epoll.fd) {
      const detail = `on descriptor ${watch.fd}, which leads back to this context or nests epoll too deep`;
      const error = systemError(entry.refusal, 'epoll_ctl', detail);
      this.#table.unlink(watch);
      throw error;
    }
    this.#priorities.add(watch.priority);
    if (watch.pollFd !== null) this.#pollFdWatches.add(watch);
    setResults(watch, 0);
    if (this.#table.direct.has(entry)) this.#listener.forbidSleep();
  }

  /** Does nothing if the watch is not in the set. */
  remove(watch: Watch): void {
    if (!this.#table.unlink(watch)) return;
    this.#results.dropUnseen(watch);
    this.#priorities.remove(watch.priority);
    this.#pollFdWatches.delete(watch);
    watch.revents = 0;
  }

  /** Call after changing a watch's `events`. */
  refresh(watch: Watch): void {
    this.#table.update(this.#table.entries.get(watch.polledFd)!, false);
    if (this.#table.direct.size > 0) this.#listener.forbidSleep();
  }

  /** Call when a watch's owner is no longer blocked. Its results are spent. */
  resume(watch: Watch): void {
    setResults(watch, 0);
    if (!watch.parked && this.#table.direct.size === 0) return;
    watch.parked = false;
    this.refresh(watch);
  }

  setPriority(watch: Watch, priority: number): void {
    // In this order, being cut short leaves a count too high, which costs a poll and loses nothing.
    const old = watch.priority;
    this.#priorities.add(priority);
    watch.priority = priority;
    this.#priorities.remove(old);
    if (!watch.owner!.isBlocked) setResults(watch, 0);
  }

  /** Call when `owner` is about to see the results of its watches: in its dispatch, or with `inCheck`, in its check. */
  acknowledge(owner: WatchOwner, inCheck: boolean): void {
    this.#results.acknowledge(owner, inCheck);
  }

  noteClosing(fd: number): void {
    // A PollFD may have been given this number, or another in its place, since the last poll.
    for (const watch of this.#pollFdWatches) {
      if (watch.pollFd!.fd !== watch.fd) this.#follow(watch, watch.pollFd!);
    }
    const entry = this.#table.entries.get(fd);
    if (entry === undefined) return;
    for (const watch of entry.watches) {
      if (watch.pollFd?.fd === fd) markClosed(watch.pollFd);
      this.#table.unlink(watch);
      this.#results.dropUnseen(watch);
      this.#table.link(watch);
      // The source may be waiting for its turn, and what was found is no longer true of the number.
      if (watch.revents !== 0) setResults(watch, POLLNVAL);
    }
    this.#listener.forbidSleep();
  }

  /** Keeps a change that some poll has used up, for each watch on `fd` that wants it. */
  noteChange(fd: number, revents: number): void {
    for (const watch of this.#table.entries.get(fd)?.watches ?? []) {
      if (this.#results.keepUnseen(watch, revents)) this.#listener.forbidSleep();
    }
  }

  /** Polls for the watches of priority `limit` or better. A sleep also ends when `wakingFd` is readable. */
  poll(limit: number, timeout: number, wakingFd = -1): void {
    if (this.#table.direct.size > 0 || (timeout !== 0 && (this.#table.epoll === null || wakingFd >= 0))) {
      const fds = this.query(limit);
      poll([...fds, new PollFD(wakingFd, POLLIN)], timeout);
      this.absorb(limit, fds);
      return;
    }
    this.#results.clear(limit);
    if (timeout === 0 && this.#priorities.best > limit && this.#table.epoll?.mayHaveStrays !== true) return;
    this.#collect(limit, timeout);
    this.#results.runProbes();
  }

  /** What to pass to a poll() of the caller's own. Its results go to `absorb()`. */
  query(limit: number): PollFD[] {
    for (const watch of this.#pollFdWatches) this.#follow(watch, watch.pollFd!);
    const needsEpoll = this.#table.entries.size > 0 || this.#table.epoll?.mayHaveStrays === true;
    const fds = needsEpoll ? [new PollFD(this.open().fd, POLLIN)] : [];
    for (const { fd, watches, reportsOnce } of this.#table.direct) {
      const wanted = watches.filter((watch) => isReached(watch, limit));
      // Any poll uses a change up, so it has to ask for it on behalf of the watches that it doesn't reach.
      const events = wanted.reduce((all, watch) => all | watch.events, reportsOnce ? POLLPRI : 0);
      if (wanted.length > 0) fds.push(new PollFD(fd, events));
      // This ends the sleep at once.
      if (wanted.some((watch) => watch.unseen !== 0)) fds.push(new PollFD(NEVER_OPEN, 0));
    }
    return fds;
  }

  absorb(limit: number, fds: readonly PollFD[]): void {
    this.#results.clear(limit);
    let epollIsReady = false;
    for (const { fd, revents } of fds) {
      const entry = this.#table.entries.get(fd);
      if (fd === this.fd) epollIsReady ||= revents !== 0;
      if (entry === undefined || !this.#table.direct.has(entry)) continue;
      if (entry.reportsOnce && (revents & CHANGE) !== 0) {
        for (const set of openSets) set.noteChange(fd, revents & CHANGE);
      }
      if (revents !== 0) this.#deliver(entry, revents, limit);
      // It may be another file by now, or a device that has been set up, and so one that epoll takes.
      else if (entry.refusal !== 0) this.#table.update(entry, true);
    }
    this.#results.reportUnseen(limit);
    if (epollIsReady) this.#collect(limit, 0);
    this.#results.runProbes();
  }

  #collect(limit: number, timeout: number): void {
    const epoll = this.open();
    const count = epoll.wait(this.#table.entries.size, timeout);
    const rows = epoll.results;
    let hasStrays = false;
    for (let row = 0; row < 3 * count; row += 3) {
      const entry = epoll.entryOf(rows[row], rows[row + 1]);
      const revents = rows[row + 2];
      if (entry === null) {
        hasStrays = true;
        continue;
      }
      // Only epoll thinks it ready, so the number may no longer stand for the registered file.
      if (revents === 0 || (revents & POLLNVAL) !== 0) this.#table.update(entry, true);
      this.#deliver(entry, revents, limit);
    }
    if (!hasStrays) return;
    // A file that was closed while a duplicate stayed open can't be named to epoll any more, and
    // would report itself for ever. The only way to be rid of it is a new epoll descriptor.
    this.#table.close();
    this.#collect(limit, 0);
  }

  #deliver(entry: Entry, revents: number, limit: number): void {
    for (const watch of entry.watches) {
      const found = revents & (watch.events | ALWAYS_REPORTED);
      if (found === 0 || watch.parked) continue;
      if (watch.owner?.isBlocked === true) {
        // Most callbacks end before the next poll, so a blocked source stays in epoll until this happens.
        watch.parked = true;
        this.#table.update(entry, false);
      } else if (watch.priority <= limit) {
        this.#results.report(watch, found);
      }
    }
  }

  /** Takes up what the user has changed in a PollFD. Values that make no sense poll for nothing. */
  #follow(watch: Watch, { events }: PollFD): void {
    const fd = watch.currentFd;
    events = Number.isInteger(events) ? events & 0x3fff : 0;
    if (fd === watch.polledFd && events === watch.events) return;
    watch.events = events;
    if (fd === watch.polledFd) return this.#table.update(this.#table.entries.get(fd)!, true);
    this.#table.unlink(watch);
    this.#results.dropUnseen(watch);
    if (!isStandIn(fd)) watch.fd = fd;
    this.#table.link(watch);
  }
}
