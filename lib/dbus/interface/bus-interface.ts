// Declaring a D-Bus interface, as an ordinary GObject interface.
import { mustBe } from '../../base/errors.js';
import { Interface } from '../../object/interface.js';
import type { GObject } from '../../object/object.js';
import type { Param } from '../../object/param.js';
import { Type } from '../../type/type.js';
import { type BusInterfaceSpec, describeInterface, type Description } from './description.js';
import { objectMembers } from './object-members.js';
import type { Service } from './typing.js';

declare const declaration: unique symbol;

/** A declared D-Bus interface. It is an `Interface` that classes implement, and it gives a proxy its members. */
export interface BusInterface<Spec = unknown> {
  /** Its name on the bus. */
  readonly interfaceName: string;
  /** Its type. */
  readonly type: Type<GObject | null>;
  /** What the objects that implement it have. */
  readonly prototype: Service<Spec>;
  /** The properties that it declares. */
  listProperties(): Param[];
  /** The property of this name that it declares, or null. */
  findProperty(name: string): Param | null;
  /** Whether an object's class implements it. A proxy's doesn't. */
  [Symbol.hasInstance](value: unknown): boolean;
  /** For the compiler only. @hidden */
  readonly [declaration]: Spec;
}

/** By interface, and by its type. */
const descriptions = new WeakMap<object, Description>();

/** Declares D-Bus interfaces. */
export const BusInterface = Object.freeze({
  /** Declares an interface for its services and its clients alike. The compiler infers every type from the signatures. */
  define<const Spec extends BusInterfaceSpec>(name: string, spec: Spec): BusInterface<Spec> {
    const description = describeInterface(name, spec);
    const methods = Array.from(description.methods.values(), ({ key }) => key);
    const base = Interface.with({ methods, ...objectMembers([description], true) }) as typeof Interface;
    const declared = class extends base {
      static readonly interfaceName = name;
    };
    Object.defineProperty(declared, 'name', { value: name });
    descriptions.set(declared, description).set(declared.type, description);
    return declared as never;
  },
});

/** @internal What a user gave as a declared interface. */
export function descriptionOf(subject: string, declared: unknown): Description {
  const description = typeof declared === 'function' ? descriptions.get(declared) : undefined;
  if (description === undefined) throw mustBe(subject, 'an interface from BusInterface.define()', declared);
  return description;
}

/** @internal The declared interfaces that an object's class implements. */
export function implementedBy(object: unknown): Description[] {
  return (Type.of(object)?.interfaces ?? []).flatMap((type) => descriptions.get(type) ?? []);
}
