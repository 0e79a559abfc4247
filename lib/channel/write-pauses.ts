// Pauses in a run of writes that never have to wait. With a sink that never fills, an endless writer would
// otherwise stay among the microtasks, and starve all else.

/** How much this thread's channels write between two pauses. Each write counts as its bytes plus `WRITE_COST`. */
const BURST = 16 << 20;
const WRITE_COST = 16384;

let burstLeft = BURST;
/** During a pause, what resolves each write that is done. */
let heldBack: (() => void)[] | null = null;

/** Counts a write that is done, and returns whether it may resolve now. If not, it goes to `resolveAfterPause()`. */
export function fitsBurst(size: number): boolean {
  return (burstLeft -= size + WRITE_COST) > 0;
}

export function resolveAfterPause(resolve: () => void): void {
  if (heldBack === null) afterNodeTurn(endPause);
  (heldBack ??= []).push(resolve);
}

/** The loop has had a turn anyway. */
export function noteTurn(): void {
  if (heldBack === null) burstLeft = BURST;
}

function endPause(): void {
  for (const resolve of heldBack!) resolve();
  heldBack = null;
  burstLeft = BURST;
}

/**
 * A port closes at the end of a turn of Node's loop. Unlike setImmediate(), fake timers leave that alone, and
 * unlike a source, it needs no context to be running and is not held up by any priority.
 */
function afterNodeTurn(callback: () => void): void {
  const { MessageChannel } = process.getBuiltinModule('node:worker_threads');
  const { port1 } = new MessageChannel();
  // Deno's once() doesn't return the port.
  port1.once('close', callback);
  port1.close();
}
