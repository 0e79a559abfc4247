// Param, which describes a property, and the functions that make each kind of it.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import { isForward } from '../type/forward.js';
import { compareValues, compareVariants } from '../type/order.js';
import { retain, type Traits, valueError } from '../type/traits.js';
import { findTransform } from '../type/transform.js';
import { addBuiltin, toType, toValueType, Type, type TypeLike, type ValueOf } from '../type/type.js';
import { contentOf, typeOfValue, type Value } from '../type/value.js';
import type { Variant } from '../type/variant.js';
import {
  kindTraits,
  type Numeric,
  type ParamKind,
  type ParamOptions,
  paramOptions,
  type RangeOptions,
  rangeTraits,
  subtypeTraits,
} from './param-options.js';

declare module '../type/type.js' {
  namespace Type {
    /** A `Param`, or null. */
    const PARAM: Type<Param | null>;
  }
}

// The results below are NoInfer, or else the place where a Param is put would widen its flags to `boolean`.

/** The option that makes a property write-only. */
type Reading<R> = { readable?: R };

/** Marks a write-only `Param`, and adds nothing to any other. */
type Access<R> = [R] extends [false] ? { readonly readable: false } : unknown;

/** Makes a `Param` of one type. */
export type Factory<T> = <W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
  options?: ParamOptions<T, W, C> & Reading<R>,
) => Param<T, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;

/** Makes a `Param` of one numeric type. */
type RangeFactory<T> = <W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
  options?: RangeOptions<T, W, C> & Reading<R>,
) => Param<T, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;

/** Makes a `Param` of a type that it is given. */
type TypedFactory = <
  Like extends TypeLike,
  W extends boolean = true,
  C extends boolean = false,
  R extends boolean = boolean,
>(
  type: Like,
  options?: ParamOptions<ValueOf<Like>, W, C> & Reading<R>,
) => Param<ValueOf<Like>, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;

/** The same with `weak`. As an argument of `TypedFactory`, that would keep the two from being assignable to each other. */
type ObjectFactory = <
  Like extends TypeLike,
  W extends boolean = true,
  C extends boolean = false,
  R extends boolean = boolean,
>(
  type: Like,
  options?: ParamOptions<ValueOf<Like>, W, C> & Reading<R> & { weak?: boolean },
) => Param<ValueOf<Like>, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;

interface StringFactory {
  <W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
    options: ParamOptions<string, W, C> & Reading<R> & { default: string; nullable?: false },
  ): Param<string, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;
  <W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
    options?: ParamOptions<string | null, W, C> & Reading<R> & { nullable?: boolean },
  ): Param<string | null, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;
}

interface PointerFactory {
  <V = unknown, W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
    options: ParamOptions<V, W, C> & Reading<R> & { default: V },
  ): Param<NoInfer<V>, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;
  <V = unknown, W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
    options?: ParamOptions<V, W, C> & Reading<R>,
  ): Param<NoInfer<V | null>, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;
}

type TypeFactory = <W extends boolean = true, C extends boolean = false, R extends boolean = boolean>(
  options?: ParamOptions<Type, W, C> & Reading<R> & { isA?: TypeLike },
) => Param<Type, NoInfer<W>, NoInfer<C>> & Access<NoInfer<R>>;

type ObjectOptions = ParamOptions & { weak?: boolean };

/** Describes a property: its type, its range, its default and who may read and write it. */
export class Param<T = unknown, Writable extends boolean = boolean, ConstructOnly extends boolean = boolean> {
  /** The type of `Param`s: `Type.PARAM`. */
  static readonly type: Type<Param | null> = Type.register<Param | null, never>(
    'GParam',
    { expects: 'a Param, or null', zero: null, test: (value) => value === null || value instanceof Param },
    { isFinal: true },
  );

  /** A boolean. */
  static readonly boolean: Factory<boolean> = Param.#plain('boolean', Type.BOOLEAN);
  /** A signed 8-bit integer. */
  static readonly char: RangeFactory<number> = Param.#ranged('char', Type.CHAR);
  /** An unsigned 8-bit integer. */
  static readonly uchar: RangeFactory<number> = Param.#ranged('uchar', Type.UCHAR);
  /** A signed 32-bit integer. */
  static readonly int: RangeFactory<number> = Param.#ranged('int', Type.INT);
  /** An unsigned 32-bit integer. */
  static readonly uint: RangeFactory<number> = Param.#ranged('uint', Type.UINT);
  /** A bigint of C's `long`, which has 64 bits on Linux. */
  static readonly long: RangeFactory<bigint> = Param.#ranged('long', Type.LONG);
  /** A bigint of C's `unsigned long`, which has 64 bits on Linux. */
  static readonly ulong: RangeFactory<bigint> = Param.#ranged('ulong', Type.ULONG);
  /** A signed bigint of 64 bits. */
  static readonly int64: RangeFactory<bigint> = Param.#ranged('int64', Type.INT64);
  /** An unsigned bigint of 64 bits. */
  static readonly uint64: RangeFactory<bigint> = Param.#ranged('uint64', Type.UINT64);
  /** A number other than NaN, kept in single precision. */
  static readonly float: RangeFactory<number> = Param.#ranged('float', Type.FLOAT);
  /** A number other than NaN. */
  static readonly double: RangeFactory<number> = Param.#ranged('double', Type.DOUBLE);
  /** Structured data or null, kept as a frozen copy. */
  static readonly variant: Factory<Variant> = Param.#plain('variant', Type.VARIANT);
  /** Another `Param`, or null. */
  static readonly param: Factory<Param | null> = Param.#plain('param', Param.type);
  /** A member of an enum. */
  static readonly enum: TypedFactory = Param.#typed('enum', Type.ENUM);
  /** A combination of flags. */
  static readonly flags: TypedFactory = Param.#typed('flags', Type.FLAGS);
  /** A boxed value or null, kept as a copy. */
  static readonly boxed: TypedFactory = Param.#typed('boxed', Type.BOXED);
  /** A value of any given type, such as one from `Type.registerFundamental()`. */
  static readonly of: TypedFactory = Param.#typed('of');

  /** A string. It may also be null, unless it has a string as its default and `nullable` is not set. */
  static readonly string = ((options: ParamOptions<string | null> & { nullable?: boolean } = {}) => {
    checkOptions('Param.string()', options, { ...paramOptions, nullable: 'boolean' });
    const { nullable = typeof options.default !== 'string' } = options;
    const nonNull = { expects: 'a string', zero: '', test: (value: unknown) => typeof value === 'string' };
    return new Param('Param.string()', Type.STRING, nullable ? Type.STRING.traits : nonNull, options);
  }) as StringFactory;

  /**
   * Any JavaScript value, unchecked. For TypeScript, the default's type is the property's. With no default, it starts
   * as null.
   */
  static readonly pointer = Param.#plain('pointer', Type.POINTER) as PointerFactory;

  /**
   * An instance of a class or an interface, or null. The property holds a reference until its owner is disposed. With
   * the option `weak` it holds none and keeps nothing from the collector. It then becomes null, and notifies, when the
   * instance is disposed.
   */
  static readonly object = ((like: TypeLike, options: ObjectOptions = {}) => {
    const subject = 'Param.object()';
    checkOptions(subject, options, { ...paramOptions, weak: 'boolean' });
    if (options.weak && options.default)
      throw new TypeError(`${subject}: a weak property has no default but null`);
    const forward = isForward(like) ? like : undefined;
    const type = forward ? Type.OBJECT : typeIn('object', like, Type.OBJECT);
    return new Param(subject, type, type.traits, { ...options, forward });
  }) as ObjectFactory;

  /** A `Type`: any, or with `isA` one that counts as that. The default is `isA`, or else `Type.NONE`. */
  static readonly gtype = ((options: ParamOptions<Type> & { isA?: TypeLike } = {}) => {
    checkOptions('Param.gtype()', options, { ...paramOptions, isA: 'any' });
    const { isA = Type.NONE } = options;
    const traits = subtypeTraits(toType("Option 'isA' of Param.gtype()", isA));
    return new Param('Param.gtype()', Type.GTYPE, traits, options);
  }) as TypeFactory;

  /** The name of the property in camel case. It is empty on a `Param` that has not come from a class. */
  readonly name: string;
  /** The class or interface that declares the property. It is null on a `Param` that has not come from one. */
  readonly ownerType: Type | null;
  /** The type of the property's values. */
  readonly valueType: Type;
  /** A short name for people: the name, unless one was given. */
  readonly nick: string;
  /** A description for people. */
  readonly blurb: string | null;
  /** The value of a new object's property. */
  readonly default: T;
  /** The least value of a numeric property. */
  readonly min: T | undefined;
  /** The greatest value of a numeric property. */
  readonly max: T | undefined;
  /** Whether the property can be read. */
  readonly readable: boolean;
  /** Whether the property can be set, if only during construction. */
  readonly writable: Writable;
  /** Whether the property is always set before `constructed()` runs. */
  readonly construct: boolean;
  /** Whether the property can be set only during construction. */
  readonly constructOnly: ConstructOnly;
  /** Whether it is left to the class to call `notify()`. */
  readonly explicitNotify: boolean;
  /** Whether the property holds its object without a reference. */
  readonly weak: boolean;
  readonly #traits: Traits<T>;
  /** The class of the values, if it is not known until the property has an owner. */
  readonly #forward: TypeLike | undefined;

  private constructor(
    subject: string,
    type: Type,
    traits: Traits<T>,
    options: ParamOptions<T> & { weak?: boolean; forward?: TypeLike },
    owner?: Owner,
  ) {
    const {
      default: initial = traits.zero,
      readable = true,
      writable = true,
      constructOnly = false,
    } = options;
    this.name = owner?.name ?? '';
    this.ownerType = owner?.type ?? null;
    this.valueType = type;
    this.nick = options.nick || this.name;
    this.blurb = options.blurb ?? null;
    if (!traits.test(initial)) throw valueError(`The default of ${subject}`, traits, initial);
    this.default = owner || initial === traits.zero ? initial : retain(traits, initial);
    this.min = traits.range?.[0];
    this.max = traits.range?.[1];
    this.readable = readable;
    this.writable = writable as Writable;
    this.construct = constructOnly || (options.construct ?? false);
    this.constructOnly = constructOnly as ConstructOnly;
    this.explicitNotify = options.explicitNotify ?? false;
    this.weak = options.weak ?? false;
    this.#traits = traits;
    this.#forward = options.forward;
    if (!writable && this.construct) throw new TypeError(`${subject}: a construct property must be writable`);
    if (!writable && !readable) throw new TypeError(`${subject}: a property must be readable or writable`);
    Object.freeze(this);
  }

  /**
   * Defines a kind of `Param` that takes only some values of a type. Returns a function like `Param.boolean()`. For
   * example: `Param.define(Type.INT, { expects: 'even', accepts: (n) => n % 2 === 0 })`.
   */
  static define<Like extends TypeLike, Valid extends ValueOf<Like> = ValueOf<Like>>(
    type: Like,
    kind: ParamKind<ValueOf<Like>, Valid>,
  ): Factory<Valid>;
  static define(like: TypeLike, kind: ParamKind): unknown {
    const type = typeIn('define', like);
    return Param.#factory('a Param from Param.define()', type, kindTraits(type, kind));
  }

  /** Whether the property can take this value. */
  accepts(value: unknown): value is T {
    return this.#traits.test(value);
  }

  /**
   * The nearest value that the property can take: a number is cut to its range, and flags to their members.
   * Where none is near, as for NaN or a number that its enum lacks, it is the default.
   */
  clamp(value: unknown): T {
    const traits = this.#traits;
    if (traits.test(value)) return value as T;
    const { fundamental, members } = this.valueType;
    let nearest = value;
    if (!fundamental.accepts(value)) {
      // A number may be too great for the type, or have a fraction.
      const isNumeric = typeof value === 'number' || typeof value === 'bigint';
      if (!isNumeric || typeof value !== typeof this.default) throw valueError(String(this), traits, value);
      if (typeof value === 'number') nearest = Math.trunc(value);
    }
    if (fundamental === Type.FLAGS)
      nearest = members.reduce((bits, it) => bits | (it.value & (value as number)), 0) >>> 0;
    if (traits.clamp && !traits.test(nearest)) nearest = traits.clamp(nearest);
    return traits.test(nearest) ? (nearest as T) : this.default;
  }

  /** Clamps the content of a `Value` of the property's type. Returns whether it had to be changed. */
  validate(value: Value): boolean {
    const content = contentOf('The argument of validate()', value, this.valueType);
    if (this.accepts(content)) return false;
    value.set(this.clamp(content));
    return true;
  }

  /**
   * Transforms the content of a `Value` for the property, and clamps it. Gives undefined if there is no transform,
   * or with `strict` if it would have to be clamped.
   */
  convert(value: Value, options: { strict?: boolean } = {}): T | undefined {
    const from = typeOfValue('The value of convert()', value);
    checkOptions('convert()', options, { strict: 'boolean' });
    const transform = findTransform(from, this.valueType);
    if (transform === undefined) return undefined;
    const content = transform(value.get() as never, from, this.valueType);
    return options.strict && !this.accepts(content) ? undefined : this.clamp(content);
  }

  /** Orders two values of the property's type: -1, 0 or 1. Null comes first, and objects in an arbitrary order. */
  compare(a: T, b: T): number {
    const { traits } = this.valueType;
    // Flags and floats are compared as they would be stored.
    const [first, second] = [a, b].map((value) => {
      if (!traits.test(value)) throw valueError('An argument of compare()', traits, value);
      return typeof value === 'number' && traits.free === undefined ? retain(traits, value) : value;
    }) as [never, never];
    const compare =
      this.#traits.compare ?? (this.valueType === Type.VARIANT ? compareVariants : compareValues);
    const order = compare(first, second);
    if (typeof order !== 'number' || Number.isNaN(order))
      throw mustBe("The result of the 'compare' of Param.define()", 'a number', order);
    return Math.sign(order) || 0;
  }

  /** The owner and the name, as in `Door.width`. */
  toString(): string {
    return this.ownerType ? `${this.ownerType.name}.${this.name}` : `Param<${this.valueType.name}>`;
  }

  /** @internal Those of the type, narrowed to the range. */
  get traits(): Traits<T> {
    return this.#traits;
  }

  /** @internal The copy that a class keeps, so that one `Param` can declare any number of properties. */
  ownedBy(type: Type, name: string): Param<T> {
    const options = { ...this, blurb: this.blurb ?? undefined };
    const late = this.#forward && (typeIn('object', this.#forward, Type.OBJECT) as Type<T>);
    const subject = `${type.name}.${name}`;
    return new Param(subject, late ?? this.valueType, late?.traits ?? this.#traits, options, { type, name });
  }

  /** @internal A copy for which every assignment notifies, equal or not. */
  notifyingAlways(): Param<T> {
    const traits = Object.create(this.#traits, { isNeverSame: { value: true } }) as Traits<T>;
    return new Param(String(this), this.valueType, traits, { ...this, blurb: this.blurb ?? undefined });
  }

  static #factory<T>(subject: string, type: Type, traits: Traits<T>): Factory<T> {
    return ((options: ParamOptions<T> = {}) =>
      new Param(subject, type, traits, checkOptions(subject, options, paramOptions))) as Factory<T>;
  }

  static #plain<T>(kind: string, type: Type<T>): Factory<T> {
    return Param.#factory(`Param.${kind}()`, type, type.traits);
  }

  static #ranged<T extends Numeric>(kind: string, type: Type<T>): RangeFactory<T> {
    const subject = `Param.${kind}()`;
    return ((options: RangeOptions<T> = {}) => {
      checkOptions(subject, options, { ...paramOptions, min: 'any', max: 'any' });
      return new Param(subject, type, rangeTraits(subject, type, options), options);
    }) as RangeFactory<T>;
  }

  static #typed(kind: string, family?: Type): TypedFactory {
    return ((like: TypeLike, options?: ParamOptions) =>
      Param.#plain(kind, typeIn(kind, like, family))(options)) as TypedFactory;
  }
}

/** The type that was given to the function of this name, which must have values, and be of the family. */
function typeIn(kind: string, like: TypeLike, family?: Type): Type {
  const subject = `The type of Param.${kind}()`;
  const type = toType(subject, like);
  if (family && !type.isA(family))
    throw new TypeError(`${subject} must derive from ${family.name}, got ${type.name}`);
  return toValueType(subject, type);
}

interface Owner {
  type: Type;
  name: string;
}

markClasses({ Param });
addBuiltin(Param.type, 'PARAM');
