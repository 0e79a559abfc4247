// The few descriptors that are cheaper to pass to poll() than to keep in epoll.
//
// Learning from epoll that a descriptor is ready takes two system calls, since poll() has to confirm
// it. So those that fire in poll after poll leave epoll for a while, and are polled beside it in one.
import { remove } from '../base/arrays.js';
import { POLLIN } from './conditions.js';
import { addon } from '../system/addon.js';
import { checked } from '../system/errno.js';
import type { Entry } from './epoll.js';

const CAPACITY = 8;
/** An entry is busy after firing this often, with fewer than GAP polls in between. */
const STREAK = 16;
const GAP = 4;
/** It is busy no more after this many polls without firing. */
const PATIENCE = 64;

export class BusyList {
  readonly entries: Entry[] = [];
  /** Rows of descriptor, events and revents: the epoll descriptor's, then one for each entry. */
  readonly #table = new Int32Array(3 * (1 + CAPACITY));
  /** Counts polls, and stays a small integer by wrapping round. */
  #clock = 0;

  /** Notes that epoll has reported an entry, and returns whether to take it out of epoll and `add()` it. */
  wants(entry: Entry): boolean {
    entry.streak = this.#pollsSince(entry) <= GAP ? entry.streak + 1 : 0;
    entry.lastFired = this.#clock;
    if (entry.streak < STREAK) return false;
    entry.streak = 0;
    return this.entries.length < CAPACITY;
  }

  add(entry: Entry, events: number): void {
    entry.busyEvents = events;
    this.entries.push(entry);
  }

  remove(entry: Entry): void {
    remove(this.entries, entry);
  }

  tick(polls = 1): void {
    this.#clock = (this.#clock + polls) & 0x3fffffff;
  }

  /** Ends every streak. */
  pause(): void {
    this.tick(GAP);
  }

  /** Sets each entry's `busyRevents`, and returns whether the epoll descriptor is ready. */
  poll(epollFd: number, timeout: number): boolean {
    const { entries } = this;
    const table = this.#table;
    table[0] = epollFd;
    table[1] = POLLIN;
    for (let i = 0; i < entries.length; i++) {
      table[3 * i + 3] = entries[i].fd;
      table[3 * i + 4] = entries[i].busyEvents;
    }
    checked(addon.poll(table, 1 + entries.length, timeout), 'poll');
    for (let i = 0; i < entries.length; i++) {
      entries[i].busyRevents = table[3 * i + 5];
      if (table[3 * i + 5] !== 0) entries[i].lastFired = this.#clock;
    }
    return table[2] !== 0;
  }

  hasCooled(entry: Entry): boolean {
    return this.#pollsSince(entry) > PATIENCE;
  }

  #pollsSince(entry: Entry): number {
    return (this.#clock - entry.lastFired) & 0x3fffffff;
  }
}
