// Checks what spawn() was given, and puts it in the form that the addon takes.
import { checkFd, checkInteger } from '../base/checks.js';
import { mustBe, rangeError, stateError } from '../base/errors.js';
import { coreOf, IOChannel } from '../channel/io-channel.js';
import { host } from '../host/chosen.js';
import { addon } from '../system/addon.js';
import { isUint8Array } from '../system/builtins.js';
import { SpawnFlag } from '../system/calls/processes.js';
import { systemError } from '../system/errno.js';
import { checkSettings, type TerminalSettings } from '../terminal/terminal-settings.js';
import { checkPlain, option, type SpawnOptions } from './spawn-options.js';
import { spawnSettings } from './spawn-settings.js';
import { checkStop, DEFAULT_STOP, type Stop } from './terminate.js';

const DEFAULT_PATH = '/usr/local/bin:/usr/bin:/bin';
const NUL = Buffer.of(0);
const SLASH = 0x2f;
const PATH_MAX = 4096;

const STREAMS = ['stdin', 'stdout', 'stderr'] as const;

export type Stream = 'ignore' | 'pipe' | 'terminal' | 'stdout' | number | IOChannel;

export interface SpawnPlan {
  program: string;
  paths: Buffer;
  argv: Buffer;
  env: Buffer;
  cwd: Buffer;
  streams: Stream[];
  terminal: Partial<TerminalSettings> | null;
  leadsGroup: boolean;
  stop: Stop;
  /** The child's numbers for new sockets. */
  sockets: number[];
  /** For each of the child's descriptors, ours that it copies, or -1. The first three and the sockets are left to fill in. */
  fds: Int32Array;
  settings: Int32Array;
}

type Text = string | Uint8Array;

function checkText<T extends Text>(name: string, text: T): T {
  if (typeof text !== 'string' && !isUint8Array(text)) throw mustBe(name, 'a string', text);
  if (typeof text === 'string' ? text.includes('\0') : text.includes(0))
    throw mustBe(name, 'free of NUL bytes', text);
  return text;
}

function pack(texts: readonly Text[]): Buffer {
  if (texts.every((text) => typeof text === 'string')) return Buffer.from([...texts, ''].join('\0'));
  return Buffer.concat(texts.flatMap((text) => [Buffer.from(text), NUL]));
}

function environment(env: NodeJS.ProcessEnv): string[] {
  return Object.entries(env).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (key === '' || /[=\0]/.test(key))
      throw mustBe("Each name in option 'env' of spawn()", "free of '=' and NUL, and not empty", key);
    if (typeof value !== 'string') throw mustBe(option(`env.${key}`), 'a string', value);
    return `${key}=${checkText(option(`env.${key}`), value)}`;
  });
}

/** Where to look for the program. An empty entry of PATH means the working folder, and one that is too long is skipped, as by execvp(3). */
function candidates(program: Text, path: string): Text[] {
  const isString = typeof program === 'string';
  if (isString ? program.includes('/') : program.includes(SLASH)) return [program];
  const prefixes = path
    .split(':')
    .filter((folder) => Buffer.byteLength(folder) < PATH_MAX)
    .map((folder) => `${folder || '.'}/`);
  return prefixes.map((prefix) =>
    isString ? prefix + program : Buffer.concat([Buffer.from(prefix), program]),
  );
}

function checkFolder(cwd: string | URL): string {
  const isUrl = Object.prototype.toString.call(cwd) === '[object URL]';
  const path = isUrl
    ? process.getBuiltinModule('node:url').fileURLToPath((cwd as URL).href)
    : (cwd as string);
  return checkText(option('cwd'), path);
}

/** It has to be asked now: a number that is free would soon be that of one of the child's own pipes. */
function checkOpenFd(name: string, fd: number): number {
  const result = addon.isNonBlocking(checkFd(fd, option(name)));
  if (result < 0) throw systemError(result, 'fcntl', `on descriptor ${fd}, given as options.${name}`);
  return fd;
}

function checkStdio(name: string, target: number, stdio: SpawnOptions['stderr'] = 'inherit'): Stream {
  if (typeof stdio === 'number') return checkOpenFd(name, stdio);
  if (stdio === 'ignore' || stdio === 'pipe' || (stdio === 'stdout' && name === 'stderr')) return stdio;
  if (stdio instanceof IOChannel) {
    const obstacle = coreOf(stdio).handOverObstacle;
    if (obstacle === null) return stdio;
    throw stateError(`${option(name)} is a channel that can't be handed over: ${obstacle}`);
  }
  if (stdio !== 'inherit') {
    const more = name === 'stderr' ? " 'stdout'," : '';
    throw mustBe(option(name), `'inherit', 'ignore', 'pipe',${more} a channel or a descriptor`, stdio);
  }
  // A stream that this process has closed can't be inherited, and its number may be in use for ours.
  return addon.isNonBlocking(target) < 0 || addon.isOwned(target) ? 'ignore' : target;
}

function checkTerminal(terminal: SpawnOptions['terminal'] = false): Partial<TerminalSettings> | null {
  if (typeof terminal === 'boolean') return terminal ? {} : null;
  if (typeof terminal === 'object' && terminal !== null) return checkSettings("spawn()'s terminal", terminal);
  throw mustBe(option('terminal'), 'a boolean or an object of settings', terminal);
}

function extraDescriptors(extra: SpawnOptions['fds'] = {}): Pick<SpawnPlan, 'fds' | 'sockets'> {
  const pairs = Object.entries(checkPlain(option('fds'), extra)).map(([key, fd]) => {
    const target = checkInteger("Each key of option 'fds' of spawn()", Number(key), STREAMS.length, 0xffff);
    if (typeof fd === 'number') return [target, checkOpenFd(`fds[${key}]`, fd)];
    if (fd !== 'socket') throw mustBe(option(`fds[${key}]`), "'socket' or a descriptor", fd);
    return [target, -1];
  });
  const fds = new Int32Array(
    pairs.reduce<number>((size, [target]) => Math.max(size, target + 1), STREAMS.length),
  );
  fds.fill(-1);
  for (const [target, fd] of pairs) fds[target] = fd;
  return { fds, sockets: pairs.filter(([, fd]) => fd < 0).map(([target]) => target) };
}

export function planSpawn(argv: readonly Text[], options: SpawnOptions): SpawnPlan {
  const args = Array.from(argv, (text, index) => checkText(`argv[${index}]`, text));
  if (!args[0]?.length) throw rangeError('argv', 'an array that starts with a program', argv);

  const { cwd, env, argv0, newGroup = false, newSession = false, tree = false } = options;
  // The real environment is slow to list.
  const inherits = env === undefined && host.isRealEnvironment(process.env);
  const variables = env === undefined ? process.env : checkPlain(option('env'), env);
  const packedEnv = pack(inherits ? [] : environment(variables));

  const terminal = checkTerminal(options.terminal);
  const stop = checkStop('spawn()', options, DEFAULT_STOP);
  const flags =
    (newGroup ? SpawnFlag.NEW_GROUP : 0) |
    (newSession || terminal !== null ? SpawnFlag.NEW_SESSION : 0) |
    (inherits ? SpawnFlag.INHERIT_ENVIRONMENT : 0) |
    (tree ? SpawnFlag.TREE : 0);

  return {
    program: Buffer.from(args[0]).toString(),
    paths: pack(candidates(args[0], variables.PATH ?? process.env.PATH ?? DEFAULT_PATH)),
    argv: pack(argv0 === undefined ? args : args.with(0, checkText(option('argv0'), argv0))),
    env: packedEnv,
    cwd: pack(cwd === undefined ? [] : [checkFolder(cwd)]),
    streams: STREAMS.map((name, target) =>
      options[name] === undefined && terminal !== null ? 'terminal' : checkStdio(name, target, options[name]),
    ),
    terminal,
    leadsGroup: newGroup || newSession || terminal !== null,
    stop,
    ...extraDescriptors(options.fds),
    settings: spawnSettings(options, flags, stop.grace),
  };
}
