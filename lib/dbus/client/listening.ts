// Hearing signals and changes of a name's owner: through a callback, or as an async iterator.
import { closeFd } from '../../channel/descriptors.js';
import type { Lifetime } from '../../loop/lifetime.js';
import { standardError } from '../connection/bus-error.js';
import type { Connection } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import type { BusMatch } from '../connection/match.js';
import { type BusHoldOptions, setUp } from '../connection/part.js';
import { Backlog, Fifo } from '../connection/queues.js';
import type { DecodedMessage } from '../wire/message.js';
import { decodeMessage } from '../wire/read-message.js';

/** A signal that has come. */
export interface BusSignal {
  /** The unique name of the connection that sent it. */
  readonly sender: string;
  /** The path of its object. */
  readonly path: string;
  /** The name of its interface. */
  readonly interface: string;
  /** Its own name. */
  readonly member: string;
  /** The signature of its arguments. */
  readonly signature: string;
  /** Its arguments. */
  readonly body: unknown[];
}

/** @internal Subscribes for as long as `lifetime` lasts, and settles when the bus has answered. */
export function subscribe(
  connection: Connection,
  lifetime: Lifetime,
  match: BusMatch,
  receive: (incoming: Incoming) => void,
): Promise<unknown> {
  const subscription = connection.subscriptions.add(match, receive);
  lifetime.onEnd(() => subscription.close());
  return setUp(lifetime, subscription.ready);
}

/** @internal The arguments of a signal, for one receiver. If they can't be had, that is reported, and they are null. */
export function claimBody(connection: Connection, incoming: Incoming, claimed?: number[]): unknown[] | null {
  try {
    return incoming.claim(claimed);
  } catch (error) {
    connection.report(error);
    return null;
  }
}

/** @internal */
export function toSignal(message: DecodedMessage, body: unknown[]): BusSignal {
  const { sender = '', path, member, signature } = message;
  return { sender, path: path!, interface: message.interface!, member: member!, signature, body };
}

/** @internal Calls `callback` with the name's owner, now and at each change, for as long as `lifetime` lasts. */
export async function watchOwner(
  connection: Connection,
  lifetime: Lifetime,
  name: string,
  callback: (owner: string | null) => void,
): Promise<void> {
  const followed = connection.owners.use(name);
  lifetime.onEnd(() => connection.owners.release(followed));
  await setUp(lifetime, followed.known);
  if (lifetime.isOver) return;
  const tell = (): void => connection.transport.inTurn(() => lifetime.isOver || callback(followed.owner));
  followed.listeners.add(tell);
  lifetime.onEnd(() => {
    followed.listeners.delete(tell);
    if (connection.failure !== null && followed.owner !== null)
      connection.transport.protect(() => callback(null));
  });
  connection.transport.protect(() => callback(followed.owner));
}

/** A signal waits as bytes, since its values can take many times as much memory. */
interface Queued {
  readonly bytes: Buffer;
  readonly weight: number;
  /** One for each value of type `h`, in order. */
  readonly fds: number[];
}

/** @internal It subscribes as it is made, and keeps what comes until it is asked. */
export class SignalIterator implements AsyncIterableIterator<BusSignal>, Disposable {
  readonly #lifetime: Lifetime;
  readonly #queue = new Fifo<Queued>();
  readonly #backlog = new Backlog();
  /** The calls of `next()` that wait. */
  readonly #waiting = new Fifo<(result: Promise<IteratorResult<BusSignal>>) => void>();
  /** What it throws after the last signal. */
  #failure: unknown = null;

  constructor(connection: Connection, match: BusMatch, options: BusHoldOptions) {
    const { signal } = options;
    const lifetime = (this.#lifetime = connection.newPart(options));
    lifetime.onEnd(() => {
      this.#failure ??= signal?.aborted ? lifetime.error() : connection.failure;
      if (signal?.aborted) this.#drop();
      this.#wake();
    });
    const subscription = connection.subscriptions.add(match, (incoming) =>
      this.#receive(connection, incoming),
    );
    lifetime.onEnd(() => subscription.close());
    subscription.ready.catch((error: unknown) => lifetime.isOver || this.#fail(error));
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<BusSignal>> {
    const queued = this.#queue.shift();
    if (queued !== undefined) {
      this.#backlog.remove(queued.weight);
      const message = decodeMessage(queued.bytes, () => queued.fds.shift()!);
      return Promise.resolve({ done: false, value: toSignal(message, message.body) });
    }
    if (!this.#lifetime.isOver) return new Promise((resolve) => this.#waiting.push(resolve));
    const failure = this.#failure;
    this.#failure = null;
    return failure === null ? Promise.resolve({ done: true, value: undefined }) : Promise.reject(failure);
  }

  return(): Promise<IteratorResult<BusSignal>> {
    this[Symbol.dispose]();
    return this.next();
  }

  [Symbol.dispose](): void {
    this.#drop();
    this.#lifetime.end();
    this.#failure = null;
  }

  #receive(connection: Connection, incoming: Incoming): void {
    if (this.#backlog.isFull) {
      return this.#fail(
        standardError('LimitsExceeded', 'Signals came faster than they were read, and some are lost'),
      );
    }
    const fds: number[] = [];
    const body = claimBody(connection, incoming, fds);
    if (body === null) return;
    const resolve = this.#waiting.shift();
    if (resolve !== undefined)
      return resolve(Promise.resolve({ done: false, value: toSignal(incoming.message, body) }));
    this.#backlog.add(incoming.weight);
    this.#queue.push({ bytes: incoming.keepBytes(), weight: incoming.weight, fds });
  }

  #fail(error: unknown): void {
    this.#failure = error;
    this.#lifetime.end();
  }

  #wake(): void {
    for (const resolve of this.#waiting.drain()) resolve(this.next());
  }

  #drop(): void {
    for (const { fds } of this.#queue.drain()) for (const fd of fds) closeFd(fd);
  }
}
