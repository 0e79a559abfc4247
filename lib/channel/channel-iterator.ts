// The async iterator over a channel's chunks or lines.
import { checkLifetimeOptions, Lifetime, type LifetimeOptions } from '../loop/lifetime.js';
import type { ChannelReader } from './channel-reader.js';

/** Cuts a reader's bytes into items. */
export interface Splitter<Item> {
  /** The items that are complete, or with `atEnd` all that is left. The bytes are not consumed yet. */
  split(atEnd: boolean): Item[];
  /** Consumes the bytes of the first `count` items of the last `split()`. */
  consume(count: number): void;
}

/**
 * Hands out a channel's items one by one. It does what an async generator would, but an item that is
 * at hand costs one promise, and what is left when it is abandoned stays for the next iterator.
 */
export class ChannelIterator<Item> implements AsyncIterableIterator<Item> {
  readonly #reader: ChannelReader;
  readonly #splitter: Splitter<Item>;
  readonly #lifetime: Lifetime;
  readonly #keepAlive: boolean | undefined;
  #items: Item[] = [];
  #index = 0;
  #isAtEnd = false;
  #isFinished = false;
  /** How many calls of `next()` have yet to get their item, and the last of them. */
  #waiting = 0;
  #last: Promise<unknown> | null = null;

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
    if (this.#index < this.#items.length && this.#waiting === 0 && !this.#lifetime.isOver) {
      return Promise.resolve(this.#takeItem());
    }
    if (this.#waiting++ === 0) return (this.#last = this.#advance());
    const advance = (): Promise<IteratorResult<Item, undefined>> => this.#advance();
    return (this.#last = this.#last!.then(advance, advance));
  }

  return(): Promise<IteratorResult<Item, undefined>> {
    this.#finish();
    return Promise.resolve({ value: undefined, done: true });
  }

  async #advance(): Promise<IteratorResult<Item, undefined>> {
    try {
      while (!this.#isFinished) {
        this.#lifetime.throwIfOver();
        if (this.#index < this.#items.length) return this.#takeItem();
        this.#items = this.#splitter.split(this.#isAtEnd);
        if (this.#items.length > 0) continue;
        if (this.#isAtEnd) break;
        this.#isAtEnd = await this.#reader.fill(this.#keepAlive);
      }
    } catch (error) {
      this.#finish();
      throw error;
    } finally {
      this.#waiting--;
    }
    this.#finish();
    return { value: undefined, done: true };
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
