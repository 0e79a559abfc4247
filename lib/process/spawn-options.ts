// The options of spawn().
import { checkOptions } from '../base/checks.js';
import { mustBe } from '../base/errors.js';
import type { IOChannel } from '../channel/io-channel.js';
import type { ClosureOwner } from '../closure/closure.js';
import type { MainContext } from '../loop/main-context.js';
import type { UnixSignal } from '../sources/signal-number.js';
import type { TerminalSettings } from '../terminal/terminal-settings.js';

/**
 * One of a child's standard streams: ours, `/dev/null`, a new pipe, or a descriptor. It is blocking for the child.
 *
 * Few programs cope with EAGAIN on these. So if ours is a non-blocking pipe, FIFO or pseudo-terminal, the child gets it
 * opened afresh. Anything else, such as a socket, shares the flag: it is **blocking for us too until the child ends**.
 * Channels don't mind, but `process.stdout` would.
 */
export type Stdio = 'inherit' | 'ignore' | 'pipe' | number;

/** A limit of setrlimit(2): one number for both, or the soft and the hard one. `Infinity` is no limit. */
type Limit = number | readonly [soft: number, hard: number];

// prettier-ignore
type Resource =
  | 'as' | 'core' | 'cpu' | 'data' | 'fsize' | 'locks' | 'memlock' | 'msgqueue' | 'nice' | 'nofile' | 'nproc' | 'rss'
  | 'rtprio' | 'rttime' | 'sigpending' | 'stack';

/** The options of `spawn()`. */
export interface SpawnOptions {
  /**
   * The child's working folder, as a path or a `file:` URL. A relative path to the program starts there. The default is
   * ours.
   */
  cwd?: string | URL;
  /**
   * The child's whole environment. The program is looked for in its `PATH`, or with none, in ours. The default is
   * `process.env`.
   */
  env?: Readonly<Record<string, string | undefined>>;
  /** What the program sees as its own name. It is still looked for by `argv[0]`. */
  argv0?: string | Uint8Array;
  /**
   * The default is the child's `terminal` if it has one, and otherwise `'inherit'`. A descriptor stays ours to close.
   * A channel, such as another child's `stdout`, is handed over: it is closed once the child has started. It must not
   * have read ahead, or have writes queued.
   */
  stdin?: Stdio | IOChannel;
  /** As `stdin`. */
  stdout?: Stdio | IOChannel;
  /** As `stdin`. `'stdout'` sends it where that goes, so that the order of the two is exact. */
  stderr?: Stdio | IOChannel | 'stdout';
  /**
   * More descriptors, by the child's number. It gets no others. `'socket'` makes a connected pair, whose end for the
   * child is blocking, and ours is in `child.fds`. A descriptor of ours keeps its flags, and those of `pipe()` and
   * `socketPair()` are non-blocking, which few programs cope with.
   */
  fds?: Readonly<Record<number, number | 'socket'>>;
  /**
   * Runs it in a new session, on a new pseudo-terminal with these settings. The default size is 80 by 24. The terminal
   * is its controlling one, and its stdin, stdout and stderr, but for those that are given. With all three piped, it is
   * still there as `/dev/tty`, for a password prompt. `TERM` is passed on as it is: set it in `env` to suit whatever
   * will show the output.
   */
  terminal?: boolean | Partial<TerminalSettings>;
  /**
   * Makes it the leader of a new process group, which `kill()` can signal as a whole, and a terminal's Ctrl-C doesn't
   * reach.
   */
  newGroup?: boolean;
  /** Makes it the leader of a new session and group, with no controlling terminal. */
  newSession?: boolean;
  /**
   * Makes every descendant part of the job, however it detaches. `kill()` and `terminate()` reach them all, also after
   * the program has ended, and they are killed when our thread or process ends, even by a SIGKILL for our whole group.
   * `pid`, `status`, `usage` and `wait()` are still the program's own. Its parent is `gloop-keeper`, a small program
   * that ships beside the addon, adopts the job's orphans, passes signals on, and exits with the last of them. If that
   * can't run, or there is no `/proc`, `spawn()` throws and starts nothing. Some systems differ:
   *
   * - With no `pidfd_send_signal` (before Linux 5.1, gVisor), a signal other than SIGKILL goes by pid, microseconds
   *   after a check that the pid is still the descendant's.
   * - With no `/proc/PID/task/TID/children`, each signal takes a look at all the machine's processes.
   * - With no subreapers (older gVisor), the keeper traces the job, so no debugger can. The sandbox's first process has
   *   to reap the orphans.
   */
  tree?: boolean;
  /**
   * The milliseconds after which it is ended as by `terminate()`, with its tree or the group that it leads. They are
   * counted on its `context`, and don't keep this process alive. 0 is no time at all.
   */
  timeout?: number;
  /** Ends it likewise when aborted. If it has been aborted already, `spawn()` throws an `AbortError`. */
  signal?: AbortSignal;
  /** A `GObject` whose next disposal ends it likewise. */
  owner?: ClosureOwner;
  /** What it is first asked to end with, by those three, `terminate()` and `await using`. The default is `'SIGTERM'`. */
  stopSignal?: UnixSignal;
  /** The milliseconds between that and SIGKILL. The default is 5000. */
  grace?: number;
  /**
   * A signal that it gets, maybe more than once, when the thread that started it ends, however that happens. The kernel
   * forgets it if the program changes its own user or group, or runs one that is set-user-ID or has capabilities. With
   * `tree` it goes to every descendant, and their SIGKILL comes `grace` later instead of at once. Without, its own
   * children don't inherit it.
   */
  parentDeathSignal?: UnixSignal;
  /** Its real, effective and saved user id. It enters `cwd` as that user. Its group stays ours unless `gid` is given. */
  uid?: number;
  /** Its real, effective and saved group id. */
  gid?: number;
  /** Its supplementary groups. With `uid` or `gid` the default is none, and otherwise ours. */
  groups?: readonly number[];
  /** Its mask for the modes of new files, from 0 to `0o777`. */
  umask?: number;
  /** Its nice value, from -20 to 19, and not an increment. One below ours takes a privilege. */
  nice?: number;
  /**
   * Its limits, by setrlimit(2)'s names in lower case, each with one number or with a soft and a hard limit. They are
   * set before `uid` is, so root can raise them.
   */
  limits?: { readonly [Name in Resource]?: Limit };
  /** The context of its channels, of its timeout and of waits for it. The default is `MainContext.threadDefault()`. */
  context?: MainContext;
  /** The priority of the same. The default is `Priority.DEFAULT`. */
  priority?: number;
}

const SPAWN_OPTIONS = {
  cwd: 'any',
  env: 'object',
  argv0: 'any',
  stdin: 'any',
  stdout: 'any',
  stderr: 'any',
  fds: 'object',
  terminal: 'any',
  newGroup: 'boolean',
  newSession: 'boolean',
  tree: 'boolean',
  timeout: 'any',
  signal: 'any',
  owner: 'object',
  stopSignal: 'any',
  grace: 'any',
  parentDeathSignal: 'any',
  uid: 'any',
  gid: 'any',
  groups: 'array',
  umask: 'any',
  nice: 'any',
  limits: 'object',
  context: 'any',
  priority: 'any',
} as const;

/** What to use for each option of `node:child_process` that is spelt otherwise here. */
const ADVICE = {
  detached: "use 'newSession', or 'newGroup' or 'tree' to end its descendants with it",
  stdio: "use 'stdin', 'stdout', 'stderr' and 'fds'",
  shell: "give the shell as the program, as in ['sh', '-c', command]",
  killSignal: "use 'stopSignal'",
  input: 'give it to communicate()',
  maxBuffer: 'give it to communicate()',
};

/** @internal */
export function checkSpawnOptions(options: SpawnOptions): SpawnOptions {
  for (const name in options) {
    if (Object.hasOwn(ADVICE, name))
      throw new TypeError(`spawn() has no option '${name}'; ${ADVICE[name as keyof typeof ADVICE]}`);
  }
  return checkOptions('spawn()', options, SPAWN_OPTIONS);
}

/** @internal */
export const option = (name: string): string => `Option '${name}' of spawn()`;

/** @internal A Map would pass for an empty one. */
export function checkPlain<T extends object>(name: string, record: T): T {
  if (!(Symbol.iterator in record)) return record;
  throw mustBe(name, 'a plain object', record);
}
