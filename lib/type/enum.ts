// The members of enum and flags types, and the values that they allow.
import { checkOptions, checkRecord } from '../base/checks.js';
import { describe } from '../base/errors.js';
import { integers, valueError, type Traits } from './traits.js';

/** One named value of an enum or flags type. */
export interface EnumMember<Name = string, Value = number, Nick = string> {
  /** The name under which it was declared. */
  readonly name: Name;
  /** A short name: unless given, the name in lower case, with dashes for underscores. */
  readonly nick: Nick;
  /** Its number. */
  readonly value: Value;
}

/** Declares the members of an enum or flags type: for each name, a number, or a number and a nick. */
export type EnumSpec = Readonly<Record<string, number | { readonly value: number; readonly nick?: string }>>;

type Dashed<Name> = Name extends `${infer Head}_${infer Tail}` ? `${Head}-${Dashed<Tail>}` : Name;

/** The numbers of an `EnumSpec`, by name. */
export type EnumValues<Spec> = {
  readonly [Name in keyof Spec]: Spec[Name] extends { value: infer Value } ? Value : Spec[Name];
};

/** The members of an `EnumSpec`, as a union of literal types. */
export type EnumMembers<Spec> = {
  [Name in keyof Spec & string]: EnumMember<
    Name,
    EnumValues<Spec>[Name] & number,
    Spec[Name] extends { nick: infer Nick extends string } ? Nick : Dashed<Lowercase<Name>> & string
  >;
}[keyof Spec & string];

/** Checks a declaration against the traits of the underlying integer, and lists its members. */
export function parseMembers(typeName: string, spec: EnumSpec, base: Traits): readonly EnumMember[] {
  checkRecord(`The members of ${typeName}`, spec);
  const members = Object.entries(spec).map(([name, entry]) => {
    const subject = `${typeName}.${name}`;
    if (name === 'type') throw new TypeError(`${subject} would hide the type: choose another name`);
    const options = typeof entry === 'object' && entry !== null ? entry : { value: entry };
    checkOptions(subject, options, { value: 'any', nick: 'string' });
    if (!base.test(options.value)) throw valueError(subject, base, options.value);
    const nick = options.nick ?? name.toLowerCase().replaceAll('_', '-');
    return Object.freeze({ name, nick, value: options.value });
  });
  if (members.length === 0)
    throw new TypeError(`${typeName} needs a member, got ${describe(spec)} with none`);
  return Object.freeze(members);
}

const list = (members: readonly EnumMember[]): string =>
  members.map(({ name, value }) => `${name} (${value})`).join(', ');

/** The traits of a type whose values are exactly its members. */
export function enumTraits(members: readonly EnumMember[]): Traits<number> {
  const values = new Set<unknown>(members.map(({ value }) => value));
  return {
    expects: `one of ${list(members)}`,
    zero: values.has(0) ? 0 : members[0].value,
    test: (value) => values.has(value),
  };
}

/** The traits of a type whose values are combinations of its members. */
export function flagsTraits(members: readonly EnumMember[]): Traits<number> {
  const mask = members.reduce((bits, { value }) => bits | value, 0);
  // JavaScript's `|` gives a negative number when bit 31 is set, so that form is taken too.
  const isWord = integers(-(2 ** 31), 2 ** 32 - 1).test;
  return {
    expects: `a combination of ${list(members)}`,
    zero: 0,
    test: (value) => isWord(value) && ((value as number) & ~mask) === 0,
    copy: (value) => value >>> 0,
    equals: (a, b) => a >>> 0 === b >>> 0,
  };
}

/** Names the members that make up some flags, as in `READ | WRITE`. */
export function formatFlags(members: readonly EnumMember[], flags: number): string {
  if (flags === 0) return members.find(({ value }) => value === 0)?.name ?? '0';
  const names = [];
  let rest = flags;
  for (const { name, value } of members) {
    if (value === 0 || (value & ~rest) !== 0) continue;
    names.push(name);
    rest &= ~value;
  }
  if (rest !== 0) names.push(String(rest >>> 0));
  return names.join(' | ');
}
