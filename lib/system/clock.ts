// The clocks that sources wait on, in milliseconds. A test runner's fake timers leave them alone.
import { performance } from 'node:perf_hooks';
import { addon } from './addon.js';

/** The clocks that go on while the machine is suspended. The wall clock can also be set. */
export type SystemClock = 'boot' | 'wall';

/** Their numbers in the kernel. */
export const CLOCK_IDS = { wall: 0, monotonic: 1, boot: 7 } as const;

/** What the clocks read while they are stopped. The boot clock reads the same as the loop's. */
export interface StoppedClocks {
  now: number;
  /** The wall clock, less `now`. */
  wallOffset: number;
  /** Stands in for a whole second of the system. */
  readonly beat: number;
}

let stopped: StoppedClocks | null = null;
/** How far `now()` has jumped in all, as the clocks were stopped and let run. Whole, so that sums stay exact. */
let jumps = 0;
let systemBeat: number | undefined;

/** A test's mocks don't reach the prototype. Bun has the method on the object itself. */
// eslint-disable-next-line @typescript-eslint/unbound-method -- it is bound below
const trueNow = (Object.getPrototypeOf(performance) as Partial<typeof performance>).now ?? performance.now;

/** The true `performance.now()`, for measuring how long work takes. */
export let realNow: () => number = trueNow.bind(performance);

/** For a host that has a quicker way to the same number. */
export function useRealClock(read: () => number): void {
  realNow = read;
}

/**
 * What a program had put in the place of Node's `performance.now` before the import, to steer the loop's clock.
 * Fake timers may do that too, with no such intent, and are known by having replaced the global object as well.
 */
const steering: unknown =
  globalThis.performance === performance && performance.now !== trueNow
    ? Object.getOwnPropertyDescriptor(performance, 'now')?.value
    : undefined;

const isSteered = (): boolean => steering !== undefined && performance.now === steering;

/** The loop's clock: for ready times, and whatever is compared with them. */
export function now(): number {
  if (stopped !== null) return stopped.now;
  return isSteered() ? performance.now() : realNow();
}

/** `now()` without its jumps. A time that is kept anywhere but in a source's `readyTime` is taken from here. */
export const steadyNow = (): number => now() - jumps;

/** A time of `steadyNow()`, on the clock of `now()`. */
export const fromSteady = (time: number): number => time + jumps;

export function readClock(clock: SystemClock): number {
  if (stopped === null) return addon.clockRead(CLOCK_IDS[clock]);
  return clock === 'wall' ? stopped.now + stopped.wallOffset : stopped.now;
}

/** A time of `now()` or of the boot clock at which the system's clock, which all processes share, passes a whole second. */
export function beat(clock: 'monotonic' | 'boot'): number {
  if (stopped !== null) return stopped.beat;
  if (clock === 'boot') return 0;
  return isSteered() ? 0 : (systemBeat ??= realNow() - (addon.clockRead(CLOCK_IDS.monotonic) % 1000));
}

export function clocksAreStopped(): boolean {
  return stopped !== null;
}

/** With null, they run again. Returns how far `now()` has jumped. */
export function stopClocks(readings: StoppedClocks | null): number {
  const before = now();
  stopped = readings;
  const jump = now() - before;
  jumps += Math.ceil(jump);
  return jump;
}
