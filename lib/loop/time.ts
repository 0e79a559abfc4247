// Times are milliseconds on the clock of performance.now(). A timeout of -1 means no limit.
import { performance } from 'node:perf_hooks';

export const now: () => number = performance.now.bind(performance);

/** The timeout for poll() that is not shorter than `duration`, as far as an int allows. */
export function toTimeout(duration: number): number {
  return duration <= 0 ? 0 : Math.min(Math.ceil(duration), 0x7fffffff) | 0;
}

export function shorter(a: number, b: number): number {
  return a < 0 || (b >= 0 && b < a) ? b : a;
}
