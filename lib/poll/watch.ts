// What the poll set is asked to watch, and for whom.
import { numberOf, standInFor, timesClosed } from './closed-fds.js';
import { POLLIN } from './conditions.js';
import type { PollFD } from './poll.js';

/** What the poll set knows of whoever a watch belongs to. */
export interface WatchOwner {
  readonly priority: number;
  /** Whether polls are to leave its watches out for now. */
  readonly isBlocked: boolean;
  /** Called when one of its descriptors is ready. */
  notePolled(): void;
}

/** One party's interest in one descriptor. */
export class Watch {
  revents = 0;
  /** Conditions that the kernel has reported once and will not repeat, and that the owner has yet to see. */
  unseen = 0;
  /** A watch with no owner keeps the best priority, so that every poll reaches it. */
  priority = -0x80000000;
  /** The source that it belongs to, and is left out with. */
  owner: WatchOwner | null = null;
  /** If set, the results go here, and it is for the owner's `check` to make something of them. */
  pollFd: PollFD | null = null;
  /** If set, this is called for the results, between poll and check, whatever the priority. */
  probe: (() => void) | null = null;
  /** Whether it is taken out of epoll, having fired while its owner was blocked. */
  parked = false;

  /** The number under which the poll set has it. That is not `fd` once the descriptor has been closed. */
  polledFd = -1;
  readonly #timesClosed: number;

  private constructor(
    public fd: number,
    public events: number,
  ) {
    this.#timesClosed = timesClosed(fd);
  }

  /** Makes its owner ready. */
  static forSource(owner: WatchOwner, fd: number, events: number): Watch {
    const watch = new Watch(fd, events);
    watch.owner = owner;
    return watch;
  }

  static forPollFd(owner: WatchOwner | null, pollFd: PollFD): Watch {
    const watch = new Watch(pollFd.fd, pollFd.events);
    watch.owner = owner;
    watch.pollFd = pollFd;
    return watch;
  }

  /**
   * For a descriptor that stands for events of several sources, maybe of several contexts.
   * `probe` finds out which, and must leave the descriptor quiet or stop watching it.
   */
  static forProbe(fd: number, probe: () => void): Watch {
    const watch = new Watch(fd, POLLIN);
    watch.probe = probe;
    return watch;
  }

  /** The number to poll for it now. */
  get currentFd(): number {
    if (this.pollFd !== null) return numberOf(this.pollFd);
    return timesClosed(this.fd) === this.#timesClosed ? this.fd : standInFor(this.fd);
  }

  /** Whether it makes its owner ready by itself. */
  get readiesOwner(): boolean {
    return this.pollFd === null && this.probe === null;
  }
}
