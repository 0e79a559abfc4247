// The errors that the loop throws, and the checks of arguments that throw them.
import { constants } from 'node:os';
import { checkRecord, mustBe, unknownName } from '../type/checks.js';
import { BEST_PRIORITY, WORST_PRIORITY } from './constants.js';

// From Node 22 on, importing it runs a lazy getter that opens a standard stream.
const { getSystemErrorMap } = process.getBuiltinModule('node:util');

export const { errno: Errno } = constants;

/** An error shaped like those of `node:fs`, from the minus errno that the addon returned. */
export function systemError(errno: number, syscall: string, detail = ''): NodeJS.ErrnoException {
  const [code, meaning] = getSystemErrorMap().get(errno) ?? [
    Object.entries(Errno).find(([, number]) => number === -errno)?.[0] ?? 'UNKNOWN',
    `error ${-errno}`,
  ];
  const message = `${code}: ${meaning}, ${syscall}${detail && ` ${detail}`}`;
  return Object.assign(new Error(message), { errno, code, syscall });
}

/** The result of a system call, unless it failed. */
export function checked(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}

export const typeError = mustBe;

export function rangeError(name: string, expected: string, value: unknown): RangeError {
  return new RangeError(mustBe(name, expected, value).message);
}

/** For a call that its object's state doesn't allow. */
export function stateError(message: string): TypeError {
  return new TypeError(message);
}

/** A RangeError for a wrong number, and a TypeError for anything else. */
export function numberError(name: string, expected: string, value: unknown): Error {
  return (typeof value === 'number' ? rangeError : typeError)(name, expected, value);
}

export function checkInteger(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw numberError(name, `an integer from ${min} to ${max}`, value);
}

export function checkFd(fd: number, name = 'fd'): number {
  return checkInteger(name, fd, 0, 0x7fffffff) | 0;
}

export function checkPriority(priority: number, name = 'priority'): number {
  return checkInteger(name, priority, BEST_PRIORITY, WORST_PRIORITY) | 0;
}

export function checkCondition(condition: number, name = 'condition'): number {
  if (Number.isInteger(condition) && condition >= 0 && condition <= 0x3fff) return condition | 0;
  throw numberError(name, 'a combination of IOCondition flags', condition);
}

export function checkDuration(name: string, value: number): number {
  if (Number.isFinite(value) && value >= 0) return value;
  throw numberError(name, 'a finite number, 0 or more', value);
}

export function checkBoolean(name: string, value: boolean): boolean {
  if (typeof value !== 'boolean') throw typeError(name, 'a boolean', value);
  return value;
}

export function checkFunction<T>(name: string, value: T): T {
  if (typeof value !== 'function') throw typeError(name, 'a function', value);
  return value;
}

export function checkArray(name: string, expected: string, value: unknown): void {
  if (!Array.isArray(value)) throw typeError(name, expected, value);
}

export function checkAbortSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || signal instanceof AbortSignal) return signal;
  throw typeError('options.signal', 'an AbortSignal', signal);
}

/** Refuses anything but an object with only the known keys, so that a misspelt option isn't ignored. */
export function checkOptions<T extends object>(options: T, known: readonly (keyof T & string)[]): T {
  checkRecord('options', options);
  for (const key in options) {
    if (!known.includes(key)) throw unknownName('This call', 'option', key, known);
  }
  return options;
}
