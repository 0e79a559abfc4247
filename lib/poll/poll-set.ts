// A context's descriptors. Nearly all sit in one epoll descriptor, so that a poll costs what is ready.
// The rest are passed to poll() beside it: those that epoll refuses, and users' PollFDs.
import { truncate } from '../base/arrays.js';
import { finish } from '../base/cleanup.js';
import { type Resource, WeakMembers } from '../base/resource.js';
import { Errno, systemError } from '../system/errno.js';
import { BusyList } from './busy-list.js';
import { countClose, isStandIn, markClosed, NEVER_OPEN, reopen } from './closed-fds.js';
import { POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLPRI } from './conditions.js';
import { Entry, Epoll } from './epoll.js';
import { poll, PollFD } from './poll.js';
import type { Watch, WatchOwner } from './watch.js';

const ALWAYS_REPORTED = POLLERR | POLLHUP | POLLNVAL;
/** What a descriptor that reports once says of a change. */
const CHANGE = POLLPRI | POLLERR;

/** After this many glances in a row have found nothing, only one in so many is made. */
const VAIN_GLANCES = 8;

export interface PollSetListener {
  /** The next poll may find something that the epoll descriptor doesn't announce. */
  forbidSleep(): void;
  /** There is a new epoll descriptor, or with -1, the present one is about to be closed. */
  epollChanged(fd: number): void;
}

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

/** Whether a poll for priority `limit` or better is for this watch too. */
function isReached(watch: Watch, limit: number): boolean {
  return watch.priority <= limit && watch.owner?.isBlocked !== true;
}

function setResults(watch: Watch, revents: number): void {
  watch.revents = revents;
  if (watch.pollFd !== null) watch.pollFd.revents = revents;
}

export class PollSet {
  readonly #listener: PollSetListener;
  #epoll: Epoll | null = null;
  #membership: Resource | null = null;
  readonly #entries = new Map<number, Entry>();
  /** The entries that are passed to poll() themselves. */
  readonly #direct = new Set<Entry>();
  readonly #busy = new BusyList();
  readonly #pollFdWatches = new Set<Watch>();
  /** The watches whose `revents` the next poll may have to clear. */
  readonly #fired: Watch[] = [];
  /** The watches that have `unseen` conditions. */
  readonly #withUnseen = new Set<Watch>();
  #probeFired = false;
  #vainGlances = 0;
  /** How many watches there are of each priority, and the best of those priorities. */
  readonly #priorities = new Map<number, number>();
  #bestPriority = Infinity;

  constructor(listener: PollSetListener) {
    this.#listener = listener;
  }

  /** The epoll descriptor, or -1 if none has been needed yet. */
  get fd(): number {
    return this.#epoll?.fd ?? -1;
  }

  /** Users may change a PollFD at any time, so a set that has one must be polled before each sleep. */
  get hasPollFds(): boolean {
    return this.#pollFdWatches.size > 0;
  }

  /** Whether sleeping on the epoll descriptor alone could miss an event. */
  get hasUnannounced(): boolean {
    if (this.#direct.size === 0) return false;
    for (const entry of this.#direct) if (entry.isUnannounced) return true;
    return false;
  }

  open(): Epoll {
    if (this.#epoll !== null) return this.#epoll;
    const epoll = (this.#epoll = new Epoll());
    this.#membership = openSets.add(this);
    for (const entry of this.#entries.values()) this.#update(entry, true);
    this.#listener.epollChanged(epoll.fd);
    return epoll;
  }

  dispose(): void {
    this.#close();
    for (const all of [this.#entries, this.#direct, this.#pollFdWatches, this.#withUnseen, this.#priorities])
      all.clear();
    this.#bestPriority = Infinity;
  }

  /** The watches are kept, and registered again by the next `open()`. */
  #close(): void {
    const epoll = this.#epoll;
    if (epoll === null) return;
    this.#listener.epollChanged(-1);
    for (const entry of this.#entries.values()) entry.forget();
    truncate(this.#busy.entries, 0);
    this.#membership!.release();
    this.#epoll = null;
    epoll.close();
  }

  add(watch: Watch): void {
    const epoll = this.open();
    if (watch.pollFd !== null) reopen(watch.pollFd);
    const entry = this.#link(watch);
    // EINVAL also stands for epoll's limit on the paths to one file, and then poll() will do.
    if (entry.refusal === -Errno.ELOOP || entry.fd === epoll.fd) {
      const detail = `on descriptor ${watch.fd}, which leads back to this context or nests epoll too deep`;
      const error = systemError(entry.refusal, 'epoll_ctl', detail);
      this.#unlink(watch);
      throw error;
    }
    this.#count(watch.priority, 1);
    if (watch.pollFd !== null) this.#pollFdWatches.add(watch);
    setResults(watch, 0);
    if (this.#direct.has(entry)) this.#listener.forbidSleep();
  }

  /** Does nothing if the watch is not in the set. */
  remove(watch: Watch): void {
    if (!this.#unlink(watch)) return;
    this.#count(watch.priority, -1);
    this.#pollFdWatches.delete(watch);
    watch.revents = 0;
  }

  /** Call after changing a watch's `events`. */
  refresh(watch: Watch): void {
    this.#update(this.#entries.get(watch.polledFd)!, false);
    if (this.#direct.size > 0) this.#listener.forbidSleep();
  }

  /** Call when a watch's owner is no longer blocked. Its results are spent. */
  resume(watch: Watch): void {
    setResults(watch, 0);
    if (!watch.parked && this.#direct.size === 0) return;
    watch.parked = false;
    this.refresh(watch);
  }

  setPriority(watch: Watch, priority: number): void {
    // In this order, being cut short leaves a count too high, which costs a poll and loses nothing.
    const old = watch.priority;
    this.#count(priority, 1);
    watch.priority = priority;
    this.#count(old, -1);
    if (!watch.owner!.isBlocked) setResults(watch, 0);
  }

  /** Call when `owner` is about to see the results of its watches: in its dispatch, or with `inCheck`, in its check. */
  acknowledge(owner: WatchOwner, inCheck: boolean): void {
    if (this.#withUnseen.size === 0) return;
    for (const watch of this.#withUnseen) {
      if (watch.owner !== owner || (inCheck && watch.readiesOwner)) continue;
      this.#markSeen(watch);
    }
  }

  noteClosing(fd: number): void {
    // A PollFD may have been given this number, or another in its place, since the last poll.
    for (const watch of this.#pollFdWatches) {
      if (watch.pollFd!.fd !== watch.fd) this.#follow(watch, watch.pollFd!);
    }
    const entry = this.#entries.get(fd);
    if (entry === undefined) return;
    for (const watch of entry.watches) {
      if (watch.pollFd?.fd === fd) markClosed(watch.pollFd);
      this.#unlink(watch);
      this.#link(watch);
      // The source may be waiting for its turn, and what was found is no longer true of the number.
      if (watch.revents !== 0) setResults(watch, POLLNVAL);
    }
    this.#listener.forbidSleep();
  }

  /** Keeps a change that some poll has used up, for each watch on `fd` that wants it. */
  noteChange(fd: number, revents: number): void {
    for (const watch of this.#entries.get(fd)?.watches ?? []) {
      watch.unseen |= revents & (watch.events | POLLERR);
      if (watch.unseen === 0) continue;
      this.#withUnseen.add(watch);
      this.#listener.forbidSleep();
    }
  }

  /** Polls for the watches of priority `limit` or better. A sleep also ends when `wakingFd` is readable. */
  poll(limit: number, timeout: number, wakingFd = -1): void {
    if (this.#direct.size > 0 || (timeout !== 0 && (this.#epoll === null || wakingFd >= 0))) {
      const fds = this.query(limit);
      poll([...fds, new PollFD(wakingFd, POLLIN)], timeout);
      this.absorb(limit, fds);
      return;
    }
    this.#clearResults(limit);
    if (timeout === 0 && this.#bestPriority > limit && this.#epoll?.mayHaveStrays !== true) return;
    this.#busy.tick();
    if (this.#busy.entries.length > 0) this.#pollBusy(limit, timeout);
    else this.#collect(limit, timeout);
    if (this.#probeFired) this.#runProbes();
  }

  /**
   * A poll that doesn't wait, for a caller that will sleep on the epoll descriptor if nothing is ready. That sleep
   * would end at once, so the poll is left out while such polls find nothing, unless the caller `isInHaste()`.
   */
  glance(limit: number, isInHaste: () => boolean): void {
    const isUnlikely = this.#vainGlances > VAIN_GLANCES && this.#direct.size === 0;
    if (isUnlikely && !isInHaste()) this.#clearResults(limit);
    else this.poll(limit, 0);
    if (this.#fired.length > 0) this.#vainGlances = 0;
    else if (++this.#vainGlances === 2 * VAIN_GLANCES) this.#vainGlances = VAIN_GLANCES;
  }

  /** Call before anybody else sleeps on the epoll descriptor, so that it stands for the busy descriptors again. */
  handOver(): void {
    const { entries } = this.#busy;
    while (entries.length > 0) this.#update(entries[0], true);
    this.#busy.pause();
  }

  /** What to pass to a poll() of the caller's own. Its results go to `absorb()`. */
  query(limit: number): PollFD[] {
    this.handOver();
    for (const watch of this.#pollFdWatches) this.#follow(watch, watch.pollFd!);
    const needsEpoll = this.#entries.size > 0 || this.#epoll?.mayHaveStrays === true;
    const fds = needsEpoll ? [new PollFD(this.open().fd, POLLIN)] : [];
    for (const { fd, watches, reportsOnce } of this.#direct) {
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
    this.#clearResults(limit);
    let epollIsReady = false;
    for (const { fd, revents } of fds) {
      const entry = this.#entries.get(fd);
      if (fd === this.fd) epollIsReady ||= revents !== 0;
      if (entry === undefined || !this.#direct.has(entry)) continue;
      if (entry.reportsOnce && (revents & CHANGE) !== 0) {
        for (const set of openSets) set.noteChange(fd, revents & CHANGE);
      }
      if (revents !== 0) this.#deliver(entry, revents, limit);
      // It may be another file by now, and one that epoll takes.
      else if (entry.refusal !== 0) this.#update(entry, true);
    }
    for (const watch of this.#withUnseen) {
      if (isReached(watch, limit)) this.#report(watch, watch.revents | watch.unseen);
      // With no owner, it has been seen as much as it ever will be.
      if (watch.owner === null && watch.priority <= limit) this.#markSeen(watch);
    }
    if (epollIsReady) this.#collect(limit, 0);
    if (this.#probeFired) this.#runProbes();
  }

  #pollBusy(limit: number, timeout: number): void {
    const epollIsReady = this.#busy.poll(this.fd, timeout);
    const { entries } = this.#busy;
    for (let i = 0; i < entries.length;) {
      const entry = entries[i];
      if (entry.busyRevents !== 0) this.#deliver(entry, entry.busyRevents, limit);
      else if (this.#busy.hasCooled(entry)) this.#update(entry, true);
      // Either may have taken it off the list.
      if (entries[i] === entry) i++;
    }
    if (epollIsReady) this.#collect(limit, 0);
  }

  #collect(limit: number, timeout: number): void {
    const epoll = this.open();
    const count = epoll.wait(this.#entries.size, timeout);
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
      if (revents === 0 || (revents & POLLNVAL) !== 0) this.#update(entry, true);
      this.#deliver(entry, revents, limit);
      if (entry.isRegistered && this.#busy.wants(entry)) {
        this.#busy.add(entry, entry.events);
        epoll.unregister(entry);
      }
    }
    if (!hasStrays) return;
    // A file that was closed while a duplicate stayed open can't be named to epoll any more, and
    // would report itself for ever. The only way to be rid of it is a new epoll descriptor.
    this.#close();
    this.#collect(limit, 0);
  }

  #deliver(entry: Entry, revents: number, limit: number): void {
    for (const watch of entry.watches) {
      const found = revents & (watch.events | ALWAYS_REPORTED);
      if (found === 0 || watch.parked) continue;
      if (watch.owner?.isBlocked === true) {
        // Most callbacks end before the next poll, so a blocked source stays in epoll until this happens.
        watch.parked = true;
        this.#update(entry, false);
      } else if (watch.priority <= limit) {
        this.#report(watch, found);
      }
    }
  }

  #report(watch: Watch, revents: number): void {
    if (watch.revents === 0) this.#fired.push(watch);
    setResults(watch, revents);
    if (watch.probe !== null) this.#probeFired = true;
    else if (watch.pollFd === null) watch.owner!.notePolled();
  }

  #markSeen(watch: Watch): void {
    watch.unseen &= ~watch.revents;
    if (watch.unseen === 0) this.#withUnseen.delete(watch);
  }

  /** Probes change the set, so they wait until the results have been gone through. */
  #runProbes(): void {
    this.#probeFired = false;
    finish(this.#fired.flatMap((watch) => watch.probe ?? []));
  }

  /** A poll leaves alone the watches that it doesn't reach. Those of a blocked source are cleared by `resume()`. */
  #clearResults(limit: number): void {
    let count = 0;
    for (const watch of this.#fired) {
      if (watch.revents === 0 || watch.owner?.isBlocked === true) continue;
      if (watch.priority > limit) this.#fired[count++] = watch;
      else setResults(watch, 0);
    }
    truncate(this.#fired, count);
  }

  /** Takes up what the user has changed in a PollFD. Values that make no sense poll for nothing. */
  #follow(watch: Watch, { events }: PollFD): void {
    const fd = watch.currentFd;
    events = Number.isInteger(events) ? events & 0x3fff : 0;
    if (fd === watch.polledFd && events === watch.events) return;
    watch.events = events;
    if (fd === watch.polledFd) return this.#update(this.#entries.get(fd)!, true);
    this.#unlink(watch);
    if (!isStandIn(fd)) watch.fd = fd;
    this.#link(watch);
  }

  #link(watch: Watch): Entry {
    const fd = (watch.polledFd = watch.currentFd);
    let entry = this.#entries.get(fd);
    if (entry === undefined) this.#entries.set(fd, (entry = new Entry(fd)));
    entry.watches = entry.watches.concat(watch);
    this.#update(entry, true);
    return entry;
  }

  #unlink(watch: Watch): boolean {
    const entry = this.#entries.get(watch.polledFd);
    if (entry?.watches.includes(watch) !== true) return false;
    entry.watches = entry.watches.filter((other) => other !== watch);
    if (watch.unseen !== 0) this.#withUnseen.delete(watch);
    watch.unseen = 0;
    this.#update(entry, false);
    if (entry.watches.length === 0) this.#entries.delete(entry.fd);
    return true;
  }

  #update(entry: Entry, verify: boolean): void {
    // In this order, being cut short leaves it polled twice, and never not at all.
    this.#epoll?.update(entry, verify);
    this.#busy.remove(entry);
    const isDirect = entry.watches.some((watch) => entry.refusal !== 0 || watch.pollFd !== null);
    if (!isDirect) {
      this.#direct.delete(entry);
    } else if (!this.#direct.has(entry)) {
      this.#direct.add(entry);
      this.#listener.forbidSleep();
    }
  }

  #count(priority: number, change: number): void {
    const count = (this.#priorities.get(priority) ?? 0) + change;
    if (count > 0) {
      this.#priorities.set(priority, count);
      this.#bestPriority = Math.min(this.#bestPriority, priority);
      return;
    }
    this.#priorities.delete(priority);
    if (priority !== this.#bestPriority) return;
    this.#bestPriority = Infinity;
    for (const other of this.#priorities.keys()) this.#bestPriority = Math.min(this.#bestPriority, other);
  }
}
