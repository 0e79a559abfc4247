// Limits on a sleep, in milliseconds. A timeout of -1 means no limit.

/** The timeout for poll() that is not shorter than `duration`, as far as an int allows. */
export function toTimeout(duration: number): number {
  return duration <= 0 ? 0 : Math.min(Math.ceil(duration), 0x7fffffff) | 0;
}

/** A timeout as users' loops and poll functions are given it: rounded up, since poll(2) takes an integer. */
export function wholeTimeout(timeout: number): number {
  return Math.ceil(timeout) | 0;
}

export function shorter(a: number, b: number): number {
  return a < 0 || (b >= 0 && b < a) ? b : a;
}
