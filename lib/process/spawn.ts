import { checkArray, checkOptions } from '../base/checks.js';
import { ownedPipe } from '../io/descriptors.js';
import { IOChannel } from '../io/io-channel.js';
import { schedulerOf } from '../loop/contexts.js';
import { MainContext } from '../loop/main-context.js';
import type { PollSet } from '../poll/poll-set.js';
import { currentState } from '../schedule/dispatch.js';
import { ProcessWatch } from '../sources/process-watch.js';
import type { UnixSignal } from '../sources/signal-number.js';
import { addon } from '../system/addon.js';
import { fs } from '../system/builtins.js';
import { SpawnSetting, SpawnStep } from '../system/calls/processes.js';
import { systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { planSpawn, type SpawnPlan } from './spawn-plan.js';
import { Subprocess } from './subprocess.js';

/** One of a child's standard streams: ours, `/dev/null`, a new pipe, or a descriptor, which is made blocking. */
export type Stdio = 'inherit' | 'ignore' | 'pipe' | number;

/** The options of `spawn()`. */
export interface SpawnOptions {
  /** The child's working folder. A relative path to the program starts there. */
  cwd?: string | URL;
  /** The child's whole environment, whose `PATH` is also where the program is looked for. The default is `process.env`. */
  env?: Readonly<Record<string, string | undefined>>;
  /** The default is `'inherit'`. */
  stdin?: Stdio;
  /** The default is `'inherit'`. */
  stdout?: Stdio;
  /** The default is `'inherit'`. */
  stderr?: Stdio;
  /** More descriptors, from the child's number to ours, such as `{ 3: socket }`. It gets no others. */
  fds?: Readonly<Record<number, number>>;
  /** Makes it the leader of a new process group, which `kill()` can signal as a whole. */
  newGroup?: boolean;
  /** Makes it the leader of a new session and group, with no controlling terminal. */
  newSession?: boolean;
  /** A signal that it gets when the thread that started it ends, however that happens. */
  parentDeathSignal?: UnixSignal;
  /** The context of its channels and of `wait()`. The default is `MainContext.threadDefault()`. */
  context?: MainContext;
}

const OPTIONS = {
  cwd: 'any',
  env: 'any',
  stdin: 'any',
  stdout: 'any',
  stderr: 'any',
  fds: 'any',
  newGroup: 'any',
  newSession: 'any',
  parentDeathSignal: 'any',
  context: 'any',
} as const;

/**
 * Starts a program, with no shell. It throws at once if that fails. The child starts with default
 * signal handling and an empty signal mask. It doesn't keep this process alive; waiting for it does.
 */
export function spawn<const Options extends SpawnOptions = SpawnOptions>(
  argv: readonly (string | Uint8Array)[],
  options?: Options & Record<Exclude<keyof Options, keyof SpawnOptions>, never>,
): Subprocess & {
  readonly [Name in 'stdin' | 'stdout' | 'stderr' as Options[Name] extends 'pipe' ? Name : never]: IOChannel;
};
export function spawn(argv: readonly (string | Uint8Array)[], options: SpawnOptions = {}): Subprocess {
  // First, since a call in the style of node:child_process has its options wrong too.
  checkArray('argv', 'an array of the program and its arguments', argv);
  const {
    context = MainContext.threadDefault(),
    newGroup,
    newSession,
  } = checkOptions('spawn()', options, OPTIONS);
  const plan = planSpawn(argv, options);
  const reapers = findReapers(context);
  const ours: (OwnedFd | null)[] = [];
  const theirs: number[] = [];
  let devNull: number | undefined;
  try {
    plan.streams.forEach((stdio, target) => {
      ours[target] = null;
      if (stdio === 'pipe') {
        const [read, write] = ownedPipe();
        ours[target] = new OwnedFd(target === 0 ? write : read);
        theirs.push((plan.fds[target] = target === 0 ? read : write));
      } else if (stdio === 'ignore') {
        plan.fds[target] = devNull ??= fs().openSync('/dev/null', 'r+');
      } else {
        plan.fds[target] = stdio === 'inherit' ? target : stdio;
      }
    });
    const channels = ours.map((descriptor) => descriptor && IOChannel.owning(descriptor, { context }));
    return Subprocess.create(
      start(plan, reapers),
      channels,
      context,
      newGroup === true || newSession === true,
    );
  } catch (error) {
    for (const descriptor of ours) descriptor?.release();
    throw error;
  } finally {
    for (const fd of theirs) addon.close(fd);
    if (devNull !== undefined) fs().closeSync(devNull);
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
  for (const pollSet of reapers) {
    const watch = process.newWatch();
    if (watch === null) break;
    pollSet.add(watch);
    process.subscribe(() => pollSet.remove(watch));
  }
  return process;
}

function spawnError(errno: number, { program, cwd, settings }: SpawnPlan): Error {
  const step = settings[SpawnSetting.FAILED_STEP];
  if (step === SpawnStep.DIRECTORY) {
    const path = cwd.toString('utf8', 0, cwd.length - 1);
    return Object.assign(systemError(errno, 'chdir', `'${path}' for '${program}'`), { path });
  }
  if (step === SpawnStep.DESCRIPTORS)
    return systemError(errno, 'dup2', `for the descriptors of '${program}'`);
  return Object.assign(systemError(errno, 'spawn', `'${program}'`), { path: program });
}
