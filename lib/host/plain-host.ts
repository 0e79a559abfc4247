// The host that needs only Node-API: for Bun, for Deno, and for a Node whose libuv the addon doesn't recognize.
import { addon } from '../system/addon.js';
import { EVERY_TURN, IS_EMPTY, SLEEPS_ITSELF } from '../system/calls/libuv.js';
import { clocksAreStopped } from '../system/clock.js';
import { checked } from '../system/errno.js';
import { shorter } from '../system/timeouts.js';
import { type Host, SHARED_SLEEP } from './host.js';
import { mayReap } from './strays.js';

/** Nothing tells us of the runtime's turns. What would be looked at in each is looked at after this many milliseconds. */
const LOOK_AGAIN = 100;

let step: () => boolean;

function guardedStep(): boolean {
  try {
    return step();
  } catch (error) {
    addon.reportUncaught(error);
    return true;
  }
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

/** A runtime sets a signal's handler for its first listener, and resets it after its last. With this among them, it does neither under ours. */
function keepHandler(): void {}

/** The runtime ignores these from its start, which it would not go back to. */
const IGNORED = ['SIGPIPE', 'SIGXFSZ'];

/** The global one may be a test runner's copy. */
const realProcess = (): NodeJS.Process => process.getBuiltinModule('node:process');

function startSignal(signal: number, name: NodeJS.Signals | null): number {
  const isNew = name !== null && !realProcess().listeners(name).includes(keepHandler);
  if (isNew) realProcess().on(name, keepHandler);
  const result = addon.signalStart(signal);
  if (isNew && result < 0) stopSignal(signal, name);
  return result;
}

function stopSignal(signal: number, name: NodeJS.Signals | null): void {
  if (name !== null && !IGNORED.includes(name)) {
    // Bun puts back the default action only if it finds its own handler in place.
    addon.signalStepAside(signal);
    realProcess().off(name, keepHandler);
  }
  addon.signalStop(signal);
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
