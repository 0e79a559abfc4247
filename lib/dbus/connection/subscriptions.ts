// Handing each signal to those who have subscribed to it.
import type { Incoming } from './inbox.js';
import { type BusMatch, ruleKeys } from './match.js';
import { MatchIndex } from './match-index.js';
import type { MatchRules, RuleUse } from './match-rules.js';
import type { NameOwners } from './name-owners.js';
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
  readonly receive: (incoming: Incoming) => void;
  isClosed: boolean;
}

export class Subscriptions {
  readonly #index = new MatchIndex<Subscriber>((sender) => this.owners.namesOf(sender));
  #made = 0;

  constructor(
    private readonly transport: Transport,
    private readonly rules: MatchRules,
    private readonly owners: NameOwners,
  ) {}

  /** Subscribes for the program. */
  add(match: BusMatch, receive: Subscriber['receive']): Subscription {
    return this.#add(match, () => this.rules.use(ruleKeys(match)), receive);
  }

  /** Subscribes for gloop itself. With many rules, it asks for all of a sender's signals, and then for everybody's. */
  addOwn(match: BusMatch, receive: Subscriber['receive']): Subscription {
    return this.#add(
      match,
      () => this.rules.useOwn([ruleKeys(match), { sender: match.sender }, {}]),
      receive,
    );
  }

  /** Anybody can send us a signal, whatever our rules, so each is matched again here. */
  deliver(incoming: Incoming): void {
    const chosen = this.#index.find(incoming.message);
    if (chosen.length > 1) chosen.sort((a, b) => a.rank - b.rank);
    for (const subscriber of chosen) {
      if (!subscriber.isClosed) this.transport.protect(() => subscriber.receive(incoming));
    }
  }

  #add(match: BusMatch, useRule: () => RuleUse, receive: Subscriber['receive']): Subscription {
    const { sender: name } = match;
    // Who has the name is asked first, so that it is known before any signal that the rule brings.
    const sender = name !== undefined && this.owners.isAlias(name) ? this.owners.use(name) : null;
    const rule = useRule();
    const subscriber = { rank: this.#made++, receive, isClosed: false };
    const remove = this.#index.add(match, subscriber);
    const close = (): void => {
      if (subscriber.isClosed) return;
      subscriber.isClosed = true;
      remove();
      rule.release();
      if (sender !== null) this.owners.release(sender);
    };
    return { ready: sender === null ? rule.added : Promise.all([rule.added, sender.known]), close };
  }
}
