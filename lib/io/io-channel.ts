import type { Readable, Writable } from 'node:stream';
import { checkAbortSignal, checkBoolean, checkFd, checkInteger, checkOptions } from '../base/checks.js';
import { finish } from '../base/cleanup.js';
import { mustBe, stateError } from '../base/errors.js';
import { addSource, SOURCE_OPTIONS, type SourceOptions, whenDestroyed } from '../loop/add.js';
import { schedulerOf } from '../loop/contexts.js';
import { IOCondition } from '../loop/io-condition.js';
import { MainContext } from '../loop/main-context.js';
import { needCallback, Source, type SourceCallback } from '../loop/source.js';
import { announceClose } from '../poll/poll-set.js';
import { checkPriority } from '../schedule/priority.js';
import { addon } from '../system/addon.js';
import { checked, Errno, systemError } from '../system/errno.js';
import type { OwnedFd } from '../system/owned-fd.js';
import { addBuiltin, Type, type TypeLike } from '../type/type.js';
import { ChannelIterator, chunkSplitter } from './channel-iterator.js';
import { ChannelReader } from './channel-reader.js';
import { ChannelStreams } from './channel-streams.js';
import { ChannelWriter } from './channel-writer.js';
import { bytesOf, closeFd } from './descriptors.js';
import { LineSplitter } from './line-splitter.js';

/** How a channel waits to read and write. The default context is `MainContext.threadDefault()`. */
export type ChannelOptions = Omit<SourceOptions, 'signal'>;

/** The options of `channel.lines()`. */
export interface LinesOptions {
  /** Any that `TextDecoder` knows; the default is `'utf-8'`. A byte-order mark decides between UTF-8 and UTF-16. */
  encoding?: string;
  /** Whether bytes that are not valid in the encoding are an error. By default they become U+FFFD. */
  strict?: boolean;
  /** The most bytes in one line, without its ending: 16 MiB by default, 256 MiB at most. A longer one is an error. */
  maxLineLength?: number;
  /** Makes the iterator reject when aborted. */
  signal?: AbortSignal;
}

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

const CHANNEL_OPTIONS = { priority: 'any', context: 'any', name: 'any', keepAlive: 'any' } as const;

/** Reads and writes a descriptor through the loop. It never blocks the thread, and leaves the descriptor's flags alone. */
export class IOChannel {
  /** The boxed type of channels, for properties, signals and values. They share the channel, and never close it. */
  static readonly type: Type<IOChannel | null> = Type.registerBoxed<IOChannel>('GIOChannel', {
    accepts: (value) => value instanceof IOChannel,
  });

  readonly #fd: number;
  readonly #options: ChannelOptions;
  readonly #reader: ChannelReader;
  readonly #writer: ChannelWriter;
  readonly #watches = new Set<Source<WatchArgs>>();
  /** Set for a pipe of spawn()'s, which is closed at its end, or when it is collected. */
  #owned: OwnedFd | null = null;
  #closing: Promise<void> | null = null;
  #hasEnded = false;
  #streams: ChannelStreams | null = null;

  /** The channel takes `fd` over, to close it in `close()`. */
  constructor(fd: number, options: ChannelOptions = {}) {
    const {
      context = MainContext.threadDefault(),
      priority,
      name,
      keepAlive,
    } = checkOptions('a channel', options, CHANNEL_OPTIONS);
    schedulerOf(context);
    if (priority !== undefined) checkPriority(priority);
    if (name !== undefined && typeof name !== 'string') throw mustBe('name', 'a string', name);
    if (keepAlive !== undefined) checkBoolean('keepAlive', keepAlive);
    checked(addon.isNonBlocking(checkFd(fd)), 'fcntl');
    this.#fd = fd;
    this.#options = { ...options, context };
    this.#reader = new ChannelReader(fd, this.#options, () => this.#owned !== null && this.end());
    this.#writer = new ChannelWriter(fd, this.#options);
  }

  /** @internal */
  static owning(descriptor: OwnedFd, options: ChannelOptions): IOChannel {
    const channel = new IOChannel(descriptor.fd, options);
    channel.#owned = descriptor;
    return channel;
  }

  /** The descriptor, or -1 once the channel is closed. */
  get fd(): number {
    return this.isClosed ? -1 : this.#fd;
  }

  /** Whether it has been closed, or is only finishing its writes. */
  get isClosed(): boolean {
    return this.#closing !== null;
  }

  /** As `fdAdd()`, until the channel is closed. It knows nothing of bytes that an iterator has read ahead. */
  addWatch(
    condition: number,
    callback: SourceCallback<WatchArgs>,
    options: SourceOptions = {},
  ): Source<WatchArgs> {
    this.#checkOpen();
    const given = Object.entries(checkOptions('addWatch()', options, SOURCE_OPTIONS)).filter(
      ([, value]) => value !== undefined,
    );
    const merged = { ...this.#options, ...Object.fromEntries(given) };
    const source = addSource(new ChannelWatchSource(this, condition), callback, merged);
    this.#watches.add(source);
    whenDestroyed(source, () => this.#watches.delete(source));
    return source;
  }

  /** The bytes as they come, until the end or `close()`. Leaving the loop early leaves the channel open. */
  chunks(options: { signal?: AbortSignal } = {}): AsyncIterableIterator<Buffer> {
    const { signal } = checkOptions('chunks()', options, { signal: 'any' });
    this.#checkReadable();
    return new ChannelIterator(this.#reader, chunkSplitter(this.#reader), checkAbortSignal(signal));
  }

  /**
   * The lines, without their LF, CRLF or CR, until the end or `close()`; the last may have had none.
   * What follows the last line that was handed out, even after an error, is there for the next iterator.
   */
  lines(options: LinesOptions = {}): AsyncIterableIterator<string> {
    const {
      encoding = 'utf-8',
      strict = false,
      maxLineLength = 2 ** 24,
      signal,
    } = checkOptions('lines()', options, {
      encoding: 'any',
      strict: 'any',
      maxLineLength: 'any',
      signal: 'any',
    });
    checkInteger("Option 'maxLineLength'", maxLineLength, 1, 2 ** 28);
    this.#checkReadable();
    const splitter = new LineSplitter(
      this.#reader,
      encoding,
      maxLineLength,
      checkBoolean("Option 'strict'", strict),
    );
    return new ChannelIterator(this.#reader, splitter, checkAbortSignal(signal));
  }

  /**
   * Writes all of `data`, a string as UTF-8, after any earlier writes. Resolves once the kernel has
   * taken it, so awaiting it is the back pressure. Bytes are not copied: leave them alone until then.
   */
  async write(data: string | ArrayBufferView): Promise<void> {
    const bytes =
      typeof data === 'string'
        ? Buffer.from(data)
        : bytesOf('data', data, 'a string, Buffer, typed array or DataView');
    if (this.#hasEnded) throw systemError(-Errno.EPIPE, 'write', 'to a child that has ended');
    this.#checkOpen();
    return this.#writer.write(bytes);
  }

  /** Ends its iterators and watches now, and closes the descriptor once queued writes are done: at once, if there are none. */
  close(): Promise<void> {
    this.#reader.evict();
    return this.#shut();
  }

  /** Closes it without waiting: queued writes are dropped, and reject. */
  destroy(): void {
    this.#writer.fail(stateError('The channel was destroyed before the write was done'));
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
    return `[IOChannel ${this.isClosed ? 'closed' : this.fd}]`;
  }

  /** Its input as a Node stream. The channel is closed when every stream made from it is. */
  toReadable(): Readable {
    return (this.#streams ??= new ChannelStreams(this)).readable();
  }

  /** Its output as a Node stream. Ending that also tells the other end of a socket. */
  toWritable(): Writable {
    if (!this.#hasEnded) this.#checkOpen();
    return (this.#streams ??= new ChannelStreams(this)).writable((done) =>
      this.#writer.whenDrained(() => {
        if (!this.isClosed) addon.shutdownWrite(this.#fd);
        done();
      }),
    );
  }

  /** @internal Closes a pipe of spawn()'s whose other end is gone. What was read can still be taken, and writes fail with EPIPE. */
  end(): void {
    this.#hasEnded ||= !this.isClosed;
    void this.#shut();
  }

  #shut(): Promise<void> {
    if (this.#closing !== null) return this.#closing;
    let settle!: (result: Promise<void>) => void;
    this.#closing = new Promise((resolve) => (settle = resolve));
    this.#reader.close();
    const closeNow = (): void => settle(new Promise((resolve) => resolve(this.#closeDescriptor())));
    finish([
      ...[...this.#watches].map((source) => () => source.destroy()),
      () => this.#writer.whenDrained(closeNow),
    ]);
    return this.#closing;
  }

  #closeDescriptor(): void {
    if (this.#owned === null) return closeFd(this.#fd);
    announceClose(this.#fd);
    this.#owned.release();
  }

  #checkReadable(): void {
    if (!this.#hasEnded) this.#checkOpen();
    if (this.#streams?.isReading) throw stateError('The channel is already being read, as a stream');
  }

  #checkOpen(): void {
    if (this.isClosed) throw stateError('The channel has been closed');
  }
}

addBuiltin(IOChannel.type);
