// Hearing signals and changes of a name's owner: through a callback, or as an async iterator.
import type { Lifetime } from '../../loop/lifetime.js';
import type { Connection } from '../connection/connection.js';
import { MessageFeed } from '../connection/feed.js';
import type { Incoming } from '../connection/inbox.js';
import type { BusMatch } from '../connection/match.js';
import { type BusHoldOptions, setUp } from '../connection/part.js';
import type { DecodedMessage } from '../wire/message.js';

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

/** @internal It subscribes as it is made. */
export class SignalIterator extends MessageFeed<BusSignal> {
  constructor(connection: Connection, match: BusMatch, options: BusHoldOptions) {
    const lifetime = connection.newPart(options);
    super(connection, lifetime, options.signal, toSignal);
    const subscription = connection.subscriptions.add(match, (incoming) => {
      const fds: number[] = [];
      const body = this.hasRoom('Signals') ? claimBody(connection, incoming, fds) : null;
      if (body !== null) this.add(incoming, body, fds);
    });
    lifetime.onEnd(() => subscription.close());
    subscription.ready.catch((error: unknown) => this.fail(error));
  }
}
