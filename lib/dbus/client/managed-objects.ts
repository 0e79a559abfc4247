// Another process's ObjectManager, as a live sorted list of proxies.
import type { GObject } from '../../object/object.js';
import { Param } from '../../object/param.js';
import type { Incoming } from '../connection/inbox.js';
import { type BusInterface, descriptionOf } from '../interface/bus-interface.js';
import { OBJECT_MANAGER, Signature } from '../interface/standard.js';
import { MessageType } from '../wire/message.js';
import type { Dictionary } from '../wire/values.js';
import type { BusVariant } from '../wire/variant.js';
import { type BusProxyOptions, Follower, type Mirror } from './follow.js';
import { KeyedProxies } from './keyed-proxies.js';
import { proxyClass } from './proxy.js';
import type { Reading, Term } from './reading.js';
import { mismatch, Remote, reportOnce, type Target } from './remote.js';

/** The options of `bus.managedObjects()`. */
export interface BusProxyListOptions<
  Optional extends readonly BusInterface[] | undefined = readonly BusInterface[],
> extends BusProxyOptions {
  /**
   * Interfaces that an object may have or lack, and gain or lose while its proxy stays in the list. Each proxy has their
   * members, and the property `interfaces`. The properties of one that is lacking are zero, or null if they are optional.
   *
   * `interfaces` has the names of those that are present, and notifies. A service adds an interface by exporting a
   * second object at the same path.
   */
  optional?: Optional;
}

/** The properties of one object, by interface. */
type Interfaces = Dictionary<Dictionary<BusVariant>>;

class ManagerMirror implements Mirror {
  readonly list: ProxyList = KeyedProxies.attach(ProxyList.new(), this, 'path');
  readonly follower: Follower;
  owner: string | null = null;
  #term: Term | null = null;
  /** The names of the interfaces that an object must have, to be in the list. */
  readonly #required: string[];
  /** By path, the objects that have at least one of the wanted interfaces. */
  readonly #remotes = new Map<string, Remote>();
  /** The reply that `setOwner()` is about to apply. Signals that came before it are in it. */
  #snapshot: Dictionary<Interfaces> = {};

  /** The target's path is the manager's. */
  constructor(
    readonly target: Target,
    options: BusProxyOptions,
  ) {
    this.#required = target.descriptions
      .filter((it) => !target.optional?.includes(it))
      .map(({ name }) => name);
    this.follower = new Follower(target.connection, this, options);
    this.follower.watch(this.list);
  }

  setTerm(term: Term | null): void {
    this.#term = term;
    if (this.owner === null) return;
    this.owner = null;
    const remotes = [...this.#remotes.values()];
    this.#remotes.clear();
    this.target.connection.transport.inTurn(() => (this.#drop(remotes), this.#notifyOwner()));
  }

  load(reading: Reading, onLoaded: () => void): void {
    const { path, busName: destination } = this.target;
    const message = {
      type: MessageType.CALL,
      path,
      interface: OBJECT_MANAGER,
      member: 'GetManagedObjects',
      destination,
    };
    reading.ask(message, Signature.GetManagedObjects, (objects: Dictionary<Interfaces>) => {
      this.#snapshot = objects;
      onLoaded();
    });
  }

  setOwner(owner: string): void {
    this.owner = owner;
    const objects = Object.entries(this.#snapshot);
    this.#snapshot = {};
    this.#add(objects);
    this.#notifyOwner();
  }

  receive(incoming: Incoming): void {
    const { target } = this;
    const { path, interface: name, member, signature, body, refusal } = incoming.message;
    if (this.owner === null) return;
    if (name !== OBJECT_MANAGER) return this.#remotes.get(path!)?.receive(incoming);
    if (path !== target.path || (member !== 'InterfacesAdded' && member !== 'InterfacesRemoved')) return;
    if (refusal !== null || signature !== Signature[member]) {
      reportOnce(target, member, refusal ?? mismatch(target, member, signature, Signature[member]));
    } else if (member === 'InterfacesAdded') {
      this.#add([body as [string, Interfaces]]);
    } else {
      this.#removeInterfaces(...(body as [string, string[]]));
    }
  }

  #notifyOwner(): void {
    this.target.connection.transport.inTurn(() => this.list.refCount > 0 && this.list.notify('nameOwner'));
  }

  #add(objects: [path: string, interfaces: Interfaces][]): void {
    const complete: Remote[] = [];
    for (const [path, interfaces] of objects) {
      if (!this.target.descriptions.some(({ name }) => Object.hasOwn(interfaces, name))) continue;
      // A handler, or `onError`, may have ended it all.
      if (this.owner === null) return;
      const remote = this.#remotes.get(path) ?? this.#newRemote(path, []);
      remote.changeInterfaces(interfaces);
      if (this.#required.every((name) => remote.interfaces.includes(name))) complete.push(remote);
    }
    if (this.owner !== null) this.#merge('i', complete);
  }

  #newRemote(path: string, interfaces: string[]): Remote {
    const remote = new Remote({ ...this.target, path });
    remote.setTerm(this.#term);
    remote.owner = this.owner;
    remote.interfaces = Object.freeze(interfaces);
    remote.keeps = this;
    this.follower.watch(remote.proxy);
    this.#remotes.set(path, remote);
    return remote;
  }

  /** A proxy that has left the list never comes back. What the object still has goes to a new one. */
  #removeInterfaces(path: string, names: string[]): void {
    const remote = this.#remotes.get(path);
    if (remote === undefined) return;
    const left = remote.interfaces.filter((name) => !names.includes(name));
    const losesRequired = this.#required.some(
      (name) => names.includes(name) && remote.interfaces.includes(name),
    );
    if (left.length > 0 && !losesRequired) return remote.changeInterfaces({}, names);
    this.#remotes.delete(path);
    if (left.length > 0) this.#newRemote(path, left).inherit(remote);
    this.#drop([remote]);
  }

  #drop(remotes: Remote[]): void {
    this.#merge('d', remotes);
    for (const remote of remotes) {
      this.follower.unwatch(remote.proxy);
      remote.keeps = null;
      remote.setTerm(null);
    }
  }

  #merge(mode: string, remotes: Remote[]): void {
    KeyedProxies.change(this.list, mode, new Map(remotes.map(({ target, proxy }) => [target.path, proxy])));
  }
}

class ProxyList extends KeyedProxies.with({
  properties: { nameOwner: Param.string({ writable: false }) },
}) {
  static override readonly typeName: string = 'GloopBusProxyList';

  override get nameOwner(): string | null {
    return (KeyedProxies.mirrorOf(this) as ManagerMirror).owner;
  }
}

/** @internal */
export async function openManagedObjects(
  required: Target,
  options: BusProxyListOptions<readonly BusInterface[] | undefined>,
): Promise<GObject> {
  const given = options.optional?.map((it) => descriptionOf('An optional interface of managedObjects()', it));
  const descriptions = [...new Set([...required.descriptions, ...(given ?? [])])];
  const target = {
    ...required,
    descriptions,
    optional: given && descriptions.slice(required.descriptions.length),
  };
  // Clashing names are refused now, and not when the first object comes.
  proxyClass(target);
  const mirror = new ManagerMirror(target, options);
  await mirror.follower.start(target.busName, { pathNamespace: target.path }, options.noAutoStart ?? false);
  return mirror.list;
}
