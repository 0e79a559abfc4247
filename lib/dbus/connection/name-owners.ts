// Following which connection has a name, so that signals and replies from any other can be ignored.
import type { AnySource } from '../../loop/source.js';
import { pauseAdd } from '../../sources/pause.js';
import { isStandardError } from './bus-error.js';
import { type Callee, type Calls, THE_BUS, toTheBus } from './calls.js';
import type { MatchRules, RuleUse } from './match-rules.js';
import type { Transport } from './transport.js';

/** How long a name is still followed after a call, in milliseconds, so that a run of calls asks the bus only once. */
const LINGER = 100;

/** What is known of one name. */
export class FollowedName implements Callee {
  /** The unique name of the connection that has it. */
  owner: string | null = null;
  /** Whether the bus has refused to tell us of changes. */
  isStale = false;
  /** Each is called when `owner` has changed. */
  readonly listeners = new Set<() => void>();
  /** Those who need it for more than a call. */
  users = 0;
  calls = 0;
  /** How often it has changed hands. */
  #changes = 0;
  /** While calls are pending: who has had it, and the count of changes as they last did. */
  readonly #formerOwners = new Map<string, number>();

  constructor(
    readonly name: string,
    readonly rule: RuleUse,
    /** Settles once `owner` is known. */
    readonly known: Promise<unknown>,
    private readonly afterLastCall: () => void,
  ) {}

  /** Returns whether that is news. */
  setOwner(owner: string | null): boolean {
    if (owner === this.owner) return false;
    if (this.owner !== null && this.calls > 0) this.#formerOwners.set(this.owner, this.#changes);
    this.#changes++;
    this.owner = owner;
    return true;
  }

  beginCall(): number {
    this.calls++;
    return this.#changes;
  }

  /** A service may give up its name, and then answer. */
  hasOwned(sender: string, since: number): boolean {
    if (sender === this.owner || (this.isStale && this.owner === null)) return true;
    return (this.#formerOwners.get(sender) ?? -1) >= since;
  }

  endCall(): void {
    if (--this.calls > 0) return;
    if (this.#formerOwners.size > 0) this.#formerOwners.clear();
    if (this.users === 0) this.afterLastCall();
  }
}

export class NameOwners {
  readonly #names = new Map<string, FollowedName>();
  /** The well-known ones among them, by their owners. */
  readonly #byOwner = new Map<string, Set<string>>();
  #sweeper: AnySource | null = null;

  constructor(
    private readonly transport: Transport,
    private readonly calls: Calls,
    private readonly rules: MatchRules,
  ) {}

  /** Follows a name until `release()`. The bus is asked at once, so it answers before anything that is sent later. */
  use(name: string): FollowedName {
    const followed = this.#names.get(name) ?? this.#follow(name);
    followed.users++;
    return followed;
  }

  release(followed: FollowedName): void {
    followed.users--;
    this.#dropIfUnused(followed);
  }

  /** Whether a name has to be followed to know its messages. Between peers, a unique name too stands for the other end. */
  isAlias(name: string): boolean {
    return name !== THE_BUS && (!name.startsWith(':') || this.transport.standIn !== null);
  }

  /** Who may answer a call to this destination, or null if just one connection can. */
  calleeFor(destination: string): Callee | null {
    if (this.transport.standIn !== null || !this.isAlias(destination)) return null;
    const known = this.#names.get(destination);
    if (known !== undefined) return known;
    // The call may yet fail to be sent.
    this.#sweepSoon();
    return this.#follow(destination);
  }

  /** The well-known names that we follow, and that this connection has. */
  namesOf(owner: string): Iterable<string> {
    return this.#byOwner.get(owner) ?? [];
  }

  /** Takes the bus's word that a name has changed hands. */
  changed(name: string, owner: string | null): void {
    const followed = this.#names.get(name);
    if (followed !== undefined) this.#setOwner(followed, owner);
  }

  #setOwner(followed: FollowedName, owner: string | null): void {
    if (this.#names.get(followed.name) === followed) this.#file(followed, owner);
    if (!followed.setOwner(owner)) return;
    for (const listener of [...followed.listeners]) {
      if (followed.listeners.has(listener)) this.transport.protect(listener);
    }
  }

  /** Moves a name from its owner to another, in `#byOwner`. */
  #file({ name, owner: former }: FollowedName, owner: string | null): void {
    const names = former === null ? undefined : this.#byOwner.get(former);
    if (names?.delete(name) && names.size === 0) this.#byOwner.delete(former!);
    if (owner === null || owner === name) return;
    this.#byOwner.set(owner, (this.#byOwner.get(owner) ?? new Set<string>()).add(name));
  }

  #follow(name: string): FollowedName {
    const anyName = { sender: THE_BUS, interface: THE_BUS, member: 'NameOwnerChanged' };
    const rule = this.rules.useOwn([{ ...anyName, arg0: name }, anyName]);
    const asked = new Promise<void>((resolve, reject) => {
      const answer = ([owner]: unknown[]): void => resolve(this.#setOwner(followed, owner as string | null));
      this.calls.start(toTheBus('GetNameOwner', 's', [name]), { expects: 's' }, null, answer, (error) =>
        isStandardError(error, 'NameHasNoOwner') ? answer([null]) : reject(error),
      );
    });
    const followed = new FollowedName(name, rule, Promise.all([rule.added, asked]), () => this.#sweepSoon());
    this.#names.set(name, followed);
    followed.known.catch(() => {
      followed.isStale = true;
      this.#drop(followed);
    });
    return followed;
  }

  #sweepSoon(): void {
    if (this.#sweeper !== null || !this.transport.isOpen) return;
    const sweep = (): void => {
      this.#sweeper = null;
      for (const followed of this.#names.values()) this.#dropIfUnused(followed);
    };
    this.#sweeper = pauseAdd(LINGER, sweep, {
      ...this.transport.placement,
      name: 'D-Bus names',
      keepAlive: false,
      owner: this.transport.lifetime,
    });
  }

  #dropIfUnused(followed: FollowedName): void {
    if (followed.users === 0 && followed.calls === 0) this.#drop(followed);
  }

  #drop(followed: FollowedName): void {
    if (this.#names.get(followed.name) !== followed) return;
    this.#names.delete(followed.name);
    this.#file(followed, null);
    followed.rule.release();
  }
}
