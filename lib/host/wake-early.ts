// Ending a sleep a little early, by the time that it takes to wake up and reach a timer's callback.
//
// That time is from ten to a hundred microseconds, depending on the machine and on how far V8 has compiled the
// loop, so it is learnt. No timer fires early: a loop that wakes too soon finds nothing due, and goes round again.
import { MOST_EARLY } from '../system/timeouts.js';

// All in milliseconds. The steps make about one sleep in ten end too soon.
const STEP_UP = 0.001;
const STEP_DOWN = 0.005;

let lead = 0;

/** The timeout to sleep for, so as to be running after `timeout`. */
export function wakeEarly(timeout: number): number {
  if (timeout <= 0) return timeout;
  if (timeout > lead) {
    const early = timeout - lead;
    lead = Math.min(lead + STEP_UP, MOST_EARLY);
    return early;
  }
  lead = Math.max(lead - STEP_DOWN, 0);
  return 0;
}
