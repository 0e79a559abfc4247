// Construction, in GLib's order: fields, construct properties, constructed(), the other properties.
import { mustBe } from '../type/checks.js';
import { finish } from '../type/cleanup.js';
import type { ObjectClass } from './class.js';
import { instantiate, isInstanceOf, stateOf } from './emitter.js';
import { flushNotify } from './notify.js';
import { ALIVE, CONSTRUCTING, SETTLING } from './phase.js';
import {
  assign,
  assignAll,
  type Assignment,
  checkAssignments,
  noAssignments,
  type Property,
} from './property.js';
import type { ObjectState, Virtuals } from './state.js';

/** A class's own `construct()`. */
type Construct = (properties: Record<string, unknown>) => unknown;

/** What `new()` does. `construct` is given only if the class overrides it. */
export function newObject(
  objectClass: ObjectClass,
  properties: object | undefined,
  construct?: Construct,
): object {
  const given = prepare(objectClass, properties);
  if (construct !== undefined) return newThrough(construct, objectClass, given);
  const state = begin(objectClass, given);
  settle(state, given);
  return state.object;
}

/** What `GObject.construct()` does. */
export function constructObject(objectClass: ObjectClass, properties: object): object {
  const given = prepare(objectClass, properties);
  const other = given.find(({ property }) => !property.param.construct);
  if (other)
    throw new TypeError(
      `construct() takes only construct properties, unlike ${String(other.property.param)}`,
    );
  return begin(objectClass, given).object;
}

function prepare(objectClass: ObjectClass, properties: object | undefined): readonly Assignment[] {
  if (objectClass.isReady === false) getReady(objectClass);
  return properties === undefined ? noAssignments : checkAssignments(objectClass, properties, true);
}

function getReady(objectClass: ObjectClass): void {
  const { type } = objectClass;
  if (type.isAbstract) throw new TypeError(`${type.name} is abstract: construct one of its subclasses`);
  objectClass.initialize();
  objectClass.isReady = type.isRegistered;
}

function valueFor(property: Property, given: readonly Assignment[]): unknown {
  for (let index = given.length - 1; index >= 0; index--) {
    if (given[index].property === property) return given[index].value;
  }
  return property.param.default;
}

/** Makes an object and sets its construct properties. */
function begin(objectClass: ObjectClass, given: readonly Assignment[]): ObjectState {
  const state = instantiate(objectClass);
  try {
    if (objectClass.hasSoundFields === false) checkFields(state);
    const { constructProperties } = objectClass;
    for (let index = 0; index < constructProperties.length; index++) {
      const property = constructProperties[index];
      assign(state, property, property.setter, valueFor(property, given));
    }
  } catch (error) {
    abandon(state, error);
  }
  return state;
}

/** Calls `constructed()`, sets the other properties, and then notifies. */
function settle(state: ObjectState, given: readonly Assignment[]): void {
  try {
    state.checkAlive('constructed()').phase = SETTLING;
    (state.object as Virtuals).constructed();
    for (let index = 0; index < given.length; index++) {
      const { property, value } = given[index];
      if (property.param.construct === false) assign(state, property, property.setter, value);
    }
    state.checkAlive('new()').phase = ALIVE;
    if (state.extras !== null) flushNotify(state);
  } catch (error) {
    abandon(state, error);
  }
}

/** Gives up what a half-made object holds. Its own dispose() and finalize() expect a whole one, so do not run. */
function abandon(state: ObjectState, error: unknown): void {
  finish(
    () => {
      throw error;
    },
    () => state.cutTies(),
    () => state.discard(),
  );
}

function checkFields({ object, class: objectClass }: ObjectState): void {
  const hidden = objectClass.properties.find(({ param }) => Object.hasOwn(object, param.name));
  if (hidden) {
    const { name } = hidden.param;
    throw new TypeError(
      `The field '${name}' hides the property ${objectClass.type.name}.${name}: remove it, and give the Param a default`,
    );
  }
  for (const { methodName, signal } of objectClass.signals.slots) {
    if (typeof Object.getOwnPropertyDescriptor(object, methodName)?.value !== 'function') continue;
    throw new TypeError(
      `The field '${methodName}' of ${objectClass.type.name} must be a method, to be the class handler of ${String(signal)}`,
    );
  }
  objectClass.hasSoundFields = true;
}

/** The class's `construct()` may return an old object, or one of a subclass. */
function newThrough(construct: Construct, objectClass: ObjectClass, given: readonly Assignment[]): object {
  const { type, constructProperties, javaScriptClass } = objectClass;
  const record = (entries: readonly Assignment[]): Record<string, unknown> =>
    Object.fromEntries(entries.map(({ property, value }) => [property.param.name, value]));

  const values = constructProperties.map((property) => ({ property, value: valueFor(property, given) }));
  const object = construct.call(javaScriptClass, record(values));
  if (!isInstanceOf(object, type)) {
    throw mustBe(
      `The result of ${type.name}.construct()`,
      `an instance of ${type.name} that is not finalized`,
      object,
    );
  }
  const state = stateOf(object);
  const others = checkAssignments(
    state.class,
    record(given.filter((it) => !it.property.param.construct)),
    false,
  );
  if (state.phase === CONSTRUCTING) settle(state, others);
  else assignAll(state, others);
  return state.object;
}
