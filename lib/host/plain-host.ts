// The host that needs only Node-API: for Bun, for Deno, and for a Node whose libuv the addon doesn't recognize.
import { addon } from '../system/addon.js';
import { EVERY_TURN, IS_EMPTY, SLEEPS_ITSELF } from '../system/calls/libuv.js';
import { clocksAreStopped } from '../system/clock.js';
import { checked } from '../system/errno.js';
import { shorter } from '../system/timeouts.js';
import { type Host, SHARED_SLEEP } from './host.js';
import { startSignal, stopSignal } from './plain-signals.js';
import { mayReap } from './strays.js';

/** Nothing tells us of the runtime's turns. What would be looked at in each is looked at after this many milliseconds. */
const LOOK_AGAIN = 100;

let step: () => boolean;

const settled = Promise.resolve();

function guardedStep(): void {
  try {
    if (!step()) return;
  } catch (error) {
    addon.reportUncaught(error);
  }
  // Deno makes queued calls back to back. One that is queued from a microtask comes after they have drained.
  void settled.then(addon.waiterContinue);
}

function open(given: () => boolean): void {
  step = given;
  checked(addon.waiterOpen(guardedStep), 'start of the thread that waits for the loop');
}

function sleep(timeout: number, standing: number): void {
  if ((standing & EVERY_TURN) !== 0) timeout = shorter(timeout, LOOK_AGAIN);
  addon.waiterSleep((standing & SLEEPS_ITSELF) !== 0 ? 0 : timeout, (standing & IS_EMPTY) !== 0);
}

/** A TestClock moves on when nothing is due, and we can't see the runtime's immediates. So it gets this many turns first. */
const TURNS_FOR_TEST_CLOCK = 8;
let turnsGiven = 0;

function isDue(): boolean {
  return clocksAreStopped() && (turnsGiven = (turnsGiven + 1) % (TURNS_FOR_TEST_CLOCK + 1)) !== 0;
}

function obstacleToServing(): string {
  if (process.versions.bun !== undefined) return "this is Bun, whose loop can't be run from an addon";
  if (process.versions.deno !== undefined) return "this is Deno, whose loop can't be run from an addon";
  return "gloop doesn't recognize the libuv of this build of Node";
}

export const plainHost: Host = {
  bridge: {
    open,
    wake: addon.waiterWake,
    sleep,
    hold: addon.waiterHold,
    useTimer() {},
    watch: addon.waiterWatch,
    unwatch: addon.waiterUnwatch,
  },
  loop: { fd: -1, timeout: () => SHARED_SLEEP, isDue, hasInput: () => false },
  children: { canTap: false, tap: () => false, untap() {}, announcedStatus: () => -1, mayReap },
  startSignal,
  stopSignal,
  obstacleToServing,
  runServing() {},
  unpinWeakRefs() {},
  closeUsersFd: (fd) => checked(addon.close(fd), 'close'),
  isRealEnvironment: () => false,
};
