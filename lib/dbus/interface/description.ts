// What is known of a D-Bus interface, and the checks of its declaration.
import { isDeepStrictEqual } from 'node:util';
import { checkOptions, checkRecord } from '../../base/checks.js';
import { describe, mustBe } from '../../base/errors.js';
import { GObject } from '../../object/object.js';
import { canonicalName } from '../../type/names.js';
import { checkSignature, checkSingleType, type WireType } from '../wire/signature.js';
import { checkName, INTERFACE_NAME, MEMBER_NAME } from '../wire/valid-names.js';
import { isDictionary } from '../wire/values.js';

/**
 * What `BusInterface.define()` takes. Each key is a member's name in JavaScript, and on the bus unless it has a `name`.
 *
 * The names of arguments show in introspection, and an editor shows a proxy's parameter as `Named<'pin', string>`.
 * Write them out: TypeScript doesn't keep their order through a spread.
 *
 * A member whose name is taken, by a method of `GObject` or by another member, goes under another key with its own as
 * `name`: `methods: { link: { name: 'connect' } }`. As in any class, a property or signal `max_size` is spelled
 * `maxSize`. Each form of an overloaded method or signal has a key of its own: `methods: { post: { in: 's' }, postAll:
 * { name: 'post', in: 'as' } }`.
 *
 * Two interfaces of one object or proxy may have the same member, if they declare it alike, but for the names of its
 * arguments. It is then one member: a service announces it under both, and a proxy hears both and calls the first.
 * Unequal declarations under one key are refused.
 */
export interface BusInterfaceSpec {
  /** The methods. Each form of an overloaded one has a key of its own, with the same `name` and another `in`. */
  readonly methods?: Readonly<Record<string, MethodSpec>>;
  /** The properties. A signature alone declares one that other processes can only read. */
  readonly properties?: Readonly<Record<string, string | PropertySpec>>;
  /** The signals, each with the signature of its arguments. They can be overloaded as methods can. */
  readonly signals?: Readonly<Record<string, string | SignalSpec>>;
}

/** A signature, or one type under each name, in order. Names are for editors and introspection: values go by position. */
export type Arguments = string | Readonly<Record<string, string>>;

/** Declares a method. */
export interface MethodSpec {
  /**
   * Its arguments: a signature, or their types by name, as in `{ pin: 's', flags: 'u' }`. They are passed by position.
   * Write the names out, since the compiler doesn't keep their order through a spread.
   */
  readonly in?: Arguments;
  /** Its results, likewise. */
  readonly out?: Arguments;
  /** Whether it is never answered, so has no `out`. A proxy waits only if a call says `noReply: false`. */
  readonly noReply?: boolean;
  /** Its name on the bus. */
  readonly name?: string;
}

/** Declares a property. */
export interface PropertySpec {
  /** The signature of its one type. */
  readonly type: string;
  /** Whether other processes may set it: false unless given. */
  readonly writable?: boolean;
  /** Whether other processes may read it: true unless given. */
  readonly readable?: boolean;
  /**
   * Whether a service may have none. It is null then, on both sides, and at first. A service leaves it out of `GetAll`,
   * answers `Get` with `UnknownProperty`, and announces it as invalidated. `setRemote()` can't make it null.
   */
  readonly optional?: boolean;
  /**
   * Whether `PropertiesChanged` tells of it, or with `'invalidates'` tells without the value: true unless given.
   *
   * With `'each'`, every assignment is sent, and a proxy notifies for every value that is announced, equal or not. A value
   * that was only read, as by `getRemote()`, notifies if it differs. Assignments while notifications are frozen are one.
   *
   * With `true`, the last value of the iteration is sent. `'each'` suits packets and button presses. After
   * `'invalidates'` a proxy reads the value. With `false` or `'const'`, no change is announced.
   */
  readonly emitsChanged?: boolean | 'invalidates' | 'const' | 'each';
  /** Its name on the bus. */
  readonly name?: string;
}

/** Declares a signal. */
export interface SignalSpec {
  /** Its arguments: a signature, or their types by name. */
  readonly args?: Arguments;
  /** Its name on the bus. */
  readonly name?: string;
}

/** @internal */
export interface Member {
  /** On the bus. */
  readonly name: string;
  /** In JavaScript. */
  readonly key: string;
  /** Of a method's or a signal's arguments, or of a property's value. */
  readonly signature: string;
  readonly types: readonly WireType[];
  /** Of the arguments, if they have any. */
  readonly names?: readonly string[];
}

/** @internal */
export interface Method extends Member {
  /** With its interface, for errors. */
  readonly fullName: string;
  readonly resultSignature: string;
  readonly results: readonly WireType[];
  readonly resultNames?: readonly string[];
  readonly noReply: boolean;
}

/** @internal */
export interface Property
  extends Member, Required<Pick<PropertySpec, 'writable' | 'readable' | 'optional' | 'emitsChanged'>> {}

/** @internal The properties are by their names on the bus, and the other members by `formOf()`. */
export interface Description {
  readonly name: string;
  readonly methods: ReadonlyMap<string, Method>;
  readonly properties: ReadonlyMap<string, Property>;
  readonly signals: ReadonlyMap<string, Member>;
}

/** @internal */
export type MemberKind = 'method' | 'property' | 'signal';

/** @internal What tells one form of a method or a signal from the others. */
export function formOf(name: string, signature: string): string {
  return `${name}(${signature})`;
}

/** @internal The form that has this signature, or else the first of that name. */
export function findForm<T extends Member>(
  members: ReadonlyMap<string, T>,
  name: string,
  signature: string,
): T | undefined {
  return members.get(formOf(name, signature)) ?? [...members.values()].find((it) => it.name === name);
}

/** What a proxy has beyond a GObject, and `then`, which would make `await` take it for a promise. */
const PROXY_MEMBERS = ['busName', 'objectPath', 'nameOwner', 'getRemote', 'setRemote', 'then'];

/** The specification lets a property have any name, and some have dashes. */
const PROPERTY_NAME = {
  expects: "a property name, such as 'Volume'",
  test: (text: string) => /^[\w.-]{1,255}$/.test(text),
};

/** A name that starts with a digit could lose its place among an object's keys. */
const ARGUMENT_NAME = {
  expects: "an argument's name, such as 'flags'",
  test: (text: string) => /^[A-Za-z_][\w.-]*$/.test(text),
};

/** @internal Whether a value says that the service has no such property at present. */
export function isAbsent({ optional }: Property, value: unknown): boolean {
  return optional && value === null;
}

/** @internal The names that the members of one object have in JavaScript. */
export class Keys {
  readonly #members = new Set<string>();
  readonly #signals = new Set(['notify']);

  /** Those that the members of some interfaces have taken. Equal members share one, and unequal ones throw. */
  static of(descriptions: readonly Description[]): Keys {
    const keys = new Keys();
    const first = new Map<string, Member>();
    for (const { name, methods, properties, signals } of descriptions) {
      for (const [kind, members] of [
        ['property', properties],
        ['method', methods],
        ['signal', signals],
      ] as const) {
        for (const member of members.values()) {
          const { key } = member;
          const twin = first.get(`${kind} ${key}`);
          if (twin !== undefined && isDeepStrictEqual(declarationOf(twin), declarationOf(member))) continue;
          if (keys.take(kind, key) === null) throw keyError(name, kind, key);
          first.set(`${kind} ${key}`, member);
        }
      }
    }
    return keys;
  }

  /** Takes a name for a member, and returns it as GObject spells it. Returns null if the member can't have it. */
  take(kind: MemberKind, given: string): string | null {
    if (kind !== 'method' && !/^[A-Za-z][A-Za-z0-9]*(?:[-_][A-Za-z0-9]+)*$/.test(given)) return null;
    const key = kind === 'method' ? given : canonicalName(given);
    const taken = kind === 'signal' ? this.#signals : this.#members;
    if (taken.has(key) || (kind !== 'signal' && (key in GObject.prototype || PROXY_MEMBERS.includes(key))))
      return null;
    taken.add(key);
    return key;
  }
}

/** All of a member but which interface it is in, and what its arguments are called. */
function declarationOf(member: Member): object {
  return { ...member, fullName: null, names: null, resultNames: null };
}

/** @internal The error for a member whose name is taken. */
export function keyError(owner: string, kind: MemberKind | 'member', key: string): TypeError {
  return new TypeError(
    `The ${kind} ${describe(key)} of ${owner} cannot have that name in JavaScript, where it is taken or not allowed: ` +
      `declare it under another key, with { name: ${describe(key)} }`,
  );
}

/** @internal Checks a declaration. */
export function describeInterface(name: string, spec: BusInterfaceSpec): Description {
  checkName('The name of a BusInterface', INTERFACE_NAME, name);
  checkOptions(name, spec, { methods: 'object', properties: 'object', signals: 'object' });
  const keys = new Keys();

  function members<Spec extends { name?: string }, Rest extends { signature: string }>(
    kind: MemberKind,
    specs: Readonly<Record<string, Spec | string>> = {},
    expand: (signature: string) => Spec,
    check: (subject: string, spec: Spec) => Rest,
  ): Map<string, Rest & { name: string; key: string }> {
    const all = new Map<string, Rest & { name: string; key: string }>();
    for (const [given, short] of Object.entries(specs)) {
      const subject = `${name}.${given}`;
      const member = typeof short === 'string' ? expand(short) : short;
      checkRecord(`The ${kind} ${subject}`, member);
      const rest = check(subject, member);
      const { name: onBus = given } = member;
      checkName(`The name of ${subject}`, kind === 'property' ? PROPERTY_NAME : MEMBER_NAME, onBus);
      const form = kind === 'property' ? onBus : formOf(onBus, rest.signature);
      if (all.has(form)) throw new TypeError(`${name} declares the ${kind} '${onBus}' twice`);
      const key = keys.take(kind, given);
      if (key === null) throw keyError(name, kind, given);
      all.set(form, { ...rest, name: onBus, key });
    }
    return all;
  }

  return {
    name,
    properties: members('property', spec.properties, (type) => ({ type }), checkProperty),
    // A signature alone could be that of the arguments or of the results, so it is refused.
    methods: members('method', spec.methods, (signature) => signature as MethodSpec, checkMethod),
    signals: members('signal', spec.signals, (args) => ({ args }), checkSignal),
  };
}

function checkMethod(subject: string, spec: MethodSpec): Omit<Method, 'name' | 'key'> {
  const {
    in: given,
    out,
    noReply = false,
  } = checkOptions(subject, spec, {
    in: 'any',
    out: 'any',
    noReply: 'boolean',
    name: 'string',
  });
  const args = checkArguments(`Option 'in' of ${subject}`, given);
  const {
    signature: resultSignature,
    types: results,
    names: resultNames,
  } = checkArguments(`Option 'out' of ${subject}`, out);
  if (noReply && results.length > 0) throw new TypeError(`${subject} cannot have both 'noReply' and 'out'`);
  return { fullName: subject, ...args, resultSignature, results, resultNames, noReply };
}

function checkArguments(subject: string, given: Arguments = ''): Omit<Member, 'name' | 'key'> {
  if (!isDictionary(given)) return { signature: given, types: checkSignature(subject, given) };
  const names = Object.keys(given).map((name) => checkName(`A key in ${subject}`, ARGUMENT_NAME, name));
  const signature = names
    .map((name) => checkSingleType(`${subject}, at ${name},`, given[name]).signature)
    .join('');
  return { signature, types: checkSignature(subject, signature), names };
}

function checkProperty(subject: string, spec: PropertySpec): Omit<Property, 'name' | 'key'> {
  checkOptions(subject, spec, {
    type: 'any',
    writable: 'boolean',
    readable: 'boolean',
    optional: 'boolean',
    emitsChanged: 'any',
    name: 'string',
  });
  const { type: signature, writable = false, readable = true, optional = false, emitsChanged = true } = spec;
  const type = checkSingleType(`The type of ${subject}`, signature);
  if (signature.includes('h')) {
    throw new TypeError(
      `${subject} cannot hold a descriptor, which nobody would close: return it from a method`,
    );
  }
  if (![true, false, 'invalidates', 'const', 'each'].includes(emitsChanged)) {
    throw mustBe(
      `Option 'emitsChanged' of ${subject}`,
      "a boolean, 'invalidates', 'const' or 'each'",
      emitsChanged,
    );
  }
  if (!readable && !writable) throw new TypeError(`${subject} must be readable or writable`);
  return { signature, types: [type], writable, readable, optional, emitsChanged };
}

function checkSignal(subject: string, spec: SignalSpec): Omit<Member, 'name' | 'key'> {
  const { args } = checkOptions(subject, spec, { args: 'any', name: 'string' });
  return checkArguments(`The arguments of ${subject}`, args);
}
