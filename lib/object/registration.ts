// What classes and interfaces have in common: `with()`, and becoming a type on first use.
import { checkOptions, checkRecord, type OptionKinds } from '../base/checks.js';
import { mustBe } from '../base/errors.js';
import { Signal } from '../signal/signal.js';
import { declareSignals, type SignalSpec } from '../signal/spec.js';
import { declaredName } from '../type/names.js';
import type { Traits } from '../type/traits.js';
import { type Classed, Type, type TypeInfo } from '../type/type.js';
import { isInstanceOf, stateOf } from './emitter.js';
import type { Constructor } from './layout.js';
import { Param } from './param.js';

/**
 * The members that a class or an interface declares. Either may be a function, which is called at the class's first
 * use, for members that refer to the class itself.
 */
export interface MemberSpec<Properties = Record<string, Param>, Signals = Record<string, SignalSpec>> {
  /**
   * The properties, by name.
   *
   * - A value is stored in the object, unless the class has accessors for it. A setter sees only valid values, and
   *   `notify` follows if the getter's answer has changed. `super.name` reaches the stored value or the parent's
   *   accessor.
   * - To change a property's range or default, declare it again in a subclass. It keeps its type, except that a
   *   read-only property may become narrower, and a write-only one wider.
   */
  properties?: Properties | (() => Properties);
  /** The signals, by name. */
  signals?: Signals | (() => Signals);
}

/** @internal Where a class stands in the tree of types. */
export interface Lineage<Spec> {
  readonly parent: Constructor;
  /** The class that `with()` made for it, which is no type of its own; or else the class itself. */
  readonly declarer: Constructor;
  readonly spec: Spec;
}

const specs = new WeakMap<Constructor, MemberSpec>();
const registrations = new WeakMap<Constructor, Registration>();
/** The types that one first use has brought in, while their members are being read. */
let batch: Registration[] | null = null;

/** @internal Makes the class that `with()` returns. */
export function derive(base: Constructor, spec: MemberSpec, kinds: OptionKinds): Constructor {
  checkOptions(`${base.name}.with()`, spec, { properties: 'any', signals: 'any', ...kinds });
  const derived = class extends (base as new () => object) {};
  Object.defineProperty(derived, 'name', { value: '' });
  specs.set(derived, { ...spec });
  return derived;
}

/** @internal */
export function lineageOf<Spec extends MemberSpec>(constructor: Constructor): Lineage<Spec> {
  const base = Object.getPrototypeOf(constructor) as Constructor;
  const declarer = !specs.has(constructor) && specs.has(base) ? base : constructor;
  const parent = Object.getPrototypeOf(declarer) as Constructor;
  return { parent, declarer, spec: (specs.get(declarer) ?? {}) as Spec };
}

/** @internal What is known of a class or an interface that has become a type. */
export abstract class Registration implements Classed {
  readonly javaScriptClass: Constructor;
  readonly type: Type;
  /** The properties that it declares itself. */
  protected params: readonly Param[] = [];
  protected isInitialized = false;
  /** Whether `new()` can go ahead with no more checks of the class. */
  isReady = false;
  readonly #spec: MemberSpec;

  protected constructor(constructor: Constructor, spec: MemberSpec, info: TypeInfo) {
    const name = typeNameOf(constructor);
    const traits: Traits = {
      expects: `an instance of ${name} that is not finalized, or null`,
      zero: null,
      test: (value) => value === null || isInstanceOf(value, this.type),
      isCounted: true,
      copy: (object) => (stateOf(object).refCount++, object),
      free: (object) => stateOf(object).release(),
    };
    this.javaScriptClass = constructor;
    this.type = Type.register(name, traits, info);
    this.type.classed = this;
    this.#spec = spec;
  }

  /** Reads and checks the members. Every type that they mention exists by now, but may not be complete. */
  complete(): void {
    const { type } = this;
    const names = new Set<string>();
    this.params = Object.entries(this.#members('properties')).map(([key, param]) => {
      const name = declaredName(type.name, 'property', key);
      if (!(param instanceof Param)) throw mustBe(`Property ${type.name}.${name}`, 'a Param', param);
      if (names.has(name)) throw new TypeError(`${type.name} declares the property '${name}' twice`);
      names.add(name);
      return param.ownedBy(type, name);
    });
    declareSignals(type, this.#members('signals'));
  }

  #members(kind: 'properties' | 'signals'): object {
    const given = this.#spec[kind];
    const members = typeof given === 'function' ? given() : given === undefined ? {} : given;
    checkRecord(`The ${kind} of ${this.type.name}`, members);
    return members;
  }

  /** Runs the initializers, the first time that the class is needed. */
  initialize(): void {
    if (this.isInitialized) return;
    this.type.checkRegistered();
    this.isInitialized = true;
    try {
      this.runInitializers();
    } catch (error) {
      this.isInitialized = this.isReady = false;
      throw error;
    }
  }

  finalize(): void {
    Signal.unregister(this.type);
    if (!this.isInitialized) return;
    this.isInitialized = this.isReady = false;
    this.runFinalizers();
  }

  /** Calls a static method, if the class has it of its own. */
  callHook(name: string, ...args: Constructor[]): void {
    const hook: unknown = Object.getOwnPropertyDescriptor(this.javaScriptClass, name)?.value;
    if (typeof hook === 'function') hook.apply(this.javaScriptClass, args);
  }

  abstract create(properties: object | undefined): unknown;
  protected abstract runInitializers(): void;
  protected abstract runFinalizers(): void;
}

/** @internal The registration of a class, which `make` supplies on first use. */
export function registrationOf<R extends Registration>(
  constructor: Constructor,
  make: (it: Constructor) => R,
): R {
  return (registrations.get(constructor) as R | undefined) ?? register(constructor, make);
}

/** Types come first and members second, so that classes can mention each other. If any fails, none stays. */
function register<R extends Registration>(constructor: Constructor, make: (it: Constructor) => R): R {
  const isOutermost = batch === null;
  const added = (batch ??= []);
  try {
    const registration = make(constructor);
    registrations.set(constructor, registration);
    added.push(registration);
    if (isOutermost) for (const each of added) each.complete();
    return registration;
  } catch (error) {
    for (const each of isOutermost ? added.reverse() : []) {
      registrations.delete(each.javaScriptClass);
      each.type.unregister();
    }
    throw error;
  } finally {
    if (isOutermost) batch = null;
  }
}

function typeNameOf(constructor: Constructor): string {
  if (Object.hasOwn(constructor, 'typeName')) return Reflect.get(constructor, 'typeName') as string;
  const stem =
    typeof constructor.name === 'string' && /^\S+$/.test(constructor.name) ? constructor.name : 'Anonymous';
  let name = stem;
  for (let suffix = 2; Type.fromName(name); suffix++) name = `${stem}_${suffix}`;
  return name;
}
