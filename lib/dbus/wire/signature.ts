// Parsing type signatures, such as `a{sv}`, into trees.
import { describe, mustBe } from '../../base/errors.js';
import { DEEPEST_TYPE, LONGEST_NAME } from './limits.js';

/** One complete type. */
export interface WireType {
  /** Its first character: `a` for an array, `(` for a struct, `{` for an entry of a dictionary. */
  readonly code: string;
  readonly signature: string;
  readonly alignment: number;
  /** An array's item, a struct's fields, or an entry's key and value. */
  readonly children: readonly WireType[];
}

/** The size of each type that has only one, which is also its alignment. */
export const FIXED_SIZES: Readonly<Record<string, number | undefined>> = {
  y: 1,
  n: 2,
  q: 2,
  b: 4,
  i: 4,
  u: 4,
  h: 4,
  x: 8,
  t: 8,
  d: 8,
};

const ALIGNMENTS: typeof FIXED_SIZES = { ...FIXED_SIZES, s: 4, o: 4, g: 1, v: 1, a: 4, '(': 8, '{': 8 };

/** Whether a dictionary with keys of this type is an object, and not a Map. */
export function isText({ code }: WireType): boolean {
  return code === 's' || code === 'o' || code === 'g';
}

/** A function that remembers its results, up to a bound, since a peer can send signatures without end. */
export function bySignature<T>(make: (signature: string) => T): (signature: string) => T {
  const results = new Map<string, T>();
  return (signature) => {
    let result = results.get(signature);
    if (result === undefined) {
      if (results.size >= 1024) results.clear();
      results.set(signature, (result = make(signature)));
    }
    return result;
  };
}

/**
 * The types in a signature from a peer, or what is wrong with it. It counts nesting as dbus-daemon does, which is more
 * lenient than the specification: if it were stricter than the bus, any peer could make us close the connection.
 */
export const parseReceived = bySignature((signature) => new Parser(signature, false).parse());

/** The types in a signature of our own, or what is wrong with it. It counts nesting as the strictest bus does. */
export const parseToSend = bySignature((signature) => new Parser(signature, true).parse());

/** The types in a signature that a user gave. */
export function checkSignature(
  subject: string,
  signature: unknown,
  parse = parseToSend,
): readonly WireType[] {
  if (typeof signature !== 'string') throw mustBe(subject, "a signature, such as 'a{sv}'", signature);
  const types = parse(signature);
  if (typeof types !== 'string') return types;
  throw new TypeError(`${subject} must be a valid signature, got ${describe(signature)}: ${types}`);
}

/** The type in a signature that a user gave, which must have just one. */
export function checkSingleType(subject: string, signature: unknown, parse = parseToSend): WireType {
  const types = checkSignature(subject, signature, parse);
  if (types.length !== 1)
    throw mustBe(subject, "the signature of one type, such as 'i' or '(ii)'", signature);
  return types[0];
}

/** Its methods throw what is wrong, as a string. */
class Parser {
  #position = 0;

  constructor(
    readonly text: string,
    readonly isStrict: boolean,
  ) {}

  parse(): readonly WireType[] | string {
    if (this.text.length > LONGEST_NAME) return `it is longer than ${LONGEST_NAME} characters`;
    const types: WireType[] = [];
    try {
      while (this.#position < this.text.length) types.push(this.#type(0, 0, false));
    } catch (problem) {
      if (typeof problem === 'string') return problem;
      throw problem;
    }
    return types;
  }

  #type(arrays: number, structs: number, isItem: boolean): WireType {
    const start = this.#position++;
    const code = this.text.charAt(start);
    const alignment = ALIGNMENTS[code];
    if (code === '') throw 'it ends in the middle of a type';
    if (alignment === undefined) throw `${describe(code)} at ${start} starts no type`;
    const children: WireType[] = [];
    if (code === 'a') {
      if (arrays === DEEPEST_TYPE) throw `it nests more than ${DEEPEST_TYPE} arrays`;
      children.push(this.#type(arrays + 1, structs, true));
    } else if (code === '(' || code === '{') {
      const inner = code === '(' || this.isStrict ? structs + 1 : structs;
      if (inner > DEEPEST_TYPE) throw `it nests more than ${DEEPEST_TYPE} structs`;
      const end = code === '(' ? ')' : '}';
      while (this.text[this.#position] !== end) {
        children.push(this.#type(this.isStrict ? arrays : 0, inner, false));
      }
      this.#position++;
      if (children.length === 0) throw `the brackets at ${start} are empty`;
      if (code === '{') checkEntry(children, isItem);
    }
    return { code, signature: this.text.slice(start, this.#position), alignment, children };
  }
}

function checkEntry(children: readonly WireType[], isItem: boolean): void {
  if (!isItem) throw "'{' must follow 'a'";
  if (children.length !== 2) throw 'a dictionary needs one type of key and one of value';
  if (!isText(children[0]) && FIXED_SIZES[children[0].code] === undefined) {
    throw `a dictionary cannot have keys of type '${children[0].signature}'`;
  }
}
