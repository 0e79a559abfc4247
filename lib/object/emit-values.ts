// Emitting a signal with Values, for code that learns the types only at run time.
import { checkArray } from '../base/checks.js';
import { emitList } from '../signal/emission.js';
import { Route } from '../signal/route.js';
import type { SignalKey } from '../signal/table.js';
import { Type } from '../type/type.js';
import { contentOf, fill, typeOfTarget, Value } from '../type/value.js';
import { checkObject } from './emitter.js';
import type { Declares, SignalName } from './typing.js';

/**
 * Emits a signal with the content of `params` as its arguments. Returns `result`, or else a new `Value`, which stays
 * as it is for a signal with no result. What it holds beforehand stands if no handler runs, and starts the accumulator.
 */
export function emitValues<P, S, Key extends SignalKey, Result extends Value = Value>(
  object: Declares<P, S>,
  signal: SignalName<P, S, Key>,
  params?: readonly Value[],
  result?: Result,
): Result;
export function emitValues(
  object: object,
  signal: SignalKey,
  params: readonly Value[] = [],
  result = new Value(),
): Value {
  const state = checkObject('The object of emitValues()', object).checkAlive('emitValues()');
  const route = state.signals.route(signal);
  const { params: types, returns } = route.signal;
  checkArray('The params of emitValues()', 'an array of Values', params);
  const args = Array.from(params, (value, index) =>
    index < types.length
      ? contentOf(`Argument ${index + 1} of ${String(route.signal)}`, value, types[index])
      : value,
  );
  const type = typeOfTarget('The result of emitValues()', result, returns);
  if (returns === Type.NONE) {
    emitList(state, route, args);
    return result;
  }
  if (type !== returns) {
    throw new TypeError(
      `The result of ${String(route.signal)} must be a Value of type ${returns.name}, got one of type ${type.name}`,
    );
  }
  const start = result.type === null ? route : new Route(route.slot, route.detail, result.get());
  return fill(result, returns, emitList(state, start, args));
}
