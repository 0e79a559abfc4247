// Asking the program whether a call may go on.
import { BusError, standardError } from '../connection/bus-error.js';
import { callerOf, type Invocation, invoke } from './caller.js';
import type { Exported } from './object-tree.js';

/** What a call would do to one exported interface that has `authorize`. */
export interface Check {
  readonly exported: Exported;
  readonly interface: string;
  readonly member: string;
  readonly body: unknown[];
  /** Whether it is one of many in a list, which a refusal only leaves it out of. */
  readonly isListed?: boolean;
}

/** For each interface that has been checked for a call, whether it has passed. */
export type Verdicts = Map<Exported, boolean>;

/** Rejects with the refusal of a check that is not listed. */
export async function authorize(invocation: Invocation, check: Check, verdicts: Verdicts): Promise<void> {
  const { exported, isListed, ...asked } = check;
  const call = { ...callerOf(invocation), path: exported.path, ...asked };
  try {
    if ((await invoke(invocation, undefined, exported.authorize!, [call])) === false)
      throw standardError('AccessDenied', `${call.member} is not allowed`);
    verdicts.set(exported, true);
  } catch (error) {
    if (!isListed || !(error instanceof BusError)) throw error;
    verdicts.set(exported, false);
  }
}
