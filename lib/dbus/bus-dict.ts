// Dictionaries of variants whose keys have declared types.
import { checkOptions } from '../base/checks.js';
import { describe, mustBe, unknownName } from '../base/errors.js';
import { standardError } from './connection/bus-error.js';
import { valueIn } from './wire/convert.js';
import { bareSignature, checkValue } from './wire/encode.js';
import { checkSingleType } from './wire/signature.js';
import type { Forms, Single } from './wire/typing.js';
import { type Dictionary, isDictionary, setEntry } from './wire/values.js';
import { BusVariant, type Received, type Sent } from './wire/variant.js';

type Entries<Spec, F extends Forms> = { -readonly [Key in keyof Spec]?: Single<Spec[Key], F> };

/** A declared `a{sv}`, such as a media player's metadata or a portal's options. Each key is optional. */
export interface BusDict<Spec = Record<string, string>> {
  /**
   * Wraps each value in a variant of its key's type, and leaves out those that are undefined. It throws for an unknown key
   * or a wrong value. The value of a key of type `v` is a variant already, and gets no second one.
   */
  pack(
    this: void,
    values: { readonly [Key in keyof Spec]?: Single<Spec[Key], Sent> | undefined },
  ): Record<string, BusVariant>;
  /**
   * The values of the declared keys. As for a property, a number of another type is converted if it fits exactly. A value of
   * any other wrong type is left out, and `onError` is told, once for each key.
   */
  unpack(this: void, variants: Readonly<Record<string, Sent['variant']>>): Entries<Spec, Received>;
}

/** Declares dictionaries. */
export const BusDict = Object.freeze({
  /** Declares one, by the signature of each key's value. `onError` hears of wrong types: its default is a process warning. */
  define<const Spec extends Readonly<Record<string, string>>>(
    spec: Spec,
    options: { onError?: (error: Error) => void } = {},
  ): BusDict<Spec> {
    const { onError = warn } = checkOptions('BusDict.define()', options, { onError: 'function' });
    const signatures = new Map<string, string>();
    for (const [key, signature] of entriesOf('The keys of a BusDict', spec)) {
      signatures.set(key, checkSingleType(`The type of ${subjectOf(key)}`, signature).signature);
    }
    const reported = new Set<string>();

    function pack(values: unknown): Dictionary<BusVariant> {
      const variants: Dictionary<BusVariant> = {};
      for (const [key, value] of entriesOf('The values to pack', values)) {
        const signature = signatures.get(key);
        if (signature === undefined) throw unknownName('The BusDict', 'key', key, [...signatures.keys()]);
        if (value === undefined) continue;
        checkValue(`The value of ${subjectOf(key)}`, signature, value);
        setEntry(variants, key, signature === 'v' ? toVariant(key, value) : new BusVariant(signature, value));
      }
      return variants;
    }

    function unpack(variants: unknown): Dictionary {
      const values: Dictionary = {};
      for (const [key, given] of entriesOf('The dictionary to unpack', variants)) {
        const signature = signatures.get(key);
        if (signature === undefined) continue;
        const variant = toVariant(key, given);
        const value = valueIn(variant, signature);
        if (value !== undefined) setEntry(values, key, value);
        else if (!reported.has(key)) {
          reported.add(key);
          const problem = `is of type '${variant.signature}', and not '${signature}'`;
          onError(standardError('InvalidSignature', `The value of ${subjectOf(key)} ${problem}`));
        }
      }
      return values;
    }

    return Object.freeze({ pack, unpack }) as never;
  },
});

const subjectOf = (key: string): string => `the key ${describe(key)} of a BusDict`;

function entriesOf(subject: string, value: unknown): [string, unknown][] {
  if (!isDictionary(value)) throw mustBe(subject, 'a plain object', value);
  return Object.entries(value);
}

/** A service's own dictionary may have bare values, as any that is sent may. */
function toVariant(key: string, value: unknown): BusVariant {
  if (value instanceof BusVariant) return value as BusVariant;
  checkValue(`The value of ${subjectOf(key)}`, 'v', value);
  return new BusVariant(bareSignature(value), value);
}

function warn({ message }: Error): void {
  process.emitWarning(message, { code: 'GLOOP_BUS_ERROR' });
}
