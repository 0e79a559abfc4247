// Cutting what a socket gives into messages, each with its descriptors.
import { Buffer } from 'node:buffer';
import { closeFds, duplicateFds, handOverFds, MOST_FDS } from '../../socket/passed-fds.js';
import { lastLoss, receiveSome } from '../../socket/socket-calls.js';
import { type DecodedMessage, FIXED_HEADER, type Message } from '../wire/message.js';
import { decodeMessage, messageSize, readMessage } from '../wire/read-message.js';
import { malformed, Reader } from '../wire/reader.js';
import { encodeMessage } from '../wire/write-message.js';
import { standardError } from './bus-error.js';
import { weightOf } from './queues.js';

/** The size of a new buffer, and the largest that is kept once it is empty. */
const FIRST_SIZE = 2 ** 16;
const KEPT_SIZE = 2 ** 21;

/**
 * A message that has come. Its descriptors stay its own until `close()`, and each receiver claims duplicates. So none
 * leaks if nobody wants the message, and none is closed twice if several do.
 */
export class Incoming {
  #isClosed = false;
  #isShelved = false;
  #bytes: Buffer | null = null;

  constructor(
    /** Each value of type `h` in its body is -1. */
    readonly message: DecodedMessage,
    private readonly fds: readonly number[],
    /** Whether the body has values of type `h`. */
    private readonly usesFds: boolean,
    /** The inbox's buffer, in which it lies until the inbox next reads. */
    private buffer: Buffer | null,
    private readonly start: number,
    private readonly size: number,
  ) {}

  /** One that this process has made for itself. It has no descriptor. */
  static of(message: Message): Incoming {
    const { bytes } = encodeMessage({ ...message, serial: 1 });
    return new Incoming(decodeMessage(bytes), NO_FDS, false, bytes, 0, bytes.length);
  }

  get weight(): number {
    return weightOf(this.size, this.fds.length);
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** A copy of its bytes, which shares its memory with nothing. */
  keepBytes(): Buffer {
    if (this.#bytes === null) {
      this.#bytes = Buffer.allocUnsafeSlow(this.size);
      this.buffer!.copy(this.#bytes, 0, this.start, this.start + this.size);
      this.buffer = null;
    }
    return this.#bytes;
  }

  /** Readies it for a long wait. Its values can take many times the memory of its bytes, so they are read again later. */
  shelve(): void {
    this.keepBytes();
    this.message.body = NO_VALUES;
    this.#isShelved = true;
  }

  /** The body, with no descriptor claimed. */
  peek(): unknown[] {
    if (this.message.refusal !== null) throw this.message.refusal;
    return this.#isShelved ? decodeMessage(this.keepBytes(), () => -1).body : this.message.body;
  }

  /** The body, with descriptors that are now the caller's. They are pushed onto `claimed` too. */
  claim(claimed?: number[]): unknown[] {
    if (!this.usesFds || this.message.refusal !== null) return this.peek();
    const copies: number[] = [];
    try {
      const { body } = decodeMessage(this.keepBytes(), (index) => {
        copies.push(...duplicateFds([this.fds[index]]));
        return copies.at(-1)!;
      });
      handOverFds(copies);
      claimed?.push(...copies);
      return body;
    } catch (error) {
      closeFds(copies);
      throw error;
    }
  }

  /** Lets go of all but its header. Doing so again is harmless. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.buffer = this.#bytes = null;
    this.message.body = NO_VALUES;
    if (this.fds.length > 0) closeFds(this.fds);
  }
}

const NO_VALUES: unknown[] = [];
const NO_FDS: readonly number[] = [];

export class Inbox {
  #reader = this.#readerOf(Buffer.allocUnsafeSlow(FIRST_SIZE));
  /** The bytes that have come and are not yet a message. */
  #start = 0;
  #end = 0;
  /** The descriptors that no message has taken yet, with an error in place of those that the kernel dropped. */
  readonly #fds: (number | Error)[] = [];
  /** Of the message being read: how many values of type `h` it has, and the greatest of them. */
  #fdUses = 0;
  #highestFd = -1;
  /** The message that was taken last. */
  #last: Incoming | null = null;

  constructor(private readonly fd: number) {}

  /** Whether `take()` has something to give, or to throw, with no more reading. */
  get hasMessage(): boolean {
    try {
      return this.#wholeSize() > 0;
    } catch {
      return true;
    }
  }

  /** Reads until there is a message or the socket is empty, and no further. Returns false at the socket's end. */
  fill(): boolean {
    // Its receiver may be running the loop.
    if (this.#last?.isClosed === false) this.#last.keepBytes();
    while (this.#wholeSize() === 0) {
      if (this.#end === this.#reader.bytes.length) this.#makeRoom();
      const count = receiveSome(this.fd, this.#reader.bytes, this.#end, this.#fds as number[]);
      if (count === null || count === 0) return count === null;
      this.#end += count;
      const loss = lastLoss();
      if (loss !== null) this.#fds.push(loss);
      // One read can end a message, and bring the descriptors of the next.
      if (this.#fds.length > 2 * MOST_FDS) throw malformed(`it has more than ${MOST_FDS} descriptors`);
    }
    return true;
  }

  /** The next message, if all of it has come. */
  take(): Incoming | null {
    const size = this.#wholeSize();
    if (size === 0) return null;
    const start = this.#start;
    this.#fdUses = 0;
    this.#highestFd = -1;
    const message = readMessage(this.#reader, start, start + size);
    const fds = message.fdCount === 0 ? NO_FDS : this.#takeFds(message);
    // A bus doesn't check these, so they must not cost us the connection.
    if (this.#highestFd >= message.fdCount || this.#fdUses > MOST_FDS) {
      message.refusal ??= standardError(
        'InvalidArgs',
        'A message refers to descriptors that it does not have',
      );
    }
    this.#last = new Incoming(message, fds, this.#fdUses > 0, this.#reader.bytes, start, size);
    this.#start += size;
    if (this.#start === this.#end) this.clear();
    return this.#last;
  }

  /** Drops all that has come and has not been taken. */
  clear(): void {
    this.#start = this.#end = 0;
    if (this.#fds.length > 0) closeFds(this.#fds.splice(0).filter((fd) => typeof fd === 'number'));
    if (this.#reader.bytes.length > KEPT_SIZE)
      this.#reader = this.#readerOf(Buffer.allocUnsafeSlow(FIRST_SIZE));
  }

  /** The size of the next message if all of it has come, or else 0. */
  #wholeSize(): number {
    const available = this.#end - this.#start;
    if (available < FIXED_HEADER) return 0;
    const size = messageSize(this.#reader, this.#start);
    return size <= available ? size : 0;
  }

  /** The buffer grows with what has really come, and not with what a header promises. */
  #makeRoom(): void {
    const old = this.#reader.bytes;
    if (this.#start === 0) {
      const size = Math.min(old.length * 4, messageSize(this.#reader, 0));
      this.#reader = this.#readerOf(Buffer.allocUnsafeSlow(size));
    }
    this.#end = old.copy(this.#reader.bytes, 0, this.#start, this.#end);
    this.#start = 0;
  }

  #takeFds(message: DecodedMessage): number[] {
    const lossAt = this.#fds.findIndex((fd) => typeof fd !== 'number');
    if (lossAt >= 0 && lossAt < message.fdCount) {
      const taken = this.#fds.splice(0, lossAt + 1);
      message.refusal = taken.pop() as Error;
      return taken as number[];
    }
    if (message.fdCount > this.#fds.length) throw malformed('it came with fewer descriptors than it says');
    return this.#fds.splice(0, message.fdCount) as number[];
  }

  #readerOf(bytes: Buffer): Reader {
    const reader = new Reader(bytes);
    reader.fdAt = (index) => {
      this.#fdUses++;
      this.#highestFd = Math.max(this.#highestFd, index);
      return -1;
    };
    return reader;
  }
}
