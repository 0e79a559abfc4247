// Learning the promises that an emission's handlers return, whichever way they were connected.
import { isThenable } from '../base/checks.js';
import { accumulatorsOfListeners } from '../signal/connect.js';

/** Those of the innermost `gatherPromises()`. */
let gathered: unknown[] | null = null;

/** The accumulator of a signal whose handlers are awaited. */
export function keepPromise(_hint: unknown, _total: unknown, result: unknown): boolean {
  if (isThenable(result)) gathered?.push(result);
  return true;
}

accumulatorsOfListeners.add(keepPromise);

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
