// An object's properties as a plain object.
import { checkOptions } from '../base/checks.js';
import { mustBe } from '../base/errors.js';
import { read } from './access.js';
import { checkObject } from './emitter.js';
import type { Declares, ReadableValues, Refused } from './typing.js';

/**
 * The readable properties of an object, as a plain object to compare, print or send. With `for`, it has only those
 * that `new()` or `set()` can take back. An object in a property is not copied.
 */
export function propertiesOf<P, For extends keyof Refused = never>(
  object: Declares<P>,
  options?: { for?: For },
): ReadableValues<P, Refused[NoInfer<For>]>;
export function propertiesOf(object: object, options: { for?: keyof Refused } = {}): object {
  const state = checkObject('The argument of propertiesOf()', object).checkPresent('propertiesOf()');
  const use = checkOptions('propertiesOf()', options, { for: 'string' }).for;
  if (use !== undefined && use !== 'new' && use !== 'set') {
    throw mustBe("Option 'for' of propertiesOf()", "'new' or 'set'", use);
  }
  const wanted = state.class.properties.filter(
    ({ param, isSettable }) =>
      param.readable && (use === 'set' ? isSettable : use !== 'new' || param.writable),
  );
  return Object.fromEntries(wanted.map((it) => [it.name, read(state, it, it.getter)]));
}
