// Value, which holds a value together with its type.
import { checkFunction } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import { drop, retain, valueError } from './traits.js';
import { addTransform, findTransform } from './transform.js';
import { toType, toValueType, type Type, type TypeLike, type ValueOf } from './type.js';

/** A value together with its type. It keeps its own copy of a boxed value, and a reference to an object. */
export class Value<T = unknown> {
  #type: Type<T> | null = null;
  #content: T | undefined;
  /** Whether the content is a copy or a reference that must be given up. */
  #isHeld = false;
  #isBorrowed = false;
  /** Whether `reset()` leaves it with no content, in place of the type's default. */
  #isOptional = false;

  /** Makes a value of a type, holding `content` or else the type's default. Without a type it is unset. */
  constructor(type?: Type<T> | { readonly type: Type<T> }, content?: NoInfer<T>) {
    if (type !== undefined) this.init(type);
    if (content !== undefined) this.set(content);
  }

  /** @internal Wraps checked content for the length of a call. It takes no copy or reference, even in `set()`. */
  static borrow(type: Type, content: unknown): Value {
    const value = new Value();
    value.#type = type;
    value.#content = content;
    value.#isBorrowed = true;
    return value;
  }

  /** @internal A borrowed result, whose content is undefined unless it is given one. */
  static optional(type: Type): Value {
    const value = Value.borrow(type, undefined);
    value.#isOptional = true;
    return value;
  }

  /** Whether `copy()` works from values of one type to values of another. */
  static typeCompatible(from: TypeLike, to: TypeLike): boolean {
    return toType('from', from).isA(toType('to', to));
  }

  /** Whether `transform()` works from values of one type to values of another. */
  static typeTransformable(from: TypeLike, to: TypeLike): boolean {
    return findTransform(toType('from', from), toType('to', to)) !== undefined;
  }

  /** Adds or replaces the conversion between two types, which also serves their subtypes. */
  static registerTransform<From extends TypeLike, To extends TypeLike>(
    from: From,
    to: To,
    transform: (content: ValueOf<From>) => ValueOf<To>,
  ): void {
    checkFunction('transform', transform);
    addTransform(toType('from', from), toType('to', to), (content) => transform(content));
  }

  /** The type, or null while the value is unset. */
  get type(): Type<T> | null {
    return this.#type;
  }

  /** Gives an unset value a type, and that type's default. */
  init<Like extends TypeLike>(type: Like): Value<ValueOf<Like>> {
    if (this.#type) throw new TypeError(`This Value is already of type ${this.#type.name}: unset() it first`);
    this.#type = toValueType('The type of a Value', type) as Type<T>;
    this.#content = this.#type.traits.zero;
    return this as Value as Value<ValueOf<Like>>;
  }

  /** Whether the value's type is the given one or a subtype. */
  holds<Like extends TypeLike>(type: Like): this is Value<ValueOf<Like>> {
    const wanted = toType('The argument of holds()', type);
    return this.#type?.isA(wanted) ?? false;
  }

  /** The content. */
  get(): T {
    this.#checkSet();
    return this.#content as T;
  }

  /** Replaces the content. */
  set(content: T): void {
    const { name, traits } = this.#checkSet();
    if (!traits.test(content)) throw valueError(`A Value of type ${name}`, traits, content);
    if (this.#isBorrowed) this.#content = content;
    else this.#replace(retain(traits, content), true);
  }

  /** Puts the type's default back. */
  reset(): void {
    const { zero } = this.#checkSet().traits;
    this.#replace(this.#isOptional ? undefined : zero, false);
  }

  /** Gives up the content and the type, so that `init()` can be called again. */
  unset(): void {
    try {
      if (this.#type) this.#replace(undefined, false);
    } finally {
      this.#type = null;
    }
  }

  /** Copies the content into a value of a compatible type, or else into a new one, and returns that. */
  copy<U = T>(target?: Value<U>): Value<U> {
    const from = this.#checkSet();
    const result: Value = target === undefined ? new Value(from) : target;
    const to = typeOfValue('The target of copy()', result);
    if (!from.isA(to))
      throw new TypeError(`Cannot copy a Value of type ${from.name} to one of type ${to.name}`);
    result.set(this.#content);
    return result as Value<U>;
  }

  /** Converts the content into another value. Returns false, changing nothing, if there is no conversion. */
  transform(target: Value): boolean {
    const from = this.#checkSet();
    const to = typeOfValue('The target of transform()', target);
    const transform = findTransform(from, to);
    if (transform) target.set(transform(this.#content as never, from, to));
    return transform !== undefined;
  }

  /** Unsets the value at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.unset();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](_: number, options: object, inspect: Inspect): string {
    return this.#type ? `Value<${this.#type.name}> { ${inspect(this.#content, options)} }` : 'Value {}';
  }

  #checkSet(): Type<T> {
    if (this.#type === null) throw new TypeError('This Value is unset: call init() with a type first');
    return this.#type;
  }

  #replace(content: T | undefined, isHeld: boolean): void {
    const previous = this.#content as T;
    const wasHeld = this.#isHeld;
    this.#content = content;
    this.#isHeld = isHeld;
    if (wasHeld) drop(this.#type!.traits, previous);
  }
}

markClasses({ Value });

/** @internal Node's `util.inspect`, which it hands to a custom inspection method. */
export type Inspect = (value: unknown, options: object) => string;

/** @internal The type of an argument that must be a `Value` with a type. */
export function typeOfValue(subject: string, value: Value): Type {
  if (!(value instanceof Value)) throw mustBe(subject, 'a Value', value);
  if (value.type === null) throw new TypeError(`${subject} is unset: call init() with a type first`);
  return value.type;
}

/** @internal The type of an argument that must be a `Value`, or `otherwise` if it is unset. */
export function typeOfTarget(subject: string, value: Value, otherwise: Type): Type {
  if (!(value instanceof Value)) throw mustBe(subject, 'a Value', value);
  return value.type ?? otherwise;
}

/** @internal Sets the content of a `Value`, which first takes the type if it is unset. */
export function fill(value: Value, type: Type, content: unknown): Value {
  if (value.type === null) value.init(type);
  value.set(content);
  return value;
}

/** @internal The content of an argument that must be a `Value` of a type or of a subtype. */
export function contentOf(subject: string, value: Value, type: Type): unknown {
  const actual = typeOfValue(subject, value);
  if (actual.isA(type)) return value.get();
  throw new TypeError(`${subject} must be a Value of type ${type.name}, got one of type ${actual.name}`);
}
