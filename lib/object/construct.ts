// Construction, in GLib's order: fields, construct properties, constructed(), the other properties.
import { finish } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import { assign, assignAll, type Assignments, checkAssignments } from './access.js';
import type { ObjectClass } from './class.js';
import { instantiate, isInstanceOf, stateOf } from './emitter.js';
import { flushNotify } from './notify.js';
import { ALIVE, CONSTRUCTING, SETTLING } from './phase.js';
import type { Property } from './property.js';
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
  for (let it = given; it !== null; it = it.next) {
    if (it.property.isConstruct) continue;
    throw new TypeError(`construct() takes only construct properties, unlike ${String(it.property.param)}`);
  }
  return begin(objectClass, given).object;
}

function prepare(objectClass: ObjectClass, properties: object | undefined): Assignments {
  if (objectClass.isReady === false) getReady(objectClass);
  return properties === undefined ? null : checkAssignments(objectClass, properties, true);
}

function getReady(objectClass: ObjectClass): void {
  const { type } = objectClass;
  if (type.isAbstract) throw new TypeError(`${type.name} is abstract: construct one of its subclasses`);
  objectClass.initialize();
  objectClass.isReady = type.isRegistered;
}

function valueFor(property: Property, given: Assignments): unknown {
  let value = property.param.default;
  for (let it = given; it !== null; it = it.next) if (it.property === property) value = it.value;
  return value;
}

/** Makes an object and sets its construct properties. */
function begin(objectClass: ObjectClass, given: Assignments): ObjectState {
  const state = instantiate(objectClass);
  try {
    if (objectClass.hasCheckedFields === false) checkFields(state.object, objectClass);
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
function settle(state: ObjectState, given: Assignments): void {
  try {
    state.checkAlive('constructed()').phase = SETTLING;
    (state.object as Virtuals).constructed();
    for (let it = given; it !== null; it = it.next) {
      const { property, value } = it;
      if (property.isConstruct === false) assign(state, property, property.setter, value);
    }
    state.checkAlive('new()').phase = ALIVE;
    if (state.extras !== null) flushNotify(state);
  } catch (error) {
    abandon(state, error);
  }
}

/** Gives up what a half-made object holds. Its own dispose() and finalize() expect a whole one, so do not run. */
function abandon(state: ObjectState, error: unknown): void {
  finish([
    () => {
      throw error;
    },
    () => state.detach(),
    () => state.discard(),
  ]);
}

function checkFields(object: object, objectClass: ObjectClass): void {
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
  objectClass.hasCheckedFields = true;
}

/** The class's `construct()` may return an old object, or one of a subclass. */
function newThrough(construct: Construct, objectClass: ObjectClass, given: Assignments): object {
  const { type, constructProperties, javaScriptClass } = objectClass;
  const values = Object.fromEntries(constructProperties.map((it) => [it.name, valueFor(it, given)]));
  const object = construct.call(javaScriptClass, values);
  if (!isInstanceOf(object, type)) {
    throw mustBe(
      `The result of ${type.name}.construct()`,
      `an instance of ${type.name} that is not finalized`,
      object,
    );
  }
  const state = stateOf(object);
  const rest: Record<string, unknown> = {};
  for (let it = given; it !== null; it = it.next)
    if (!it.property.isConstruct) rest[it.property.name] = it.value;
  const others = checkAssignments(state.class, rest, false);
  if (state.phase === CONSTRUCTING) settle(state, others);
  else assignAll(state, others);
  return state.object;
}
