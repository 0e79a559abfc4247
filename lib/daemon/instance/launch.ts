// What a launch of the program was given, and how it may be turned down.
import { readFileSync } from 'node:fs';
import { checkArray, checkInteger, checkOptions, checkString } from '../../base/checks.js';
import { markClasses } from '../../base/class-marks.js';
import type { IOChannel } from '../../channel/io-channel.js';
import { toBytes, toRaw, workingFolder } from '../../system/raw-names.js';
import type { LaunchStreams } from './launch-streams.js';

/** One launch of a daemon's program, as `activate` gets it. */
export interface Launch {
  /** Its arguments as text, of any size. Bytes that are not UTF-8 are U+FFFD here. */
  readonly args: string[];
  /** Its working folder, as text. */
  readonly cwd: string;
  /** The exact bytes of `args`. */
  readonly rawArgs: Buffer[];
  /** The exact bytes of `cwd`. */
  readonly rawCwd: Buffer;
  /** Whether it came from another process, which has handed over to this one or has called it on a bus. */
  readonly isRemote: boolean;
  /** Its environment, with the `XDG_ACTIVATION_TOKEN` that raises a window. That of a launch from gloop 0.1 is empty. */
  readonly env: Record<string, string>;
  /**
   * A channel on its process's standard input, or null if it has none to give. It is closed when the launch is
   * answered, so a slow handler needs `awaitActivate`, and is destroyed if that process ends first. For the daemon's
   * own launch it is closed when the handlers are done.
   *
   * A launch from gloop 0.1 has no streams.
   */
  readonly stdin: IOChannel | null;
  /** The same for its standard output. Writes that are queued as it is closed still go, while the daemon runs. */
  readonly stdout: IOChannel | null;
  /** The same for its standard error. */
  readonly stderr: IOChannel | null;
  /** The name of the action that the desktop has asked for with `ActivateAction`, or null. */
  readonly action: string | null;
  /** The parameters of that action, with their variants unpacked. */
  readonly parameters: unknown[];
}

/**
 * Thrown by an `activate` handler, it fails that one launch, and the daemon keeps running. The launch prints the
 * message on its standard error, and its `run()` resolves to `exitCode`.
 *
 * If the daemon's own launch fails, the message is printed at once, and the code is the daemon's when it stops. A
 * launch that runs on gloop 0.1 may get 1, and no message.
 */
export class LaunchError extends Error {
  /** From 1 to 255. The default is 1. */
  readonly exitCode: number;

  /** An empty message prints nothing. */
  constructor(message: string, options: { exitCode?: number; cause?: unknown } = {}) {
    checkString('message', message);
    const { exitCode = 1 } = checkOptions('LaunchError', options, { exitCode: 'any', cause: 'any' });
    super(message, options);
    this.name = 'LaunchError';
    this.exitCode = checkInteger("Option 'exitCode' of LaunchError", exitCode, 1, 255);
  }
}

/** @internal How a launch went, for its user. */
export interface Outcome {
  readonly exitCode: number;
  readonly message: string;
}

/** @internal */
export const SUCCESS: Outcome = { exitCode: 0, message: '' };

/** @internal What a launch has besides its folder and its arguments. */
export interface Surroundings {
  readonly env: Record<string, string>;
  readonly streams: LaunchStreams;
  readonly action?: string | null;
  readonly parameters?: unknown[];
}

/** @internal */
export function launchOf(
  rawCwd: Buffer,
  rawArgs: Buffer[],
  isRemote: boolean,
  { env, streams, action = null, parameters = [] }: Surroundings,
): Launch {
  return {
    ...{ args: rawArgs.map(String), cwd: String(rawCwd), rawArgs, rawCwd, isRemote, env, action, parameters },
    get stdin() {
      return streams.get(0);
    },
    get stdout() {
      return streams.get(1);
    },
    get stderr() {
      return streams.get(2);
    },
  };
}

/** Node has decoded the command line as UTF-8. Where that lost bytes, the kernel still has them. */
function commandLine(): (string | Buffer)[] {
  const args = process.argv.slice(2);
  if (!args.some((arg) => arg.includes('\ufffd'))) return args;
  let kept: Buffer[];
  try {
    kept = readFileSync('/proc/self/cmdline', 'latin1')
      .split('\0')
      .slice(-args.length - 1, -1)
      .map(toBytes);
  } catch {
    return args;
  }
  // Setting process.title overwrites them.
  return args.map((arg, index) => (kept[index]?.toString() === arg ? kept[index] : arg));
}

/** @internal */
export function ownLaunch(
  streams: LaunchStreams,
  args: readonly (string | Uint8Array)[] = commandLine(),
): Launch {
  checkArray('args', 'an array', args);
  const rawArgs = Array.from(args, (arg, index) => toBytes(toRaw(`args[${index}]`, arg)));
  return launchOf(toBytes(workingFolder()), rawArgs, false, {
    env: { ...process.env } as Record<string, string>,
    streams,
  });
}

/** @internal One that no process has handed over, so its folder is this one's. */
export function requestedLaunch(
  { args, ...rest }: Pick<Launch, 'args' | 'env' | 'action' | 'parameters'>,
  streams: LaunchStreams,
): Launch {
  const rawArgs = args.map((arg) => Buffer.from(arg));
  return launchOf(toBytes(workingFolder()), rawArgs, true, { ...rest, streams });
}

markClasses({ LaunchError });
