// The work of the loop cases, so that every JavaScript contender does the same.
import { Meter, verify } from '../contender/meter.js';

/** A byte that goes round a pipe, one higher each time. */
export class Relay {
  sent = new Uint8Array(1);
  received = new Uint8Array(16);

  constructor(params) {
    this.meter = new Meter(params);
  }

  /** Checks a read of `count` bytes, and returns whether to write `sent` again. */
  accept(count) {
    verify(count === 1 && this.received[0] === this.sent[0], 'the byte that was written');
    this.sent[0]++;
    return this.meter.tick();
  }
}

/** Delays from 1 to `span` milliseconds, evenly spread and out of order. */
export const delayOf = (index, span) => 1 + (((index % span) * 7919) % span);

/** The timers of the warm-up are this many times fewer, and sooner. */
export const WARM_UP_SHARE = 5;

/** Adds `count` timers through `add(delay, callback)`, and calls `done` when all have fired. */
export function fireTimers(count, span, add, done) {
  let left = count;
  const onTimer = () => {
    if (--left === 0) done();
    return false;
  };
  for (let i = 0; i < count; i++) add(delayOf(i, span), onTimer);
}
