// How the names of properties and signals are spelled.
import { describe } from '../base/errors.js';

/** `'papa-number'` as `'papaNumber'`. */
export type CamelCase<Name> = Name extends `${infer Head}${'-' | '_'}${infer Tail}`
  ? CamelCase<`${Head}${Capitalize<Tail>}`>
  : Name;

/** `'papaNumber'` as `'papa-number'`. */
export type KebabCase<Name, Done extends string = ''> = Name extends `${infer Head}${infer Tail}`
  ? KebabCase<Tail, `${Done}${Head extends Lowercase<Head> ? Head : `-${Lowercase<Head>}`}`>
  : Done;

/** The one spelling under which a property or signal is kept: `papa-number` is `papaNumber`. */
export function canonicalName(name: string): string {
  return name.replace(/[-_]([A-Za-z0-9])/g, (_, initial: string) => initial.toUpperCase());
}

/** The canonical spelling of a name that is being declared, which must be well formed. */
export function declaredName(owner: string, kind: string, name: string): string {
  if (/^[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*$/.test(name)) return canonicalName(name);
  throw new TypeError(
    `${owner} cannot have a ${kind} named ${describe(name)}: ` +
      'a name starts with a letter, and has only letters, digits and single dashes',
  );
}
