// The loop's clock. Times are milliseconds on the clock of performance.now().
import { performance } from 'node:perf_hooks';

/** For measuring how long work takes. It goes on while a test has stopped the loop's clock. */
export const realNow: () => number = performance.now.bind(performance);

/** For ready times, and whatever is compared with them. */
export const now: () => number = realNow;
