// Reading and writing properties.
import type { Route } from '../signal/table.js';
import { checkRecord } from '../type/checks.js';
import { drop, hold, refusal, same, type Traits } from '../type/traits.js';
import { Type } from '../type/type.js';
import type { ObjectClass } from './class.js';
import { notify, whileFrozen } from './notify.js';
import type { Param } from './param.js';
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
  readonly param: Param;
  readonly traits: Traits;
  /** Its place among the properties and the stored values, which is the same in every subclass. */
  readonly index: number;
  /** The route of `notify::name`. */
  readonly route: Route;
  readonly getter: Getter | null;
  readonly setter: Setter | null;
  /** Whether it can be set after construction. */
  readonly isSettable: boolean;
  /** Whether setting it notifies. */
  readonly notifies: boolean;
  readonly holdsObject: boolean;

  constructor(param: Param, index: number, route: Route, accessors: Accessors) {
    this.param = param;
    this.traits = param.traits;
    this.index = index;
    this.route = route;
    this.getter = accessors.getter;
    this.setter = accessors.setter;
    this.isSettable = param.writable && !param.constructOnly;
    this.notifies = param.readable && !param.explicitNotify;
    this.holdsObject = param.valueType.isA(Type.OBJECT);
  }
}

/** A property, and a value that it is known to accept. */
export interface Assignment {
  readonly property: Property;
  readonly value: unknown;
}

const nameIn = (objectClass: ObjectClass, { param }: Property): string =>
  `${objectClass.type.name}.${param.name}`;

export function checkReadable(objectClass: ObjectClass, property: Property): void {
  if (!property.param.readable) throw new TypeError(`${nameIn(objectClass, property)} is write-only`);
}

export function checkWritable(objectClass: ObjectClass, property: Property, isConstructing: boolean): void {
  if (property.isSettable || (isConstructing && property.param.writable)) return;
  const reason = property.param.writable ? 'is construct-only: give it to new()' : 'is read-only';
  throw new TypeError(`${nameIn(objectClass, property)} ${reason}`);
}

export function checkValue(objectClass: ObjectClass, property: Property, value: unknown): void {
  if (!property.traits.test(value)) throw refusal(nameIn(objectClass, property), property.traits, value);
}

/** Checks every entry of a record before any is stored. For a new object, undefined counts as left out. */
export function checkAssignments(
  objectClass: ObjectClass,
  values: object,
  isConstructing: boolean,
): Assignment[] {
  checkRecord('The properties', values);
  const assignments: Assignment[] = [];
  for (const name in values) {
    const property = objectClass.property(name);
    const value = (values as Record<string, unknown>)[name];
    if (value === undefined && isConstructing) continue;
    checkWritable(objectClass, property, isConstructing);
    checkValue(objectClass, property, value);
    assignments.push({ property, value });
  }
  return assignments;
}

/** Reads a property, through the given getter or else from storage. */
export function read(state: ObjectState, property: Property, getter: Getter | null): unknown {
  if (state.phase === 'finalized') state.checkPresent(property.param.name);
  checkReadable(state.class, property);
  return getter === null ? state.values[property.index] : getter.call(state.object);
}

/** Checks a value and sets a property, through the given setter or else in storage. */
export function write(state: ObjectState, property: Property, setter: Setter | null, value: unknown): void {
  checkWritable(state.class, property, state.phase === 'constructing');
  checkValue(state.class, property, value);
  assign(state, property, setter, value);
}

/** Sets a property to a value that has been checked. */
export function assign(state: ObjectState, property: Property, setter: Setter | null, value: unknown): void {
  if (state.phase === 'finalized') state.checkPresent(property.param.name);
  if (setter === null) store(state, property, value);
  else callSetter(state, property, setter, value);
}

/** Sets several properties, and notifies when all are set. */
export function assignAll(state: ObjectState, assignments: readonly Assignment[]): void {
  whileFrozen(state, () => {
    for (const { property, value } of assignments) assign(state, property, property.setter, value);
  });
}

function store(state: ObjectState, property: Property, value: unknown): void {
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
  const compares = property.notifies && state.phase !== 'constructing';
  whileFrozen(state, () => {
    const previous = compares ? read(state, property, property.getter) : undefined;
    setter.call(state.object, value);
    const isUnchanged = compares && same(property.traits, previous, read(state, property, property.getter));
    if (property.notifies && !isUnchanged) notify(state, property);
  });
}
