// The class that users extend to declare an interface.
import { checkString } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import type { SignalSpec } from '../signal/spec.js';
import { canonicalName } from '../type/names.js';
import { Type } from '../type/type.js';
import { findState } from './emitter.js';
import { InterfaceClass, type InterfaceSpec } from './interface-class.js';
import type { Constructor } from './layout.js';
import type { GObject } from './object.js';
import type { Param } from './param.js';
import { derive, lineageOf, registrationOf } from './registration.js';
import type { ClassLike, Derived, InstanceOfAll, Members, None } from './typing.js';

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

markClasses({ Interface });

/** @internal */
export function interfaceOf(constructor: Constructor): InterfaceClass {
  if (!Object.prototype.isPrototypeOf.call(Interface, constructor)) {
    throw mustBe('An interface', 'a class that extends Interface', constructor);
  }
  return registrationOf(constructor, makeInterface);
}

function makeInterface(constructor: Constructor): InterfaceClass {
  const { parent, spec } = lineageOf<InterfaceSpec>(constructor);
  if (parent === Interface) return new InterfaceClass(constructor, spec);
  throw new TypeError(`Interface ${constructor.name} must extend Interface; list others in 'requires'`);
}
