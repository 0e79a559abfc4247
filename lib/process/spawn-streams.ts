// The pipes, sockets and terminal that spawn() makes for a child, and the channels that it hands over.
import type { ChannelOptions } from '../channel/channel-options.js';
import { ownedPipe, SOCKET_TYPES } from '../channel/descriptors.js';
import { coreOf, IOChannel } from '../channel/io-channel.js';
import { UnixSocket } from '../socket/unix-socket.js';
import { addon } from '../system/addon.js';
import { FdKind } from '../system/calls/descriptors.js';
import { DEV_NULL, SAME_AS_STDOUT, SpawnSetting } from '../system/calls/processes.js';
import { checked } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { openPty, type Terminal } from '../terminal/terminal.js';
import type { SpawnPlan, Stream } from './spawn-plan.js';

export class SpawnStreams {
  readonly pipes: (IOChannel | null)[] = [null, null, null];
  readonly sockets: Record<number, UnixSocket> = {};
  terminal: Terminal | null = null;
  /**
   * Our descriptor for the child's end of its terminal. Without it, a child that closed its streams would
   * bring the master to its end, and closing that would kill the child with SIGHUP.
   */
  slave: OwnedFd | undefined;

  readonly #plan: SpawnPlan;
  readonly #options: ChannelOptions;
  readonly #childEnds: number[] = [];

  constructor(plan: SpawnPlan, options: ChannelOptions) {
    this.#plan = plan;
    this.#options = options;
  }

  /** Makes them, and puts the child's ends in the plan. */
  open(): void {
    const { terminal, streams, sockets, fds, settings } = this.#plan;
    if (terminal !== null) {
      [this.terminal, this.slave] = openPty(terminal, this.#options);
      coreOf(this.terminal).closesAtEnd = true;
      settings[SpawnSetting.TERMINAL] = this.slave.fd;
    }
    streams.forEach((stream, target) => {
      fds[target] = this.#descriptorFor(stream, target);
      if (isChildsAlone(stream)) settings[SpawnSetting.OWN_STREAMS] |= 1 << target;
    });
    for (const target of sockets) {
      const ends = new Int32Array(2);
      checked(addon.ownedSocketPair(SOCKET_TYPES.stream, ends), 'socketpair');
      this.#childEnds.push((fds[target] = ends[1]));
      this.sockets[target] = wrap(ends[0], FdKind.SOCKET, (ours) => new UnixSocket(ours, this.#options));
      checked(addon.setNonBlocking(ends[1], false), 'fcntl');
    }
  }

  /** Closes our copies of what the child has now. */
  handOver(): void {
    for (const fd of this.#childEnds) addon.close(fd);
    for (const stream of this.#plan.streams) if (stream instanceof IOChannel) stream.destroy();
  }

  /** For a child that didn't start. The channels that were meant for it stay the caller's, as they were. */
  undo(): void {
    for (const fd of this.#childEnds) addon.close(fd);
    for (const channel of [...this.pipes, ...Object.values(this.sockets), this.terminal]) channel?.destroy();
    this.slave?.release();
    for (const stream of this.#plan.streams)
      if (stream instanceof IOChannel && isChildsAlone(stream))
        addon.setNonBlocking(coreOf(stream).descriptor.fd, true);
  }

  #descriptorFor(stream: Stream, target: number): number {
    if (stream instanceof IOChannel) return stream.fd;
    switch (stream) {
      case 'pipe': {
        const [ours, theirs] = target === 0 ? ownedPipe().reverse() : ownedPipe();
        this.#childEnds.push(theirs);
        this.pipes[target] = wrap(ours, FdKind.PIPE, (end) => IOChannel.owning(end, this.#options));
        return theirs;
      }
      case 'terminal':
        return this.slave!.fd;
      case 'ignore':
        return DEV_NULL;
      case 'stdout':
        return SAME_AS_STDOUT;
      default:
        return stream;
    }
  }
}

/** Whether spawn() made it, for this child or for another, so that nobody else minds if it becomes blocking. */
function isChildsAlone(stream: Stream): boolean {
  if (!(stream instanceof IOChannel)) return stream === 'pipe' || stream === 'terminal';
  const { descriptor } = coreOf(stream);
  return descriptor.isOwned && descriptor.kind === FdKind.PIPE;
}

function wrap<Channel>(fd: number, kind: number, create: (descriptor: OwnedFd) => Channel): Channel {
  const descriptor = new OwnedFd(fd, kind);
  try {
    return create(descriptor);
  } catch (error) {
    descriptor.release();
    throw error;
  }
}
