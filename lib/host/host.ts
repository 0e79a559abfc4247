// What gloop needs of the runtime that it is a guest of.
import type { Scheduler } from '../schedule/scheduler.js';

/** How many milliseconds a poll function may sleep while others have work that would not wake it. */
export const SHARED_SLEEP = 10;

/** Runs slices of our work from the runtime's loop, and sleeps for us between them. */
export interface Bridge {
  /** Comes first. When a slice is due, `step` is called until it returns false, and microtasks drain in between. */
  readonly open: (step: () => boolean) => void;
  /** Makes a slice due now. */
  readonly wake: () => void;
  /** Ends a slice, and makes the next one due after `timeout`. `standing` has the flags of calls/libuv.ts. */
  readonly sleep: (timeout: number, standing: number) => void;
  /** Whether to keep the process alive. */
  readonly hold: (hold: boolean) => void;
  /** Whether `sleep()` has to be exact, which may take a descriptor. */
  readonly useTimer: (use: boolean) => void;
  /** Makes a slice due whenever an epoll descriptor of ours is readable. Returns minus errno if it can't. */
  readonly watch: (fd: number) => number;
  readonly unwatch: (fd: number) => void;
}

/** What can be seen of the runtime's own work. */
export interface RuntimeLoop {
  /** Readable when it has input, or -1. */
  readonly fd: number;
  /** How long we may sleep in its place. */
  readonly timeout: () => number;
  /** Whether it has a timer or an immediate due. */
  readonly isDue: () => boolean;
  readonly hasInput: () => boolean;
}

/** The children that the runtime starts, and reaps itself. */
export interface RuntimeChildren {
  /** If not, the runtime may reap one before we have its status, and only its own record has that. */
  readonly canTap: boolean;
  /** Returns whether `pid` is known to be one, and then `childStatus()` has its status until `untap()`. */
  readonly tap: (pid: number) => boolean;
  readonly untap: (pid: number) => void;
  /** The status of one whose exit the runtime is announcing now, or a negative number. */
  readonly announcedStatus: (pid: number) => number;
  /** Whether `childReap()` is safe for an ended child that `spawn()` didn't start. If it will be later, `retry` is called then. */
  readonly mayReap: (pid: number, retry: (pid: number) => void) => boolean;
}

export interface Host {
  readonly bridge: Bridge;
  readonly loop: RuntimeLoop;
  readonly children: RuntimeChildren;
  /** As the addon's `signalStart()` and `signalStop()`, in a way that leaves `process.on(name)` working. */
  readonly startSignal: (signal: number, name: NodeJS.Signals | null) => number;
  readonly stopSignal: (signal: number, name: NodeJS.Signals | null) => void;
  /** Why a blocking run can't serve the runtime from here, or null. It may run ticks. */
  readonly obstacleToServing: () => string | null;
  /** With no obstacle: iterates for as long as `isRunning()`, with the runtime's work taking part. */
  readonly runServing: (scheduler: Scheduler, isRunning: () => boolean) => void;
  /** Lets the targets of WeakRefs be collected while no microtask can run. */
  readonly unpinWeakRefs: () => void;
  /** Closes a descriptor that the user may have opened with `node:fs`. */
  readonly closeUsersFd: (fd: number) => void;
  /** Whether `env` is known to be the process's own environment, and not a copy. */
  readonly isRealEnvironment: (env: NodeJS.ProcessEnv) => boolean;
}
