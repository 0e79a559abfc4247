// The services within a namespace of bus names, as a live sorted list of proxies.
import type { GObject } from '../../object/object.js';
import { pauseAdd } from '../../sources/pause.js';
import { THE_BUS, toTheBus } from '../connection/calls.js';
import type { Incoming } from '../connection/inbox.js';
import type { BusHoldOptions } from '../connection/part.js';
import { Follower, type Mirror } from './follow.js';
import { KeyedProxies } from './keyed-proxies.js';
import { proxyClass } from './proxy.js';
import type { Reading, Term } from './reading.js';
import type { Target } from './remote.js';
import { FollowedRemote } from './single-proxy.js';

/** How long a service that doesn't answer may keep the program from its list, in milliseconds. */
const LONGEST_WAIT = 2000;

/** One name, for as long as one connection has it. It is in the list once it has been read. */
class Service extends FollowedRemote {
  readonly follower: Follower;
  #attempts = 0;

  constructor(
    private readonly services: ServicesMirror,
    busName: string,
  ) {
    super({ ...services.target, busName });
    this.follower = new Follower(this.target.connection, this, { keepAlive: false });
  }

  override load(reading: Reading, onLoaded: () => void): void {
    if (++this.#attempts > 1) this.services.stopAwaiting(this);
    super.load(reading, onLoaded);
  }

  override setOwner(owner: string | null): void {
    super.setOwner(owner);
    if (owner !== null) this.services.show(this);
  }
}

/** It mirrors the bus's own list of names. Changes that come before that list are in it, and later ones are applied. */
class ServicesMirror implements Mirror {
  readonly list: KeyedProxies = KeyedProxies.attach(KeyedProxies.new(), this, 'busName');
  readonly follower: Follower;
  #term: Term | null = null;
  #hasNames = false;
  readonly #services = new Map<string, Service>();
  /** Those that were there at first, and have yet to answer. */
  readonly #awaited = new Set<Service>();
  /** Ends the program's wait. */
  #onLoaded: (() => void) | null = null;

  /** The target's name is the namespace. */
  constructor(
    readonly target: Target,
    options: BusHoldOptions,
  ) {
    this.follower = new Follower(target.connection, this, options);
    this.follower.watch(this.list);
  }

  setTerm(term: Term | null): void {
    this.#term = term;
    this.#hasNames = false;
    this.#drop([...this.#services.values()]);
  }

  load(reading: Reading, onLoaded: () => void): void {
    const { connection, busName: namespace } = this.target;
    reading.ask(toTheBus('ListNames', '', []), 'as', (names: string[]) => {
      this.#hasNames = true;
      for (const name of names)
        if (`${name}.`.startsWith(`${namespace}.`)) this.#awaited.add(this.#add(name));
      if (this.#awaited.size === 0) return onLoaded();
      const options = {
        ...connection.transport.placement,
        name: 'D-Bus services',
        owner: this.#term!.lifetime,
      };
      const timer = pauseAdd(LONGEST_WAIT, () => this.#onLoaded!(), options);
      this.#onLoaded = () => {
        this.#awaited.clear();
        timer.destroy();
        onLoaded();
      };
    });
  }

  setOwner(): void {}

  receive({ message }: Incoming): void {
    if (!this.#hasNames) return;
    const [name, , owner] = message.body as string[];
    const former = this.#services.get(name);
    if (former !== undefined) this.#drop([former]);
    // A handler may have ended it all.
    if (owner !== '' && this.#hasNames) this.#add(name);
  }

  show(service: Service): void {
    this.#merge('i', [service]);
    this.stopAwaiting(service);
  }

  stopAwaiting(service: Service): void {
    if (this.#awaited.delete(service) && this.#awaited.size === 0) this.#onLoaded!();
  }

  #add(name: string): Service {
    const service = new Service(this, name);
    this.#services.set(name, service);
    this.follower.watch(service.proxy);
    service.follower.join(name, { path: this.target.path });
    return service;
  }

  #drop(services: Service[]): void {
    for (const { target } of services) this.#services.delete(target.busName);
    this.#merge('d', services);
    for (const service of services) {
      this.follower.unwatch(service.proxy);
      service.follower.close();
      this.stopAwaiting(service);
    }
  }

  #merge(mode: string, services: Service[]): void {
    KeyedProxies.change(
      this.list,
      mode,
      new Map(services.map(({ target, proxy }) => [target.busName, proxy])),
    );
  }
}

export async function openServices(target: Target, options: BusHoldOptions): Promise<GObject> {
  // Clashing names are refused now, and not when the first service comes.
  proxyClass(target);
  const mirror = new ServicesMirror(target, options);
  const match = { interface: THE_BUS, member: 'NameOwnerChanged', arg0Namespace: target.busName };
  await mirror.follower.start(THE_BUS, match, true);
  return mirror.list;
}
