// spawn(): starting a child, with its pipes or its terminal.
import { checkArray, checkOptions } from '../base/checks.js';
import type { ChannelOptions } from '../channel/channel-options.js';
import { ownedPipe } from '../channel/descriptors.js';
import { coreOf, IOChannel } from '../channel/io-channel.js';
import { schedulerOf } from '../loop/contexts.js';
import { MainContext } from '../loop/main-context.js';
import type { PollSet } from '../poll/poll-set.js';
import { currentState } from '../schedule/dispatch.js';
import { checkPriority } from '../schedule/priority.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { addon } from '../system/addon.js';
import { DEV_NULL, SpawnSetting, SpawnStep } from '../system/calls/processes.js';
import { checked, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { openPty, type Terminal } from '../terminal/terminal.js';
import { SPAWN_OPTIONS, type SpawnOptions } from './spawn-options.js';
import { planSpawn, type SpawnPlan } from './spawn-plan.js';
import { Subprocess } from './subprocess.js';

/**
 * Starts a program, with no shell. It throws at once if that fails. The child starts with default
 * signal handling and an empty signal mask. It doesn't keep this process alive; waiting for it does.
 */
export function spawn<const Options extends SpawnOptions = SpawnOptions>(
  argv: readonly (string | Uint8Array)[],
  options?: Options & Record<Exclude<keyof Options, keyof SpawnOptions>, never>,
): Subprocess &
  (Options extends { terminal: true | object } ? { readonly terminal: Terminal } : unknown) & {
    readonly [
      Name in 'stdin' | 'stdout' | 'stderr' as Options[Name] extends 'pipe' ? Name : never
    ]: IOChannel;
  };
export function spawn(argv: readonly (string | Uint8Array)[], options: SpawnOptions = {}): Subprocess {
  // First, since a call in the style of node:child_process has its options wrong too.
  checkArray('argv', 'an array of the program and its arguments', argv);
  const { context = MainContext.threadDefault(), priority } = checkOptions('spawn()', options, SPAWN_OPTIONS);
  if (priority !== undefined) checkPriority(priority);
  const waits = { context, priority };
  const plan = planSpawn(argv, options);
  const reapers = findReapers(context);
  const pipes: (IOChannel | null)[] = [null, null, null];
  const childEnds: number[] = [];
  let terminal: Terminal | null = null;
  let slave: OwnedFd | undefined;
  try {
    if (plan.terminal !== null) {
      [terminal, slave] = openPty(plan.terminal, waits);
      coreOf(terminal).closesAtEnd = true;
      plan.settings[SpawnSetting.TERMINAL] = makeBlocking(slave.fd);
    }
    plan.streams.forEach((stdio, target) => {
      if (stdio === 'pipe') {
        const [ours, theirs] = target === 0 ? ownedPipe().reverse() : ownedPipe();
        childEnds.push(theirs);
        pipes[target] = channelOn(new OwnedFd(ours), waits);
        plan.fds[target] = makeBlocking(theirs);
      } else {
        plan.fds[target] = stdio === 'terminal' ? slave!.fd : stdio === 'ignore' ? DEV_NULL : stdio;
      }
    });
    const watch = start(plan, reapers);
    return Subprocess.create({ watch, pipes, terminal, slave, waits, leadsGroup: plan.leadsGroup });
  } catch (error) {
    for (const channel of [...pipes, terminal]) channel?.destroy();
    slave?.release();
    throw error;
  } finally {
    for (const fd of childEnds) addon.close(fd);
  }
}

/** For what only the child will use. The addon would take it for shared, and open it again. */
function makeBlocking(fd: number): number {
  checked(addon.setNonBlocking(fd, false), 'fcntl');
  return fd;
}

function channelOn(descriptor: OwnedFd, options: ChannelOptions): IOChannel {
  try {
    return IOChannel.owning(descriptor, options);
  } catch (error) {
    descriptor.release();
    throw error;
  }
}

/** The contexts that reap the child, whichever polls first: any of them may be the only one that runs. */
function findReapers(context: MainContext): PollSet[] {
  const schedulers = [schedulerOf(undefined), schedulerOf(context), currentState()?.activeScheduler];
  // Opened now, since it is better to run out of descriptors before the child has started.
  for (const scheduler of schedulers) scheduler?.pollSet.open();
  return [...new Set(schedulers)].flatMap((scheduler) => scheduler?.pollSet ?? []);
}

function start(plan: SpawnPlan, reapers: PollSet[]): ProcessWatch {
  const pid = addon.spawn(plan.paths, plan.argv, plan.env, plan.cwd, plan.fds, plan.settings);
  if (pid < 0) throw spawnError(pid, plan);
  let process;
  try {
    process = ProcessWatch.ofSpawned(pid);
  } catch (error) {
    addon.childAbandon(pid);
    throw error;
  }
  for (const pollSet of reapers) process.subscribe({ pollSet });
  return process;
}

function spawnError(errno: number, { program, cwd, settings }: SpawnPlan): Error {
  switch (settings[SpawnSetting.FAILED_STEP]) {
    case SpawnStep.DIRECTORY: {
      const path = cwd.toString('utf8', 0, cwd.length - 1);
      return Object.assign(systemError(errno, 'chdir', `'${path}' for '${program}'`), { path });
    }
    case SpawnStep.NULL_DEVICE:
      return Object.assign(systemError(errno, 'open', `'/dev/null' for '${program}'`), { path: '/dev/null' });
    case SpawnStep.DESCRIPTORS:
      return systemError(errno, 'dup2', `for the descriptors of '${program}'`);
    default:
      return Object.assign(systemError(errno, 'spawn', `'${program}'`), { path: program });
  }
}
