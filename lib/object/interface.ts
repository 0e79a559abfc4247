import { checkString } from '../base/checks.js';
import { finish } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import type { SignalSpec } from '../signal/spec.js';
import { canonicalName } from '../type/names.js';
import { toType, Type } from '../type/type.js';
import { findState } from './emitter.js';
import type { GObject } from './object.js';
import type { Param } from './param.js';
import {
  type Constructor,
  derive,
  lineageOf,
  type MemberSpec,
  Registration,
  registrationOf,
} from './registration.js';
import type { Derived, InstanceOfAll, Members, None } from './typing.js';

/** A class or an interface. */
export interface ClassLike {
  /** Its type. */
  readonly type: Type;
  /** What its instances inherit from. */
  readonly prototype: object;
}

/** What `Interface.with()` takes. */
export interface InterfaceSpec<
  Properties = Record<string, Param>,
  Signals = Record<string, SignalSpec>,
  Requires = readonly ClassLike[],
> extends MemberSpec<Properties, Signals> {
  /** The class and the interfaces that an implementer must also be. */
  requires?: Requires;
  /** The methods that an implementer must supply. Declare their signatures as `abstract` in the body. */
  methods?: readonly string[];
}

/**
 * The base of interfaces. The methods in an interface's body are defaults, which an implementer inherits
 * unless it or an ancestor has its own. An interface has no fields, since it is never constructed.
 */
export abstract class Interface {
  protected constructor() {
    throw new TypeError(`${new.target.name} is an interface: construct a class that implements it`);
  }

  /** Declares an interface's prerequisites, methods, properties and signals. Extend the class that it returns. */
  static with<
    Properties extends Record<string, Param> = None,
    Signals extends Record<string, SignalSpec> = None,
    const Requires extends readonly ClassLike[] = [],
  >(
    spec: InterfaceSpec<Properties, Signals, Requires>,
  ): Derived<typeof Interface, GObject & InstanceOfAll<Requires> & Members<Properties, Signals>> {
    return derive(this, spec, { requires: 'array', methods: 'array' }) as never;
  }

  /** The type, registered on first use. Its name is `static typeName`, or else the class name, made unique. */
  static get type(): Type<GObject | null> {
    return (this === Interface ? Type.INTERFACE : interfaceOf(this).type) as Type<GObject | null>;
  }

  /** The properties that the interface declares. */
  static listProperties(): Param[] {
    const registration = interfaceOf(this);
    registration.initialize();
    return [...registration.properties];
  }

  /** The property of this name that the interface declares, or null. */
  static findProperty(name: string): Param | null {
    checkString('The name of a property', name);
    return this.listProperties().find((param) => param.name === canonicalName(name)) ?? null;
  }

  /** Runs once for the interface itself, and then as each implementer is set up. */
  protected static baseInit?(target: ClassLike): void;

  /** Runs once, when the interface is first needed. */
  protected static defaultInit?(): void;

  /** Undoes `defaultInit()`, when the type is unregistered. */
  protected static defaultFinalize?(): void;

  /** Undoes `baseInit()`, when the type of its target is unregistered. */
  protected static baseFinalize?(target: ClassLike): void;

  /** @internal */
  static [Symbol.hasInstance](value: unknown): boolean {
    return findState(value)?.class.type.isA(this.type) ?? false;
  }
}

/** @internal */
export class InterfaceClass extends Registration {
  readonly requiredMethods: readonly string[];

  constructor(constructor: Constructor) {
    const { parent, spec } = lineageOf<InterfaceSpec>(constructor);
    const subject = `Interface ${constructor.name}`;
    if (parent !== Interface)
      throw new TypeError(`${subject} must extend Interface; list others in 'requires'`);
    const { requires = [], methods = [] } = spec;
    for (const name of methods) checkString(`A name in the 'methods' of ${constructor.name}`, name);
    super(constructor, spec, {
      parent: Type.INTERFACE,
      prerequisites: prerequisitesOf(subject, requires),
      isAbstract: true,
      isFinal: true,
    });
    this.requiredMethods = methods;
  }

  get properties(): readonly Param[] {
    return this.params;
  }

  /** The methods and accessors of the interface's body. */
  get defaults(): [string | symbol, PropertyDescriptor][] {
    const { prototype } = this.javaScriptClass;
    const keys = Reflect.ownKeys(prototype).filter((key) => key !== 'constructor');
    return keys.map((key) => [key, Object.getOwnPropertyDescriptor(prototype, key)!]);
  }

  create(): never {
    throw new TypeError(`${this.type.name} is an interface: construct a class that implements it`);
  }

  protected runInitializers(): void {
    this.callHook('baseInit', this.javaScriptClass);
    this.callHook('defaultInit');
  }

  protected runFinalizers(): void {
    finish([
      () => this.callHook('defaultFinalize'),
      () => this.callHook('baseFinalize', this.javaScriptClass),
    ]);
  }
}

/** The given prerequisites, and theirs. Every interface requires `GObject`. */
function prerequisitesOf(subject: string, requires: readonly ClassLike[]): Type[] {
  const types = Array.from(requires, (like) => {
    const type = toType(`A prerequisite of ${subject}`, like);
    if (type.isA(Type.OBJECT)) return type;
    throw new TypeError(`A prerequisite of ${subject} must be a class or an interface, got ${type.name}`);
  });
  const all = [...new Set([Type.OBJECT, ...types.flatMap((type) => [...type.prerequisites, type])])];
  const classes = all.filter((type) => !type.isInterface).sort((a, b) => b.depth - a.depth);
  const unrelated = classes.find((type) => !classes[0].isA(type));
  if (unrelated)
    throw new TypeError(`${subject} cannot require both ${classes[0].name} and ${unrelated.name}`);
  return [classes[0], ...all.filter((type) => type.isInterface)];
}

/** @internal */
export function interfaceOf(constructor: Constructor): InterfaceClass {
  if (!Object.prototype.isPrototypeOf.call(Interface, constructor)) {
    throw mustBe('An interface', 'a class that extends Interface', constructor);
  }
  return registrationOf(constructor, (it) => new InterfaceClass(it));
}
