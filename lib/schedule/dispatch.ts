// Calling into a source, and what follows from its answer.
import { channel } from 'node:diagnostics_channel';
import { isThenable } from '../base/checks.js';
import { finish } from '../base/cleanup.js';
import { addon } from '../system/addon.js';
import { realNow } from '../system/clock.js';
import { returnToStores } from './async-stores.js';
import { destroySource, finalizeSource } from './lifecycle.js';
import {
  AWAITING,
  BLOCKED,
  CAN_RECURSE,
  DESTROYED,
  DUE,
  IN_CALL,
  POLLED,
  QUEUED,
  READY,
  type SourceHome,
  type SourceState,
} from './source-state.js';

/** Far enough from the end of the stack that runaway nesting fails cleanly, and not in mid-update. */
const MAX_DEPTH = 256;

const timings = channel('gloop:dispatch');

let depth = 0;
let current: SourceState | null = null;

/** How many dispatches are on this thread's stack: 0 outside callbacks, 1 in one, more in nested loops. */
export function mainDepth(): number {
  return depth;
}

/** @internal The innermost source being dispatched. */
export function currentState(): SourceState | null {
  return current;
}

/** @internal */
export function checkDepth(): void {
  if (depth >= MAX_DEPTH) throw new RangeError(`Main loop iterations are nested more than ${MAX_DEPTH} deep`);
}

/** @internal Calls `prepare` or `check`, if the source has it. One that throws is destroyed. */
export function ask(state: SourceState, step: 'prepare' | 'check'): unknown {
  const source = state.source!;
  const hook = source[step];
  if (typeof hook !== 'function') return false;
  if (step === 'check') state.scheduler!.pollSet.acknowledge(state, true);
  const wasInCall = (state.flags & IN_CALL) !== 0;
  state.flags |= IN_CALL;
  try {
    return state.scope.runInAsyncScope(hook, source);
  } catch (error) {
    destroySource(state);
    throw error;
  } finally {
    state.setFlag(IN_CALL, wasInCall);
    if ((state.flags & DESTROYED) !== 0) finalizeSource(state);
  }
}

/** @internal */
export function dispatchSource(state: SourceState): void {
  if (state.extras !== null) state.scheduler!.pollSet.acknowledge(state, false);
  const outer = current;
  const outerFlags = state.flags & (IN_CALL | BLOCKED);
  state.flags = (state.flags & ~READY) | IN_CALL | ((state.flags & CAN_RECURSE) === 0 ? BLOCKED : 0);
  const userData = state.extras?.userData ?? null;
  if (userData !== null) userData.uses++;
  current = state;
  depth++;
  let stays = false;
  try {
    stays = state.scope.runInAsyncScope(timings.hasSubscribers ? callTimed : call, state);
  } finally {
    depth--;
    current = outer;
    const notify = userData !== null && --userData.uses === 0 ? userData.notify : null;
    if (notify === null) endCall(state, outerFlags, stays);
    else finish([notify, endCall.bind(null, state, outerFlags, stays)]);
  }
}

function endCall(state: SourceState, outerFlags: number, stays: boolean): void {
  const wasBlocked = (state.flags & BLOCKED) !== 0;
  state.flags = (state.flags & ~(IN_CALL | BLOCKED)) | outerFlags;
  returnToStores(current);
  conclude(state, stays, wasBlocked);
}

/** Returns whether the source stays, if only until its promise settles. */
function call(this: SourceState): boolean {
  const result = this.source!.dispatch(this.callback);
  if (result === true) return true;
  if (!isThenable(result)) return false;
  blockUntilSettled(this, result);
  return true;
}

function callTimed(this: SourceState): boolean {
  const source = this.source!;
  const startTime = realNow();
  try {
    return call.call(this);
  } finally {
    timings.publish({ source, startTime, duration: realNow() - startTime });
  }
}

function conclude(state: SourceState, stays: boolean, wasBlocked: boolean): void {
  if ((state.flags & DESTROYED) !== 0) finalizeSource(state);
  else if (!stays) destroySource(state);
  else if (wasBlocked) resume(state, state.scheduler!);
}

/** Brings back what iterations have dropped while the source was blocked. */
function resume(state: SourceState, scheduler: SourceHome): void {
  if ((state.flags & DESTROYED) !== 0 || state.isBlocked) return;
  state.flags &= ~POLLED;
  if ((state.flags & (QUEUED | DUE)) === 0) scheduler.schedule(state);
  scheduler.consider(state);
  if (state.extras === null) return;
  for (const watch of state.extras.watches) scheduler.pollSet.resume(watch);
  for (const child of state.extras.children) resume(child, scheduler);
}

function blockUntilSettled(state: SourceState, promise: PromiseLike<unknown>): void {
  const extras = state.needExtras();
  const settle = (stays: boolean): void => {
    state.setFlag(AWAITING, --extras.promises > 0);
    try {
      conclude(state, stays, true);
    } catch (error) {
      addon.reportUncaught(error);
    }
  };
  Promise.resolve(promise).then(
    (result) => settle(result === true),
    (error: unknown) => {
      settle(false);
      addon.reportUncaught(error);
    },
  );
  extras.promises++;
  state.flags |= AWAITING;
}
