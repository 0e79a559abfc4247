// The sources that wait for an interval, in milliseconds or in whole seconds.
import { checkDuration, checkInteger, checkOptions, isThenable } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { rangeError } from '../base/errors.js';
import { addSource, SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { firstDispatch } from '../loop/first-dispatch.js';
import { needCallback, Source, type SourceCallback, stateOf, waitOnClock } from '../loop/source.js';
import { beat, now, readClock } from '../system/clock.js';

/** The last argument of `timeoutAdd()`, `timeoutAddSeconds()` and `sleep()`. */
export interface TimeoutOptions extends SourceOptions {
  /**
   * With `'boot'`, time that the machine spends suspended counts too. The default is `'monotonic'`. Neither follows a
   * clock that is set.
   *
   * Boot timeouts don't poll: all those of a context share one descriptor. Their `readyTime` is -1 until they are due.
   */
  clock?: 'monotonic' | 'boot';
}

type ClockOption = Pick<TimeoutOptions, 'clock'>;

const CLOCK_OPTION = { clock: 'string' } as const;

const TIMEOUT_OPTIONS = { ...SOURCE_OPTIONS, ...CLOCK_OPTION } as const;

function countsSuspend(options: ClockOption): boolean {
  const { clock = 'monotonic' } = checkOptions('a timeout', options, CLOCK_OPTION);
  if (clock === 'monotonic' || clock === 'boot') return clock === 'boot';
  throw rangeError("Option 'clock' of a timeout", "'monotonic' or 'boot'", clock);
}

/** Makes a timeout on the boot clock wait again. */
function repeatOnBootClock(source: Source, time: number): void {
  const deadline = stateOf(source).extras!.deadline!;
  source.readyTime = -1;
  deadline.queue?.move(deadline, time);
}

const isOnBootClock = (source: Source): boolean => (stateOf(source).extras?.deadline ?? null) !== null;

/**
 * A source that is ready `interval` milliseconds after it was made, and again that long after each iteration that
 * dispatched it. So a repeat that is late doesn't catch up.
 *
 * The interval may be a fraction of a millisecond. Timeouts that fall due within one millisecond may share a wake-up,
 * and be late by that much. So two of one interval that are added together go by priority, unless something else wakes
 * the loop just then.
 */
export class TimeoutSource extends Source {
  constructor(interval: number, options?: Pick<TimeoutOptions, 'clock'>) {
    super();
    const state = stateOf(this);
    state.interval = checkDuration('interval', interval);
    if (options !== undefined && countsSuspend(options))
      waitOnClock(this, 'boot', readClock('boot') + interval);
    else state.readyTime = now() + interval;
  }

  /** In milliseconds. */
  get interval(): number {
    return stateOf(this).interval;
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    const result = needCallback(this, callback)();
    if (result !== true && !isThenable(result)) return result;
    if (isOnBootClock(this)) repeatOnBootClock(this, bootTimeOf(this) + stateOf(this).interval);
    else this.readyTime = this.time + stateOf(this).interval;
    return result;
  }
}

/** The time of the source's iteration on the boot clock, or a moment after it. */
function bootTimeOf({ time }: Source): number {
  return time - now() + readClock('boot');
}

/** A repeat that is late by less than this many milliseconds keeps its beat. */
const SLACK = 250;

/** `origin` is any whole second. */
function nextWholeSecond(time: number, origin: number): number {
  return origin + Math.ceil((time - origin) / 1000) * 1000;
}

/**
 * A timeout in whole seconds. All on one clock fire on that clock's whole second, so that they share wake-ups. That is
 * up to a second late, and for a repeat, up to 250 ms early.
 */
export class SecondsTimeoutSource extends Source {
  constructor(seconds: number, options?: Pick<TimeoutOptions, 'clock'>) {
    super();
    stateOf(this).interval = 1000 * checkInteger('seconds', seconds, 0, 0xffffffff);
    if (options !== undefined && countsSuspend(options))
      waitOnClock(this, 'boot', nextWholeSecond(readClock('boot') + seconds * 1000, beat('boot')));
    else this.readyTime = nextWholeSecond(now() + seconds * 1000, beat('monotonic'));
  }

  /** The interval. */
  get seconds(): number {
    return stateOf(this).interval / 1000;
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    const result = needCallback(this, callback)();
    // With no interval, keeping the beat would mean firing again and again on this one.
    const least = Math.max(stateOf(this).interval, 1000) - SLACK;
    if (isOnBootClock(this)) repeatOnBootClock(this, nextWholeSecond(bootTimeOf(this) + least, beat('boot')));
    else this.readyTime = nextWholeSecond(this.time + least, beat('monotonic'));
    return result;
  }
}

/** The part of the options that is for the constructor. `addSource()` checks the whole. */
function clockOption(options: TimeoutOptions | undefined): ClockOption | undefined {
  return options?.clock === undefined ? undefined : { clock: options.clock };
}

/** Calls `callback` after `interval` milliseconds, never earlier, and again for as long as it returns `true`. */
export function timeoutAdd(
  interval: number,
  callback: SourceCallback,
  options?: TimeoutOptions,
): TimeoutSource {
  return addSource(new TimeoutSource(interval, clockOption(options)), callback, options, TIMEOUT_OPTIONS);
}

/** Like `timeoutAdd()` in whole seconds, for work that can share its wake-up with other such timeouts. */
export function timeoutAddSeconds(
  seconds: number,
  callback: SourceCallback,
  options?: TimeoutOptions,
): SecondsTimeoutSource {
  return addSource(
    new SecondsTimeoutSource(seconds, clockOption(options)),
    callback,
    options,
    TIMEOUT_OPTIONS,
  );
}

/** Resolves after `duration` milliseconds, never earlier. */
export async function sleep(duration: number, options: TimeoutOptions = {}): Promise<void> {
  const { clock, ...rest } = checkOptions('sleep()', options, TIMEOUT_OPTIONS);
  await firstDispatch(() => new TimeoutSource(checkDuration('duration', duration), { clock }), rest);
}

markClasses({ SecondsTimeoutSource, TimeoutSource });
