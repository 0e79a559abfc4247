// The options of spawn().
import type { MainContext } from '../loop/main-context.js';
import type { UnixSignal } from '../sources/signal-number.js';
import type { TerminalSettings } from '../terminal/terminal-settings.js';

/** One of a child's standard streams: ours, `/dev/null`, a new pipe, or a descriptor. It is blocking for the child. */
export type Stdio = 'inherit' | 'ignore' | 'pipe' | number;

/** The options of `spawn()`. */
export interface SpawnOptions {
  /** The child's working folder. A relative path to the program starts there. */
  cwd?: string | URL;
  /** The child's whole environment, whose `PATH` is also where the program is looked for. The default is `process.env`. */
  env?: Readonly<Record<string, string | undefined>>;
  /** The default is the child's `terminal` if it has one, and otherwise `'inherit'`. */
  stdin?: Stdio;
  /** The default is as for `stdin`. */
  stdout?: Stdio;
  /** The default is as for `stdin`. */
  stderr?: Stdio;
  /** More descriptors, from the child's number to ours, such as `{ 3: socket }`. It gets no others. */
  fds?: Readonly<Record<number, number>>;
  /** Runs it in a new session, on a new pseudo-terminal with these settings. The default size is 80 by 24. */
  terminal?: boolean | Partial<TerminalSettings>;
  /** Makes it the leader of a new process group, which `kill()` can signal as a whole. */
  newGroup?: boolean;
  /** Makes it the leader of a new session and group, with no controlling terminal. */
  newSession?: boolean;
  /** A signal that it gets when the thread that started it ends, however that happens, unless it has changed its user. */
  parentDeathSignal?: UnixSignal;
  /** The context of its channels and of waits for it. The default is `MainContext.threadDefault()`. */
  context?: MainContext;
  /** The priority of the same. The default is `Priority.DEFAULT`. */
  priority?: number;
}

/** @internal */
export const SPAWN_OPTIONS = {
  cwd: 'any',
  env: 'object',
  stdin: 'any',
  stdout: 'any',
  stderr: 'any',
  fds: 'object',
  terminal: 'any',
  newGroup: 'boolean',
  newSession: 'boolean',
  parentDeathSignal: 'any',
  context: 'any',
  priority: 'any',
} as const;
