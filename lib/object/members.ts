// Puts a class's properties and its interfaces' defaults on its prototype, after checking that they fit.
import type { Method } from '../signal/route.js';
import { read, write } from './access.js';
import { stateOf } from './emitter.js';
import type { InterfaceClass } from './interface-class.js';
import type { Param } from './param.js';
import type { Accessors, Getter, Setter } from './property.js';

const stored: Accessors = { getter: null, setter: null };

/** The user's functions behind each accessor that was put on a prototype, by the accessor's getter. */
const behind = new WeakMap<Getter, Accessors>();

/** The prototypes involved in making one class. */
export interface Prototypes {
  /** The name of the class's type. */
  readonly owner: string;
  /** That of the class. */
  readonly own: object;
  /** That of the class which `with()` made. It lies between the other two, so `super` reaches what it has. */
  readonly declarer: object;
  /** That of the parent type. */
  readonly parent: object;
}

function descriptorIn(prototype: object | null, key: string | symbol): PropertyDescriptor | undefined {
  if (prototype === null) return undefined;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, key);
  return descriptor ?? descriptorIn(Object.getPrototypeOf(prototype) as object | null, key);
}

/** The method of this name that a prototype has or inherits. No getter is run to find out. */
export function methodIn(prototype: object, name: string): Method | null {
  const value: unknown = descriptorIn(prototype, name)?.value;
  return typeof value === 'function' ? (value as Method) : null;
}

/** Gives a class the defaults of its interfaces that no ancestor has replaced. */
export function installDefaults(prototypes: Prototypes, interfaces: readonly InterfaceClass[]): void {
  const { owner, own, declarer, parent } = prototypes;
  const suppliers = new Map<string | symbol, string>();
  for (const { type, defaults } of interfaces) {
    for (const [key, descriptor] of defaults) {
      if (key in parent && Reflect.get(Object.prototype, key) !== (descriptorIn(parent, key)!.value ?? null))
        continue;
      const rival = suppliers.get(key);
      if (rival && (own === declarer || !Object.hasOwn(own, key))) {
        throw new TypeError(
          `${owner} must define ${String(key)}(), since ${rival} and ${type.name} both have one`,
        );
      }
      suppliers.set(key, type.name);
      Object.defineProperty(declarer, key, descriptor);
    }
  }
}

/** Throws if a class is not what an interface needs. An abstract class may leave methods to its subclasses. */
export function checkMethods({ owner, own }: Prototypes, { type, requiredMethods }: InterfaceClass): void {
  const missing = requiredMethods.find((name) => methodIn(own, name) === null);
  if (missing !== undefined)
    throw new TypeError(`${owner} must define ${missing}(), to implement ${type.name}`);
}

/** Throws unless a property can stand in for the one of the same name that the class already has. */
export function checkOverride(owner: string, param: Param, inherited: Param): void {
  const subject = `${owner}.${param.name} overrides ${String(inherited)}, so it must`;
  const isSettable = (it: Param): boolean => it.writable && !it.constructOnly;
  const [own, wanted] = [param.valueType, inherited.valueType];
  // What is read must be of the inherited type, and whatever is of that type must be writable.
  if ((inherited.readable && !own.isA(wanted)) || (inherited.writable && !wanted.isA(own))) {
    const leeway = inherited.readable ? (inherited.writable ? '' : ' or a subtype') : ' or a supertype';
    throw new TypeError(`${subject} be of type ${wanted.name}${leeway}`);
  }
  if (inherited.readable && !param.readable) throw new TypeError(`${subject} be readable`);
  if (inherited.writable && !param.writable) throw new TypeError(`${subject} be writable`);
  if (isSettable(inherited) && !isSettable(param)) throw new TypeError(`${subject} not be construct-only`);
}

/**
 * Makes a property an accessor of the class, and returns the user's getter and setter for it. Those in the class's
 * body are wrapped, so that they see only valid values, and notify.
 */
export function installProperty(
  prototypes: Prototypes,
  name: string,
  index: number,
  inherited?: Accessors,
): Accessors {
  const { owner, own, declarer, parent } = prototypes;
  const hides = (): TypeError =>
    new TypeError(`The property ${owner}.${name} and a member of that name would hide each other`);
  if (inherited === undefined) {
    const present = Object.getOwnPropertyDescriptor(declarer, name);
    if (name in parent || (present && !accessorsBehind(present))) throw hides();
    defineAccessor(declarer, name, index, stored);
  } else if (declarer !== own && Object.hasOwn(declarer, name)) {
    throw hides();
  }

  const custom: { get?: Getter; set?: Setter } | undefined = Object.getOwnPropertyDescriptor(own, name);
  const base = inherited ?? stored;
  if (custom === undefined) return base;
  if ('value' in custom) throw hides();
  const accessors = accessorsBehind(custom) ?? {
    getter: custom.get ?? base.getter,
    setter: custom.set ?? base.setter,
  };
  defineAccessor(own, name, index, accessors);
  return accessors;
}

function accessorsBehind(descriptor: { get?: Getter }): Accessors | undefined {
  return descriptor.get && behind.get(descriptor.get);
}

function defineAccessor(prototype: object, name: string, index: number, accessors: Accessors): void {
  const { getter, setter } = accessors;
  function get(this: object): unknown {
    const state = stateOf(this);
    return read(state, state.class.properties[index], getter);
  }
  function set(this: object, value: unknown): void {
    const state = stateOf(this);
    write(state, state.class.properties[index], setter, value);
  }
  behind.set(get, accessors);
  Object.defineProperty(prototype, name, { get, set, configurable: true });
}
