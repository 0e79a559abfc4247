// The loop's clock. Times are milliseconds on the clock of performance.now().
import { performance } from 'node:perf_hooks';

export const now: () => number = performance.now.bind(performance);
