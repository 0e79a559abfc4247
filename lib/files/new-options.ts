// The options of `new()` that are not properties, which would clash with a subclass's members of the same names.
import { checkOptions, type OptionKinds } from '../base/checks.js';
import { checkLifetimeOptions } from '../loop/lifetime.js';

/** The options of the object that is being made, for one of its fields to keep. */
export let newOptions: object = {};

/** Calls `make` with the properties among `given`. A name that the class declares as a property is one. */
export function withNewOptions(
  subject: string,
  kinds: OptionKinds,
  objectClass: { findProperty(name: string): unknown },
  given: Record<string, unknown> | undefined,
  make: (properties: never) => object,
): object {
  const options: Record<string, unknown> = {};
  for (const name in kinds) {
    if (name in Object(given) && objectClass.findProperty(name) === null)
      ({ [name]: options[name], ...given } = given!);
  }
  checkLifetimeOptions(checkOptions(subject, options, kinds));
  const outer = newOptions;
  newOptions = options;
  try {
    return make(given as never);
  } finally {
    newOptions = outer;
  }
}
