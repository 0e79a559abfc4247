// Keeping a proxy, or a list of them, in step with a service as that comes and goes.
import { Lifetime } from '../../loop/lifetime.js';
import { stateOf } from '../../object/emitter.js';
import type { GObject } from '../../object/object.js';
import { watchHandlers } from '../../signal/emitter.js';
import { BusError, isStandardError } from '../connection/bus-error.js';
import { toTheBus } from '../connection/calls.js';
import type { Connection } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import type { BusMatch } from '../connection/match.js';
import type { FollowedName } from '../connection/name-owners.js';
import { type BusHoldOptions, setUp } from '../connection/part.js';
import { isUnanswered, Reading, type Term } from './reading.js';

/** The options of `bus.proxy()` and `bus.managedObjects()`. */
export interface BusProxyOptions extends BusHoldOptions {
  /** Keeps the bus from starting the service now. */
  noAutoStart?: boolean;
}

/** @internal The local copy of something of a service's. */
export interface Mirror {
  /** The name has changed hands, so what the mirror has is no owner's. Null stands for nobody. */
  setTerm(term: Term | null): void;
  /** Makes one attempt to read it all. */
  load(reading: Reading, onLoaded: () => void): void;
  /** It has been loaded from this connection. */
  setOwner(owner: string): void;
  receive(incoming: Incoming): void;
}

/** What systemd says of a service that it won't start. */
const NOT_TO_BE_STARTED = /^org\.freedesktop\.systemd1\.(Masked|UnitMasked|NoSuchUnit)$/;

/** The requests to start a service that are under way. A bus allows only so many, so followers share them. */
const activations = new WeakMap<FollowedName, Promise<void>>();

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
  #term: Term | null = null;
  /** Until the mirror has been loaded in this term. */
  #loading: Reading | null = null;
  /** Until the mirror is first filled, or the service is known to be away. */
  #opening: { resolve(): void; reject(error: Error): void } | null = null;

  constructor(connection: Connection, mirror: Mirror, options: BusHoldOptions) {
    this.#connection = connection;
    this.#lifetime = connection.newPart(options);
    this.#lifetime.setWanted(false);
    this.#mirror = new WeakRef(mirror);
    collected.register(mirror, this.#lifetime, this);
    this.#lifetime.onEnd(() => {
      collected.unregister(this);
      this.#listened.clear();
      this.#follow(null);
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

  /** Follows a service that is running, with nobody waiting. So an object that is missing is asked for again. */
  join(name: string, match: BusMatch): void {
    this.#subscribe(name, match).then(
      (followed) => this.#lifetime.isOver || this.#track(followed),
      // Only the bus's refusal is news. Any other error says that it has been closed.
      (error) => error instanceof BusError && this.#connection.isOpen && this.#connection.report(error),
    );
  }

  close(): void {
    this.#lifetime.end();
  }

  async #begin(name: string, match: BusMatch, noAutoStart: boolean): Promise<void> {
    const followed = await this.#subscribe(name, match);
    if (followed.owner === null && !noAutoStart && !name.startsWith(':')) {
      if (!activations.has(followed)) activations.set(followed, activate(this.#connection, followed));
      await setUp(this.#lifetime, activations.get(followed)!);
    }
    const opened = new Promise<void>((resolve, reject) => (this.#opening = { resolve, reject }));
    this.#track(followed);
    await setUp(this.#lifetime, opened);
  }

  async #subscribe(name: string, match: BusMatch): Promise<FollowedName> {
    const [connection, lifetime] = [this.#connection, this.#lifetime];
    const subscription = connection.subscriptions.addOwn({ ...match, sender: name }, (it) =>
      this.#receive(it),
    );
    lifetime.onEnd(() => subscription.close());
    const followed = connection.owners.use(name);
    lifetime.onEnd(() => connection.owners.release(followed));
    await setUp(lifetime, Promise.all([subscription.ready, followed.known]));
    return followed;
  }

  #track(followed: FollowedName): void {
    const follow = (): void => this.#follow(followed.owner);
    followed.listeners.add(follow);
    this.#lifetime.onEnd(() => followed.listeners.delete(follow));
    follow();
  }

  /** Ends the term, and begins that of `owner`. */
  #follow(owner: string | null): void {
    const connection = this.#connection;
    this.#term?.lifetime.end();
    this.#term = this.#loading = null;
    if (owner !== null && !this.#lifetime.isOver) {
      this.#term = { connection, owner, lifetime: new Lifetime({ keepAlive: false }, this.#lifetime) };
      this.#loading = this.#newLoading(this.#term);
    } else if (!this.#lifetime.isOver) {
      this.#finishOpening();
    }
    const [term, loading] = [this.#term, this.#loading];
    connection.transport.protect(() => this.#mirror.deref()?.setTerm(term));
    if (term?.lifetime.isOver === false) loading!.start();
  }

  #newLoading(term: Term): Reading {
    const onLoaded = (): void => {
      // A handler of what was loaded may have ended the term.
      if (term.lifetime.isOver) return;
      this.#loading!.stop();
      this.#loading = null;
      this.#finishOpening();
      this.#mirror.deref()?.setOwner(term.owner);
    };
    return new Reading(
      term,
      (reading) => this.#mirror.deref()?.load(reading, onLoaded),
      (error) => (this.#opening === null ? this.#connection.report(error) : this.#opening.reject(error)),
      // A program that is waiting hears at once of an object that is missing, and waits no longer than it has said.
      (error) => this.#opening !== null && (!isUnanswered(error) || isStandardError(error, 'Timeout')),
    );
  }

  #finishOpening(): void {
    this.#opening?.resolve();
    this.#opening = null;
  }

  #receive(incoming: Incoming): void {
    // A sign of life is worth another try, if loading has been given up.
    if (this.#opening === null) this.#loading?.start();
    this.#mirror.deref()?.receive(incoming);
  }
}

/** Has the bus start a service. One that can't be found, or is masked, is just away. */
async function activate(connection: Connection, followed: FollowedName): Promise<void> {
  const message = toTheBus('StartServiceByName', 'su', [followed.name, 0]);
  try {
    await connection.call(message, { keepAlive: false });
  } catch (error) {
    const isMasked = error instanceof BusError && NOT_TO_BE_STARTED.test(error.code);
    if (!isMasked && !isStandardError(error, 'ServiceUnknown', 'NameHasNoOwner')) throw error;
  } finally {
    activations.delete(followed);
  }
}
