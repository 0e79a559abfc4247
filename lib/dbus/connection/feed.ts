// What comes by itself, as an async iterator that keeps it until it is asked for.
import { closeFd } from '../../channel/descriptors.js';
import { afterTurn } from '../../host/after-turn.js';
import { Burst } from '../../loop/burst.js';
import { cutShort, type Lifetime } from '../../loop/lifetime.js';
import type { DecodedMessage } from '../wire/message.js';
import { decodeMessage } from '../wire/read-message.js';
import { standardError } from './bus-error.js';
import type { Connection } from './connection.js';
import type { Incoming } from './inbox.js';
import { Backlog, Fifo } from './queues.js';

/** One of these two is called, once. */
interface Item<T> {
  take(): T;
  drop(): void;
}

/** When its lifetime ends it gives what it has, and is done. An abort drops that, and is thrown. */
export class Feed<T> implements AsyncIterableIterator<T>, Disposable {
  readonly #lifetime: Lifetime;
  readonly #queue = new Fifo<Item<T>>();
  /** The calls of `next()` that wait. */
  readonly #waiting = new Fifo<(result: Promise<IteratorResult<T>>) => void>();
  readonly #burst = new Burst();
  /** What it throws after the last item. */
  #failure: unknown = null;

  /** `failure` tells, as the lifetime ends, whether an error has done that. */
  constructor(lifetime: Lifetime, signal: AbortSignal | undefined, failure: () => unknown = () => null) {
    this.#lifetime = lifetime;
    lifetime.onEnd(() => {
      this.#failure ??= signal?.aborted ? cutShort(signal) : failure();
      if (signal?.aborted) this.drop();
      this.#answer();
    });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#waiting.first === undefined && this.#hasAnswer) {
      if (this.#queue.first === undefined || this.#burst.allowsMore()) return this.#take();
      afterTurn(() => this.#answer());
    }
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  return(): Promise<IteratorResult<T>> {
    this.close();
    return this.next();
  }

  close(): void {
    this.drop();
    this.#lifetime.end();
    this.#failure = null;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** Whether an item that is pushed now is taken at once. */
  protected get isAwaited(): boolean {
    return this.#waiting.first !== undefined && this.#queue.first === undefined;
  }

  protected push(item: Item<T>): void {
    this.#queue.push(item);
    this.#answer();
  }

  protected fail(error: unknown): void {
    if (this.#lifetime.isOver) return;
    this.#failure = error;
    this.#lifetime.end();
  }

  protected drop(): void {
    for (const item of this.#queue.drain()) item.drop();
  }

  get #hasAnswer(): boolean {
    return this.#queue.first !== undefined || this.#lifetime.isOver;
  }

  #answer(): void {
    while (this.#waiting.first !== undefined && this.#hasAnswer) {
      this.#burst.restart();
      this.#waiting.shift()!(this.#take());
    }
  }

  #take(): Promise<IteratorResult<T>> {
    const item = this.#queue.shift();
    if (item !== undefined) return new Promise((resolve) => resolve({ done: false, value: item.take() }));
    const failure = this.#failure;
    this.#failure = null;
    return failure === null ? Promise.resolve({ done: true, value: undefined }) : Promise.reject(failure);
  }
}

/** A feed of messages. Each waits as bytes, since its values can take many times as much memory. */
export class MessageFeed<T> extends Feed<T> {
  readonly #backlog = new Backlog();
  readonly #present: (message: DecodedMessage, body: unknown[]) => T;

  constructor(
    connection: Connection,
    lifetime: Lifetime,
    signal: AbortSignal | undefined,
    present: (message: DecodedMessage, body: unknown[]) => T,
  ) {
    super(lifetime, signal, () => connection.failure);
    this.#present = present;
  }

  /** Ends it if it is full. `what` names the messages. */
  protected hasRoom(what: string): boolean {
    if (!this.#backlog.isFull) return true;
    this.fail(standardError('LimitsExceeded', `${what} came faster than they were read, and some are lost`));
    return false;
  }

  /** `fds` has a descriptor for each value of type `h` in the body, in order, or none. */
  protected add(incoming: Incoming, body: unknown[], fds: number[] = []): void {
    if (!this.isAwaited) return this.#keep(incoming, fds);
    this.push({ take: () => this.#present(incoming.message, body), drop() {} });
  }

  #keep(incoming: Incoming, fds: number[]): void {
    const [bytes, { weight }, { sender }] = [incoming.keepBytes(), incoming, incoming.message];
    this.#backlog.add(weight);
    const take = (): T => {
      this.#backlog.remove(weight);
      const message = decodeMessage(bytes, () => fds.shift() ?? -1);
      // The bytes from a peer don't have its sender.
      return this.#present({ ...message, sender }, message.body);
    };
    this.push({ take, drop: () => fds.forEach((fd) => closeFd(fd)) });
  }
}
