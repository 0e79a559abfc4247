// Keeping a proxy, or a list of them, in step with a service as that comes and goes.
import type { Lifetime } from '../../loop/lifetime.js';
import { stateOf } from '../../object/emitter.js';
import type { GObject } from '../../object/object.js';
import { watchHandlers } from '../../signal/emitter.js';
import { isStandardError } from '../connection/bus-error.js';
import { toTheBus } from '../connection/calls.js';
import { type BusHoldOptions, type Connection, setUp } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import type { BusMatch } from '../connection/match.js';
import type { FollowedName } from '../connection/name-owners.js';
import type { Message } from '../wire/message.js';
import { subscribe } from './listening.js';

/** The options of `bus.proxy()` and `bus.managedObjects()`. */
export interface BusProxyOptions extends BusHoldOptions {
  /** Keeps the bus from starting the service now. */
  noAutoStart?: boolean;
}

/** @internal A call that reads part of a service's state, and what to do with the reply. */
export interface Query {
  readonly message: Message;
  readonly expects: string;
  apply(result: unknown): void;
}

/** @internal The local copy of something of a service's. */
export interface Mirror {
  queries(): Query[];
  /** Null when the service has gone. Otherwise its queries have been answered. */
  setOwner(owner: string | null): void;
  receive(incoming: Incoming): void;
}

const collected = new FinalizationRegistry<Lifetime>((lifetime) => lifetime.end());

/**
 * @internal Feeds a mirror. While nobody listens to that, it neither holds the process nor is kept from the collector,
 * so a program needn't dispose of it. No closure that the connection holds may refer to the mirror.
 */
export class Follower {
  readonly #connection: Connection;
  readonly #lifetime: Lifetime;
  readonly #mirror: WeakRef<Mirror>;
  /** The mirror itself, once for each of its objects that has handlers. */
  readonly #listened = new Map<GObject, Mirror>();
  /** Goes up to make the replies that are on their way count for nothing. */
  #round = 0;

  constructor(connection: Connection, mirror: Mirror, options: BusHoldOptions) {
    this.#connection = connection;
    this.#lifetime = connection.newPart(options);
    this.#lifetime.setWanted(false);
    this.#mirror = new WeakRef(mirror);
    collected.register(mirror, this.#lifetime, this);
    this.#lifetime.onEnd(() => {
      this.#round++;
      collected.unregister(this);
      this.#listened.clear();
      connection.transport.protect(() => this.#mirror.deref()?.setOwner(null));
    });
  }

  /** Has an object's handlers count as listening to the mirror. */
  watch(object: GObject): void {
    watchHandlers(stateOf(object), (hasHandlers) => {
      if (hasHandlers && !this.#lifetime.isOver) this.#listened.set(object, this.#mirror.deref()!);
      else this.#listened.delete(object);
      this.#lifetime.setWanted(this.#listened.size > 0);
    });
  }

  /** Undoes `watch()`. */
  unwatch(object: GObject): void {
    watchHandlers(stateOf(object), () => {});
    this.#listened.delete(object);
    this.#lifetime.setWanted(this.#listened.size > 0);
  }

  /** Resolves when the mirror is filled, or the service is known to be away. */
  async start(name: string, match: BusMatch, noAutoStart: boolean): Promise<void> {
    // This wait holds the process, and the calls don't: they outlast an abort, and nobody awaits those after a restart.
    this.#connection.transport.lifetime.countKeepAlive(1);
    try {
      await this.#begin(name, match, noAutoStart);
    } finally {
      this.#connection.transport.lifetime.countKeepAlive(-1);
    }
  }

  close(): void {
    this.#lifetime.end();
  }

  async #begin(name: string, match: BusMatch, noAutoStart: boolean): Promise<void> {
    const [connection, lifetime] = [this.#connection, this.#lifetime];
    await subscribe(connection, lifetime, { ...match, sender: name }, (it) =>
      this.#mirror.deref()?.receive(it),
    );
    const followed = connection.owners.use(name);
    lifetime.onEnd(() => connection.owners.release(followed));
    await setUp(lifetime, followed.known);
    if (followed.owner === null && !noAutoStart && !name.startsWith(':'))
      await setUp(lifetime, this.#activate(name));

    await setUp(
      lifetime,
      new Promise<void>((resolve, reject) => {
        // Only the first reading can fail. Later, an object that has gone is no error of the program's.
        const load = (): void => this.#load(followed, resolve, reject);
        followed.listeners.add(load);
        lifetime.onEnd(() => followed.listeners.delete(load));
        if (!lifetime.isOver) load();
      }),
    );
  }

  async #activate(name: string): Promise<void> {
    try {
      await this.#connection.call(toTheBus('StartServiceByName', 'su', [name, 0]), { keepAlive: false });
    } catch (error) {
      if (!isStandardError(error, 'ServiceUnknown', 'NameHasNoOwner')) throw error;
    }
  }

  /** Replies are applied as they come, and so in order with the signals that change what they tell. */
  #load({ owner }: FollowedName, onDone: () => void, onError: (error: Error) => void): void {
    const round = ++this.#round;
    const mirror = this.#mirror.deref();
    this.#connection.transport.protect(() => mirror?.setOwner(null));
    if (owner === null || mirror === undefined || !this.#connection.isOpen) return onDone();

    const queries = mirror.queries();
    // One step more than there are queries, so that it ends even with none.
    let left = queries.length + 1;
    const step = (action: () => void): void => {
      if (round === this.#round) this.#connection.transport.protect(action);
      if (--left > 0 || round !== this.#round) return;
      onDone();
      mirror.setOwner(owner);
    };
    for (const query of queries) {
      const onReply = ([result]: unknown[]): void => step(() => query.apply(result));
      const wait = { expects: query.expects, dropsFds: true, keepAlive: false };
      this.#connection.startCall({ ...query.message, destination: owner }, wait, onReply, (error) => {
        const hasLeft = isStandardError(error, 'NoReply', 'ServiceUnknown', 'NameHasNoOwner');
        step(() => hasLeft || onError(error));
      });
    }
    step(() => {});
  }
}
