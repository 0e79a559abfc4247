// The options of each kind of Param, and the traits that they come to.
import { checkFunction, checkOptions, checkString } from '../base/checks.js';
import { describe } from '../base/errors.js';
import { bigints, clampTo, integers, reals, retain, type Traits, valueError } from '../type/traits.js';
import { Type } from '../type/type.js';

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

/** What `Param.define()` takes. Its functions see only values of the kind's type. */
export interface ParamKind<T = unknown, Valid extends T = T> {
  /** What a value must be, in words that follow "must be" in an error. */
  expects: string;
  /** Tells whether a value is valid. */
  accepts: ((value: T) => value is Valid) | ((value: T) => boolean);
  /** The default of a `Param` that is given none: that of the type, unless given. */
  default?: NoInfer<Valid>;
  /** Gives the nearest valid value for one that is not, for `clamp()` and for bindings. */
  clamp?: (value: T) => NoInfer<Valid>;
  /** Orders two values for `compare()`: below 0 if `a` comes first, and above 0 if `b` does. */
  compare?: (a: T, b: T) => number;
}

/** @internal */
export type Numeric = number | bigint;

/** @internal */
export const paramOptions = {
  nick: 'string',
  blurb: 'string',
  default: 'any',
  readable: 'boolean',
  writable: 'boolean',
  construct: 'boolean',
  constructOnly: 'boolean',
  explicitNotify: 'boolean',
} as const;

/** @internal The traits of a user's own kind. */
export function kindTraits(type: Type, kind: ParamKind): Traits {
  const subject = 'Param.define()';
  checkOptions(subject, kind, {
    expects: 'string',
    accepts: 'function',
    default: 'any',
    clamp: 'function',
    compare: 'function',
  });
  const whole = type.traits;
  const { expects, accepts, default: initial, clamp, compare } = kind;
  checkString(`Option 'expects' of ${subject}`, expects);
  checkFunction(`Option 'accepts' of ${subject}`, accepts);
  const test = (value: unknown): boolean => whole.test(value) && Boolean(accepts(value));
  const traits = { ...whole, expects, test, compare };
  if (initial !== undefined) {
    if (!test(initial)) throw valueError(`The default of ${subject}`, traits, initial);
    traits.zero = retain(whole, initial);
  }
  if (clamp === undefined) return traits;
  return {
    ...traits,
    clamp(given) {
      const value = whole.clamp ? whole.clamp(given) : given;
      if (!whole.test(value) || test(value)) return value;
      const nearest = clamp(value);
      if (test(nearest)) return nearest;
      throw valueError(`The result of the 'clamp' of ${subject}`, traits, nearest);
    },
  };
}

/** @internal The traits of the types that are `base` or count as it; or for `Type.NONE`, of all types. */
export function subtypeTraits(base: Type): Traits<Type> {
  const isAny = base === Type.NONE;
  return {
    expects: isAny ? 'a Type' : `the Type ${base.name} or a subtype`,
    zero: base,
    test: (value) => value instanceof Type && (isAny || value.isA(base)),
  };
}

/** @internal The traits of a numeric type, within the bounds that the options give. */
export function rangeTraits<T extends Numeric>(
  subject: string,
  type: Type<T>,
  options: RangeOptions<T>,
): Traits<T> {
  const whole = type.traits;
  const [min, max] = (['min', 'max'] as const).map((key, index) => {
    const bound = options[key] === undefined ? whole.range![index] : options[key];
    if (!whole.test(bound)) throw valueError(`Option '${key}' of ${subject}`, whole, bound);
    return retain(whole, bound);
  });
  if (!(min <= max))
    throw new RangeError(`${subject} needs min <= max, got ${describe(min)} and ${describe(max)}`);
  const noun = /^an? \w+/.exec(whole.expects)![0];
  const clamp = clampTo(min, max);
  return {
    ...whole,
    expects: `${noun} from ${options.min ?? min} to ${options.max ?? max}`,
    zero: clamp(whole.zero),
    clamp,
    range: [min, max],
    test: testOfRange(type, min, max),
  };
}

function testOfRange(type: Type, min: Numeric, max: Numeric): Traits['test'] {
  if (typeof min === 'bigint') return bigints(min, max as bigint).test;
  if (type === Type.FLOAT) return reals(min, max as number, Math.fround);
  return type === Type.DOUBLE ? reals(min, max as number) : integers(min, max as number).test;
}
