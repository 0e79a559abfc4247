// Another process's ObjectManager, as a live sorted list of proxies.
import { checkString } from '../../base/checks.js';
import { finish } from '../../base/cleanup.js';
import { AbstractSortedList } from '../../model/sorted-list.js';
import type { GObject } from '../../object/object.js';
import { Param } from '../../object/param.js';
import type { Incoming } from '../connection/inbox.js';
import { OBJECT_MANAGER, Signature } from '../interface/standard.js';
import { MessageType } from '../wire/message.js';
import type { Dictionary } from '../wire/values.js';
import type { BusVariant } from '../wire/variant.js';
import { type BusProxyOptions, Follower, type Mirror } from './follow.js';
import { proxyClass } from './proxy.js';
import type { Reading, Term } from './reading.js';
import { mismatch, Remote, reportOnce, type Target } from './remote.js';

/** The properties of one object, by interface. */
type Interfaces = Dictionary<Dictionary<BusVariant>>;

/** An object that has at least one of the wanted interfaces. It is in the list while it has them all. */
interface Entry {
  readonly remote: Remote;
  readonly present: Set<string>;
}

class ManagerMirror implements Mirror {
  readonly list: ProxyList = ProxyList.of(this);
  readonly follower: Follower;
  owner: string | null = null;
  #term: Term | null = null;
  readonly #entries = new Map<string, Entry>();
  readonly #merges: [mode: string, proxies: Map<string, GObject>][] = [];
  /** The reply that `setOwner()` is about to apply. Signals that came before it are in it. */
  #snapshot: Dictionary<Interfaces> = {};

  /** The target's path is the manager's. */
  constructor(
    readonly target: Target,
    options: BusProxyOptions,
  ) {
    this.follower = new Follower(target.connection, this, options);
    this.follower.watch(this.list);
  }

  setTerm(term: Term | null): void {
    this.#term = term;
    if (this.owner === null) return;
    this.owner = null;
    const remotes = Array.from(this.#entries.values(), ({ remote }) => remote);
    this.#entries.clear();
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
    if (name !== OBJECT_MANAGER) return this.#entries.get(path!)?.remote.receive(incoming);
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
    const { descriptions } = this.target;
    const complete: Remote[] = [];
    for (const [path, interfaces] of objects) {
      const added = descriptions.filter(({ name }) => Object.hasOwn(interfaces, name));
      if (added.length === 0) continue;
      // A handler, or `onError`, may have ended it all.
      if (this.owner === null) return;
      const { remote, present } = this.#entries.get(path) ?? this.#newEntry(path);
      for (const description of added) {
        present.add(description.name);
        remote.replace(description, interfaces[description.name]);
      }
      if (present.size === descriptions.length) complete.push(remote);
    }
    if (this.owner !== null) this.#merge('i', complete);
  }

  #newEntry(path: string): Entry {
    const entry = { remote: new Remote({ ...this.target, path }), present: new Set<string>() };
    entry.remote.setTerm(this.#term);
    entry.remote.owner = this.owner;
    entry.remote.keeps = this;
    this.follower.watch(entry.remote.proxy);
    this.#entries.set(path, entry);
    return entry;
  }

  /** A proxy that has left the list never comes back. What the object still has goes to a new one. */
  #removeInterfaces(path: string, names: string[]): void {
    const entry = this.#entries.get(path);
    if (entry === undefined || !names.some((name) => entry.present.has(name))) return;
    const left = this.target.descriptions.filter(
      ({ name }) => entry.present.has(name) && !names.includes(name),
    );
    this.#entries.delete(path);
    if (left.length > 0) {
      const { remote, present } = this.#newEntry(path);
      for (const description of left) {
        present.add(description.name);
        remote.inherit(entry.remote, description);
      }
    }
    this.#drop([entry.remote]);
  }

  #drop(remotes: Remote[]): void {
    this.#merge('d', remotes);
    for (const remote of remotes) {
      this.follower.unwatch(remote.proxy);
      remote.keeps = null;
      remote.setTerm(null);
    }
  }

  /** A handler of `changed` may close the bus or run the loop, so a merge may have to wait for the one before it. */
  #merge(mode: string, remotes: Remote[]): void {
    const proxies = new Map(remotes.map(({ target, proxy }) => [target.path, proxy]));
    if (this.#merges.push([mode, proxies]) > 1) return;
    for (const merge of this.#merges)
      this.target.connection.transport.protect(() => ProxyList.change(this.list, ...merge));
    this.#merges.length = 0;
  }
}

class ProxyList extends AbstractSortedList.with({
  properties: { nameOwner: Param.string({ writable: false }) },
})<string, GObject> {
  static readonly typeName = 'GloopBusProxyList';
  #mirror!: ManagerMirror;
  #isDisposed = false;
  /** Those of the merge that is under way, by path. */
  #proxies = new Map<string, GObject>();

  static of(mirror: ManagerMirror): ProxyList {
    const list = ProxyList.new();
    list.#mirror = mirror;
    return list;
  }

  static change(list: ProxyList, mode: string, proxies: Map<string, GObject>): void {
    if (list.#isDisposed) return;
    list.#proxies = proxies;
    finish([() => list.merge(mode, [...proxies.keys()].sort()), () => proxies.clear()]);
  }

  override get nameOwner(): string | null {
    return this.#mirror.owner;
  }

  protected compare(a: string, b: string): number {
    checkString('path', a);
    checkString('path', b);
    return a < b ? -1 : a > b ? 1 : 0;
  }

  protected createItem(_index: number, path: string): { key: string; value: GObject } {
    return { key: path, value: this.#proxies.get(path)! };
  }

  protected override dispose(): void {
    this.#isDisposed = true;
    finish([() => this.#mirror.follower.close(), () => super.dispose()]);
  }
}

export async function openManagedObjects(target: Target, options: BusProxyOptions): Promise<GObject> {
  // Clashing names are refused now, and not when the first object comes.
  proxyClass(target.descriptions);
  const mirror = new ManagerMirror(target, options);
  await mirror.follower.start(target.busName, { pathNamespace: target.path }, options.noAutoStart ?? false);
  return mirror.list;
}
