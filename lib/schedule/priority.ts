// The priorities of sources.
import { checkInteger } from '../base/checks.js';

/** The standard priorities. Any 32-bit integer is one too, and a lower number goes first. */
export const Priority = Object.freeze({
  /** Goes before the sources of the default priority. */
  HIGH: -100,
  /** Timeouts, descriptors, children, signals and Node's own work. */
  DEFAULT: 0,
  /** Goes after ordinary work, and before idle sources. */
  HIGH_IDLE: 100,
  /** Idle sources. */
  DEFAULT_IDLE: 200,
  /** Goes after idle sources. */
  LOW: 300,
} as const);

/** @internal */
export const WORST_PRIORITY = 0x7fffffff;

/** @internal */
export function checkPriority(priority: number, subject = 'priority'): number {
  return checkInteger(subject, priority, -0x80000000, WORST_PRIORITY) | 0;
}
