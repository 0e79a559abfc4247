// IOChannel: a descriptor that is read and written through the loop.
import type { Readable, Writable } from 'node:stream';
import { checkFd, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import { needCallback, Source, type SourceCallback } from '../loop/source.js';
import { OwnedFd } from '../system/owned-fd.js';
import { addBuiltin, Type, type TypeLike } from '../type/type.js';
import { ChannelCore } from './channel-core.js';
import { ChannelIterator, chunkSplitter } from './channel-iterator.js';
import { type ChannelOptions, checkChannelOptions } from './channel-options.js';
import { ChannelStreams } from './channel-streams.js';
import { bytesToWrite } from './descriptors.js';
import { type LinesOptions, LineSplitter } from './line-splitter.js';

type WatchArgs = [channel: IOChannel, revents: number];

class ChannelWatchSource extends Source<WatchArgs> {
  readonly #channel: IOChannel;

  constructor(channel: IOChannel, condition: number) {
    super();
    this.#channel = channel;
    this.addUnixFd(channel.fd, condition);
  }

  protected override argumentTypes(): readonly TypeLike[] {
    return [IOChannel, IOCondition];
  }

  protected override dispatch(callback: SourceCallback<WatchArgs> | null): unknown {
    return needCallback(this, callback)(this.#channel, this.queryUnixFd(this.#channel.fd));
  }
}

/** @internal The inside of a channel. */
export let coreOf: (channel: IOChannel) => ChannelCore;

/**
 * Reads and writes a descriptor through the loop. It never blocks the thread, and leaves the descriptor's flags alone.
 *
 * Nothing is read until an iterator asks. There is one reader at a time: a new iterator ends the previous one, or
 * throws if that is waiting for input. Leaving a loop, an abort and an error all leave the channel open, with the
 * unread bytes kept for the next iterator. The hang-up of a pseudo-terminal counts as the end.
 *
 * poll() promises nothing about the next read or write, and `O_NONBLOCK` is shared with other processes. So a channel
 * finds out once what kind its descriptor is, and takes the first of these ways that works:
 *
 * - A regular file, a disk, or a device that has no poll(): a plain call. These are always ready, so a slow disk does
 *   hold up the thread.
 * - A socket: `MSG_DONTWAIT`.
 * - A pipe, an eventfd or a device, where the kernel allows it: `RWF_NOWAIT`.
 * - Any that is non-blocking at that moment: a plain call.
 * - A pipe, a FIFO or a pseudo-terminal's slave: it is opened again through `/proc`, non-blocking, for that one call.
 * - The rest, such as a blocking pty master or serial line: a timer's signal cuts the call short after 0.25 ms. This
 *   puts an empty handler on one real-time signal that nobody handles, from 62 down. A program may still take that
 *   signal, and gloop then moves to another.
 *
 * If a descriptor stays ready while every call finds nothing to do, the channel tries again after pauses of up to 100
 * ms.
 */
export class IOChannel {
  /** The boxed type of channels, for properties, signals and values. They share the channel, and never close it. */
  static readonly type: Type<IOChannel | null> = Type.registerBoxed<IOChannel>('GIOChannel', {
    accepts: (value) => value instanceof IOChannel,
  });

  readonly #core: ChannelCore;
  #streams: ChannelStreams | null = null;

  static {
    coreOf = (channel) => channel.#core;
  }

  /** The channel takes `fd` over, to close it in `close()`. */
  constructor(fd: number, options?: ChannelOptions);
  /** @internal */
  constructor(fd: number | OwnedFd, options?: ChannelOptions);
  constructor(fd: number | OwnedFd, options: ChannelOptions = {}) {
    const checkedOptions = checkChannelOptions('a channel', options);
    this.#core = new ChannelCore(fd instanceof OwnedFd ? fd : checkFd(fd), checkedOptions, () =>
      this.destroy(),
    );
  }

  /** @internal A pipe of spawn()'s, which is closed at its end, or when it is collected. */
  static owning(descriptor: OwnedFd, options: ChannelOptions): IOChannel {
    const channel = new IOChannel(descriptor, options);
    channel.#core.closesAtEnd = true;
    return channel;
  }

  /** The descriptor, or -1 once the channel is closed. */
  get fd(): number {
    return this.#core.revealFd();
  }

  /** Whether it has been closed, or is only finishing its writes. */
  get isClosed(): boolean {
    return this.#core.isClosed;
  }

  /** As `fdAdd()`, until the channel is closed. It knows nothing of bytes that an iterator has read ahead. */
  addWatch(
    condition: number,
    callback: SourceCallback<WatchArgs>,
    options: SourceOptions = {},
  ): Source<WatchArgs> {
    this.#core.checkOpen();
    const merged = this.#core.optionsWith('addWatch()', options);
    const source = addSource(new ChannelWatchSource(this, condition), callback, merged);
    this.#core.adoptWatch(source);
    return source;
  }

  /**
   * The bytes as they come, a Buffer for each read or datagram, until the end or `close()`. An empty datagram ends it,
   * except on a `UnixSocket`. `signal` and `owner` make the iterator reject, and leave the channel open.
   */
  chunks(options: LifetimeOptions = {}): AsyncIterableIterator<Buffer> {
    checkOptions('chunks()', options, LIFETIME_OPTIONS);
    const { reader } = this.#core;
    this.#core.checkReadable();
    return new ChannelIterator(reader, chunkSplitter(reader), options);
  }

  /**
   * The lines, without their endings, until the end or `close()`; the last may have had none. What follows the last
   * line that was handed out, even after an error, is there for the next iterator. A character may be split across
   * reads. An error for invalid bytes or for a line that is too long names the line, and leaves it unread.
   *
   * Lines that have been read already come for about a millisecond at a time, and the loop gets a turn in between.
   */
  lines(options: LinesOptions = {}): AsyncIterableIterator<string> {
    const { reader } = this.#core;
    const splitter = new LineSplitter(reader, options);
    this.#core.checkReadable();
    return new ChannelIterator(reader, splitter, options);
  }

  /**
   * Writes all of `data`, a string as UTF-8, after any earlier writes. Resolves once the kernel has taken it, so
   * awaiting it is the back pressure. Bytes are not copied: leave them alone until then. If the reader has gone or the
   * terminal has hung up, every queued write rejects with EPIPE, or on a socket with the kernel's own error, such as
   * ECONNRESET. Now and then a write resolves only after a turn of the loop, so that writing without end to a sink that
   * never fills starves nothing.
   */
  write(data: string | ArrayBufferView): Promise<void> {
    // Not an async function, which would cost each write two more promises.
    try {
      return this.#core.write(bytesToWrite(data));
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Ends its iterators and watches now, and closes the descriptor once queued writes are done: at once, if there are none. */
  close(): Promise<void> {
    return this.#core.close();
  }

  /** Closes it without waiting: queued writes are dropped, and reject. */
  destroy(): void {
    this.#core.dropWrites();
    void this.close();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    void this.close();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const { fd } = this.#core.descriptor;
    return `[${this.constructor.name} ${this.isClosed ? 'closed' : fd < 0 ? 'at its end' : fd}]`;
  }

  /**
   * Its input as a Node stream, which is the only reader while it is open. The channel is closed when every stream made
   * from it is, so make both before using a socket in both directions.
   */
  toReadable(): Readable {
    return (this.#streams ??= new ChannelStreams(this, this.#core)).readable();
  }

  /**
   * Its output as a Node stream. On a socket, ending that shuts down this direction only, which tells the other end.
   */
  toWritable(): Writable {
    this.#core.checkUsable();
    return (this.#streams ??= new ChannelStreams(this, this.#core)).writable();
  }

  /** @internal Untyped programs call it on a child's input, as they would on a stream's. A failed write goes to the callback, or is unhandled. */
  end(...args: unknown[]): void {
    const callback = typeof args.at(-1) === 'function' ? (args.pop() as (error?: unknown) => void) : null;
    const [data, encoding] = args as [(string | ArrayBufferView | null)?, BufferEncoding?];
    const bytes = typeof data === 'string' ? Buffer.from(data, encoding) : (data ?? null);
    const done = Promise.all([bytes !== null && this.write(bytesToWrite(bytes)), this.close()]);
    if (callback !== null) done.then(() => callback(), callback);
  }
}

addBuiltin(IOChannel.type);

markClasses({ ChannelWatchSource, IOChannel });
