import { stateError } from '../base/errors.js';
import { type SourceOptions, whenDestroyed } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { fdAdd, type FdSource } from '../sources/fd.js';
import { addon } from '../system/addon.js';
import { Errno } from '../system/errno.js';
import { countOrNull } from './descriptors.js';
import { cutShort } from './promises.js';

const EMPTY = Buffer.alloc(0);

/** Every read goes here first, so that an idle channel holds no buffer. It takes the largest usual datagram whole. */
let scratch: Buffer | undefined;

interface Request {
  resolve(hasEnded: boolean): void;
  reject(error: unknown): void;
}

/** A channel's input: the bytes that were read and not yet handed out, and the way to get more. */
export class ChannelReader {
  readonly #fd: number;
  readonly #options: SourceOptions;
  readonly #onEnd: () => void;
  #store: Buffer = EMPTY;
  #start = 0;
  #end = 0;
  #unwanted: Buffer | null = null;
  #source: FdSource | null = null;
  /** The `fill()` that is waiting. */
  #request: Request | null = null;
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
    if (this.#request !== null) throw stateError('The channel is already being read');
    this.evict();
    this.#evict = evict;
  }

  /**
   * Waits for more bytes, and resolves to whether the input has ended instead. `interrupt()` cuts it
   * short, and must come between calls with different signals.
   */
  fill(signal: AbortSignal | undefined): Promise<boolean> {
    // Waiting comes first even if data is there: the descriptor may be a blocking one, and a writer
    // that never pauses must not keep the loop from its other sources.
    return new Promise((resolve, reject) => {
      if (this.#isClosed) return resolve(true);
      if (signal?.aborted) throw cutShort(signal);
      this.#source ??= this.#watch(signal);
      this.#source.readyTime = -1;
      this.#request = { resolve, reject };
    });
  }

  /** Ends a `fill()` that is waiting. */
  interrupt(): void {
    this.#takeRequest()?.resolve(false);
    this.#source?.destroy();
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

  #watch(signal: AbortSignal | undefined): FdSource {
    const onReady = (_fd: number, revents: number): boolean => this.#onReady(revents);
    const source = fdAdd(this.#fd, IOCondition.IN, onReady, { ...this.#options, signal });
    whenDestroyed(source, () => {
      this.#source = null;
      this.#takeRequest()?.reject(cutShort(signal));
    });
    return source;
  }

  #onReady(revents: number): boolean {
    if (this.#request === null) return false;
    // It may have been found ready for its time alone, and then a blocking descriptor must not be read.
    if (revents === 0) return true;
    let count;
    try {
      count = this.#read(revents);
    } catch (error) {
      this.#takeRequest()!.reject(error);
      return false;
    }
    if (count === null) return true;
    this.#takeRequest()!.resolve(count === 0);
    // The source stays for one more iteration, since a reader that keeps up asks again before then.
    if (count > 0) this.#source!.readyTime = 0;
    else this.#onEnd();
    return count > 0;
  }

  #takeRequest(): Request | null {
    const request = this.#request;
    this.#request = null;
    return request;
  }

  #read(revents: number): number | null {
    scratch ??= Buffer.allocUnsafeSlow(256 * 1024);
    const result = addon.read(this.#fd, scratch);
    // A pseudo-terminal says EIO where a pipe says that it has ended.
    if (result === -Errno.EIO && (revents & IOCondition.HUP) !== 0) return 0;
    const count = countOrNull(result, 'read');
    if (count) this.#append(scratch, count);
    return count;
  }

  /** A store is dropped once it is consumed to its end, so `bytes` as a whole can be handed out without a copy. */
  #append(bytes: Buffer, count: number): void {
    if (this.#end + count > this.#store.length) {
      const kept = this.bytes;
      if (kept.length + count > this.#store.length) this.#store = Buffer.allocUnsafe(2 * kept.length + count);
      this.#start = 0;
      this.#end = kept.copy(this.#store);
    }
    this.#end += bytes.copy(this.#store, this.#end, 0, count);
    if (this.#unwanted !== null) this.dropIfNext(this.#unwanted);
  }
}
