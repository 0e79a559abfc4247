// gloop's own pauses and retries. They run on the real clock, so a TestClock stops only what the program asked for.
import { markClasses } from '../base/class-marks.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { firstDispatch } from '../loop/first-dispatch.js';
import { type AnySource, needCallback, type SourceCallback, stateOf, waitOnClock } from '../loop/source.js';
import { realNow } from '../system/clock.js';
import { TimeoutSource } from './timeout.js';

/** A timeout that is ready once its time has passed on either clock: a test may still hurry it along. */
export class PauseSource extends TimeoutSource {
  constructor(duration: number) {
    super(duration);
    waitOnClock(this, 'real', realNow() + duration);
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    const result = needCallback(this, callback)();
    if (result !== true) return result;
    const deadline = stateOf(this).extras!.deadline!;
    this.readyTime = this.time + this.interval;
    deadline.queue?.move(deadline, realNow() + this.interval);
    return true;
  }
}

/** As `timeoutAdd()`, for a time of gloop's own choosing. */
export function pauseAdd(duration: number, callback: SourceCallback, options?: SourceOptions): AnySource {
  return addSource(new PauseSource(duration), callback, options);
}

/** As `sleep()`, likewise. */
export async function pause(duration: number, options: SourceOptions): Promise<void> {
  await firstDispatch(() => new PauseSource(duration), options);
}

/** The pauses between tries of something that can't be waited for. Each is twice the last, up to a limit. */
export class BackOff {
  readonly #first: number;
  readonly #longest: number;
  #last = 0;

  /** Both are in milliseconds. */
  constructor(first = 1, longest = 100) {
    this.#first = first;
    this.#longest = longest;
  }

  /** Whether the last pause was as long as they get. */
  get isAtLongest(): boolean {
    return this.#last === this.#longest;
  }

  /** Calls `retry` once, after the next pause. */
  after(retry: () => unknown, options?: SourceOptions): AnySource {
    return pauseAdd(this.#next(), () => void retry(), options);
  }

  /** Resolves after the next pause. */
  wait(options: SourceOptions): Promise<void> {
    return pause(this.#next(), options);
  }

  /** Starts again from the first pause. */
  reset(): void {
    this.#last = 0;
  }

  #next(): number {
    return (this.#last = Math.min(2 * this.#last || this.#first, this.#longest));
  }
}

markClasses({ PauseSource });
