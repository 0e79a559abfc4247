// Limits on a sleep, in milliseconds, which may have a fraction. A timeout of -1 means no limit.

/** A host may end a sleep this much before its timeout, since waking up takes time. */
export const MOST_EARLY = 0.1;

/** The timeout that lasts `duration`, as far as poll(2) allows. */
export function toTimeout(duration: number): number {
  return duration <= 0 ? 0 : Math.min(duration, 0x7fffffff);
}

/** A timeout as users' loops and poll functions are given it: rounded up, since poll(2) takes an integer. */
export function wholeTimeout(timeout: number): number {
  return Math.ceil(timeout) | 0;
}

export function shorter(a: number, b: number): number {
  return a < 0 || (b >= 0 && b < a) ? b : a;
}
