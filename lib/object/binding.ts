// A binding, which keeps one property in step with another.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/copy.js';
import type { Handler } from '../signal/handlers.js';
import { addHandler } from '../signal/instance.js';
import { findTransform } from '../type/transform.js';
import { Type } from '../type/type.js';
import { checkReadable, checkWritable, read, write } from './access.js';
// The one import that runs upwards: the public types of Binding and GObject name each other.
import type { GObject } from './object.js';
import type { Property } from './property.js';
import type { ObjectState } from './state.js';

/** The options of `bindProperty()`. A transform that returns undefined leaves the other side as it is. */
export interface BindingOptions<Source = unknown, Target = unknown> {
  /** Also copies the target's changes to the source. */
  bidirectional?: boolean;
  /** Copies the source's value to the target at once. */
  syncCreate?: boolean;
  /** Copies the opposite of a boolean. */
  invertBoolean?: boolean;
  /** Converts a value of the source for the target, in place of the standard transform. */
  transformTo?: (value: Source) => Target | undefined;
  /** Converts a value of the target for the source, in place of the standard transform. */
  transformFrom?: (value: Target) => Source | undefined;
}

/** @internal One side of a binding. */
export interface End {
  readonly state: ObjectState;
  readonly property: Property;
}

const SKIP = Symbol('skip');
const optionKinds = {
  bidirectional: 'boolean',
  syncCreate: 'boolean',
  invertBoolean: 'boolean',
  transformTo: 'function',
  transformFrom: 'function',
} as const;

/** Keeps one property in step with another, until `unbind()` is called or either object is disposed. */
export class Binding {
  /** The name of the property that is copied. */
  readonly sourceProperty: string;
  /** The name of the property that it is copied to. */
  readonly targetProperty: string;

  #ends: readonly (End & { readonly generation: number })[];
  readonly #handlers: Handler[] = [];
  /** True while this binding sets a property, so that the change does not come back through it. */
  #isCopying = false;
  readonly #onDisposed = (): void => this.unbind();

  /** @internal */
  constructor(source: End, target: End, options: BindingOptions) {
    checkOptions('bindProperty()', options, optionKinds);
    if (source.state === target.state && source.property === target.property) {
      throw new TypeError(`Cannot bind ${String(source.property.param)} to itself`);
    }
    if (options.transformFrom && !options.bidirectional) {
      throw new TypeError('transformFrom needs bidirectional, without which it would never be called');
    }
    const [to, from] = options.invertBoolean
      ? inversions(source, target, options)
      : [options.transformTo, options.transformFrom];
    const forward = this.#copier(source, target, to);
    const backward = options.bidirectional ? this.#copier(target, source, from) : null;

    this.sourceProperty = source.property.param.name;
    this.targetProperty = target.property.param.name;
    this.#ends = [source, target].map((end) => ({ ...end, generation: end.state.useExtras().generation }));
    this.#handlers.push(addHandler(source.state, source.property.route, false, forward, null));
    if (backward) this.#handlers.push(addHandler(target.state, target.property.route, false, backward, null));
    for (const { state } of this.#ends) state.addWeakRef(this.#onDisposed);
    try {
      if (options.syncCreate) forward();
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
  }

  /** Ends the binding at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.unbind();
  }

  /** An end is a weak pointer, so it is gone as soon as the last `unref()` begins. */
  #object(index: number): GObject | null {
    const end = this.#ends.at(index);
    return end?.state.isCurrent(end.generation) ? (end.state.object as GObject) : null;
  }

  #copier(from: End, to: End, transform: ((value: unknown) => unknown) | undefined): () => void {
    checkReadable(from.state.class, from.property);
    checkWritable(to.state.class, to.property, false);
    const convert = transform ? (value: unknown) => orSkip(transform(value)) : standardTransform(from, to);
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

const orSkip = (value: unknown): unknown => (value === undefined ? SKIP : value);

function inversions(source: End, target: End, options: BindingOptions): ((value: unknown) => boolean)[] {
  if (options.transformTo ?? options.transformFrom)
    throw new TypeError('invertBoolean cannot go with a transform');
  const other = [source, target].find(({ property }) => property.param.valueType !== Type.BOOLEAN);
  if (other)
    throw new TypeError(`invertBoolean needs booleans, and ${String(other.property.param)} is not one`);
  const not = (value: unknown): boolean => !value;
  return [not, not];
}

function standardTransform(from: End, to: End): (value: unknown) => unknown {
  const [source, target] = [from.property.param, to.property.param];
  const transform = findTransform(source.valueType, target.valueType);
  if (transform) return (value) => transform(value as never, source.valueType, target.valueType);
  throw new TypeError(
    `Cannot bind ${String(source)} to ${String(target)}: ` +
      `nothing converts ${source.valueType.name} to ${target.valueType.name}, so give a transform`,
  );
}

/** A binding brings a number within the range of its target, as GLib's does. */
function clamp({ param }: Property, value: unknown): unknown {
  if (param.min === undefined || typeof value !== typeof param.min) return value;
  const [number, min, max] = [value, param.min, param.max] as number[];
  return number < min ? min : number > max ? max : number;
}
