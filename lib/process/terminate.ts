// Ending a child, its group or its tree: first by asking, and then by force.
import { checkDuration, checkOptions } from '../base/checks.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { Lifetime } from '../loop/lifetime.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { BackOff } from '../sources/pause.js';
import { signalNumber, type UnixSignal } from '../sources/signal-number.js';
import { timeoutAdd } from '../sources/timeout.js';
import { fs } from '../system/builtins.js';
import { OUT_OF_REACH } from '../system/calls/processes.js';
import { Errno, systemError } from '../system/errno.js';
import type { Tree } from './tree.js';

/** The options of `child.terminate()`. */
export interface TerminateOptions extends SourceOptions {
  /** What it is first asked to end with. The default is `spawn()`'s, or else `'SIGTERM'`. */
  stopSignal?: UnixSignal;
  /** The milliseconds between that and SIGKILL. The default is `spawn()`'s, or else 5000. */
  grace?: number;
  /**
   * Whether to end, and wait for, all of the group that `newGroup`, `newSession` or `terminal` made. That also ends a
   * child that has moved to another group, by SIGKILL if its own still has members. A `tree` is always ended whole.
   */
  group?: boolean;
}

/** @internal How a child is to be ended. */
export interface Stop {
  stopSignal: number;
  grace: number;
}

/** @internal */
export const DEFAULT_STOP: Stop = { stopSignal: signalNumber('SIGTERM'), grace: 5000 };

/** @internal */
export function checkStop(caller: string, options: Pick<TerminateOptions, keyof Stop>, defaults: Stop): Stop {
  const { stopSignal = defaults.stopSignal, grace = defaults.grace } = options;
  return {
    stopSignal: signalNumber(stopSignal, `Option 'stopSignal' of ${caller}`),
    grace: checkDuration(`Option 'grace' of ${caller}`, grace),
  };
}

const OPTIONS = { stopSignal: 'any', grace: 'any', group: 'boolean', ...SOURCE_OPTIONS } as const;

/** A child may have moved to another group, where a signal for its own doesn't reach it. */
const ALONE = { group: false };

interface Child {
  readonly pid: number;
  kill(signal: UnixSignal, options: { group: boolean }): boolean;
  wait(options: SourceOptions): Promise<ExitStatus>;
}

/** @internal */
export async function terminate(
  child: Child,
  options: TerminateOptions,
  tree: Tree | null,
  defaults: SourceOptions & Stop,
): Promise<ExitStatus> {
  checkOptions('terminate()', options, OPTIONS);
  const {
    group = false,
    context = defaults.context,
    priority = defaults.priority,
    name,
    keepAlive,
  } = options;
  const { stopSignal, grace } = checkStop('terminate()', options, defaults);

  const lifetime = new Lifetime(options);
  const waits = { context, priority, name, keepAlive, owner: lifetime };
  let isForced = false;
  const force = (): void => {
    isForced = true;
    try {
      child.kill('SIGKILL', { group });
      if (group) child.kill('SIGKILL', ALONE);
    } catch (error) {
      lifetime.end(() => error as Error);
    }
  };
  try {
    timeoutAdd(grace, force, waits);
    lifetime.throwIfOver();
    if (tree !== null) {
      tree.kill(stopSignal, true);
      const [status, { code }] = await Promise.all([child.wait(waits), tree.wait(waits)]);
      if (code !== OUT_OF_REACH) return status;
      throw systemError(
        -Errno.EPERM,
        'kill',
        `for a process in the tree of ${child.pid}, which is another user's`,
      );
    }
    if (!askToEnd(child, stopSignal, { group }) && group) askToEnd(child, stopSignal, ALONE);
    const status = await child.wait(waits);
    // Nothing announces that a group is empty, so it has to be asked.
    const backOff = new BackOff();
    for (let member: Member = null; group && child.kill(0, { group }); await backOff.wait(waits)) {
      member = findMember(child.pid, member);
      if (member === null ? isForced : member.isZombie) break;
    }
    // For whatever /proc didn't show.
    if (group) child.kill('SIGKILL', { group });
    return status;
  } catch (error) {
    throw lifetime.isOver ? lifetime.error() : error;
  } finally {
    lifetime.end();
  }
}

/** Returns whether anyone was there. */
function askToEnd(child: Child, signal: number, whom: { group: boolean }): boolean {
  if (!child.kill(signal, whom)) return false;
  // A process that is stopped would not see it.
  child.kill('SIGCONT', whom);
  return true;
}

type Member = { pid: string; isZombie: boolean } | null;

/**
 * A member of the group that still runs, or else a zombie, or null if /proc shows neither. kill(2) counts zombies
 * too, and in a container with no init they stay for ever.
 */
function findMember(group: number, last: Member): Member {
  let member = last && memberOf(group, last.pid);
  for (const pid of member?.isZombie === false ? [] : listProcesses()) {
    member = memberOf(group, pid) ?? member;
    if (member?.isZombie === false) break;
  }
  return member;
}

function listProcesses(): string[] {
  try {
    return fs()
      .readdirSync('/proc')
      .filter((name) => /^\d/.test(name));
  } catch {
    return [];
  }
}

function memberOf(group: number, pid: string): Member {
  try {
    const stat = fs().readFileSync(`/proc/${pid}/stat`, 'latin1');
    const { 0: state, 2: itsGroup, 17: threads } = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    // A process shows as a zombie once its main thread has exited, though others may still run.
    return Number(itsGroup) === group ? { pid, isZombie: state === 'Z' && Number(threads) <= 1 } : null;
  } catch {
    return null;
  }
}
