// The checks of arguments. `subject` names the argument in the error, and a check that has a result gives the value back.
import { mustBe, numberError, unknownName } from './errors.js';

/** Any function, as seen by code that only passes it on. */
export type Callback = (...args: never[]) => unknown;

/** Throws unless the value is a function. */
export function checkFunction<T>(subject: string, value: T): T {
  if (typeof value !== 'function') throw mustBe(subject, 'a function', value);
  return value;
}

/** Throws unless the value is a boolean. */
export function checkBoolean(subject: string, value: boolean): boolean {
  if (typeof value !== 'boolean') throw mustBe(subject, 'a boolean', value);
  return value;
}

/** Throws unless the value is an integer from `min` to `max`. */
export function checkInteger(subject: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw numberError(subject, `an integer from ${min} to ${max}`, value);
}

/** Throws unless the value could be a descriptor. It need not be open. */
export function checkFd(fd: number, subject = 'fd'): number {
  return checkInteger(subject, fd, 0, 0x7fffffff) | 0;
}

/** Throws unless the value is a length of time. */
export function checkDuration(subject: string, value: number): number {
  if (Number.isFinite(value) && value >= 0) return value;
  throw numberError(subject, 'a finite number, 0 or more', value);
}

/** Throws unless the value is an array. `expected` says of what. */
export function checkArray(subject: string, expected: string, value: unknown): void {
  if (!Array.isArray(value)) throw mustBe(subject, expected, value);
}

/** Throws unless a `signal` option is an AbortSignal, or is left out. */
export function checkAbortSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || signal instanceof AbortSignal) return signal;
  throw mustBe("Option 'signal'", 'an AbortSignal', signal);
}

/** Throws unless the value is a string. */
export function checkString(subject: string, value: unknown): asserts value is string {
  if (typeof value !== 'string') throw mustBe(subject, 'a string', value);
}

/** Throws unless the value is an object, other than an array. */
export function checkRecord(subject: string, value: unknown): void {
  if (!isRecord(value)) throw mustBe(subject, 'an object', value);
}

function isRecord(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** For each option that a function takes, the `typeof` that it must have, `'array'`, or `'any'`. */
export type OptionKinds = Record<string, 'boolean' | 'string' | 'function' | 'object' | 'array' | 'any'>;

/** Throws for an unknown option, or one of the wrong kind. An option that is undefined counts as left out. */
export function checkOptions<T extends object>(subject: string, options: T, kinds: OptionKinds): T {
  // The test comes first, so that a call that is right builds no message.
  if (!isRecord(options)) throw mustBe(`The options of ${subject}`, 'an object', options);
  for (const key in options) {
    if (!Object.hasOwn(kinds, key)) throw unknownName(subject, 'option', key, Object.keys(kinds));
    const kind = kinds[key];
    const value = (options as Record<string, unknown>)[key];
    if (value === undefined || kind === 'any') continue;
    if (value === null || (Array.isArray(value) ? 'array' : typeof value) !== kind) {
      throw mustBe(`Option '${key}' of ${subject}`, `${/^[ao]/.test(kind) ? 'an' : 'a'} ${kind}`, value);
    }
  }
  return options;
}

/** Whether `await` would wait for the value. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function';
}
