// The timers that every JavaScript contender fires. glib.c has the same.

/** The timers of the warm-up are this many times fewer, and sooner. */
export const WARM_UP_SHARE = 5;

/**
 * Adds a share of the timers through `add(delay, callback)`, and calls `done` when all have fired.
 * Their delays are from 1 to `span` milliseconds, evenly spread and out of order.
 */
export function fireTimers(params, share, add, done) {
  const [count, span] = [Math.ceil(params.count / share), Math.ceil(params.span / share)];
  let left = count;
  const onTimer = () => {
    if (--left === 0) done();
    return false;
  };
  for (let i = 0; i < count; i++) add(1 + (((i % span) * 7919) % span), onTimer);
}
