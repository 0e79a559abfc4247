// Telling of changed properties, at once or after a freeze.
import { emit, isHeard } from '../signal/emission.js';
import type { Emitter } from '../signal/emitter.js';
import type { ObjectExtras } from './extras.js';
import { ALIVE } from './phase.js';
import type { Property } from './property.js';

/** What this file needs of an object's state. */
export interface Notifier extends Emitter {
  readonly phase: number;
  readonly extras: ObjectExtras | null;
  useExtras(): ObjectExtras;
}

export const notify = (state: Notifier, property: Property): void => {
  if (
    state.phase === ALIVE &&
    property.dispatcher === null &&
    (state.extras === null || state.extras.freezeCount === 0)
  ) {
    emit(state, property.route, property.param, undefined, undefined);
  } else {
    enqueue(state, property);
  }
};

/** Construction is frozen too, but keeps nothing for handlers that are yet to be connected. */
function enqueue(state: Notifier, property: Property): void {
  const isDispatched = property.dispatcher !== null;
  if (state.phase === ALIVE || (state.refCount > 0 && (isDispatched || isHeard(state, property.route)))) {
    (state.useExtras().pending ??= new Set()).add(property);
    if (isDispatched) flushNotify(state);
  }
}

export function thawNotify(state: Notifier): void {
  if (state.extras === null || state.extras.freezeCount === 0) {
    throw new TypeError(
      `Cannot thaw the notifications of this ${state.signals.type.name}: they are not frozen`,
    );
  }
  state.extras.freezeCount--;
  flushNotify(state);
}

/** Runs an action with notifications held back, and with a reference that keeps the object alive. */
export function whileFrozen(state: Notifier, action: () => void): void {
  if (state.refCount === 0) return action();
  const extras = state.useExtras();
  extras.freezeCount++;
  state.refCount++;
  try {
    action();
  } finally {
    if (extras.freezeCount > 0) extras.freezeCount--;
    // No call is made while other references remain, since the stack may just have overflowed.
    const isLast = state.refCount <= 1;
    if (!isLast) state.refCount--;
    try {
      flushNotify(state);
    } finally {
      if (isLast) state.release();
    }
  }
}

/** Unless the object is frozen, tells of what was held back: each property once, the last to be queued first. */
export function flushNotify(state: Notifier): void {
  const { extras } = state;
  if (!extras?.pending || extras.freezeCount > 0 || state.phase !== ALIVE) return;
  const changed = [...extras.pending].reverse();
  const { dispatcher } = changed[0];
  extras.pending = null;
  state.refCount++;
  try {
    if (dispatcher === null) emitNotify(state, changed);
    else
      dispatcher(
        state.object,
        changed.map(({ param }) => param),
      );
  } finally {
    if (state.refCount > 1) state.refCount--;
    else state.release();
  }
}

/** Emits `notify` for each of the properties. */
export function emitNotify(state: Notifier, changed: readonly Property[]): void {
  let failure: { error: unknown } | undefined;
  for (let index = 0; index < changed.length && state.refCount > 0; index++) {
    const { route, param } = changed[index];
    try {
      emit(state, route, param, undefined, undefined);
    } catch (error) {
      // The other properties did change, so they are still announced. But going on at each level of a
      // runaway recursion would take exponential time.
      if (isStackOverflow(error)) throw error;
      failure ??= { error };
    }
  }
  if (failure) throw failure.error;
}

function isStackOverflow(error: unknown): boolean {
  const { name, message } = Object(error) as Partial<Error>;
  return name === 'RangeError' && String(message).includes('call stack');
}
