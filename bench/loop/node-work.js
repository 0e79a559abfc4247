// The tasks that gloop and Node's built-ins share, given a way to add a timer.
import { verify } from '../contender/meter.js';

export const HOUR = 3_600_000;

export const never = () => verify(false, 'silence from a quiet source');

/** One in this many samples, the first ones, are the warm-up. */
const WARM_UP_SHARE = 5;

/** The median and 99th percentile in microseconds, of samples in milliseconds. */
function percentiles(samples) {
  const sorted = samples.slice(Math.floor(samples.length / WARM_UP_SHARE)).sort((a, b) => a - b);
  const at = (share) => sorted[Math.floor(sorted.length * share)] * 1000;
  return {
    median: at(0.5),
    p99: at(0.99),
    early: (100 * sorted.filter((ms) => ms < 0).length) / sorted.length,
  };
}

/**
 * The task that times a series of timers, of 1 and 2 ms by turns unless `delay` is given. `add` adds one that fires once.
 * `before` brief ones go first and aren't counted, to let V8 finish compiling.
 */
export const latenessTask =
  (add) =>
  async ({ count, delay: fixed, before = 0 }) => {
    const samples = [];
    for (let i = -before; i < count; i++) {
      const delay = i < 0 ? 0.15 : (fixed ?? 1 + (i % 2));
      const lateness = new Promise((resolve) => {
        const due = performance.now() + delay;
        add(delay, () => resolve(performance.now() - due));
      });
      samples.push(await lateness);
    }
    return percentiles(samples.slice(before));
  };

/** Jobs that keep the thread busy. Now and then one of them calls `raise`, and the time until `answer()` is noted. */
export class Flood {
  #params;
  #raise;
  #jobsDone = 0;
  #raisedAt = 0;
  #samples = [];
  #resolve;
  figures = new Promise((resolve) => (this.#resolve = resolve));

  constructor(params, raise) {
    this.#params = params;
    this.#raise = raise;
  }

  job = () => {
    // One more than two rounds of the jobs, so that each place in the round has its turn.
    if (++this.#jobsDone % (2 * this.#params.jobs + 1) === 0 && this.#raisedAt === 0) {
      this.#raisedAt = performance.now();
      this.#raise();
    }
    for (const end = performance.now() + this.#params.jobUs / 1000; performance.now() < end;);
    return true;
  };

  answer(count) {
    verify(count === 1 && this.#raisedAt > 0, 'one byte for each write');
    this.#samples.push(performance.now() - this.#raisedAt);
    this.#raisedAt = 0;
    if (this.#samples.length === this.#params.count) this.#resolve(percentiles(this.#samples));
    return true;
  }
}
