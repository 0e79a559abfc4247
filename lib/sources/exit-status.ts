// How a process ended, decoded from the status that waitpid(2) gives.
import { signalName } from './signal-number.js';

/** How a process ended. */
export interface ExitStatus {
  /** Its exit code, or null if a signal killed it or the status is not known. */
  readonly code: number | null;
  /** The number of the signal that killed it, or null. */
  readonly signal: number | null;
  /** That signal's name, such as `'SIGTERM'`, or null. Real-time signals have none. */
  readonly signalName: NodeJS.Signals | null;
  /** Whether it dumped core. */
  readonly coreDumped: boolean;
  /** Whether it is known to have exited with code 0. */
  readonly success: boolean;
  /** The status as waitpid(2) gives it, or null if it is not known. */
  readonly raw: number | null;
  /**
   * False for a process that was not a child of this one: only its parent learns how it ended. The other fields are
   * then all null or false.
   */
  readonly known: boolean;
}

/** @internal */
export function exitStatus(raw: number | null): ExitStatus {
  const known = raw !== null;
  const signal = known && (raw & 0x7f) !== 0 ? raw & 0x7f : null;
  return Object.freeze({
    code: known && signal === null ? (raw >> 8) & 0xff : null,
    signal,
    signalName: signal === null ? null : signalName(signal),
    coreDumped: known && (raw & 0x80) !== 0,
    success: raw === 0,
    raw,
    known,
  });
}
