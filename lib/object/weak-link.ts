// What a weak property stores: a link that holds neither a reference to its target, nor the target's memory.
import type { ObjectState } from './state.js';

/** Takes the links of a holder that was collected off their targets, which may live for long. */
const abandoned = new FinalizationRegistry<WeakLink>((link) => link.cancel());

export class WeakLink {
  readonly #target: WeakRef<ObjectState>;
  readonly #onDisposed: () => void;

  /** `onDisposed` is given the holder, to which it must not refer in any other way. */
  constructor(holder: ObjectState, target: ObjectState, onDisposed: (holder: ObjectState) => void) {
    this.#target = new WeakRef(target);
    this.#onDisposed = whileAlive(new WeakRef(holder), onDisposed);
    target.addWeakRef(this.#onDisposed);
    abandoned.register(holder, this, this);
  }

  /** The target, or null once it has been collected. */
  get object(): object | null {
    return this.#target.deref()?.object ?? null;
  }

  cancel(): void {
    abandoned.unregister(this);
    this.#target.deref()?.removeWeakRef(this.#onDisposed);
  }
}

function whileAlive(holder: WeakRef<ObjectState>, action: (holder: ObjectState) => void): () => void {
  return () => {
    const state = holder.deref();
    if (state !== undefined) action(state);
  };
}
