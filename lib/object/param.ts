// Param, which describes a property, and the functions that make each kind of it.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/copy.js';
import { describe } from '../base/errors.js';
import { bigints, hold, integers, reals, valueError, type Traits } from '../type/traits.js';
import { addBuiltin, toType, toValueType, Type, type TypeLike, type ValueOf } from '../type/type.js';
import type { Variant } from '../type/variant.js';

declare module '../type/type.js' {
  namespace Type {
    /** A `Param`, or null. */
    const PARAM: Type<Param | null>;
  }
}

/** The options of every kind of `Param`. */
export interface ParamOptions<T = unknown, Writable = boolean, ConstructOnly = boolean> {
  /** A short name for people. */
  nick?: string;
  /** A description for people. */
  blurb?: string;
  /** The value of a new object's property. */
  default?: T;
  /** Whether the property can be read: true unless given. */
  readable?: boolean;
  /** Whether the property can be set: true unless given. */
  writable?: Writable;
  /** Sets the property, to its default if need be, before `constructed()` runs. */
  construct?: boolean;
  /** The same as `construct`, and forbids setting it later. */
  constructOnly?: ConstructOnly;
  /** Leaves it to the class to call `notify()`. */
  explicitNotify?: boolean;
}

/** The options of a numeric `Param`. The default is 0, or the bound nearest to 0. */
export interface RangeOptions<T, Writable = boolean, ConstructOnly = boolean> extends ParamOptions<
  T,
  Writable,
  ConstructOnly
> {
  /** The least value allowed. */
  min?: T;
  /** The greatest value allowed. */
  max?: T;
}

// The results below are NoInfer, or else the place where a Param is put would widen its flags to `boolean`.

/** Makes a `Param` of one type. */
type Factory<T> = <W extends boolean = true, C extends boolean = false>(
  options?: ParamOptions<T, W, C>,
) => Param<T, NoInfer<W>, NoInfer<C>>;

/** Makes a `Param` of one numeric type. */
type RangeFactory<T> = <W extends boolean = true, C extends boolean = false>(
  options?: RangeOptions<T, W, C>,
) => Param<T, NoInfer<W>, NoInfer<C>>;

/** Makes a `Param` of a type that it is given. */
type TypedFactory = <Like extends TypeLike, W extends boolean = true, C extends boolean = false>(
  type: Like,
  options?: ParamOptions<ValueOf<Like>, W, C>,
) => Param<ValueOf<Like>, NoInfer<W>, NoInfer<C>>;

interface StringFactory {
  <W extends boolean = true, C extends boolean = false>(
    options: ParamOptions<string, W, C> & { default: string; nullable?: false },
  ): Param<string, NoInfer<W>, NoInfer<C>>;
  <W extends boolean = true, C extends boolean = false>(
    options?: ParamOptions<string | null, W, C> & { nullable?: boolean },
  ): Param<string | null, NoInfer<W>, NoInfer<C>>;
}

type Numeric = number | bigint;

const optionKinds = {
  nick: 'string',
  blurb: 'string',
  default: 'any',
  readable: 'boolean',
  writable: 'boolean',
  construct: 'boolean',
  constructOnly: 'boolean',
  explicitNotify: 'boolean',
} as const;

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
  /** C's `long`, which has 64 bits on Linux. */
  static readonly long: RangeFactory<bigint> = Param.#ranged('long', Type.LONG);
  /** C's `unsigned long`, which has 64 bits on Linux. */
  static readonly ulong: RangeFactory<bigint> = Param.#ranged('ulong', Type.ULONG);
  /** A signed 64-bit integer. */
  static readonly int64: RangeFactory<bigint> = Param.#ranged('int64', Type.INT64);
  /** An unsigned 64-bit integer. */
  static readonly uint64: RangeFactory<bigint> = Param.#ranged('uint64', Type.UINT64);
  /** A number other than NaN, kept in single precision. */
  static readonly float: RangeFactory<number> = Param.#ranged('float', Type.FLOAT);
  /** A number other than NaN. */
  static readonly double: RangeFactory<number> = Param.#ranged('double', Type.DOUBLE);
  /** Structured data, kept as a frozen copy. */
  static readonly variant: Factory<Variant> = Param.#plain('variant', Type.VARIANT);
  /** Another `Param`, or null. */
  static readonly param: Factory<Param | null> = Param.#plain('param', Param.type);
  /** A member of an enum. */
  static readonly enum: TypedFactory = Param.#typed('enum', () => Type.ENUM);
  /** A combination of flags. */
  static readonly flags: TypedFactory = Param.#typed('flags', () => Type.FLAGS);
  /** A boxed value or null, kept as a copy. */
  static readonly boxed: TypedFactory = Param.#typed('boxed', () => Type.BOXED);
  /** An instance of a class or an interface, or null. The property holds a reference until its owner is disposed. */
  static readonly object: TypedFactory = Param.#typed('object', () => Type.OBJECT);
  /** A value of any given type, such as one from `Type.registerFundamental()`. */
  static readonly of: TypedFactory = Param.#typed('of');

  /** A string. It may also be null, unless it has a string as its default and `nullable` is not set. */
  static readonly string = ((options: ParamOptions<string | null> & { nullable?: boolean } = {}) => {
    checkOptions('Param.string()', options, { ...optionKinds, nullable: 'boolean' });
    const { nullable = typeof options.default !== 'string' } = options;
    const nonNull = { expects: 'a string', zero: '', test: (value: unknown) => typeof value === 'string' };
    return new Param('Param.string()', Type.STRING, nullable ? Type.STRING.traits : nonNull, options);
  }) as StringFactory;

  /** Any JavaScript value. For TypeScript, the default's type is the property's, as in `null as Socket | null`. */
  static readonly pointer = Param.#plain('pointer', Type.POINTER) as <
    V = unknown,
    W extends boolean = true,
    C extends boolean = false,
  >(
    options?: ParamOptions<V, W, C>,
  ) => Param<NoInfer<V>, NoInfer<W>, NoInfer<C>>;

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
  readonly #traits: Traits<T>;

  private constructor(
    subject: string,
    type: Type,
    traits: Traits<T>,
    options: ParamOptions<T>,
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
    this.default = owner || initial === traits.zero ? initial : hold(traits, initial);
    this.min = traits.range?.[0];
    this.max = traits.range?.[1];
    this.readable = readable;
    this.writable = writable as Writable;
    this.construct = constructOnly || (options.construct ?? false);
    this.constructOnly = constructOnly as ConstructOnly;
    this.explicitNotify = options.explicitNotify ?? false;
    this.#traits = traits;
    if (!writable && this.construct) throw new TypeError(`${subject}: a construct property must be writable`);
    if (!writable && !readable) throw new TypeError(`${subject}: a property must be readable or writable`);
    Object.freeze(this);
  }

  /** Whether the property can take this value. */
  accepts(value: unknown): value is T {
    return this.#traits.test(value);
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
    return new Param(name, this.valueType, this.#traits, options, { type, name });
  }

  static #plain<T>(kind: string, type: Type<T>): Factory<T> {
    return (options = {}) => {
      checkOptions(`Param.${kind}()`, options, optionKinds);
      return new Param(`Param.${kind}()`, type, type.traits, options);
    };
  }

  static #ranged<T extends Numeric>(kind: string, type: Type<T>): RangeFactory<T> {
    const subject = `Param.${kind}()`;
    return (options = {}) => {
      checkOptions(subject, options, { ...optionKinds, min: 'any', max: 'any' });
      return new Param(subject, type, narrow(subject, type, options), options);
    };
  }

  static #typed(kind: string, family?: () => Type): TypedFactory {
    const subject = `The type of Param.${kind}()`;
    return (like, options = {}) => {
      if (family && !toType(subject, like).isA(family())) {
        throw new TypeError(
          `${subject} must derive from ${family().name}, got ${toType(subject, like).name}`,
        );
      }
      return Param.#plain(kind, toValueType(subject, like) as Type<ValueOf<typeof like>>)(options);
    };
  }
}

interface Owner {
  type: Type;
  name: string;
}

markClasses({ Param });
addBuiltin(Param.type, 'PARAM');

/** The traits of a numeric type, within the bounds that the options give. */
function narrow<T extends Numeric>(subject: string, type: Type<T>, options: RangeOptions<T>): Traits<T> {
  const whole = type.traits;
  const [min, max] = (['min', 'max'] as const).map((key, index) => {
    const bound = options[key] === undefined ? whole.range![index] : options[key];
    if (!whole.test(bound)) throw valueError(`Option '${key}' of ${subject}`, whole, bound);
    return hold(whole, bound);
  });
  if (!(min <= max))
    throw new RangeError(`${subject} needs min <= max, got ${describe(min)} and ${describe(max)}`);
  const noun = /^an? \w+/.exec(whole.expects)![0];
  const { zero } = whole;
  return {
    ...whole,
    expects: `${noun} from ${options.min ?? min} to ${options.max ?? max}`,
    zero: zero < min ? min : zero > max ? max : zero,
    range: [min, max],
    test: testOfRange(type, min, max),
  };
}

function testOfRange(type: Type, min: Numeric, max: Numeric): Traits['test'] {
  if (typeof min === 'bigint') return bigints(min, max as bigint).test;
  if (type === Type.FLOAT) return reals(min, max as number, Math.fround);
  return type === Type.DOUBLE ? reals(min, max as number) : integers(min, max as number).test;
}
