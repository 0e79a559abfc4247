// A binding, which keeps one property in step with another.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finishEach } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import { Closure } from '../closure/closure.js';
import { addHandler } from '../signal/emitter.js';
import type { Handler } from '../signal/handlers.js';
import { findTransform } from '../type/transform.js';
import { Type } from '../type/type.js';
import { checkReadable, checkWritable, read, write } from './access.js';
import type { ClassLayout } from './layout.js';
import type { GObject } from './object.js';
import type { Property } from './property.js';
import type { ObjectState } from './state.js';

/**
 * The options of `bindProperty()`. A transform that returns undefined leaves the other side as it is.
 * `Also` is what a transform may be besides a function: `bindProperty()` takes a `Closure`.
 */
export interface BindingOptions<Source = unknown, Target = unknown, Also = never> {
  /** Also copies the target's changes to the source. */
  bidirectional?: boolean;
  /** Copies the source's value to the target at once. */
  syncCreate?: boolean;
  /** Copies the opposite of a boolean. */
  invertBoolean?: boolean;
  /** Converts a value of the source for the target, in place of the standard transform. */
  transformTo?: ((value: Source) => Target | undefined) | Also;
  /** Converts a value of the target for the source, in place of the standard transform. */
  transformFrom?: ((value: Target) => Source | undefined) | Also;
}

/** @internal */
export type AnyBindingOptions = BindingOptions<unknown, unknown, Closure>;

/** @internal One side of a binding. */
export interface End {
  readonly state: ObjectState;
  readonly property: Property;
}

/** @internal One side of a binding that is only being checked, and may have no object yet. */
export interface PlannedEnd {
  readonly state: { readonly class: ClassLayout };
  readonly property: Property;
}

/** Gives the value for the other side, or `SKIP`. */
type Conversion = (value: unknown) => unknown;

const SKIP = Symbol('skip');
const optionKinds = {
  bidirectional: 'boolean',
  syncCreate: 'boolean',
  invertBoolean: 'boolean',
  transformTo: 'any',
  transformFrom: 'any',
} as const;

/**
 * Keeps one property in step with another, until `unbind()` is called or either object is disposed. Until then it keeps
 * both from the collector.
 */
export class Binding {
  /** The name of the property that is copied. */
  readonly sourceProperty: string;
  /** The name of the property that it is copied to. */
  readonly targetProperty: string;

  #ends: readonly (End & { readonly generation: number })[];
  readonly #handlers: Handler[] = [];
  readonly #closures: Closure[];
  /** True while this binding sets a property, so that the change does not come back through it. */
  #isCopying = false;
  readonly #onDisposed = (): void => this.unbind();

  readonly #forward: () => void;

  /** @internal The options have been through `checkBindingOptions()`. */
  constructor(source: End, target: End, options: AnyBindingOptions) {
    const [to, from] = conversions(source, target, options);
    this.#forward = this.#copier(source, target, to);
    const backward = from ? this.#copier(target, source, from) : null;

    this.#closures = holdTransforms(options);
    this.sourceProperty = source.property.param.name;
    this.targetProperty = target.property.param.name;
    this.#ends = [source, target].map((end) => ({ ...end, generation: end.state.useExtras().generation }));
    this.#handlers.push(addHandler(source.state, source.property.route, false, this.#forward, null));
    if (backward) this.#handlers.push(addHandler(target.state, target.property.route, false, backward, null));
    for (const { state } of this.#ends) state.addWeakRef(this.#onDisposed);
    try {
      if (options.syncCreate) this.sync();
    } catch (error) {
      this.unbind();
      throw error;
    }
  }

  /** The object whose property is copied, or null once the binding has ended. */
  get source(): GObject | null {
    return this.#object(0);
  }

  /** The object that it is copied to, or null once the binding has ended. */
  get target(): GObject | null {
    return this.#object(1);
  }

  /** Ends the binding, if it has not ended yet. */
  unbind(): void {
    for (const handler of this.#handlers.splice(0)) handler.disconnect();
    for (const { state } of this.#ends) state.removeWeakRef(this.#onDisposed);
    this.#ends = [];
    releaseTransforms(this.#closures.splice(0));
  }

  /** Ends the binding at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.unbind();
  }

  /** @internal Copies the source's value to the target. */
  sync(): void {
    this.#forward();
  }

  /** An end is a weak pointer, so it is gone as soon as the last `unref()` begins. */
  #object(index: number): GObject | null {
    const end = this.#ends.at(index);
    return end?.state.isCurrent(end.generation) ? (end.state.object as GObject) : null;
  }

  #copier(from: End, to: End, convert: Conversion): () => void {
    const { generation } = to.state.useExtras();
    return () => {
      if (this.#isCopying || !to.state.isCurrent(generation)) return;
      to.state.refCount++;
      try {
        const value = convert(read(from.state, from.property, from.property.getter));
        if (value === SKIP) return;
        this.#isCopying = true;
        write(to.state, to.property, to.property.setter, clamp(to.property, value));
      } finally {
        // No call is made while other references remain, since the stack may just have overflowed.
        this.#isCopying = false;
        if (to.state.refCount > 1) to.state.refCount--;
        else to.state.release();
      }
    };
  }
}

markClasses({ Binding });

/** @internal The checks that need neither side. */
export function checkBindingOptions(subject: string, options: AnyBindingOptions): void {
  checkOptions(subject, options, optionKinds);
  for (const key of ['transformTo', 'transformFrom'] as const) {
    const transform = options[key];
    if (transform === undefined || typeof transform === 'function') continue;
    if (transform instanceof Closure && !transform.isInvalid) continue;
    throw mustBe(`Option '${key}' of ${subject}`, 'a function or a valid Closure', transform);
  }
  if (options.transformFrom && !options.bidirectional) {
    throw new TypeError('transformFrom needs bidirectional, without which it would never be called');
  }
  if (options.invertBoolean && (options.transformTo ?? options.transformFrom)) {
    throw new TypeError('invertBoolean cannot go with a transform');
  }
}

/** @internal Takes over the floating reference of each transform that is a closure, or adds one. */
export function holdTransforms({ transformTo, transformFrom }: AnyBindingOptions): Closure[] {
  const closures = [transformTo, transformFrom].filter((transform) => transform instanceof Closure);
  for (const closure of closures) closure.ref().sink();
  return closures;
}

/** @internal Undoes `holdTransforms()`. */
export function releaseTransforms(closures: readonly Closure[]): void {
  finishEach(closures, (closure) => closure[Symbol.dispose]());
}

/** @internal The conversion for each direction of a binding. Throws if the two sides cannot be bound. */
export function conversions(
  source: PlannedEnd,
  target: PlannedEnd,
  options: AnyBindingOptions,
): [to: Conversion, from?: Conversion] {
  if (source.state === target.state && source.property === target.property) {
    throw new TypeError(`Cannot bind ${String(source.property.param)} to itself`);
  }
  const not = options.invertBoolean ? inversion(source, target) : undefined;
  const to = conversion(source, target, not ?? options.transformTo);
  return options.bidirectional ? [to, conversion(target, source, not ?? options.transformFrom)] : [to];
}

function inversion(source: PlannedEnd, target: PlannedEnd): Conversion {
  const other = [source, target].find(({ property }) => property.param.valueType !== Type.BOOLEAN);
  if (other)
    throw new TypeError(`invertBoolean needs booleans, and ${String(other.property.param)} is not one`);
  return (value) => !value;
}

function conversion(from: PlannedEnd, to: PlannedEnd, given: AnyBindingOptions['transformTo']): Conversion {
  checkReadable(from.state.class, from.property);
  checkWritable(to.state.class, to.property, false);
  const [source, target] = [from.property.param, to.property.param];
  if (typeof given === 'function') return (value) => orSkip(given(value));
  if (given) return (value) => orSkip(given.transform(value, source.valueType, target.valueType));
  const transform = findTransform(source.valueType, target.valueType);
  if (transform) return (value) => transform(value as never, source.valueType, target.valueType);
  throw new TypeError(
    `Cannot bind ${String(source)} to ${String(target)}: ` +
      `nothing converts ${source.valueType.name} to ${target.valueType.name}, so give a transform`,
  );
}

const orSkip = (value: unknown): unknown => (value === undefined ? SKIP : value);

/** A binding brings a number within the range of its target, as GLib's does, and uses a user's own `clamp`. */
function clamp({ traits }: Property, value: unknown): unknown {
  return traits.clamp === undefined || traits.test(value) ? value : traits.clamp(value);
}
