import { BEST_PRIORITY, IOCondition } from './constants.js';
import type { PollFD } from './poll.js';
import type { SourceState } from './source-state.js';

/** One party's interest in one descriptor. */
export class Watch {
  revents = 0;
  priority = BEST_PRIORITY;
  /** The source that it belongs to, and is left out with. */
  owner: SourceState | null = null;
  /** If set, the results go here, and it is for the owner's `check` to make something of them. */
  pollFd: PollFD | null = null;
  /** If set, this is called for the results, between poll and check, whatever the priority. */
  probe: (() => void) | null = null;
  /** Whether it is taken out of epoll, having fired while its owner was blocked. */
  parked = false;

  private constructor(
    public fd: number,
    public events: number,
  ) {}

  /** Makes its owner ready. */
  static forSource(owner: SourceState, fd: number, events: number): Watch {
    const watch = new Watch(fd, events);
    watch.owner = owner;
    return watch;
  }

  static forPollFd(owner: SourceState | null, pollFd: PollFD): Watch {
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
    const watch = new Watch(fd, IOCondition.IN);
    watch.probe = probe;
    return watch;
  }

  /** Whether it makes its owner ready by itself. */
  get readiesOwner(): boolean {
    return this.pollFd === null && this.probe === null;
  }
}
