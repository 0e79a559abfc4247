// Letting go of a long chain of objects, each held by a property of the one before, in bounded stack.
import { finish, finishEach, takeLast } from '../base/cleanup.js';
import { drop, type Traits } from '../type/traits.js';

/** Up to this depth, an object ends within the disposal of its holder, as in GLib. */
const MAX_DEPTH = 100;

const postponed: (() => void)[] = [];
let depth = 0;

/** Gives up a stored value of an object that is ending: now, or if too deep, before the outermost call returns. */
export function dropLink(traits: Traits, value: unknown): void {
  const action = (): void => drop(traits, value);
  if (depth === MAX_DEPTH) return void postponed.push(action);
  try {
    if (++depth > 1) action();
    else finish([action, () => finishEach(takeLast(postponed), (next) => next())]);
  } finally {
    depth--;
  }
}
