// The source that waits for a time of day.
import { isDate } from 'node:util/types';
import { isThenable } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe, rangeError } from '../base/errors.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { needCallback, Source, type SourceCallback, waitOnClock } from '../loop/source.js';

/** @internal The time of a Date, or of what `new Date()` would take as one, in milliseconds since 1970. */
export function checkDate(subject: string, date: Date | number): number {
  if (typeof date !== 'number' && !isDate(date))
    throw mustBe(subject, 'a Date, or milliseconds since 1970', date);
  const time = Math.ceil(date.valueOf());
  if (Math.abs(time) <= 8.64e15) return time;
  throw rangeError(subject, 'a valid date', date.valueOf());
}

/**
 * A source that fires once, when the wall clock reads `date` or later, also if the clock was set or the machine slept
 * past it. A number is milliseconds since 1970. It doesn't wake a suspended machine. It doesn't poll: all the alarms of
 * a context share one descriptor. Its `readyTime` is -1 until it is due.
 */
export class AlarmSource extends Source {
  readonly #time: number;

  constructor(date: Date | number) {
    super();
    this.#time = checkDate('date', date);
    waitOnClock(this, 'wall', this.#time);
  }

  /** When it fires. */
  get date(): Date {
    return new Date(this.#time);
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    // A child source has made it ready.
    if (this.readyTime === -1) return true;
    // Otherwise it stays ready, so that if the stack runs out before it is removed, it doesn't linger for ever.
    if (this.canRecurse) this.readyTime = -1;
    const result = needCallback(this, callback)();
    return isThenable(result) && Promise.resolve(result).then(() => false);
  }
}

/** Calls `callback` once, when the wall clock reaches `date`, or at once if it has. A number is milliseconds since 1970. */
export function alarmAdd(
  date: Date | number,
  callback: SourceCallback,
  options?: SourceOptions,
): AlarmSource {
  return addSource(new AlarmSource(date), callback, options);
}

markClasses({ AlarmSource });
