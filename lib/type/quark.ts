// Quarks, and the keys under which types and objects keep data.
import { checkString } from '../base/checks.js';
import { describe, mustBe } from '../base/errors.js';

const quarks = new Map<string, number>();
const strings: string[] = [];

/** A two-way association between strings and small positive integers, which lasts for good. */
export const Quark = Object.freeze({
  /** The quark of a string, made on first use. */
  fromString(text: string): number {
    const quark = Quark.tryString(text) || strings.push(text);
    quarks.set(text, quark);
    return quark;
  },

  /** The quark of a string, or 0 if it has none yet. */
  tryString(text: string): number {
    checkString('The text of a quark', text);
    return quarks.get(text) ?? 0;
  },

  /** The string that a quark stands for. */
  toString(quark: number): string {
    if (typeof quark !== 'number') throw mustBe('A quark', 'a number', quark);
    const text = strings[quark - 1] as string | undefined;
    if (text === undefined) throw new RangeError(`${describe(quark)} is not a quark`);
    return text;
  },
});

/** Names a piece of data on a type or an object. A quark names the same data as its string. */
export type DataKey = string | symbol | number;

/** The form in which a key is stored. */
export function storedKey(key: DataKey): string | symbol {
  if (typeof key === 'number') return Quark.toString(key);
  if (typeof key === 'string' || typeof key === 'symbol') return key;
  throw mustBe('A data key', 'a string, a symbol or a quark', key);
}
