// spawn(): starting a child, with its pipes or its terminal.
import { checkArray, checkDuration } from '../base/checks.js';
import type { IOChannel } from '../channel/io-channel.js';
import { schedulerOf } from '../loop/contexts.js';
import { Lifetime } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import type { PollSet } from '../poll/poll-set.js';
import { currentState } from '../schedule/dispatch.js';
import { checkPriority } from '../schedule/priority.js';
import type { UnixSocket } from '../socket/unix-socket.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { addon } from '../system/addon.js';
import { SpawnSetting, SpawnStep } from '../system/calls/processes.js';
import { Errno, systemError } from '../system/errno.js';
import type { Terminal } from '../terminal/terminal.js';
import { checkSpawnOptions, option, type SpawnOptions } from './spawn-options.js';
import { planSpawn, type SpawnPlan } from './spawn-plan.js';
import { failedSetting } from './spawn-settings.js';
import { SpawnStreams } from './spawn-streams.js';
import { Subprocess } from './subprocess.js';
import { Tree } from './tree.js';

/**
 * Starts a program, with no shell, and without copying the heap. An argument is a string, or a `Uint8Array` for bytes
 * that are not UTF-8. The program is looked for as by execvp(3).
 *
 * If it can't start, this throws at once: ENOENT, EACCES, or ENOEXEC for a script with no `#!` line. If the kernel
 * refuses `uid`, `gid`, `groups`, `nice` or `limits`, the error names the option, and the program doesn't run.
 *
 * The child starts with default signal handling, an empty signal mask, and only the descriptors that the options give
 * it. Its identity, umask, nice value and limits are ours by default. It doesn't keep this process alive; waiting for
 * it or for its output does.
 */
export function spawn<const Options extends SpawnOptions = SpawnOptions>(
  argv: readonly (string | Uint8Array)[],
  options?: Options & Record<Exclude<keyof Options, keyof SpawnOptions>, never>,
): Subprocess &
  (Options extends { terminal: true | object } ? { readonly terminal: Terminal } : unknown) & {
    readonly [
      Name in 'stdin' | 'stdout' | 'stderr' as Options[Name] extends 'pipe' ? Name : never
    ]: IOChannel;
  } & {
    readonly fds: {
      readonly [Fd in keyof Options['fds'] as Options['fds'][Fd] extends 'socket' ? Fd : never]: UnixSocket;
    };
  };
export function spawn(argv: readonly (string | Uint8Array)[], options: SpawnOptions = {}): Subprocess {
  // First, since a call in the style of node:child_process has its options wrong too.
  checkArray('argv', 'an array of the program and its arguments', argv);
  const {
    context = MainContext.threadDefault(),
    priority,
    timeout,
    signal,
    owner,
  } = checkSpawnOptions(options);
  if (priority !== undefined) checkPriority(priority);
  if (timeout !== undefined) checkDuration(option('timeout'), timeout);
  const waits = { context, priority };
  const plan = planSpawn(argv, options);
  const reapers = findReapers(context);
  const streams = new SpawnStreams(plan, waits);
  const lifetime = new Lifetime({ signal, owner }).throwIfOver();
  let started;
  try {
    streams.open();
    started = start(plan, options);
  } catch (error) {
    lifetime.end();
    streams.undo();
    throw error;
  }
  streams.handOver();
  for (const pollSet of reapers) {
    started.watch.subscribe({ pollSet });
    started.tree?.keeper.subscribe({ pollSet });
  }
  const { leadsGroup, stop } = plan;
  return Subprocess.create({ ...started, streams, waits, leadsGroup, stop, lifetime, timeout });
}

/** The contexts that reap the child, whichever polls first: any of them may be the only one that runs. */
function findReapers(context: MainContext): PollSet[] {
  const schedulers = [schedulerOf(undefined), schedulerOf(context), currentState()?.activeScheduler];
  // Opened now, since it is better to run out of descriptors before the child has started.
  for (const scheduler of schedulers) scheduler?.pollSet.open();
  return [...new Set(schedulers)].flatMap((scheduler) => scheduler?.pollSet ?? []);
}

function start(plan: SpawnPlan, options: SpawnOptions): { watch: ProcessWatch; tree: Tree | null } {
  const { settings } = plan;
  const pid = addon.spawn(plan.paths, plan.argv, plan.env, plan.cwd, plan.fds, settings);
  if (pid < 0) throw spawnError(pid, plan, options);
  if (options.tree === true) {
    const tree = new Tree(pid, settings[SpawnSetting.PROGRAM], settings[SpawnSetting.KEEPER_SOCKET]);
    return { watch: tree.program, tree };
  }
  try {
    return { watch: ProcessWatch.ofSpawned(pid), tree: null };
  } catch (error) {
    addon.childAbandon(pid, false);
    throw error;
  }
}

function spawnError(errno: number, { program, cwd, settings }: SpawnPlan, options: SpawnOptions): Error {
  const step = settings[SpawnSetting.FAILED_STEP];
  const setting = failedSetting(step, options);
  if (setting !== null) return systemError(errno, setting[0], `for option '${setting[1]}' of '${program}'`);
  const forTree = `for option 'tree' of '${program}'`;
  switch (step) {
    case SpawnStep.KEEPER: {
      const path = addon.keeperPath();
      const advice = errno === -Errno.EPROTO ? '; gloop has been replaced since this process loaded it' : '';
      return Object.assign(
        systemError(errno, 'spawn', `'${path}', gloop's helper program ${forTree}${advice}`),
        { path },
      );
    }
    case SpawnStep.PROC:
      return Object.assign(systemError(errno, 'open', `'/proc/self' ${forTree}`), { path: '/proc/self' });
    case SpawnStep.ADOPT:
      return systemError(errno, 'prctl', `to adopt orphans ${forTree}`);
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
