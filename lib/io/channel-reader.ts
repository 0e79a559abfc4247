import { binding } from '../binding.js';
import { type SourceOptions, whenDestroyed } from '../loop/add.js';
import { IOCondition } from '../loop/constants.js';
import { Errno, stateError } from '../loop/errors.js';
import { fdAdd, type FdSource } from '../sources/fd.js';
import { countOrNull } from './descriptors.js';
import { cutShort } from './promises.js';

const EMPTY = Buffer.alloc(0);

/** Every read goes here first, so that an idle channel holds no buffer. It takes the largest usual datagram whole. */
let scratch: Buffer | undefined;

/** A channel's input: the bytes that were read and not yet handed out, and the way to get more. */
export class ChannelReader {
  readonly #fd: number;
  readonly #options: SourceOptions;
  readonly #onEnd: () => void;
  #store: Buffer = EMPTY;
  #start = 0;
  #end = 0;
  #unwanted: Buffer | null = null;
  #waiting: FdSource | null = null;
  #isClosed = false;
  #evict: (() => void) | null = null;

  /** Whether nothing has been handed out, so that a byte-order mark may come. */
  isAtStart = true;
  /** The encoding that a byte-order mark has announced. */
  markedEncoding: string | null = null;

  constructor(fd: number, options: SourceOptions, onEnd: () => void) {
    this.#fd = fd;
    this.#options = options;
    this.#onEnd = onEnd;
  }

  /** Valid until the next `fill()`. */
  get bytes(): Buffer {
    return this.#store.subarray(this.#start, this.#end);
  }

  consume(count: number): void {
    this.#start += count;
    this.#unwanted = null;
    if (count > 0) this.isAtStart = false;
    if (this.#start < this.#end) return;
    this.#store = EMPTY;
    this.#start = this.#end = 0;
  }

  /** Consumes `unwanted` if that is what comes next, now or when enough has been read to tell. */
  dropIfNext(unwanted: Buffer): void {
    const head = this.bytes.subarray(0, unwanted.length);
    this.#unwanted = head.length < unwanted.length ? unwanted : null;
    if (head.equals(unwanted)) this.consume(head.length);
  }

  /** Makes way for a new iterator. */
  claim(evict: () => void): void {
    if (this.#waiting !== null) throw stateError('The channel is already being read');
    this.evict();
    this.#evict = evict;
  }

  /** Waits for more bytes, and resolves to whether the input has ended instead. `interrupt()` cuts it short. */
  fill(signal: AbortSignal | undefined): Promise<boolean> {
    // Waiting comes first even if data is there: the descriptor may be a blocking one, and a writer
    // that never pauses must not keep the loop from its other sources.
    return new Promise((resolve, reject) => {
      if (this.#isClosed) return resolve(true);
      const onReady = (_fd: number, revents: number): boolean => {
        try {
          const count = this.#read(revents);
          if (count === null) return true;
          resolve(count === 0);
          if (count === 0) this.#onEnd();
        } catch (error) {
          reject(error);
        }
        this.#waiting = null;
        return false;
      };
      const source = fdAdd(this.#fd, IOCondition.IN, onReady, { ...this.#options, signal });
      this.#waiting = source;
      whenDestroyed(source, () => {
        if (this.#waiting !== source) return resolve(false);
        this.#waiting = null;
        reject(cutShort(signal));
      });
    });
  }

  /** Ends a `fill()` that is waiting. */
  interrupt(): void {
    const waiting = this.#waiting;
    this.#waiting = null;
    waiting?.destroy();
  }

  /** Ends the iterator that is using it. */
  evict(): void {
    this.#evict?.();
    this.#evict = null;
  }

  /** Reads no more. The bytes at hand can still be taken. */
  close(): void {
    this.#isClosed = true;
    this.interrupt();
  }

  #read(revents: number): number | null {
    scratch ??= Buffer.allocUnsafeSlow(256 * 1024);
    const result = binding.read(this.#fd, scratch);
    // A pseudo-terminal says EIO where a pipe says that it has ended.
    if (result === -Errno.EIO && (revents & IOCondition.HUP) !== 0) return 0;
    const count = countOrNull(result, 'read');
    if (count) this.#append(scratch, count);
    return count;
  }

  /** Never overwrites what has been consumed, so that can be handed out without a copy. */
  #append(bytes: Buffer, count: number): void {
    if (this.#end + count > this.#store.length) {
      const kept = this.bytes;
      this.#store = Buffer.allocUnsafe(2 * kept.length + count);
      this.#start = 0;
      this.#end = kept.copy(this.#store);
    }
    this.#end += bytes.copy(this.#store, this.#end, 0, count);
    if (this.#unwanted !== null) this.dropIfNext(this.#unwanted);
  }
}
