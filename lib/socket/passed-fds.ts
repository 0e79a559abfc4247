// Descriptors on their way through a socket. While gloop holds one, it is closed if its thread ends.
import { checkArray, checkFd } from '../base/checks.js';
import { addon } from '../system/addon.js';
import { systemError } from '../system/errno.js';

/** @internal The most that the kernel passes with one message. */
export const MOST_FDS = 253;

/** @internal Throws unless one message could carry these. */
export function checkFds(subject: string, fds: readonly number[]): readonly number[] {
  checkArray(subject, 'an array of descriptors', fds);
  if (fds.length > MOST_FDS) {
    throw new RangeError(
      `${subject} has ${fds.length} descriptors, and one message carries ${MOST_FDS} at most: send them in several`,
    );
  }
  return Array.from(fds, (fd) => checkFd(fd, `Each descriptor in ${subject.replace(/^O/, 'o')}`));
}

/** @internal Duplicates all, or none. A message that has to wait holds these, so that its sender may close its own. */
export function duplicateFds(fds: readonly number[]): number[] {
  const copies: number[] = [];
  for (const fd of fds) {
    const copy = addon.duplicate(fd);
    if (copy < 0) {
      closeFds(copies);
      throw systemError(copy, 'dup', `of descriptor ${fd}`);
    }
    copies.push(copy);
  }
  return copies;
}

/** @internal Closes duplicates that have been sent, or received descriptors that nobody has claimed. */
export function closeFds(fds: readonly number[]): void {
  for (const fd of fds) addon.close(fd);
}

/** @internal Makes received descriptors the user's, to be closed with `closeFd()` or in any other way. */
export function handOverFds(fds: readonly number[]): void {
  for (const fd of fds) addon.disown(fd);
}
