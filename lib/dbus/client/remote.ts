// The inside of a proxy: its cache of properties, the signals that feed it, and its calls.
import { isDeepStrictEqual } from 'node:util';
import { checkString } from '../../base/checks.js';
import { stateError, unknownName } from '../../base/errors.js';
import type { GObject } from '../../object/object.js';
import { canonicalName } from '../../type/names.js';
import { BusError, isStandardError, standardError } from '../connection/bus-error.js';
import { rejectInCaller } from '../connection/calls.js';
import type { Connection } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import {
  type Description,
  findForm,
  type Member,
  type Method,
  type Property,
} from '../interface/description.js';
import { initialValue } from '../interface/object-members.js';
import { PROPERTIES, Signature } from '../interface/standard.js';
import { convertAll, valueIn } from '../wire/convert.js';
import { checkValue } from '../wire/encode.js';
import { type Message, MessageFlag, MessageType } from '../wire/message.js';
import type { Dictionary } from '../wire/values.js';
import { BusVariant } from '../wire/variant.js';
import { type BusCallOptions, planCall } from './call-options.js';
import { claimBody } from './listening.js';
import { newProxy } from './proxy.js';
import { isMissing, Reading, type Term } from './reading.js';

/** The object that a proxy stands for, and the interfaces through which it is seen. */
export interface Target {
  readonly connection: Connection;
  readonly busName: string;
  readonly path: string;
  readonly descriptions: readonly Description[];
  /** Those of them that the object may lack. Where this is given, the proxy has `interfaces`. */
  readonly optional?: readonly Description[];
  /** The members that have been reported for not being as declared. The proxies of a list share them. */
  readonly reported: Set<Member | string>;
}

/** Tells the program what is wrong with a member, unless it has been told of that one before. */
export function reportOnce({ connection, reported }: Target, member: Member | string, error: Error): void {
  if (reported.has(member)) return;
  reported.add(member);
  connection.report(error);
}

/** The error for a member that has come with another signature than was declared. */
export function mismatch({ busName, path }: Target, member: string, given: string, declared: string): Error {
  const problem = `is of type '${given}', and not '${declared}'`;
  return standardError('InvalidSignature', `${member} ${problem}, at ${path} of ${busName}`);
}

/** Whether the refusal to give a property says that there is none. Some services have an error of their own for that. */
function saysAbsent({ optional }: Property, refusal: Error): boolean {
  if (optional && refusal instanceof BusError && refusal.code.endsWith('.UnknownProperty')) return true;
  return isStandardError(refusal, 'UnknownProperty', 'InvalidArgs');
}

/** Whoever follows the remote object feeds it. */
export class Remote {
  readonly proxy: GObject;
  /** The connection whose values it has. */
  owner: string | null = null;
  /** The names of the interfaces that the object has. Signals of the others are ignored. */
  interfaces: readonly string[];
  /** Called when the proxy is disposed. */
  onDispose: (() => void) | null = null;
  /** What feeds it, if that would otherwise be collected while the proxy is in use. */
  keeps: object | null = null;
  #term: Term | null = null;
  /** The values that the service has given, and has not withdrawn. */
  readonly #given = new Map<Property, unknown>();
  /** By key. Of a property that several interfaces have, it is the value that was given last. */
  readonly #shown = new Map<string, unknown>();
  /** Of the properties that were invalidated. */
  readonly #rereadings = new Map<Property, Reading>();
  /** The properties whose refusal has been reported, and that have had no value since. */
  readonly #refused = new Set<Property>();

  constructor(readonly target: Target) {
    this.interfaces = target.descriptions.map(({ name }) => name);
    this.proxy = newProxy(this);
  }

  get isAlive(): boolean {
    return this.proxy.refCount > 0;
  }

  cached(property: Property): unknown {
    const { key } = property;
    if (!this.#shown.has(key)) this.#shown.set(key, initialValue(property));
    return this.#shown.get(key);
  }

  /** Begins to hear from another connection, or from none. It has no owner until `setOwner()`. */
  setTerm(term: Term | null): void {
    for (const reading of this.#rereadings.values()) reading.stop();
    this.#rereadings.clear();
    this.#term = term;
    this.setOwner(null);
  }

  setOwner(owner: string | null): void {
    if (owner === this.owner) return;
    this.owner = owner;
    this.#notify('nameOwner');
  }

  /** Takes the interfaces that have come, with their values, and the names of those that have gone. */
  changeInterfaces(added: Dictionary<Dictionary<BusVariant>>, removed: readonly string[] = []): void {
    const { descriptions, optional } = this.target;
    const before = this.interfaces;
    const isKept = (name: string): boolean => before.includes(name) && !removed.includes(name);
    const now = descriptions.map(({ name }) => name).filter((it) => Object.hasOwn(added, it) || isKept(it));
    const isChanged = now.join() !== before.join();
    if (isChanged) this.interfaces = Object.freeze(now);
    for (const description of descriptions) {
      const { name } = description;
      if (Object.hasOwn(added, name)) this.replace(description, added[name]);
      else if (removed.includes(name)) this.replace(description, {});
    }
    if (isChanged && optional !== undefined) this.#notify('interfaces');
  }

  /** Takes all the values that an interface has. Its other properties go back to their initial values. */
  replace(description: Description, variants: Dictionary<BusVariant>): void {
    this.#store(description, description.properties.keys(), variants);
  }

  /** Takes some of the values of an interface: ones that we have asked for, unless they were announced. */
  update(description: Description, variants: Dictionary<BusVariant>, isAnnounced = false): void {
    this.#store(description, Object.keys(variants), variants, isAnnounced);
  }

  /** Takes the refusal to give a property. Unless that says that there is none, the program is told. */
  withdraw(property: Property, refusal: Error): void {
    if (this.#put(property, undefined)) this.#notify(property.key);
    if (saysAbsent(property, refusal) || this.#refused.has(property)) return;
    this.#refused.add(property);
    this.target.connection.report(refusal);
  }

  /** Takes over what another knows of the same object, and what it has yet to read. */
  inherit(other: Remote): void {
    for (const description of this.interfaces.map((name) => this.#description(name)!)) {
      for (const property of description.properties.values()) {
        this.#put(property, other.#given.get(property));
        if (other.#rereadings.has(property)) this.#reread(description, property);
      }
    }
  }

  /** Takes a signal of the remote object. */
  receive(incoming: Incoming): void {
    const { interface: name, member, signature } = incoming.message;
    if (name === PROPERTIES && member === 'PropertiesChanged' && this.isAlive) this.#changed(incoming);
    const description = this.#description(name);
    const signal = description && findForm(description.signals, member!, signature);
    if (signal === undefined || !this.isAlive || !this.proxy.hasHandlerPending(signal.key)) return;
    const { body, refusal } = incoming.message;
    if (refusal === null && convertAll(body, signature, signal.signature) === undefined) {
      return reportOnce(
        this.target,
        signal,
        mismatch(this.target, `${name}.${member}`, signature, signal.signature),
      );
    }
    const args = claimBody(this.target.connection, incoming);
    if (args !== null) this.proxy.emit(signal.key, ...convertAll(args, signature, signal.signature)!);
  }

  /** A call to the remote object, by the name that the program gave: some services answer to no other. */
  message(name: string, member: string, signature: string, body: unknown[], flags = 0): Message {
    const { path, busName: destination } = this.target;
    return { type: MessageType.CALL, flags, path, interface: name, member, destination, signature, body };
  }

  /** The call that reads one property. */
  getter(description: Description, property: Property, flags = 0): Message {
    return this.message(PROPERTIES, 'Get', 'ss', [description.name, property.name], flags);
  }

  call(name: string, method: Method, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { connection } = this.#live();
      const { fullName, types, results } = method;
      const extra = args.length === types.length + 1 ? args.at(-1) : null;
      const hasOptions = extra === undefined || (typeof extra === 'object' && extra !== null);
      const options = hasOptions ? (args.pop() as BusCallOptions | undefined) : undefined;
      const plan = planCall(connection, fullName, options, method.resultSignature);
      const flags = plan.flags | ((options?.noReply ?? method.noReply) ? MessageFlag.NO_REPLY : 0);
      const onReply = (body: unknown[]): void =>
        resolve(results.length > 1 && body.length > 0 ? body : body[0]);
      const message = this.message(name, method.name, method.signature, args, flags);
      connection.startCall(message, plan, onReply, rejectInCaller(resolve, reject));
    });
  }

  get(key: string, options?: BusCallOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { target } = this;
      const [description, property] = this.#property(key);
      const plan = planCall(target.connection, 'getRemote()', options, 'v');
      if (options?.noReply) throw new TypeError("getRemote() cannot have the option 'noReply'");
      const onReply = (body: unknown[], sender?: string): void => {
        const variant = body[0] as BusVariant;
        const { name, signature } = property;
        const value = valueIn(variant, signature);
        if (value === undefined)
          return reject(mismatch(target, `${description.name}.${name}`, variant.signature, signature));
        resolve(value);
        // A service may answer after it has lost the name.
        if (this.#term === null || this.#term.owner === sender) this.update(description, { [name]: variant });
      };
      const term = this.#term;
      const fail = rejectInCaller(resolve, reject);
      const onError = (error: Error): void => {
        if (!property.optional || !saysAbsent(property, error)) return fail(error);
        resolve(null);
        if (this.#term === term) this.withdraw(property, error);
      };
      const message = this.getter(description, property, plan.flags);
      target.connection.startCall(message, { ...plan, dropsFds: true }, onReply, onError);
    });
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

  /** Stores all the values before it tells of any. One that is not declared is ignored. */
  #store(
    description: Description,
    names: Iterable<string>,
    variants: Dictionary<BusVariant>,
    isAnnounced = false,
  ): void {
    const changed: string[] = [];
    const misfits: Property[] = [];
    for (const name of names) {
      const property = description.properties.get(name);
      if (property === undefined) continue;
      const isGiven = Object.hasOwn(variants, name);
      const value = isGiven ? valueIn(variants[name], property.signature) : undefined;
      if (isGiven) this.#refused.delete(property);
      if (isGiven && value === undefined) misfits.push(property);
      this.#stopRereading(property);
      const isEvent = isAnnounced && value !== undefined && property.emitsChanged === 'each';
      if (this.#put(property, value) || isEvent) changed.push(property.key);
    }
    for (const key of changed) this.#notify(key);
    for (const property of misfits) {
      const { name, signature } = property;
      reportOnce(
        this.target,
        property,
        mismatch(this.target, `${description.name}.${name}`, variants[name].signature, signature),
      );
    }
  }

  /** Undefined stands for no value. Returns whether the proxy now shows another. */
  #put(property: Property, value: unknown): boolean {
    const { key } = property;
    if (value !== undefined) this.#given.set(property, value);
    else if (!this.#given.delete(property)) return false;
    value ??= [...this.#given].find(([twin]) => twin.key === key)?.[1] ?? initialValue(property);
    if (isDeepStrictEqual(this.cached(property), value)) return false;
    this.#shown.set(key, value);
    return true;
  }

  #notify(key: string): void {
    this.target.connection.transport.inTurn(() => this.isAlive && this.proxy.notify(key));
  }

  #changed({ message: { signature, body, refusal } }: Incoming): void {
    const { target } = this;
    // Some services leave out the last argument.
    if (refusal !== null || (signature !== Signature.PropertiesChanged && signature !== 'sa{sv}')) {
      const member = 'PropertiesChanged';
      return reportOnce(
        target,
        member,
        refusal ?? mismatch(target, member, signature, Signature.PropertiesChanged),
      );
    }
    const [name, variants, invalidated = []] = body as [string, Dictionary<BusVariant>, string[]?];
    const description = this.#description(name);
    if (description === undefined) return;
    this.update(description, variants, true);
    for (const each of invalidated) {
      const property = description.properties.get(each);
      if (property?.readable) this.#reread(description, property);
    }
  }

  #reread(description: Description, property: Property): void {
    if (this.#term === null) return;
    const attempt = (reading: Reading): void => {
      const onValue = (variant: BusVariant): void =>
        this.update(description, { [property.name]: variant }, true);
      reading.ask(this.getter(description, property), 'v', onValue, (error) => {
        if (isMissing(error)) return reading.fail(error);
        this.#stopRereading(property);
        this.withdraw(property, error);
      });
    };
    const reading =
      this.#rereadings.get(property) ??
      new Reading(this.#term, attempt, (error) => this.withdraw(property, error));
    this.#rereadings.set(property, reading);
    reading.start();
  }

  #stopRereading(property: Property): void {
    this.#rereadings.get(property)?.stop();
    this.#rereadings.delete(property);
  }

  #description(name: string | undefined): Description | undefined {
    return this.interfaces.includes(name!)
      ? this.target.descriptions.find((it) => it.name === name)
      : undefined;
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
