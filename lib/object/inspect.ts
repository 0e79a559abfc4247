// How console.log() shows an object.
import type { Inspect } from '../type/value.js';
import { read } from './access.js';
import { FINALIZED } from './phase.js';
import type { Property } from './property.js';
import type { ObjectState } from './state.js';

/** The objects that are being shown, so that a cycle of them ends. */
const enclosing = new Set<ObjectState>();

function peek(state: ObjectState, property: Property): unknown {
  try {
    return read(state, property, property.getter);
  } catch (error) {
    return error;
  }
}

/** Shows the name of the type, the readable properties and the public fields. */
export function inspectObject(
  state: ObjectState,
  depth: number | null,
  options: object,
  inspect: Inspect,
): string {
  const { type, properties } = state.class;
  if (state.phase === FINALIZED) return `${type.name} <finalized>`;
  if (enclosing.has(state)) return `[Circular ${type.name}]`;
  if (depth !== null && depth < 0) return `[${type.name}]`;
  enclosing.add(state);
  try {
    const entries = properties
      .filter(({ param }) => param.readable)
      .map((it) => [it.param.name, peek(state, it)]);
    return `${type.name} ${inspect({ ...Object.fromEntries(entries), ...state.object }, { ...options, depth })}`;
  } finally {
    enclosing.delete(state);
  }
}
