// Ending a child or its group: first by asking, and then by force.
import { checkDuration, checkOptions } from '../base/checks.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { Lifetime } from '../loop/lifetime.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { BackOff } from '../sources/pause.js';
import type { UnixSignal } from '../sources/signal-number.js';
import { timeoutAdd } from '../sources/timeout.js';
import { fs } from '../system/builtins.js';

/** The options of `child.terminate()`. */
export interface TerminateOptions extends SourceOptions {
  /** The milliseconds between SIGTERM and SIGKILL. The default is 5000. */
  grace?: number;
  /** Whether to end, and wait for, all of the group that `newGroup`, `newSession` or `terminal` made. */
  group?: boolean;
}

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
  defaults: SourceOptions,
): Promise<ExitStatus> {
  const {
    grace = 5000,
    group = false,
    context = defaults.context,
    priority = defaults.priority,
    ...rest
  } = checkOptions('terminate()', options, { grace: 'any', group: 'boolean', ...SOURCE_OPTIONS });
  checkDuration("Option 'grace' of terminate()", grace);

  const lifetime = new Lifetime(rest);
  const waits = { ...rest, context, priority, signal: undefined, owner: lifetime };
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
    if (!askToEnd(child, { group }) && group) askToEnd(child, ALONE);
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
function askToEnd(child: Child, whom: { group: boolean }): boolean {
  if (!child.kill('SIGTERM', whom)) return false;
  // A process that is stopped would not see SIGTERM.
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
    const [, state, itsGroup] = /\) (\S) \d+ (\d+)[^)]*$/.exec(
      fs().readFileSync(`/proc/${pid}/stat`, 'latin1'),
    )!;
    return Number(itsGroup) === group ? { pid, isZombie: state === 'Z' } : null;
  } catch {
    return null;
  }
}
