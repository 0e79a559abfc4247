// The argument checks and the wording of errors that the whole object system shares.

/** Any function, as seen by code that only passes it on. */
export type Callback = (...args: never[]) => unknown;

/** Shows a value in an error message, without running any code of the value's own. */
export function describe(value: unknown): string {
  switch (typeof value) {
    case 'string':
      return `'${value.length > 60 ? `${value.slice(0, 60)}...` : value}'`;
    case 'bigint':
      return `${value}n`;
    case 'function':
      return 'a function';
    case 'object': {
      if (value === null) return 'null';
      if (Array.isArray(value)) return 'an array';
      const name = (Object.getPrototypeOf(value) as object | null)?.constructor?.name;
      return name && name !== 'Object' ? `an instance of ${name}` : 'an object';
    }
    default:
      return String(value);
  }
}

/** The error for a value of the wrong kind. */
export function mustBe(subject: string, expected: string, value: unknown): TypeError {
  return new TypeError(`${subject} must be ${expected}, got ${describe(value)}`);
}

/** Throws unless the value is a function. */
export function checkFunction(subject: string, value: unknown): void {
  if (typeof value !== 'function') throw mustBe(subject, 'a function', value);
}

/** Throws unless the value is a string. */
export function checkString(subject: string, value: unknown): asserts value is string {
  if (typeof value !== 'string') throw mustBe(subject, 'a string', value);
}

/** Throws unless the value is an object, other than an array. */
export function checkRecord(subject: string, value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw mustBe(subject, 'an object', value);
  }
}

/** For each option that a function takes, the `typeof` that it must have, `'array'`, or `'any'`. */
export type OptionKinds = Record<string, 'boolean' | 'string' | 'function' | 'object' | 'array' | 'any'>;

/** Throws for an unknown option, or one of the wrong kind. An option that is undefined counts as left out. */
export function checkOptions(subject: string, options: object, kinds: OptionKinds): void {
  checkRecord(`The options of ${subject}`, options);
  for (const key in options) {
    if (!Object.hasOwn(kinds, key)) throw unknownName(subject, 'option', key, Object.keys(kinds));
    const kind = kinds[key];
    const value = (options as Record<string, unknown>)[key];
    if (value === undefined || kind === 'any') continue;
    if (value === null || (Array.isArray(value) ? 'array' : typeof value) !== kind) {
      throw mustBe(`Option '${key}' of ${subject}`, `${/^[ao]/.test(kind) ? 'an' : 'a'} ${kind}`, value);
    }
  }
}

/** The error for a name that its owner lacks. It suggests the nearest known name, if one is near. */
export function unknownName(owner: string, kind: string, name: string, known: Iterable<string>): TypeError {
  let nearest: string | undefined;
  let least = Math.max(2, name.length / 3) + 1;
  for (const candidate of known) {
    if (Math.abs(candidate.length - name.length) >= least) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [nearest, least] = [candidate, distance];
  }
  const advice = nearest === undefined ? '' : `; did you mean '${nearest}'?`;
  return new TypeError(`${owner} has no ${kind} ${describe(name)}${advice}`);
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (from[i] === to[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[to.length];
}
