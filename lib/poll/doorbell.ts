// Waking a loop of the user's, which sleeps on a context's descriptors.
import { addon } from '../system/addon.js';
import { checked } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import type { PollSet } from './poll-set.js';
import { Watch } from './watch.js';

const ONE = new Uint8Array(new BigUint64Array([1n]).buffer);

/** An eventfd in a poll set, which ends a sleep that somebody else does on the set's behalf. */
export class Doorbell {
  readonly #descriptor = new OwnedFd(checked(addon.eventFd(0, false), 'eventfd'));
  #isArmed = false;

  constructor(pollSet: PollSet) {
    const { fd } = this.#descriptor;
    try {
      pollSet.add(Watch.forProbe(fd, () => addon.read(fd, new Uint8Array(8))));
    } catch (error) {
      this.#descriptor.release();
      throw error;
    }
  }

  arm(): void {
    this.#isArmed = true;
  }

  disarm(): void {
    this.#isArmed = false;
  }

  /** Costs a system call only once for each `arm()`. */
  ring(): void {
    if (!this.#isArmed) return;
    this.#isArmed = false;
    addon.write(this.#descriptor.fd, ONE);
  }

  close(): void {
    this.disarm();
    this.#descriptor.release();
  }
}
