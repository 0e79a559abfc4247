// A Closure as a source's callback.
import { mustBe, stateError } from '../base/errors.js';
import { Closure } from '../closure/closure.js';
import { destroySource, setCallback } from '../schedule/lifecycle.js';
import type { SourceState } from '../schedule/source-state.js';
import { Type } from '../type/type.js';

/** `types` are those of the callback's arguments, which only a custom marshaller gets to see. */
export function setClosure(state: SourceState, closure: Closure, types: readonly Type[]): void {
  if (!(closure instanceof Closure)) throw mustBe('closure', 'a Closure', closure);
  if (closure.isInvalid) throw stateError('The closure has been invalidated');
  const end = (): void => destroySource(state);
  closure.addInvalidateNotifier(end);
  closure.ref().sink();
  const call = (...args: unknown[]): unknown => {
    const allTypes = args.map((_, index) => types[index] ?? Type.POINTER);
    return closure.call(args, allTypes, Type.BOOLEAN, undefined);
  };
  const notify = (): void => {
    closure.removeInvalidateNotifier(end);
    closure[Symbol.dispose]();
  };
  setCallback(state, call, { value: closure, notify });
}
