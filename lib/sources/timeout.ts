// The sources that wait for an interval, in milliseconds or in whole seconds.
import { checkDuration, checkInteger, isThenable } from '../base/checks.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { needCallback, Source, type SourceCallback } from '../loop/source.js';
import { now } from '../system/clock.js';

/** A source that is ready `interval` milliseconds after it was made, and again that long after each iteration that dispatched it. */
export class TimeoutSource extends Source {
  readonly #interval: number;

  constructor(interval: number) {
    super();
    this.#interval = checkDuration('interval', interval);
    this.readyTime = now() + interval;
  }

  /** In milliseconds. */
  get interval(): number {
    return this.#interval;
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    const result = needCallback(this, callback)();
    if (result === true || isThenable(result)) this.readyTime = this.time + this.#interval;
    return result;
  }
}

/** A repeat that is late by less than this many milliseconds keeps its beat. */
const SLACK = 250;

/** Where the system's monotonic clock, which all processes share, passes a whole second. */
let phase: number | undefined;

function nextWholeSecond(time: number): number {
  phase ??= now() - process.hrtime()[1] / 1e6;
  return phase + Math.ceil((time - phase) / 1000) * 1000;
}

/** A timeout in whole seconds. All of them fire on the same beat, up to a second late, so that they share wake-ups. */
export class SecondsTimeoutSource extends Source {
  readonly #seconds: number;

  constructor(seconds: number) {
    super();
    this.#seconds = checkInteger('seconds', seconds, 0, 0xffffffff);
    this.readyTime = nextWholeSecond(now() + seconds * 1000);
  }

  /** The interval. */
  get seconds(): number {
    return this.#seconds;
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    const result = needCallback(this, callback)();
    // With no interval, keeping the beat would mean firing again and again on this one.
    this.readyTime = nextWholeSecond(this.time + Math.max(this.#seconds, 1) * 1000 - SLACK);
    return result;
  }
}

/** Calls `callback` after `interval` milliseconds, never earlier, and again for as long as it returns `true`. */
export function timeoutAdd(
  interval: number,
  callback: SourceCallback,
  options?: SourceOptions,
): TimeoutSource {
  return addSource(new TimeoutSource(interval), callback, options);
}

/** Like `timeoutAdd()` in whole seconds, for work that can share its wake-up with other such timeouts. */
export function timeoutAddSeconds(
  seconds: number,
  callback: SourceCallback,
  options?: SourceOptions,
): SecondsTimeoutSource {
  return addSource(new SecondsTimeoutSource(seconds), callback, options);
}
