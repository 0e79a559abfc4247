// The addon's calls for starting, watching and reaping processes.

/** The cells of `spawn()`'s settings. The groups follow them, and then five cells for each limit. */
export const SpawnSetting = {
  FLAGS: 0,
  DEATH_SIGNAL: 1,
  TERMINAL: 2,
  // These three are results.
  FAILED_STEP: 3,
  PROGRAM: 4,
  KEEPER_SOCKET: 5,
  /** A bit for each standard stream that is the child's alone. */
  OWN_STREAMS: 6,
  UID: 7,
  GID: 8,
  UMASK: 9,
  NICE: 10,
  /** The milliseconds between a tree's death signal and its SIGKILL. */
  GRACE: 11,
  GROUP_COUNT: 12,
  LIMIT_COUNT: 13,
  COUNT: 14,
} as const;

export const SpawnFlag = {
  NEW_GROUP: 1,
  NEW_SESSION: 2,
  INHERIT_ENVIRONMENT: 4,
  TREE: 8,
  SETS_UID: 16,
  SETS_GID: 32,
  SETS_GROUPS: 64,
  SETS_UMASK: 128,
  SETS_NICE: 256,
} as const;

/** The steps at which `spawn()` can fail. */
export const SpawnStep = {
  START: 0,
  SET_UP: 1,
  DESCRIPTORS: 2,
  DIRECTORY: 3,
  EXECUTE: 4,
  NULL_DEVICE: 5,
  // These three are the keeper's: starting, opening /proc, and arranging to get the orphans.
  KEEPER: 6,
  PROC: 7,
  ADOPT: 8,
  NICE: 9,
  GROUPS: 10,
  GID: 11,
  UID: 12,
  FIRST_LIMIT: 13,
} as const;

/** In place of a descriptor for one of the child's standard streams. */
export const DEV_NULL = -2;
export const SAME_AS_STDOUT = -3;

/** The cells that tell how a child ended. Each time is seconds and then microseconds. With no usage, the status is -1. */
export const Ending = { STATUS: 0, IS_LAST: 1, USER_TIME: 2, SYSTEM_TIME: 4, PEAK_KIB: 6, COUNT: 7 } as const;

/** The keeper's exit code when all that is left of its tree is another user's. */
export const OUT_OF_REACH = 3;

export interface ProcessCalls {
  // native/child.cc
  childStatus(pid: number): number;
  childReap(pid: number): void;
  /** As `childStatus()`, for a child of `spawn()`, and fills in an `Ending`. */
  childEnding(pid: number, ending: Int32Array): number;
  /** The most memory that this process has had, in KiB. */
  ownPeak(): number;
  childAbandon(pid: number, isKeeper: boolean): void;
  pidfdOpen(pid: number): number;
  pidfdStatus(pidfd: number): number;
  kill(pid: number, signal: number): number;

  // native/spawn.cc
  /** The first four are lists of NUL-terminated strings. `fds[n]` becomes the child's descriptor n. For a tree it returns the keeper's pid. */
  spawn(
    paths: Uint8Array,
    argv: Uint8Array,
    env: Uint8Array,
    cwd: Uint8Array,
    fds: Int32Array,
    settings: Int32Array,
  ): number;

  // native/keeper_link.cc
  keeperPath(): string;
  /** Asks a keeper to signal its tree. */
  keeperRequest(keeper: number, socket: number, signal: number, isStop: boolean): number;

  // native/subreaper.cc
  /** Returns the setting that it replaces. */
  setSubreaper(enable: boolean): number;
  /** The pid of a child that has ended and is not reaped, or 0. */
  firstZombie(ofAnyThread: boolean): number;
}
