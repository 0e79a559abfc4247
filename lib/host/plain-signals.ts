// Sharing a Unix signal with a runtime's `process.on()`, by that alone.
import { addon } from '../system/addon.js';

/** A runtime sets a signal's handler for its first listener, and resets it after its last. With this among them, it does neither under ours. */
function keepHandler(): void {}

/** The runtime ignores these from its start, which it would not go back to. */
const IGNORED = ['SIGPIPE', 'SIGXFSZ'];

/** The global one may be a test runner's copy. */
const realProcess = (): NodeJS.Process => process.getBuiltinModule('node:process');

/**
 * Deno looks for listeners a moment after a signal has come, by when our source may have heard it and gone. It
 * would then take the usual action, so there the listener stays this many milliseconds longer.
 */
const DENO_LINGER = 100;
const lingering = new Map<NodeJS.Signals | null, NodeJS.Timeout>();

const timers = (): typeof import('node:timers') => process.getBuiltinModule('node:timers');

export function startSignal(signal: number, name: NodeJS.Signals | null): number {
  timers().clearTimeout(lingering.get(name));
  const isNew = name !== null && !realProcess().listeners(name).includes(keepHandler);
  if (isNew) realProcess().on(name, keepHandler);
  const result = addon.signalStart(signal);
  if (isNew && result < 0) stopSignal(signal, name);
  return result;
}

export function stopSignal(signal: number, name: NodeJS.Signals | null): void {
  if (name !== null && !IGNORED.includes(name)) {
    // Bun puts back the default action only if it finds its own handler in place.
    addon.signalStepAside(signal);
    const leave = (): unknown => realProcess().off(name, keepHandler);
    if (process.versions.deno === undefined) leave();
    else lingering.set(name, timers().setTimeout(leave, DENO_LINGER).unref());
  }
  addon.signalStop(signal);
}
