// The object that a signal group or a binding group follows.
import { mustBe } from '../base/errors.js';
import type { Type } from '../type/type.js';
import { isInstanceOf, stateOf } from './emitter.js';
import type { ObjectState } from './state.js';

/** Points to an object without holding a reference, and tells when that object is disposed. */
export class Followed {
  state: ObjectState | null = null;
  readonly #onDisposed: () => void;

  constructor(onDisposed: () => void) {
    this.#onDisposed = onDisposed;
  }

  get object(): object | null {
    return this.state?.object ?? null;
  }

  follow(state: ObjectState | null): void {
    this.state?.removeWeakRef(this.#onDisposed);
    state?.addWeakRef(this.#onDisposed);
    this.state = state;
  }
}

/** The state of an object that must be of the type, or null for null. */
export function checkFollowed(subject: string, object: object | null, type: Type): ObjectState | null {
  if (object === null) return null;
  if (isInstanceOf(object, type)) return stateOf(object);
  throw mustBe(subject, type.traits.expects, object);
}
