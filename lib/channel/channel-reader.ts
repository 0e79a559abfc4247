// A channel's input: the bytes that were read and not yet handed out, and the way to get more.
import { stateError } from '../base/errors.js';
import type { SourceOptions } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import type { ChannelFd, ReadResult } from './channel-fd.js';
import { FdWaiter } from './fd-waiter.js';
import { TextState } from './text-codec.js';

const EMPTY = Buffer.alloc(0);

/** Where a reader's bytes come from. */
export interface ChannelInput {
  read(): ReadResult;
  /** Drops what came with the last read beside its bytes, now that nobody can claim it. */
  dropAttachments?(): void;
}

/** Who waits for one more read. */
export interface ReadRequest {
  resolve(hasEnded: boolean): void;
  reject(error: unknown): void;
}

export class ChannelReader {
  readonly #descriptor: ChannelFd;
  readonly #waiter: FdWaiter;
  readonly #onEnd: () => void;
  #store: Buffer = EMPTY;
  #start = 0;
  #end = 0;
  #unwanted: Buffer | null = null;
  /** The `read()` that is waiting. */
  #request: ReadRequest | null = null;
  #isClosed = false;
  #evict: (() => void) | null = null;

  input: ChannelInput;
  /** After `readRest()`, all that is still to come. It takes the descriptor's place. */
  rest: Buffer | null = null;
  /** Whether nothing has been handed out, so that a byte-order mark may come. */
  isAtStart = true;
  readonly text = new TextState();

  constructor(descriptor: ChannelFd, options: SourceOptions, onEnd: () => void) {
    this.#descriptor = this.input = descriptor;
    this.#onEnd = onEnd;
    this.#waiter = new FdWaiter(IOCondition.IN, options, {
      retry: (revents) => this.#retry(revents),
      fail: (error) => this.#takeRequest()?.reject(error),
    });
  }

  /** Valid until the next `read()`. */
  get bytes(): Buffer {
    return this.size === this.#store.length ? this.#store : this.#store.subarray(this.#start, this.#end);
  }

  /** The length of `bytes`. */
  get size(): number {
    return this.#end - this.#start;
  }

  consume(count: number): void {
    this.#start += count;
    this.#unwanted = null;
    if (count > 0) this.isAtStart = false;
    if (this.#start < this.#end) return;
    this.#store = EMPTY;
    this.#start = this.#end = 0;
    this.input.dropAttachments?.();
  }

  /** Consumes `unwanted` if that is what comes next, now or when enough has been read to tell. */
  dropIfNext(unwanted: Buffer): void {
    const head = this.bytes.subarray(0, unwanted.length);
    this.#unwanted = head.length < unwanted.length ? unwanted : null;
    if (head.equals(unwanted)) this.consume(head.length);
  }

  /** Makes way for a new iterator. */
  claim(evict: (() => void) | null): void {
    if (this.#request !== null) throw stateError('The channel is already being read');
    this.evict();
    this.#evict = evict;
  }

  /** Waits for one more read, and tells `request` whether the input has ended instead. That may be at once. */
  read(request: ReadRequest, keepAlive: boolean | undefined): void {
    if (this.#isClosed && this.rest === null) return request.resolve(true);
    this.input.dropAttachments?.();
    this.#request = request;
    // Waiting comes first even if data is there: a writer that never pauses must not keep the loop
    // from its other sources.
    if (this.rest === null) this.#waiter.start(this.#descriptor.fd, keepAlive);
    else this.#serveRest();
  }

  /** The same, as a promise. */
  fill(keepAlive: boolean | undefined): Promise<boolean> {
    return new Promise((resolve, reject) => this.read({ resolve, reject }, keepAlive));
  }

  /** Reads on to the end, which must be in sight unless the reads are few. Returns whether it got there. */
  readRest(mostReads = Infinity): boolean {
    this.interrupt();
    const parts = [];
    let result;
    try {
      while (parts.length < mostReads && (result = this.input.read()) !== null && result !== 'end')
        parts.push(Buffer.from(result));
    } catch {
      // If the error lasts, whoever reads next will meet it.
    }
    if (result === 'end') this.rest = Buffer.concat(parts);
    else for (const part of parts) this.#append(part);
    return result === 'end';
  }

  /** Reads what there is now, without waiting. It stops after `enough` bytes, since a writer may keep up. */
  readAvailable(enough: number): void {
    if (this.rest !== null) {
      this.#append(this.rest);
      this.rest = EMPTY;
    } else if (!this.#isClosed) {
      for (let result; enough > 0 && (result = this.input.read()) !== null && result !== 'end';) {
        this.#append(result);
        enough -= result.length;
      }
    }
  }

  /** Whether a `read()` is waiting. */
  get isWaiting(): boolean {
    return this.#request !== null;
  }

  /** Ends a `read()` that is waiting: with an error, or else with nothing new, once the caller has finished. */
  interrupt(error: Error | null = null): void {
    const request = this.#takeRequest();
    this.#waiter.stop();
    if (error !== null) request?.reject(error);
    else if (request !== null) void Promise.resolve(false).then((hasEnded) => request.resolve(hasEnded));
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
    this.input.dropAttachments?.();
  }

  #retry(revents: number): void {
    if (this.#request === null) return this.#waiter.stop();
    // It may have been found ready for its time alone, just before it was asked again.
    if (revents === 0) return;
    let result;
    try {
      result = this.input.read();
    } catch (error) {
      this.#waiter.stop();
      return this.#takeRequest()!.reject(error);
    }
    if (result === null) return this.#waiter.noteTryInVain();
    this.#waiter.noteProgress();
    // The wait goes on for one more iteration, since a reader that keeps up asks again before then.
    if (result === 'end') this.#waiter.stop();
    else this.#waiter.retrySoon();
    this.#deliver(result);
  }

  #serveRest(): void {
    const rest = this.rest!;
    this.rest = EMPTY;
    this.#deliver(rest.length > 0 ? rest : 'end');
  }

  #deliver(result: Buffer | 'end'): void {
    const request = this.#takeRequest()!;
    try {
      if (result === 'end') this.#onEnd();
      else this.#append(result);
    } finally {
      request.resolve(result === 'end');
    }
  }

  #takeRequest(): ReadRequest | null {
    const request = this.#request;
    this.#request = null;
    return request;
  }

  /** A store is dropped once it is consumed to its end, so `bytes` as a whole can be handed out without a copy. */
  #append(bytes: Buffer): void {
    const count = bytes.length;
    if (this.#end + count > this.#store.length) {
      const kept = this.bytes;
      if (kept.length + count > this.#store.length) this.#store = Buffer.allocUnsafe(2 * kept.length + count);
      this.#start = 0;
      this.#end = kept.length === 0 ? 0 : kept.copy(this.#store);
    }
    this.#store.set(bytes, this.#end);
    this.#end += count;
    if (this.#unwanted !== null) this.dropIfNext(this.#unwanted);
  }
}
