// Reading and writing properties.
import { checkRecord } from '../base/checks.js';
import { drop, isIdentical, retain, same, valueError } from '../type/traits.js';
import { stateOf } from './emitter.js';
import type { ClassLayout } from './layout.js';
import { notify, whileFrozen } from './notify.js';
import { ALIVE, CONSTRUCTING, FINALIZED } from './phase.js';
import type { Getter, Property, Setter } from './property.js';
import type { ObjectState } from './state.js';
import { WeakLink } from './weak-link.js';

/** A property, and a value that it is known to accept. They are linked, which takes less memory than an array. */
export interface Assignment {
  readonly property: Property;
  readonly value: unknown;
  next: Assignments;
}

/** The first of a list. */
export type Assignments = Assignment | null;

const nameIn = (objectClass: ClassLayout, { param }: Property): string =>
  `${objectClass.type.name}.${param.name}`;

export function checkReadable(objectClass: ClassLayout, property: Property): void {
  if (!property.param.readable) throw new TypeError(`${nameIn(objectClass, property)} is write-only`);
}

export function checkWritable(objectClass: ClassLayout, property: Property, isConstructing: boolean): void {
  if (property.isSettable || (isConstructing && property.param.writable)) return;
  const reason = property.param.writable ? 'is construct-only: give it to new()' : 'is read-only';
  throw new TypeError(`${nameIn(objectClass, property)} ${reason}`);
}

function checkAssignment(
  objectClass: ClassLayout,
  property: Property,
  value: unknown,
  isConstructing: boolean,
): void {
  if (property.isSettable === false) checkWritable(objectClass, property, isConstructing);
  if (!property.test(value)) throw badValue(objectClass, property, value);
}

function badValue(objectClass: ClassLayout, property: Property, value: unknown): Error {
  return valueError(nameIn(objectClass, property), property.traits, value);
}

/** Checks every entry of a record before any is stored. For a new object, undefined counts as left out. */
export function checkAssignments(
  objectClass: ClassLayout,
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
  if (state.phase === FINALIZED || property.isReadAsStored === false)
    return checkAndRead(state, property, getter);
  return getter === null ? state.values[property.index] : getter.call(state.object);
};

function checkAndRead(state: ObjectState, property: Property, getter: Getter | null): unknown {
  checkReadable(state.checkPresent(property.param.name).class, property);
  return getter === null ? linkedObject(state, property) : getter.call(state.object);
}

function linkedObject(state: ObjectState, { index }: Property): object | null {
  return (state.values[index] as WeakLink | null)?.object ?? null;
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
  else if (property.param.weak) storeWeakly(state, property, value);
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
  state.values[index] = retain(traits, value);
  if (traits.free !== undefined) dropAndNotify(state, property, previous);
  else if (property.notifies) notify(state, property);
}

function storeWeakly(state: ObjectState, property: Property, value: unknown): void {
  if (value !== linkedObject(state, property)) relink(state, property, value);
}

function relink(state: ObjectState, property: Property, value: unknown): void {
  const previous = state.values[property.index];
  state.values[property.index] =
    value === null ? null : new WeakLink(state, stateOf(value), unlinker(property));
  dropAndNotify(state, property, previous);
}

/**
 * A function of its own, so that the result cannot share a scope with the holder. It notifies even with
 * `explicitNotify`, since the class has no part in this change.
 */
function unlinker(property: Property): (holder: ObjectState) => void {
  return (holder) =>
    whileFrozen(holder, () => {
      relink(holder, property, null);
      if (property.param.readable) notify(holder, property);
    });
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
