// Pauses in a run of writes that never have to wait, as to a sink that never fills.
import { afterTurn } from '../host/after-turn.js';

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
  if (heldBack === null) afterTurn(endPause);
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
