// Reading and writing properties.
import { checkRecord } from '../base/checks.js';
import type { Route } from '../signal/route.js';
import { drop, hold, isIdentical, refusal, same, type Traits } from '../type/traits.js';
import { Type } from '../type/type.js';
import type { ObjectClass } from './class.js';
import { notify, whileFrozen } from './notify.js';
import type { Param } from './param.js';
import { ALIVE, CONSTRUCTING, FINALIZED } from './phase.js';
import type { ObjectState } from './state.js';

export type Getter = (this: object) => unknown;
export type Setter = (this: object, value: unknown) => void;

/** A class's own accessors for a property. Where there is none, the value is stored in the object. */
export interface Accessors {
  readonly getter: Getter | null;
  readonly setter: Setter | null;
}

/** A property as one class has it. */
export class Property implements Accessors {
  declare readonly param: Param;
  declare readonly traits: Traits;
  /** Its place among the properties and the stored values, which is the same in every subclass. */
  declare readonly index: number;
  /** The route of `notify::name`. */
  declare readonly route: Route;
  declare readonly getter: Getter | null;
  declare readonly setter: Setter | null;
  declare readonly name: string;
  declare readonly isConstruct: boolean;
  declare readonly test: Traits['test'];
  declare readonly isReadable: boolean;
  /** Whether it can be set after construction. */
  declare readonly isSettable: boolean;
  /** Whether setting it notifies. */
  declare readonly notifies: boolean;
  declare readonly holdsObject: boolean;
  /** Whether it is settable, and its values are kept as they are and compared by identity. */
  declare readonly isSimple: boolean;

  constructor(param: Param, index: number, route: Route, accessors: Accessors) {
    this.param = param;
    this.traits = param.traits;
    this.index = index;
    this.route = route;
    this.getter = accessors.getter;
    this.setter = accessors.setter;
    this.name = param.name;
    this.isConstruct = param.construct;
    this.test = param.traits.test;
    this.isReadable = param.readable;
    this.isSettable = param.writable && !param.constructOnly;
    this.notifies = param.readable && !param.explicitNotify;
    this.holdsObject = param.valueType.isA(Type.OBJECT);
    this.isSimple = this.isSettable && !(this.traits.copy ?? this.traits.free ?? this.traits.equals);
  }
}

/** A property, and a value that it is known to accept. They are linked, which takes less memory than an array. */
export interface Assignment {
  readonly property: Property;
  readonly value: unknown;
  next: Assignments;
}

/** The first of a list. */
export type Assignments = Assignment | null;

const nameIn = (objectClass: ObjectClass, { param }: Property): string =>
  `${objectClass.type.name}.${param.name}`;

export function checkReadable(objectClass: ObjectClass, property: Property): void {
  if (!property.isReadable) throw new TypeError(`${nameIn(objectClass, property)} is write-only`);
}

export function checkWritable(objectClass: ObjectClass, property: Property, isConstructing: boolean): void {
  if (property.isSettable || (isConstructing && property.param.writable)) return;
  const reason = property.param.writable ? 'is construct-only: give it to new()' : 'is read-only';
  throw new TypeError(`${nameIn(objectClass, property)} ${reason}`);
}

function checkAssignment(
  objectClass: ObjectClass,
  property: Property,
  value: unknown,
  isConstructing: boolean,
): void {
  if (property.isSettable === false) checkWritable(objectClass, property, isConstructing);
  if (!property.test(value)) throw badValue(objectClass, property, value);
}

function badValue(objectClass: ObjectClass, property: Property, value: unknown): Error {
  return refusal(nameIn(objectClass, property), property.traits, value);
}

/** Checks every entry of a record before any is stored. For a new object, undefined counts as left out. */
export function checkAssignments(
  objectClass: ObjectClass,
  values: object,
  isConstructing: boolean,
): Assignments {
  checkRecord('The properties', values);
  let first: Assignments = null;
  let last: Assignments = null;
  let position = 0;
  for (const name in values) {
    const property = objectClass.givenProperty(name, position++);
    const value = (values as Record<string, unknown>)[name];
    if (value === undefined && isConstructing) continue;
    checkAssignment(objectClass, property, value, isConstructing);
    const assignment: Assignment = { property, value, next: null };
    if (last === null) first = assignment;
    else last.next = assignment;
    last = assignment;
  }
  return first;
}

/** Reads a property, through the given getter or else from storage. */
export const read = (state: ObjectState, property: Property, getter: Getter | null): unknown => {
  if (state.phase === FINALIZED || property.isReadable === false) checkRead(state, property);
  return getter === null ? state.values[property.index] : getter.call(state.object);
};

function checkRead(state: ObjectState, property: Property): void {
  checkReadable(state.checkPresent(property.param.name).class, property);
}

/** Checks a value and sets a property, through the given setter or else in storage. */
export const write = (
  state: ObjectState,
  property: Property,
  setter: Setter | null,
  value: unknown,
): void => {
  if (setter === null && property.isSimple === true && state.phase === ALIVE && property.test(value)) {
    store(state, property, value);
  } else {
    checkAndAssign(state, property, setter, value);
  }
};

function checkAndAssign(state: ObjectState, property: Property, setter: Setter | null, value: unknown): void {
  checkAssignment(state.class, property, value, state.phase === CONSTRUCTING);
  assign(state, property, setter, value);
}

/** Sets a property to a value that has been checked. */
export function assign(state: ObjectState, property: Property, setter: Setter | null, value: unknown): void {
  if (state.phase === FINALIZED) state.checkPresent(property.param.name);
  if (setter !== null) callSetter(state, property, setter, value);
  else if (property.isSimple === true) store(state, property, value);
  else storeByTraits(state, property, value);
}

/** Sets several properties, and notifies when all are set. */
export function assignAll(state: ObjectState, assignments: Assignments): void {
  whileFrozen(state, () => {
    for (let it = assignments; it !== null; it = it.next)
      assign(state, it.property, it.property.setter, it.value);
  });
}

const store = (state: ObjectState, property: Property, value: unknown): void => {
  const { values } = state;
  if (isIdentical(values[property.index], value)) return;
  values[property.index] = value;
  if (property.notifies === true) notify(state, property);
};

function storeByTraits(state: ObjectState, property: Property, value: unknown): void {
  const { traits, index } = property;
  const previous = state.values[index];
  if (same(traits, previous, value)) return;
  state.values[index] = hold(traits, value);
  if (traits.free !== undefined) dropAndNotify(state, property, previous);
  else if (property.notifies) notify(state, property);
}

function dropAndNotify(state: ObjectState, property: Property, previous: unknown): void {
  whileFrozen(state, () => {
    if (property.notifies) notify(state, property);
    drop(property.traits, previous);
  });
}

/** Only the getter can tell whether a setter changed anything, and it may not work before construction ends. */
function callSetter(state: ObjectState, property: Property, setter: Setter, value: unknown): void {
  const compares = property.notifies && state.phase !== CONSTRUCTING;
  whileFrozen(state, () => {
    const previous = compares ? read(state, property, property.getter) : undefined;
    setter.call(state.object, value);
    const isUnchanged = compares && same(property.traits, previous, read(state, property, property.getter));
    if (property.notifies && !isUnchanged) notify(state, property);
  });
}
