// The host for a Node whose libuv the addon recognizes.
import { performance } from 'node:perf_hooks';
import { addon } from '../../system/addon.js';
import { fs } from '../../system/builtins.js';
import { realNow, useRealClock } from '../../system/clock.js';
import { checked } from '../../system/errno.js';
import type { Host } from '../host.js';
import { Slice } from '../slice.js';
import { keepAsyncStores } from './async-stores.js';
import { obstacleToServing } from './can-serve.js';
import { runServingNode } from './serve-node.js';
import { canDrainTicks, drainTicks } from './ticks.js';

/** The getter of the process's age is what `performance.now()` calls once it has checked `this`. */
function useQuickerClock(): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it doesn't use `this`
  const age: (() => unknown) | undefined = Object.getOwnPropertyDescriptor(
    performance.nodeTiming,
    'duration',
  )?.get;
  try {
    const [before, read, after] = [realNow(), age?.() as number, realNow()];
    if (before <= read && read <= after) useRealClock(age as () => number);
  } catch {
    // In this Node it needs `this`, so the public clock stays.
  }
}

let step: () => boolean;

/** Returns whether to be called again. The end of each call drains ticks too, but at ten times the cost. */
function runSlice(): boolean {
  if (!canDrainTicks()) return step();
  while (step()) drainTicks();
  return false;
}

function openBridge(given: () => boolean): void {
  step = given;
  checked(addon.bridgeOpen(runSlice), 'uv_prepare_init');
}

/**
 * Node lists what `node:fs` opens in a Worker, and closes it at the Worker's end, by when the number may be
 * another thread's. Only its own close takes a number off that list, and it warns of one that isn't on it.
 * There is no way to ask which is the case, so that warning is silenced.
 */
function closeThroughNode(fd: number): void {
  const realProcess = process.getBuiltinModule('node:process');
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back
  const { emitWarning } = realProcess;
  realProcess.emitWarning = () => {};
  try {
    fs().closeSync(fd);
  } finally {
    realProcess.emitWarning = emitWarning;
  }
}

let realEnvironment: object | undefined;

/** `process.env` is a copy in a Worker, under Jest, and where a test has replaced it. */
function isRealEnvironment(env: NodeJS.ProcessEnv): boolean {
  if (env === realEnvironment) return true;
  if (!process.getBuiltinModule('node:worker_threads').isMainThread) return false;
  // Only the real one takes a variable with no name and then doesn't have it.
  if (!Reflect.set(env, '', '')) return false;
  if ('' in env) delete env[''];
  else realEnvironment = env;
  return env === realEnvironment;
}

/** Null where the addon has not joined libuv. */
export function libuvHost(): Host | null {
  if (!('bridgeOpen' in (addon as object))) return null;
  useQuickerClock();
  const loop = {
    fd: addon.nodeFd(),
    timeout: addon.nodeTimeout,
    isDue: addon.nodeIsDue,
    hasInput: addon.nodeHasInput,
  };
  return {
    bridge: {
      open: openBridge,
      wake: addon.bridgeWake,
      sleep: addon.bridgeSleep,
      hold: addon.bridgeHold,
      useTimer: addon.bridgeUseTimerFd,
      watch: addon.bridgeWatch,
      unwatch: addon.bridgeUnwatch,
    },
    loop,
    children: {
      canTap: true,
      mayReap: () => true,
      tap: addon.childTap,
      untap: addon.childUntap,
      announcedStatus: addon.childAnnouncedStatus,
    },
    startSignal: (signal) => addon.signalStart(signal),
    stopSignal: (signal) => addon.signalStop(signal),
    obstacleToServing: () => keepAsyncStores(obstacleToServing),
    runServing: (scheduler, isRunning) =>
      keepAsyncStores(() => runServingNode(scheduler, isRunning, new Slice(loop))),
    unpinWeakRefs: addon.releaseWeakTargets,
    closeUsersFd: (fd) =>
      fd > 2 && addon.isInWorker() ? closeThroughNode(fd) : checked(addon.close(fd), 'close'),
    isRealEnvironment,
  };
}
