// The addon's calls for joining Node's loop. Only lib/host/internals may make them.

// What the bridge is told as a slice ends.
/** The next slice is due each time that libuv has woken. */
export const EVERY_TURN = 1;
/** libuv must not sleep, since the next slice will do that. */
export const SLEEPS_ITSELF = 2;
/** A callback has run, which other evaluations of gloop may have to hear of. */
export const HAS_DISPATCHED = 4;
/** There is nothing to run, so the bridge need not keep this evaluation from being collected. */
export const IS_EMPTY = 8;

// What keeps Node's loop from being given a turn, or 0.
export const IN_WORKER = 1;
export const IN_TURN = 2;
export const UNKNOWN_NODE = 3;

export interface LibuvCalls {
  // native/internals/bridge.cc
  /** `step` is called, before libuv sleeps and when a slice is due, until it returns false. */
  bridgeOpen: (step: () => boolean) => number;
  bridgeWake: () => void;
  /** Makes the next slice due after `timeout`. `standing` is a combination of the flags above. */
  bridgeSleep: (timeout: number, standing: number) => void;
  bridgeHold: (hold: boolean) => void;
  /** Opens or closes the descriptor that makes `bridgeSleep()` exact. */
  bridgeUseTimerFd: (use: boolean) => void;
  bridgeWatch: (fd: number) => number;
  bridgeUnwatch: (fd: number) => void;

  // native/internals/node_loop.cc
  nodeFd: () => number;
  /** How long the caller may sleep in libuv's place. */
  nodeTimeout: () => number;
  nodeIsDue: () => boolean;
  nodeHasInput: () => boolean;

  // native/internals/node_turn.cc
  turnObstacle: () => number;
  turnNode: () => number;
  releaseWeakTargets: () => void;

  // native/internals/libuv_children.cc
  childTap: (pid: number) => boolean;
  childUntap: (pid: number) => void;
  childAnnouncedStatus: (pid: number) => number;
}
