// The GObject that stands for another process's object: its class, its methods and its cache of properties.
import { isDeepStrictEqual } from 'node:util';
import { checkString } from '../../base/checks.js';
import { finish } from '../../base/cleanup.js';
import { stateError, unknownName } from '../../base/errors.js';
import { GObject } from '../../object/object.js';
import { Param } from '../../object/param.js';
import { canonicalName } from '../../type/names.js';
import { standardError } from '../connection/bus-error.js';
import type { Connection } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import { type Description, Keys, type Method, type Property } from '../interface/description.js';
import { objectMembers, zeroOf } from '../interface/object-members.js';
import { PROPERTIES, Signature } from '../interface/standard.js';
import { type Message, MessageType } from '../wire/message.js';
import { checkValue } from '../wire/encode.js';
import type { Dictionary } from '../wire/values.js';
import { BusVariant } from '../wire/variant.js';
import { type BusCallOptions, planCall } from './call-options.js';
import { claimBody } from './listening.js';

/** The object that a proxy stands for, and the interfaces through which it is seen. */
export interface Target {
  readonly connection: Connection;
  readonly busName: string;
  readonly path: string;
  readonly descriptions: readonly Description[];
}

/** The inside of a proxy. Whoever follows the remote object feeds it. */
export class Remote {
  readonly proxy: GObject;
  owner: string | null = null;
  /** Called when the proxy is disposed. */
  onDispose: (() => void) | null = null;
  /** What feeds it, if that would otherwise be collected while the proxy is in use. */
  keeps: object | null = null;
  readonly #values = new Map<Property, unknown>();
  /** Those that were invalidated, and are being read again. */
  readonly #rereading = new Set<Property>();

  constructor(readonly target: Target) {
    const proxy = proxyClass(target.descriptions).new();
    this.proxy = proxy;
    adopt(proxy, this);
  }

  get isAlive(): boolean {
    return this.proxy.refCount > 0;
  }

  cached(property: Property): unknown {
    if (!this.#values.has(property)) this.#values.set(property, zeroOf(property.types[0]));
    return this.#values.get(property);
  }

  /** The cached values of an interface, as `update()` takes them. */
  variants({ properties }: Description): Dictionary<BusVariant> {
    return Object.fromEntries(
      Array.from(properties, ([name, it]) => [name, new BusVariant(it.signature, this.cached(it))]),
    );
  }

  setOwner(owner: string | null): void {
    if (owner === null) this.#rereading.clear();
    if (owner === this.owner) return;
    this.owner = owner;
    if (this.isAlive) this.proxy.notify<unknown, string>('nameOwner');
  }

  /** Stores values, and then notifies. One that is not declared, or is of another type, is ignored. */
  update({ properties }: Description, variants: Dictionary<BusVariant>): void {
    const changed: string[] = [];
    for (const [name, variant] of Object.entries(variants)) {
      const property = properties.get(name);
      if (property === undefined) continue;
      const value = valueIn(variant, property);
      if (value === undefined || isDeepStrictEqual(this.cached(property), value)) continue;
      this.#values.set(property, value);
      changed.push(property.key);
    }
    const { transport } = this.target.connection;
    for (const key of changed) if (this.isAlive) transport.protect(() => this.proxy.notify(key));
  }

  /** Takes a signal of the remote object. */
  receive(incoming: Incoming): void {
    if (!this.isAlive) return;
    const { interface: name, member, signature, body, refusal } = incoming.message;
    if (
      name === PROPERTIES &&
      member === 'PropertiesChanged' &&
      signature === Signature.PropertiesChanged &&
      !refusal
    ) {
      this.#changed(...(body as [string, Dictionary<BusVariant>, string[]]));
    }
    const signal = this.#description(name)?.signals.get(member!);
    if (signal?.signature !== signature || !this.isAlive || !this.proxy.hasHandlerPending(signal.key)) return;
    const args = claimBody(this.target.connection, incoming);
    if (args !== null) this.proxy.emit(signal.key, ...args);
  }

  /** A call to the remote object. */
  message(name: string, member: string, signature: string, body: unknown[], flags = 0): Message {
    const { path, busName: destination } = this.target;
    return { type: MessageType.CALL, flags, path, interface: name, member, destination, signature, body };
  }

  call(name: string, method: Method, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { connection } = this.#live();
      const { fullName, types, results } = method;
      const extra = args.length === types.length + 1 ? args.at(-1) : null;
      const hasOptions = extra === undefined || (typeof extra === 'object' && extra !== null);
      const options = hasOptions ? (args.pop() as BusCallOptions | undefined) : undefined;
      const plan = planCall(connection, fullName, options, method.resultSignature);
      const onReply = (body: unknown[]): void =>
        resolve(results.length > 1 && body.length > 0 ? body : body[0]);
      connection.startCall(
        this.message(name, method.name, method.signature, args, plan.flags),
        plan,
        onReply,
        reject,
      );
    });
  }

  get(key: string, options?: BusCallOptions): Promise<unknown> {
    return new Promise((resolve, reject) => this.#read(...this.#property(key), options, resolve, reject));
  }

  async set(key: string, value: unknown, options?: BusCallOptions): Promise<void> {
    const [description, { name, signature, writable }] = this.#property(key);
    if (!writable) throw new TypeError(`${description.name}.${name} is not declared writable`);
    checkValue(`${description.name}.${name}`, signature, value);
    const plan = planCall(this.target.connection, 'setRemote()', options);
    const body = [description.name, name, new BusVariant(signature, value)];
    await this.target.connection.call(this.message(PROPERTIES, 'Set', 'ssv', body, plan.flags), {
      ...plan,
      dropsFds: true,
    });
  }

  #read(
    description: Description,
    property: Property,
    options: BusCallOptions | undefined,
    onValue: (value: unknown) => void,
    onError: (error: Error) => void,
  ): void {
    const { connection } = this.target;
    const plan = planCall(connection, 'getRemote()', options, 'v');
    if (options?.noReply) throw new TypeError("getRemote() cannot have the option 'noReply'");
    const message = this.message(PROPERTIES, 'Get', 'ss', [description.name, property.name], plan.flags);
    const { owner } = this;
    const onReply = (body: unknown[]): void => {
      const variant = body[0] as BusVariant;
      const value = valueIn(variant, property);
      if (value === undefined) {
        const problem = `is of type '${variant.signature}', and not '${property.signature}'`;
        return onError(standardError('InvalidSignature', `${description.name}.${property.name} ${problem}`));
      }
      onValue(value);
      // A service may answer after it has lost the name.
      if (owner === null || owner === this.owner) this.update(description, { [property.name]: variant });
    };
    connection.startCall(message, { ...plan, dropsFds: true }, onReply, onError);
  }

  #changed(name: string, variants: Dictionary<BusVariant>, invalidated: string[]): void {
    const description = this.#description(name);
    if (description === undefined) return;
    this.update(description, variants);
    if (!this.target.connection.isOpen) return;
    for (const each of new Set(invalidated)) {
      const property = description.properties.get(each);
      // A reply that is yet to come was made after this signal, so one request at a time will do.
      if (!property?.readable || this.#rereading.has(property)) continue;
      this.#rereading.add(property);
      // If it can't be read now, the last value stands.
      const done = (): unknown => this.#rereading.delete(property);
      this.#read(description, property, { noAutoStart: true, keepAlive: false }, done, done);
    }
  }

  #description(name: string | undefined): Description | undefined {
    return this.target.descriptions.find((it) => it.name === name);
  }

  #live(): Target {
    if (!this.isAlive) throw stateError(`The proxy of ${this.target.path} is finalized`);
    return this.target;
  }

  #property(given: string): [Description, Property] {
    checkString('The name of a property', given);
    const { descriptions, path } = this.#live();
    const all = descriptions.flatMap((it) =>
      Array.from(it.properties.values(), (property) => [it, property] as const),
    );
    const found = all.find(([, { key }]) => key === canonicalName(given));
    if (found !== undefined) return [...found];
    throw unknownName(
      `The proxy of ${path}`,
      'property',
      given,
      all.map(([, { key }]) => key),
    );
  }
}

/** Undefined if it is of another type. Some services declare a property as `v`, and send it with no second variant. */
function valueIn(variant: BusVariant, { signature }: Property): unknown {
  if (variant.signature === signature) return variant.value;
  return signature === 'v' ? variant : undefined;
}

let adopt: (proxy: GObject, remote: Remote) => void;
let remoteOf: (proxy: unknown) => Remote;

class BusProxy extends GObject.with({
  abstract: true,
  properties: { nameOwner: Param.string({ writable: false }) },
}) {
  static readonly typeName = 'GloopBusProxy';
  #remote!: Remote;

  static {
    adopt = (proxy, remote) => ((proxy as BusProxy).#remote = remote);
    remoteOf = (proxy) => (proxy as BusProxy).#remote;
  }

  override get nameOwner(): string | null {
    return this.#remote.owner;
  }

  get busName(): string {
    return this.#remote.target.busName;
  }

  get objectPath(): string {
    return this.#remote.target.path;
  }

  getRemote(name: string, options?: BusCallOptions): Promise<unknown> {
    return this.#remote.get(name, options);
  }

  setRemote(name: string, value: unknown, options?: BusCallOptions): Promise<void> {
    return this.#remote.set(name, value, options);
  }

  protected override dispose(): void {
    finish([() => this.#remote.onDispose?.(), () => super.dispose()]);
  }
}

/** A class is a type for good, so each list of interfaces has just one. */
interface ClassCache {
  made?: typeof BusProxy;
  readonly longer: WeakMap<Description, ClassCache>;
}

const classes: ClassCache = { longer: new WeakMap() };

/** The class of the proxies for some interfaces. It throws if their members' names clash. */
export function proxyClass(descriptions: readonly Description[]): typeof GObject {
  let cache = classes;
  for (const description of descriptions) {
    if (!cache.longer.has(description)) cache.longer.set(description, { longer: new WeakMap() });
    cache = cache.longer.get(description)!;
  }
  return (cache.made ??= makeClass(descriptions));
}

function makeClass(descriptions: readonly Description[]): typeof BusProxy {
  Keys.of(descriptions);
  const made = class extends (BusProxy.with(objectMembers(descriptions, false)) as typeof BusProxy) {};
  Object.defineProperty(made, 'name', { value: `BusProxy<${descriptions.map(({ name }) => name).join()}>` });
  const define = (key: string, descriptor: PropertyDescriptor): unknown =>
    Object.defineProperty(made.prototype, key, { ...descriptor, configurable: true });

  for (const { name, methods, properties } of descriptions) {
    for (const property of properties.values()) {
      define(property.key, {
        get() {
          return remoteOf(this).cached(property);
        },
      });
    }
    for (const method of methods.values()) {
      define(method.key, {
        writable: true,
        value(...args: unknown[]) {
          return remoteOf(this).call(name, method, args);
        },
      });
    }
  }
  return made;
}
