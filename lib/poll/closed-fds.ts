// What is known of the descriptors that have been closed through gloop, so that no watch follows a number's next owner.
import type { PollFD } from './poll.js';

/** A number beyond any descriptor limit, for which poll() always reports NVAL. */
export const NEVER_OPEN = 0x7fffffff;

/** What is polled in place of a closed descriptor. Each has its own, so that their watches don't pile up in one list. */
export function standInFor(fd: number): number {
  return Math.max(NEVER_OPEN - fd, fd);
}

/** No process has a table of descriptors that long. */
export function isStandIn(fd: number): boolean {
  return fd > NEVER_OPEN / 2;
}

const closeCounts = new Map<number, number>();
const closedPollFds = new WeakSet<PollFD>();

/** A number stands for another file once this has changed. */
export function timesClosed(fd: number): number {
  return closeCounts.get(fd) ?? 0;
}

export function countClose(fd: number): void {
  closeCounts.set(fd, timesClosed(fd) + 1);
}

/** It stays closed until its `fd` is assigned. A new descriptor often has the old number, so that takes a setter. */
export function markClosed(pollFd: PollFD): void {
  const { fd } = pollFd;
  const set = (value: number): void => reopen(pollFd, value);
  if (Reflect.defineProperty(pollFd, 'fd', { get: () => fd, set })) closedPollFds.add(pollFd);
}

/** Has it stand for whatever has the number now. */
export function reopen(pollFd: PollFD, fd = pollFd.fd): void {
  if (closedPollFds.delete(pollFd)) Reflect.defineProperty(pollFd, 'fd', { value: fd, writable: true });
}

/** The number to poll for it. Its fields are the user's to change, and one that makes no sense polls nothing. */
export function numberOf(pollFd: PollFD): number {
  const { fd } = pollFd;
  if (closedPollFds.has(pollFd)) return standInFor(fd);
  return Number.isInteger(fd) && fd >= 0 && fd <= 0x7fffffff ? fd : -1;
}
