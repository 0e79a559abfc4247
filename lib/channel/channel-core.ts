// The inside of a channel: its descriptor, reader, writer and watches, and the ways in which they end.
// It is apart from IOChannel so that gloop's own kinds of channel reach it without members that a user's could hide.
import { checkOptions } from '../base/checks.js';
import { finish } from '../base/cleanup.js';
import { stateError } from '../base/errors.js';
import { Resource } from '../base/resource.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { Lifetime } from '../loop/lifetime.js';
import { type AnySource, whenDestroyed } from '../loop/source.js';
import { fdAdd } from '../sources/fd.js';
import { addon } from '../system/addon.js';
import { FdKind } from '../system/calls/descriptors.js';
import { Errno, systemError } from '../system/errno.js';
import type { OwnedFd } from '../system/owned-fd.js';
import { ChannelFd } from './channel-fd.js';
import type { ChannelOptions } from './channel-options.js';
import { ChannelReader } from './channel-reader.js';
import { ChannelWriter, type Envelope } from './channel-writer.js';

/** More takes a privilege, or a changed setting of the kernel. */
const LARGEST_USUAL_PIPE = 1 << 20;

const childHasEnded = (): Error => systemError(-Errno.EPIPE, 'write', 'to a child that has ended');

export class ChannelCore {
  readonly descriptor: ChannelFd;
  readonly reader: ChannelReader;
  readonly writer: ChannelWriter;
  readonly #options: SourceOptions;
  readonly #watches = new Set<AnySource>();
  #closing: Promise<void> | null = null;
  /** Whether it was closed by `end()`, and not by its user. */
  #hasEnded = false;
  /** Whether the user may have the descriptor's number, which must then stay good until they close it or read it out. */
  #isFdKnown = false;
  #hangUpWatch: Resource | null = null;
  /** It lasts until the descriptor is closed, so that a signal or an owner also cuts the last writes short. */
  readonly #lifetime: Lifetime;

  /** Whether it closes when it has been read to its end. */
  closesAtEnd = false;
  /** Whether its user has ended its output, even if the kernel is not told until the queued writes are done. */
  isShutDown = false;
  /** Called once, after the queued writes and while the descriptor is open. The closing waits for a promise that it returns. */
  beforeClose: ((fd: number) => void | Promise<void>) | null = null;
  /** What is reading it that a new iterator may not push aside, in words for the error. */
  soleReader: string | null = null;

  constructor(
    descriptor: number | OwnedFd,
    { context, priority, name, keepAlive, signal, owner }: ChannelOptions,
    destroy: () => void,
  ) {
    this.descriptor = new ChannelFd(descriptor);
    const options = (this.#options = { context, priority, name, keepAlive });
    this.reader = new ChannelReader(this.descriptor, options, () => this.closesAtEnd && this.end());
    this.writer = new ChannelWriter(this.descriptor, options);
    this.#lifetime = new Lifetime({ signal, owner });
    // `destroy` may be a subclass's, whose constructor has yet to run.
    if (this.#lifetime.isOver) void this.close();
    else this.#lifetime.onEnd(() => (this.isClosed && this.descriptor.fd < 0) || destroy());
  }

  get isClosed(): boolean {
    return this.#closing !== null;
  }

  /** The descriptor for the user, or -1 once it is closed. */
  revealFd(): number {
    if (this.isClosed) return -1;
    if (this.reader.rest !== null) {
      this.descriptor.refill(this.reader.rest);
      this.reader.rest = null;
    }
    this.#isFdKnown = true;
    return this.descriptor.fd;
  }

  /** The channel's options, but for those that are given. */
  optionsWith(subject: string, options: SourceOptions): SourceOptions {
    const given = Object.entries(checkOptions(subject, options, SOURCE_OPTIONS));
    return { ...this.#options, ...Object.fromEntries(given.filter(([, value]) => value !== undefined)) };
  }

  /** Has a source destroyed when the channel closes. */
  adoptWatch(source: AnySource): void {
    this.#watches.add(source);
    whenDestroyed(source, () => this.#watches.delete(source));
  }

  /** It throws if the write fails at once. */
  write(bytes: Uint8Array, envelope: Envelope | null = null): Promise<void> {
    if (this.#hasEnded) throw childHasEnded();
    this.checkOpen();
    if (this.isShutDown) throw systemError(-Errno.EPIPE, 'write', 'after shutdown()');
    return this.writer.write(bytes, envelope);
  }

  /** Tells the other end of a socket that no more will come, after the queued writes. `done` gets the call's result. */
  shutdown(done: (result: number) => void): void {
    // A close() that has come since is no substitute: another process may have the socket too.
    const { descriptor } = this;
    this.writer.whenDrained(() => done(descriptor.fd < 0 ? 0 : addon.shutdownWrite(descriptor.fd)));
  }

  close(): Promise<void> {
    this.reader.evict();
    return this.#shut();
  }

  dropWrites(): void {
    if (this.writer.isDrained) return;
    this.writer.fail(stateError('The channel was destroyed before the write was done'));
  }

  /** Closes it because the child at its other end is gone. What was read can still be taken, and writes fail with EPIPE. */
  end(): void {
    this.#hasEnded ||= !this.isClosed;
    if (!this.writer.isDrained) this.writer.fail(childHasEnded());
    void this.#shut();
  }

  /**
   * For the output of a child that has ended. Once nobody can write to it, what is left moves to memory, and the
   * descriptor is closed. A pipe's user sees no difference, since `revealFd()` makes a new one if need be.
   */
  releaseWhenWritersAreGone(): void {
    if (this.isClosed || this.#isFdKnown) return;
    const { fd } = this.descriptor;
    // A reader that waits would make these two reads anyway: one for the last bytes, and one for the end.
    if (this.reader.isWaiting && this.#release(2)) return;
    if ((addon.conditionsNow(fd) & IOCondition.HUP) !== 0) return void this.#release();
    if (this.#options.context?.isDisposed) return;
    this.#hangUpWatch = ChannelCore.#watchForHangUp(new WeakRef(this), fd, this.#options);
  }

  /** For a pipe: all that has been read ahead, and all that is in it now. */
  takeAvailable(): Buffer {
    const { reader } = this;
    const capacity = addon.growPipe(this.descriptor.fd, 0);
    reader.readAvailable(capacity > 0 ? capacity : LARGEST_USUAL_PIPE);
    const { bytes } = reader;
    reader.consume(bytes.length);
    return bytes;
  }

  /** Why its descriptor can't be given to another process with nothing lost, or null if it can. */
  get handOverObstacle(): string | null {
    if (this.isClosed) return 'it has been closed';
    if (this.soleReader !== null || this.reader.isWaiting) return 'it is being read';
    if (this.reader.size > 0) return 'it has read ahead, and the child would miss those bytes';
    return this.writer.isDrained ? null : 'it has writes queued, so await them first';
  }

  /** Throws if the user has closed it. One that has ended by itself may still be read, and be asked for streams. */
  checkUsable(): void {
    if (!this.#hasEnded) this.checkOpen();
  }

  checkReadable(): void {
    this.checkUsable();
    if (this.soleReader !== null) throw stateError(`The channel is already being read, ${this.soleReader}`);
  }

  checkOpen(): void {
    if (this.isClosed) throw stateError('The channel has been closed');
  }

  /** The watch holds neither the process nor the channel, which is closed when it is collected. */
  static #watchForHangUp(channel: WeakRef<ChannelCore>, fd: number, options: SourceOptions): Resource {
    const onHangUp = (): void => {
      const core = channel.deref();
      if (core !== undefined && !core.#isFdKnown) core.#release();
    };
    const source = fdAdd(fd, 0, onHangUp, { ...options, keepAlive: false });
    return new Resource(() => source.destroy());
  }

  /** Returns whether it got to the end. */
  #release(mostReads?: number): boolean {
    this.#hangUpWatch?.release();
    if (!this.reader.readRest(mostReads)) return false;
    if (this.descriptor.kind === FdKind.PIPE) this.descriptor.close();
    else this.end();
    return true;
  }

  #shut(): Promise<void> {
    if (this.#closing !== null) return this.#closing;
    let settle!: (result: Promise<void>) => void;
    this.#closing = new Promise((resolve) => (settle = resolve));
    this.reader.close();
    this.#hangUpWatch?.release();
    finish([
      ...[...this.#watches].map((source) => () => source.destroy()),
      () => this.writer.whenDrained(() => settle(this.#closeDescriptor())),
    ]);
    return this.#closing;
  }

  async #closeDescriptor(): Promise<void> {
    try {
      const delay = this.beforeClose?.(this.descriptor.fd);
      if (delay !== undefined) await delay;
    } finally {
      this.descriptor.close();
      this.#lifetime.end();
    }
  }
}
