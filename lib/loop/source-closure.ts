// A Closure as a source's callback.
import { Closure } from '../closure/closure.js';
import { Type } from '../type/type.js';
import { stateError, typeError } from './errors.js';
import { destroySource, setCallback } from './lifecycle.js';
import type { SourceState } from './source-state.js';

/** `types` are those of the callback's arguments, which only a custom marshaller gets to see. */
export function setClosure(state: SourceState, closure: Closure, types: readonly Type[]): void {
  if (!(closure instanceof Closure)) throw typeError('closure', 'a Closure', closure);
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
