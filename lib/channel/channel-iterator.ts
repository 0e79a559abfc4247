// The async iterator over a channel's chunks or lines.
import { afterTurn } from '../host/after-turn.js';
import { Burst } from '../loop/burst.js';
import { checkLifetimeOptions, Lifetime, type LifetimeOptions } from '../loop/lifetime.js';
import type { ChannelReader, ReadRequest } from './channel-reader.js';

/** Cuts a reader's bytes into items. */
export interface Splitter<Item> {
  /** The items that are complete, or with `atEnd` all that is left. The bytes are not consumed yet. */
  split(atEnd: boolean): Item[];
  /** Consumes the bytes of the first `count` items of the last `split()`. */
  consume(count: number): void;
}

interface Call<Item> {
  resolve(result: IteratorResult<Item, undefined>): void;
  reject(error: unknown): void;
}

/**
 * Hands out a channel's items one by one. It does what an async generator would, but an item
 * costs one promise, and what is left when it is abandoned stays for the next iterator.
 */
export class ChannelIterator<Item> implements AsyncIterableIterator<Item> {
  readonly #reader: ChannelReader;
  readonly #splitter: Splitter<Item>;
  readonly #lifetime: Lifetime;
  readonly #keepAlive: boolean | undefined;
  readonly #burst = new Burst();
  #items: Item[] = [];
  #index = 0;
  #isAtEnd = false;
  #isFinished = false;
  /** The calls of `next()` that have yet to get their item, oldest first. */
  readonly #calls: Call<Item>[] = [];
  readonly #request: ReadRequest = {
    resolve: (hasEnded) => ((this.#isAtEnd = hasEnded), this.#advance()),
    reject: (error) => this.#fail(error),
  };

  constructor(reader: ChannelReader, splitter: Splitter<Item>, options: LifetimeOptions) {
    this.#reader = reader;
    this.#splitter = splitter;
    this.#keepAlive = options.keepAlive;
    checkLifetimeOptions(options);
    reader.claim(() => this.#finish());
    this.#lifetime = new Lifetime(options);
    this.#lifetime.onEnd(() => reader.interrupt(this.#isFinished ? null : this.#lifetime.error()));
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Item, undefined>> {
    const isAtHand = this.#index < this.#items.length && this.#calls.length === 0 && !this.#lifetime.isOver;
    if (isAtHand && this.#burst.allowsMore()) return Promise.resolve(this.#takeItem());
    return new Promise((resolve, reject) => {
      if (this.#calls.push({ resolve, reject }) > 1) return;
      if (isAtHand) afterTurn(() => this.#advance());
      else this.#advance();
    });
  }

  return(): Promise<IteratorResult<Item, undefined>> {
    this.#finish();
    return Promise.resolve({ value: undefined, done: true });
  }

  /** Answers the calls, until it has to wait for more bytes. */
  #advance(): void {
    this.#burst.restart();
    try {
      while (this.#calls.length > 0) {
        if (this.#isFinished) return this.#finish();
        this.#lifetime.throwIfOver();
        if (this.#items.length === 0 && (this.#reader.size > 0 || this.#isAtEnd))
          this.#items = this.#splitter.split(this.#isAtEnd);
        if (this.#items.length > 0) this.#answer(this.#takeItem());
        else if (this.#isAtEnd) this.#finish();
        else return this.#reader.read(this.#request, this.#keepAlive);
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  #answer(result: IteratorResult<Item, undefined>): void {
    this.#calls.shift()!.resolve(result);
  }

  #fail(error: unknown): void {
    this.#calls.shift()?.reject(error);
    this.#finish();
  }

  #takeItem(): IteratorYieldResult<Item> {
    const value = this.#items[this.#index++];
    if (this.#index === this.#items.length) this.#dropItems();
    return { value, done: false };
  }

  #dropItems(): void {
    if (this.#index > 0) this.#splitter.consume(this.#index);
    this.#items = [];
    this.#index = 0;
  }

  #finish(): void {
    while (this.#calls.length > 0) this.#answer({ value: undefined, done: true });
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#dropItems();
    this.#lifetime.end();
  }
}

/** Each read's bytes as one item. */
export function chunkSplitter(reader: ChannelReader): Splitter<Buffer> {
  return {
    split: () => (reader.size > 0 ? [reader.bytes] : []),
    consume: () => reader.consume(reader.size),
  };
}
