// Type: the tree of run-time types, its registry and the built-in types.
import { checkFunction, checkOptions, checkString } from '../base/checks.js';
import { isFromAnotherCopy, markClasses } from '../base/class-marks.js';
import { describe, mustBe } from '../base/errors.js';
import {
  type EnumMember,
  type EnumMembers,
  type EnumSpec,
  enumTraits,
  type EnumValues,
  flagsTraits,
  parseMembers,
} from './enum.js';
import { ForwardType, isForward } from './forward.js';
import { type DataKey, storedKey } from './quark.js';
import { abstractTraits, bigints, doubles, integers, type Traits, valueError } from './traits.js';
import { type Variant, variants } from './variant.js';

/** A type, or a class, interface or enum that has one. */
export type TypeLike = Type | { readonly type: Type };

/** The JavaScript values of a `TypeLike`. */
export type ValueOf<Like> = Like extends { readonly type: infer Own }
  ? Like extends { readonly prototype: infer Instance }
    ? Instance | null
    : ValueOf<Own>
  : Like extends Type<infer T>
    ? T
    : never;

/** What `Type.registerEnum()` and `Type.registerFlags()` return: the numbers by name, and their type. */
export type Enum<Spec, T> = EnumValues<Spec> & { readonly type: Type<T, EnumMembers<Spec>> };

/** What `Type.forward()` returns. `Argument` is what a signal with such a parameter takes. */
export interface Forward<Instance, Argument = Instance> {
  /** The type of the class or the interface. */
  readonly type: Type<Instance | null>;
  /** For the compiler only. @hidden */
  readonly forwarded: Argument;
}

/** Describes the values of a boxed type, which may also be null. */
export interface BoxedOptions<T> {
  /** Tells whether a value is of the type. Unless given, every object is. */
  accepts?: (value: unknown) => boolean;
  /** Makes the copy that a `Value` or a property keeps. Unless given, the value is shared. */
  copy?: (value: T) => T;
  /** Releases a value that was kept. */
  free?: (value: T) => void;
}

/** Describes the values of a new fundamental type. */
export interface FundamentalOptions<T> extends BoxedOptions<T> {
  /** Tells whether a value is of the type. */
  accepts: (value: unknown) => boolean;
  /** The value that a new `Value` holds. */
  default: T;
  /** Whether `derive()` may make subtypes. False unless given. */
  derivable?: boolean;
}

/** @internal What the object layer adds to the type of a class or an interface. */
export interface Classed {
  create(properties: object | undefined): unknown;
  finalize(): void;
}

/** @internal */
export interface TypeInfo<Member = EnumMember> {
  parent?: Type;
  isAbstract?: boolean;
  isFinal?: boolean;
  interfaces?: readonly Type[];
  prerequisites?: readonly Type[];
  members?: readonly Member[];
}

const registry = new Map<string, Type>();
const builtins = new WeakSet<Type>();
const boxedOptions = { accepts: 'function', copy: 'function', free: 'function' } as const;

/** A type of the run-time type system, whose values are `T` in JavaScript. */
export class Type<T = unknown, Member extends EnumMember = EnumMember> {
  /** No value: the result of a signal that has none. */
  static readonly NONE: Type<void> = Type.#builtin('void', {
    expects: 'undefined',
    zero: undefined,
    test: (value) => value === undefined,
  });
  /** True or false. */
  static readonly BOOLEAN: Type<boolean> = Type.#builtin('gboolean', {
    expects: 'a boolean',
    zero: false,
    test: (value) => typeof value === 'boolean',
  });
  /** A signed 8-bit integer. */
  static readonly CHAR: Type<number> = Type.#builtin('gchar', integers(-128, 127));
  /** An unsigned 8-bit integer. */
  static readonly UCHAR: Type<number> = Type.#builtin('guchar', integers(0, 255));
  /** A signed 32-bit integer. */
  static readonly INT: Type<number> = Type.#builtin('gint', integers(-(2 ** 31), 2 ** 31 - 1));
  /** An unsigned 32-bit integer. */
  static readonly UINT: Type<number> = Type.#builtin('guint', integers(0, 2 ** 32 - 1));
  /** C's `long`, which has 64 bits on Linux. */
  static readonly LONG: Type<bigint> = Type.#builtin('glong', bigints(-(2n ** 63n), 2n ** 63n - 1n));
  /** C's `unsigned long`, which has 64 bits on Linux. */
  static readonly ULONG: Type<bigint> = Type.#builtin('gulong', bigints(0n, 2n ** 64n - 1n));
  /** A signed 64-bit integer. */
  static readonly INT64: Type<bigint> = Type.#builtin('gint64', Type.LONG.traits);
  /** An unsigned 64-bit integer. */
  static readonly UINT64: Type<bigint> = Type.#builtin('guint64', Type.ULONG.traits);
  /** A number that is rounded to single precision when it is stored. */
  static readonly FLOAT: Type<number> = Type.#builtin('gfloat', {
    ...doubles,
    copy: Math.fround,
    equals: (a, b) => Math.fround(a) === Math.fround(b),
  });
  /** A number. */
  static readonly DOUBLE: Type<number> = Type.#builtin('gdouble', doubles);
  /** A string, or null. */
  static readonly STRING: Type<string | null> = Type.#builtin('gchararray', {
    expects: 'a string or null',
    zero: null,
    test: (value) => typeof value === 'string' || value === null,
  });
  /** Any JavaScript value. */
  static readonly POINTER: Type = Type.#builtin('gpointer', {
    expects: 'a value',
    zero: null,
    test: () => true,
  });
  /** Structured data. */
  static readonly VARIANT: Type<Variant> = Type.#builtin('GVariant', variants);
  /** Another `Type`, or null. */
  static readonly GTYPE: Type<Type | null> = Type.#builtin<Type | null>('GType', {
    expects: 'a Type, or null',
    zero: null,
    test: (value) => value === null || value instanceof Type,
  });
  /** The parent of every enum type. */
  static readonly ENUM: Type<number> = Type.#family('GEnum');
  /** The parent of every flags type. */
  static readonly FLAGS: Type<number> = Type.#family('GFlags');
  /** The parent of every boxed type. */
  static readonly BOXED: Type = Type.#family('GBoxed');
  /** The parent of every interface type. */
  static readonly INTERFACE: Type = Type.#family('GInterface');

  /** The name, unique among registered types. */
  readonly name: string;
  /** The type that this one derives from, or null for a fundamental type. */
  readonly parent: Type | null;
  /** The root of this type's tree. */
  readonly fundamental: Type;
  /** The length of the line of ancestors, counting this type: 1 for a fundamental type. */
  readonly depth: number;
  /** The interfaces that a class implements, the inherited ones first. */
  readonly interfaces: readonly Type[];
  /** What the implementers of an interface must also be. */
  readonly prerequisites: readonly Type[];
  /** The members of an enum or flags type, in order of declaration. */
  readonly members: readonly Member[];
  /** Whether only subtypes have instances. */
  readonly isAbstract: boolean;
  /** Whether the type can have no subtypes. Any other is derivable. */
  readonly isFinal: boolean;
  /** @internal */
  readonly traits: Traits<T>;
  /** @internal */
  classed: Classed | undefined;

  /** This type, its ancestors, its interfaces, and its prerequisites with their ancestors. */
  readonly #supertypes: Set<Type>;
  readonly #children = new Set<Type>();
  readonly #data = new Map<string | symbol, unknown>();

  private constructor(name: string, traits: Traits<T>, info: TypeInfo<Member>) {
    const { parent, interfaces = [], prerequisites = [] } = info;
    this.name = name;
    this.parent = parent ?? null;
    this.fundamental = parent?.fundamental ?? this;
    this.depth = (parent?.depth ?? 0) + 1;
    this.interfaces = Object.freeze([...new Set([...(parent?.interfaces ?? []), ...interfaces])]);
    this.prerequisites = Object.freeze([...prerequisites]);
    this.members = info.members ?? Object.freeze([]);
    this.isAbstract = info.isAbstract ?? false;
    this.isFinal = info.isFinal ?? false;
    this.traits = traits;
    this.#supertypes = new Set([this, ...this.interfaces]);
    for (const first of [this.parent, ...prerequisites]) {
      for (let type = first; type !== null; type = type.parent) this.#supertypes.add(type);
    }
  }

  /** @internal Makes a type and enters it in the registry. */
  static register<T, M extends EnumMember>(name: string, traits: Traits<T>, info: TypeInfo<M>): Type<T, M> {
    checkNewName(name);
    const { parent } = info;
    if (parent?.isFinal) throw new TypeError(`${name} cannot derive from ${parent.name}, which is final`);
    for (const needed of [parent, ...(info.interfaces ?? []), ...(info.prerequisites ?? [])]) {
      needed?.checkRegistered();
    }
    const type = new Type(name, traits, info);
    registry.set(name, type);
    if (parent) parent.#children.add(type);
    return type;
  }

  /** The registered type of this name, or null. A class is registered when it is first used. */
  static fromName(name: string): Type | null {
    checkString('The name of a type', name);
    return registry.get(name) ?? null;
  }

  /** The type of an instance of a class that has one, such as a `GObject`; otherwise null. */
  static of(instance: unknown): Type | null {
    if (typeof instance !== 'object' || instance === null) return null;
    const prototype = Object.getPrototypeOf(instance) as { constructor?: { type?: unknown } } | null;
    const type = prototype?.constructor?.type;
    return type instanceof Type && type.accepts(instance) ? type : null;
  }

  /** Tells TypeScript that a parameter of a signal may be null. At run time it is the type itself. */
  static nullable<Instance>(type: Forward<Instance>): Forward<Instance, Instance | null>;
  static nullable<Like extends TypeLike>(type: Like): Type<ValueOf<Like>> & { readonly nullable?: true };
  static nullable(type: TypeLike): TypeLike {
    return isForward(type) ? type : toType('The argument of Type.nullable()', type);
  }

  /**
   * Stands for a class or an interface in its own declaration, or in an earlier one, as in
   * `Param.object(Type.forward<Node>(() => Node))`. The function is called when the declaring class is first used. A
   * later class can name the earlier one plainly in `Param.object()` and `signal()`.
   */
  static forward<Instance = unknown>(resolve: () => void): Forward<Instance> {
    // The compiler looks at no result of a `() => void`, and so finds no circle.
    const find = checkFunction('The argument of Type.forward()', resolve) as () => TypeLike;
    return new ForwardType(find, toType) as never;
  }

  /** Registers a type whose values are the given numbers. Returns them by name, with the type as `type`. */
  static registerEnum<const Spec extends EnumSpec>(
    name: string,
    members: Spec,
  ): Enum<Spec, EnumValues<Spec>[keyof Spec]> {
    return registerMembers(name, members, Type.ENUM) as never;
  }

  /** Registers a type whose values combine the given bits. Returns them by name, with the type as `type`. */
  static registerFlags<const Spec extends EnumSpec>(name: string, members: Spec): Enum<Spec, number> {
    return registerMembers(name, members, Type.FLAGS) as never;
  }

  /** Registers a type for values that are copied when they are stored, and freed afterwards. */
  static registerBoxed<T>(name: string, options: BoxedOptions<T> = {}): Type<T | null> {
    checkNewName(name);
    checkOptions('Type.registerBoxed()', options, boxedOptions);
    const { accepts = (value: unknown) => typeof value === 'object', copy, free } = options;
    const test = (value: unknown): boolean => value === null || Boolean(accepts(value));
    const traits = { expects: `of type ${name}, or null`, zero: null as T, test, copy, free };
    return Type.register(name, traits, { parent: Type.BOXED, isFinal: true });
  }

  /** Registers the root of a new tree of types. */
  static registerFundamental<T>(name: string, options: FundamentalOptions<T>): Type<T> {
    const subject = 'Type.registerFundamental()';
    checkNewName(name);
    checkOptions(subject, options, { ...boxedOptions, default: 'any', derivable: 'boolean' });
    const { accepts, copy, free } = options;
    checkFunction(`Option 'accepts' of ${subject}`, accepts);
    const test = (value: unknown): boolean => Boolean(accepts(value));
    const traits = { expects: `of type ${name}`, zero: options.default, test, copy, free };
    if (!test(traits.zero)) throw valueError(`The default of ${name}`, traits, traits.zero);
    return Type.register(name, traits, { isFinal: !options.derivable });
  }

  /** The registered types that derive directly from this one. */
  get children(): Type[] {
    return [...this.#children];
  }

  /** Whether this is the type of an interface. */
  get isInterface(): boolean {
    return this.parent === Type.INTERFACE;
  }

  /** False once `unregister()` has been called. */
  get isRegistered(): boolean {
    return registry.get(this.name) === this;
  }

  /** Whether this type is the other, derives from it, implements it or requires it. */
  isA(other: TypeLike): boolean {
    return this.#supertypes.has(toType('The argument of isA()', other));
  }

  /** Whether a JavaScript value is of this type. Null is a value of string, boxed and object types. */
  accepts(value: unknown): value is T {
    return (
      this.traits.test(value) || (this.isAbstract && this.children.some((child) => child.accepts(value)))
    );
  }

  /** Constructs an instance of a class, as its `new()` does. */
  create(properties?: Readonly<Record<string, unknown>>): NonNullable<T> {
    if (this.classed === undefined)
      throw new TypeError(`${this.name} is not a class, so it has no instances`);
    return this.classed.create(properties) as NonNullable<T>;
  }

  /** Registers a subtype, with the same values, of a derivable type from `registerFundamental()`. */
  derive(name: string): Type<T> {
    if (!this.isFinal && builtins.has(this.fundamental)) {
      throw new TypeError(`Subtypes of ${this.name} come from a class or one of Type's register functions`);
    }
    return Type.register(name, this.traits, { parent: this });
  }

  /** The first member of an enum or flags type with this value, name or nick, or null. */
  findMember(key: number | string): Member | null {
    if (typeof key === 'number') return this.members.find(({ value }) => value === key) ?? null;
    if (typeof key !== 'string') throw mustBe('The key of a member', 'a number or a string', key);
    const { members } = this;
    return members.find(({ name }) => name === key) ?? members.find(({ nick }) => nick === key) ?? null;
  }

  /** The data that was set on this very type under a key. */
  getData(key: DataKey): unknown {
    return this.#data.get(storedKey(key));
  }

  /** Keeps data on this type under a key. Undefined removes it. */
  setData(key: DataKey, value: unknown): void {
    if (value === undefined) this.#data.delete(storedKey(key));
    else this.#data.set(storedKey(key), value);
  }

  /**
   * Takes the type out of the registry for good, and runs the finalizers of its class. That frees its name, as for a
   * plug-in's next version. The types that derive from it, implement it or require it must be unregistered first.
   */
  unregister(): void {
    this.checkRegistered();
    if (builtins.has(this)) throw new TypeError(`${this.name} is built in, and cannot be unregistered`);
    for (const type of registry.values()) {
      if (type === this || !type.isA(this)) continue;
      throw new TypeError(`${this.name} cannot be unregistered while ${type.name} depends on it`);
    }
    registry.delete(this.name);
    if (this.parent) this.parent.#children.delete(this);
    this.classed?.finalize();
  }

  /** The name. */
  toString(): string {
    return this.name;
  }

  /** @internal */
  checkRegistered(): void {
    if (!this.isRegistered) throw new TypeError(`${this.name} has been unregistered`);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `[Type ${this.name}]`;
  }

  static #builtin<T>(name: string, traits: Traits<T>, info: TypeInfo = { isFinal: true }): Type<T> {
    const type = Type.register(name, traits, info);
    addBuiltin(type);
    return type;
  }

  static #family(name: string): Type<never> {
    return Type.#builtin(name, abstractTraits(name), { isAbstract: true });
  }
}

markClasses({ Type });

function checkNewName(name: string): void {
  checkString('The name of a type', name);
  if (!/^\S+$/.test(name)) throw new TypeError(`${describe(name)} cannot name a type: it must be one word`);
  if (registry.has(name)) throw new TypeError(`A type named ${name} is already registered`);
}

function registerMembers(name: string, spec: EnumSpec, parent: Type): object {
  checkNewName(name);
  const [base, traitsOf] = parent === Type.ENUM ? [Type.INT, enumTraits] : [Type.UINT, flagsTraits];
  const members = parseMembers(name, spec, base.traits);
  const type = Type.register(name, traitsOf(members), { parent, members, isFinal: true });
  const values = Object.fromEntries(members.map((member) => [member.name, member.value]));
  return Object.freeze(Object.defineProperty(values, 'type', { value: type }));
}

/** @internal Makes a type of a higher layer built in, and if a key is given, a constant of `Type`. */
export function addBuiltin(type: Type, key?: string): void {
  builtins.add(type);
  if (key) Object.defineProperty(Type, key, { value: type, enumerable: true });
}

/** @internal The type that a `TypeLike` stands for. */
export function toType(subject: string, like: TypeLike): Type {
  const type = like instanceof Type ? like : (like as { type?: unknown } | null)?.type;
  if (type instanceof Type) return type as Type;
  throw mustBe(subject, 'a Type, or a class or enum that has one', isFromAnotherCopy(type) ? type : like);
}

/** @internal The type that a `TypeLike` stands for, which must be one that has values. */
export function toValueType(subject: string, like: TypeLike): Type {
  const type = toType(subject, like);
  if (type.traits.test(type.traits.zero) && type !== Type.NONE) return type;
  throw new TypeError(`${subject} cannot be ${type.name}, which has no values of its own`);
}
