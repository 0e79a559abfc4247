// Learning the promises that an emission's handlers return, whichever way they were connected.
import { isThenable } from '../base/checks.js';

type Listener = (...args: unknown[]) => unknown;

/** Those of the innermost `gatherPromises()`. */
let gathered: unknown[] | null = null;

const wrappers = new WeakMap<Listener, Listener>();

/** The accumulator that does it for the class handler and for those of `connect()`. */
export function keepPromise(_hint: unknown, _total: unknown, result: unknown): boolean {
  if (isThenable(result)) gathered?.push(result);
  return true;
}

/** What to give `on()` and `off()` in place of a listener, whose result no accumulator sees. */
export function keepingPromise<T>(listener: T): T {
  if (typeof listener !== 'function') return listener;
  const original = listener as Listener;
  if (!wrappers.has(original)) {
    wrappers.set(original, function (this: unknown, ...args) {
      keepPromise(null, null, original.apply(this, args));
    });
  }
  return wrappers.get(original) as T;
}

/** Calls `emit`, and adds the promises to `promises`: those up to then, if a handler throws. */
export function gatherPromises(promises: unknown[], emit: () => void): void {
  const outer = gathered;
  gathered = promises;
  try {
    emit();
  } finally {
    gathered = outer;
  }
}
