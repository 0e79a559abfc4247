// The wording of errors about wrong arguments and wrong states.
import { isFromAnotherCopy } from './class-marks.js';

const ANOTHER_COPY = 'from another copy of gloop (`npm ls gloop` lists those that are installed)';

/** Shows a value in an error message, without running any code of the value's own. */
export function describe(value: unknown): string {
  switch (typeof value) {
    case 'string':
      return `'${value.length > 60 ? `${value.slice(0, 60)}...` : value}'`;
    case 'bigint':
      return `${value}n`;
    case 'function':
      return isFromAnotherCopy(value.prototype) ? `a class ${ANOTHER_COPY}` : 'a function';
    case 'object': {
      if (value === null) return 'null';
      if (Array.isArray(value)) return 'an array';
      const prototype = Object.getPrototypeOf(value) as object | null;
      const name = prototype?.constructor?.name;
      if (isFromAnotherCopy(prototype)) return `an instance of ${name} ${ANOTHER_COPY}`;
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

/** The error for a value of the right kind that is not among those allowed. */
export function rangeError(subject: string, expected: string, value: unknown): RangeError {
  return new RangeError(mustBe(subject, expected, value).message);
}

/** A RangeError for a wrong number, and a TypeError for anything else. */
export function numberError(subject: string, expected: string, value: unknown): Error {
  return (typeof value === 'number' ? rangeError : mustBe)(subject, expected, value);
}

/** The error for a call that its object's state doesn't allow. */
export function stateError(message: string): TypeError {
  return new TypeError(message);
}

/** Another copy's error of the class `name` is treated as any other error, so it is wrapped in one that says why. */
export function explainForeignError(subject: string, name: string, error: unknown): unknown {
  if (!isFromAnotherCopy(error) || (error as Error).name !== name) return error;
  return Object.assign(mustBe(subject, `a ${name}`, error), { cause: error });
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
