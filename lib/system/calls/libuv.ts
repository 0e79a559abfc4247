// The addon's calls for joining Node's loop.

export interface LibuvCalls {
  // native/bridge.cc
  /** `step` is called, before libuv sleeps and when a run is due, until it returns false. */
  bridgeOpen(step: () => boolean): number;
  bridgeWake(): void;
  /** Makes the next run due after `timeout`, or with `everyTurn` each time that libuv has woken. */
  bridgeSleep(timeout: number, everyTurn: boolean): void;
  bridgeHold(hold: boolean): void;
  bridgeWatch(fd: number): number;
  bridgeUnwatch(fd: number): void;
  nodeHasInput(): boolean;

  // native/node_turn.cc
  nodeFd(): number;
  nodeTimeout(): number;
  canTurnNode(): boolean;
  turnNode(): number;
  reportUncaught(error: unknown): void;
}
