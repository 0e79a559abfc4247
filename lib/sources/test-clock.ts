// TestClock: stopping gloop's clocks and moving them by hand, so that a test need not wait.
import { checkDuration } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { stateError } from '../base/errors.js';
import { allSchedulers } from '../loop/contexts.js';
import { MainContext } from '../loop/main-context.js';
import { MainLoop } from '../loop/main-loop.js';
import { Source } from '../loop/source.js';
import type { Scheduler } from '../schedule/scheduler.js';
import { clocksAreStopped, now, readClock, stopClocks, type StoppedClocks } from '../system/clock.js';
import { checkDate } from './alarm.js';
import { idleAdd } from './idle.js';

/** How many iterations work may go on for before time passes all the same, and how many once it has proved endless. */
const MOST_ITERATIONS = 1000;
const FEWEST_ITERATIONS = 10;

/** Ready when its context has been iterated often enough, even if there is always something better to do than an idle source. */
class IterationLimit extends Source {
  iterationsLeft = MOST_ITERATIONS;

  protected override prepare(): boolean {
    return --this.iterationsLeft < 0;
  }
}

/**
 * Stops the monotonic, boot and wall clocks for this thread's sources, until it is disposed. Time then passes only
 * through `advance()` and `skip()`.
 *
 * - It stops only the times that the program has asked for. gloop's own pauses and retries go on in real time, and
 *   `advance()` hurries them along.
 * - Node's timers, `Date` and `performance.now()` are left alone, so take times from `date` and `source.time`.
 * - A timeout that is never reached keeps the process alive, as any other does.
 * - Without it, timeouts follow a `now` that was assigned to Node's own `performance` before gloop was imported.
 */
export class TestClock {
  readonly #clocks: StoppedClocks;
  #isDisposed = false;
  /** The context that drives the `advance()` which is under way. */
  #driver: MainContext | null = null;

  /** Throws if another has stopped the clock already. */
  constructor() {
    if (clocksAreStopped())
      throw stateError('The clock is stopped already: dispose the other TestClock first');
    // Whole numbers, so that sums of whole milliseconds are exact.
    const start = Math.ceil(now());
    this.#clocks = { now: start, beat: start, wallOffset: Math.floor(readClock('wall')) - start };
    switchClocks(this.#clocks);
  }

  /** The time on the loop's clock, as `source.time` and `readyTime` have it. */
  get now(): number {
    return this.#clocks.now;
  }

  /** The time on the wall clock. Setting it is setting that clock, which affects alarms and no timeout. */
  get date(): Date {
    return new Date(this.#clocks.now + this.#clocks.wallOffset);
  }

  set date(date: Date) {
    this.#checkLive();
    // With a fraction in the offset, rounding could leave the clock just short of an alarm for ever.
    this.#clocks.wallOffset = checkDate('date', date) - Math.floor(this.now);
    this.#moveTo(this.now);
  }

  /**
   * Lets `duration` milliseconds pass. It stops at each time that a source waits for, on the default context or one
   * that a loop is running. For a context that you iterate yourself, use `skip()` and then iterate.
   *
   * Callbacks, promises, immediates and idle sources run before time moves on. Work that never ends gets 1,000
   * iterations, and then 10 at each stop. Input and output go on, but it doesn't wait for them.
   */
  async advance(duration: number): Promise<void> {
    this.#checkLive();
    const end = this.now + checkDuration('duration', duration);
    if (this.#driver !== null) throw stateError('The clock is advancing already: await the last advance()');
    const context = (this.#driver = new MainContext());
    try {
      await this.#drive(context, end);
    } finally {
      context.dispose();
      this.#driver = null;
    }
    if (this.now < end) throw stateError('The TestClock was disposed while it was advancing');
  }

  /** Moves the clock on at once and runs nothing, as if the thread had been busy for `duration` milliseconds. */
  skip(duration: number): void {
    this.#checkLive();
    this.#moveTo(this.now + checkDuration('duration', duration));
  }

  /** Lets the clock run again. A timeout keeps the time that it had left. Doing so again is harmless. */
  dispose(): void {
    if (this.#isDisposed) return;
    this.#isDisposed = true;
    this.#driver?.dispose();
    switchClocks(null);
  }

  /** Disposes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  /** Running contexts take turns, so the sources of this one are called between the iterations of the others. */
  #drive(context: MainContext, end: number): Promise<void> {
    const loop = new MainLoop(context);
    const limit = new IterationLimit();
    const step = (mustMove: boolean): true => {
      const running = allSchedulers().filter(
        (other) => other.context !== context && (other.isDefault || other.loops.size > 0),
      );
      const isBusy = running.filter((other) => other.pending()).length > 0;
      if (isBusy && !mustMove) return true;
      limit.iterationsLeft = mustMove ? FEWEST_ITERATIONS : MOST_ITERATIONS;
      if (this.now >= end) loop.quit();
      else this.#moveTo(running.reduce((time, other) => Math.min(time, this.#nextTimeOf(other)), end));
      return true;
    };
    idleAdd(() => step(false), { context });
    limit.setCallback(() => step(true));
    limit.attach(context);
    return loop.run();
  }

  #nextTimeOf({ nextTime, deadlines }: Scheduler): number {
    return Math.min(nextTime, deadlines.boot.nextTime, deadlines.wall.nextTime - this.#clocks.wallOffset);
  }

  #moveTo(time: number): void {
    this.#clocks.now = time;
    for (const scheduler of allSchedulers()) scheduler.noteClockMoved();
  }

  #checkLive(): void {
    if (this.#isDisposed) throw stateError('The TestClock has been disposed');
  }
}

/** Goes over to other readings, leaving each timeout the time that it has left. */
function switchClocks(clocks: StoppedClocks | null): void {
  const oldBoot = readClock('boot');
  const change = stopClocks(clocks);
  const bootChange = readClock('boot') - oldBoot;
  for (const scheduler of allSchedulers()) {
    scheduler.shiftReadyTimes(change);
    scheduler.deadlines.boot.shift(bootChange);
    scheduler.noteClockMoved();
  }
}

markClasses({ TestClock });
