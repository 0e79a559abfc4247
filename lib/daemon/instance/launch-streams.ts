// The standard streams of a launch, as channels that close when it has been answered.
import { IOChannel } from '../../channel/io-channel.js';
import { MainContext } from '../../loop/main-context.js';
import { duplicateFds } from '../../socket/passed-fds.js';
import { addon } from '../../system/addon.js';
import { OwnedFd } from '../../system/owned-fd.js';

const STANDARD_FDS = [0, 1, 2];

/** Those that this process has to give. The number of one that it has closed may be in use for gloop's own. */
export function openStandardFds(): number[] {
  return STANDARD_FDS.filter((fd) => addon.isNonBlocking(fd) >= 0 && !addon.isOwned(fd));
}

/** A stalled reader of a launch's output must not keep a daemon that has stopped from ending. */
export function streamOn(fd: number): IOChannel {
  const descriptor = new OwnedFd(fd);
  try {
    return new IOChannel(descriptor, {
      context: MainContext.default(),
      name: 'launch stream',
      keepAlive: false,
    });
  } catch (error) {
    descriptor.release();
    throw error;
  }
}

export class LaunchStreams {
  /** By descriptor number. One that is undefined is this process's own, and has not been asked for. */
  readonly #channels: (IOChannel | null | undefined)[];
  #isClosed = false;

  constructor(channels: (IOChannel | null | undefined)[] = [null, null, null]) {
    this.#channels = channels;
  }

  /** Each is duplicated on first use, since a duplicate would keep it open for a program that closes it. */
  static ofThisProcess(): LaunchStreams {
    return new LaunchStreams([]);
  }

  get(fd: number): IOChannel | null {
    let channel = this.#channels[fd];
    if (channel !== undefined) return channel;
    channel = this.#channels[fd] = openStandardFds().includes(fd) ? streamOn(duplicateFds([fd])[0]) : null;
    if (this.#isClosed) channel?.destroy();
    return channel;
  }

  /** Queued writes still go. */
  close(): void {
    this.#isClosed = true;
    for (const channel of this.#channels) void channel?.close();
  }

  destroy(): void {
    this.#isClosed = true;
    for (const channel of this.#channels) channel?.destroy();
  }
}
