// Handing each signal to those who have subscribed to it.
import { THE_BUS } from './calls.js';
import type { Incoming } from './inbox.js';
import { type BusMatch, matches, ruleKeys } from './match.js';
import type { MatchRules } from './match-rules.js';
import type { FollowedName, NameOwners } from './name-owners.js';
import type { Transport } from './transport.js';

/** A subscription, as its maker has it. */
export interface Subscription {
  /** Settles when the bus has taken or refused it. Signals may come sooner. */
  readonly ready: Promise<unknown>;
  /** Doing so again is harmless. */
  close(): void;
}

interface Subscriber {
  /** Its place in the order of subscribing. */
  readonly rank: number;
  readonly match: BusMatch;
  readonly sender: FollowedName | null;
  readonly receive: (incoming: Incoming) => void;
  isClosed: boolean;
}

export class Subscriptions {
  /** By the path of their match, with undefined for those that have none. */
  readonly #byPath = new Map<string | undefined, Set<Subscriber>>();
  #made = 0;

  constructor(
    private readonly transport: Transport,
    private readonly rules: MatchRules,
    private readonly owners: NameOwners,
  ) {}

  add(match: BusMatch, receive: (incoming: Incoming) => void): Subscription {
    const { sender: name, path } = match;
    const sender =
      name === undefined || name === THE_BUS || name.startsWith(':') ? null : this.owners.use(name);
    const rule = this.rules.use(ruleKeys(match));
    const subscriber = { rank: this.#made++, match, sender, receive, isClosed: false };
    const group = this.#byPath.get(path) ?? new Set();
    this.#byPath.set(path, group.add(subscriber));
    const close = (): void => {
      if (subscriber.isClosed) return;
      subscriber.isClosed = true;
      group.delete(subscriber);
      if (group.size === 0) this.#byPath.delete(path);
      rule.release();
      if (sender !== null) this.owners.release(sender);
    };
    return { ready: Promise.all([rule.added, sender?.known]), close };
  }

  /** Anybody can send us a signal, whatever our rules, so each is matched again here. */
  deliver(incoming: Incoming): void {
    const signal = incoming.message;
    const chosen: Subscriber[] = [];
    for (const path of [signal.path, undefined]) {
      for (const subscriber of this.#byPath.get(path) ?? []) {
        const wanted = subscriber.sender === null ? subscriber.match.sender : subscriber.sender.owner;
        if ((wanted === undefined || wanted === signal.sender) && matches(subscriber.match, signal)) {
          chosen.push(subscriber);
        }
      }
    }
    if (chosen.length > 1) chosen.sort((a, b) => a.rank - b.rank);
    for (const subscriber of chosen) {
      if (!subscriber.isClosed) this.transport.protect(() => subscriber.receive(incoming));
    }
  }
}
