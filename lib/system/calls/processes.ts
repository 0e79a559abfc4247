// The addon's calls for starting, watching and reaping processes.

/** The cells of `spawn()`'s settings, its flags, and the steps at which it can fail. */
export const SpawnSetting = { FLAGS: 0, DEATH_SIGNAL: 1, TERMINAL: 2, FAILED_STEP: 3, COUNT: 4 } as const;
export const SpawnFlag = { NEW_GROUP: 1, NEW_SESSION: 2, INHERIT_ENVIRONMENT: 4 } as const;
export const SpawnStep = {
  START: 0,
  SET_UP: 1,
  DESCRIPTORS: 2,
  DIRECTORY: 3,
  EXECUTE: 4,
  NULL_DEVICE: 5,
} as const;

/** In place of a descriptor for one of the child's standard streams. */
export const DEV_NULL = -2;

export interface ProcessCalls {
  // native/child.cc
  childStatus(pid: number): number;
  childReap(pid: number): void;
  childAbandon(pid: number): void;
  pidfdOpen(pid: number): number;
  pidfdStatus(pidfd: number): number;
  kill(pid: number, signal: number): number;

  // native/spawn.cc
  /** The first four are lists of NUL-terminated strings. `fds[n]` becomes the child's descriptor n. */
  spawn(
    paths: Uint8Array,
    argv: Uint8Array,
    env: Uint8Array,
    cwd: Uint8Array,
    fds: Int32Array,
    settings: Int32Array,
  ): number;

  // native/subreaper.cc
  /** Returns the setting that it replaces. */
  setSubreaper(enable: boolean): number;
  /** The pid of a child that has ended and is not reaped, or 0. */
  firstZombie(ofAnyThread: boolean): number;
}
