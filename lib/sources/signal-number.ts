// Unix signals' names and numbers.
import { constants } from 'node:os';
import { mustBe, rangeError } from '../base/errors.js';

/** A Unix signal: a name such as `'SIGTERM'`, or a number, which is how real-time signals are given. */
export type UnixSignal = NodeJS.Signals | number;

const numbers = new Map<string, number>(Object.entries(constants.signals));

/** @internal */
export function signalNumber(signal: UnixSignal, name = 'signal', lowest = 1): number {
  const number = typeof signal === 'string' ? numbers.get(signal) : signal;
  if (Number.isInteger(number) && number! >= lowest && number! <= 64) return number!;
  const error = typeof signal === 'string' || typeof signal === 'number' ? rangeError : mustBe;
  throw error(name, `a signal's name, such as 'SIGTERM', or a number from ${lowest} to 64`, signal);
}

/** @internal */
export function signalName(number: number): NodeJS.Signals | null {
  for (const [name, value] of numbers) if (value === number) return name as NodeJS.Signals;
  return null;
}
