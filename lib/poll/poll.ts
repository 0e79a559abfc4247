// PollFD, and the bare poll(2).
import { checkArray, checkInteger } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe, numberError } from '../base/errors.js';
import { addon } from '../system/addon.js';
import { checked } from '../system/errno.js';
import { toTimeout } from '../system/timeouts.js';
import { checkCondition } from './conditions.js';

/** A descriptor, what to wait for on it, and what the last poll found. */
export class PollFD {
  /** The descriptor. As with poll(2), -1 is skipped. */
  fd: number;
  /** The `IOCondition` flags to wait for. */
  events: number;
  /** The `IOCondition` flags that held at the last poll. */
  revents = 0;

  constructor(fd: number, events: number) {
    this.fd = fd;
    this.events = events;
    checkPollFd('', this);
  }
}

/** What a context sleeps in. It must set every `revents`, as `poll()` does. */
export type PollFunc = (fds: PollFD[], timeout: number) => unknown;

/** @internal Its fields are plain ones, so they are checked at each use. */
export function checkPollFd(name: string, pollFd: PollFD): PollFD {
  if (!(pollFd instanceof PollFD)) throw mustBe(name, 'a PollFD', pollFd);
  checkInteger('fd', pollFd.fd, -1, 0x7fffffff);
  checkCondition(pollFd.events, 'events');
  return pollFd;
}

/** @internal */
export function checkPollFds(fds: readonly PollFD[]): void {
  checkArray('fds', 'an array of PollFD', fds);
  for (const pollFd of fds) checkPollFd('each of fds', pollFd);
}

// Shared by the calls that fit, which is safe since no user code runs while it is in use.
const smallTable = new Int32Array(3 * 64);

/**
 * The bare poll(2): blocks the thread until a descriptor is ready or `timeout` milliseconds have
 * passed (-1 for no limit). Sets each `revents`, and returns how many are not 0.
 */
export function poll(fds: readonly PollFD[], timeout: number): number {
  checkPollFds(fds);
  if (typeof timeout !== 'number' || !(timeout >= 0 || timeout === -1)) {
    throw numberError('timeout', 'a number of milliseconds, or -1', timeout);
  }
  const count = fds.length;
  const table = 3 * count <= smallTable.length ? smallTable : new Int32Array(3 * count);
  for (let i = 0; i < count; i++) {
    table[3 * i] = fds[i].fd;
    table[3 * i + 1] = fds[i].events;
  }
  const limit = timeout === -1 || timeout === Infinity ? -1 : toTimeout(timeout);
  const ready = checked(addon.poll(table, count, limit), 'poll');
  for (let i = 0; i < count; i++) fds[i].revents = table[3 * i + 2];
  return ready;
}

markClasses({ PollFD });
