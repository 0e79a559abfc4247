// What a launch of the program was given, and its form on the way from a later launch to the first.
import { readFileSync } from 'node:fs';
import { checkArray } from '../base/checks.js';
import { toBytes, toRaw, workingFolder } from '../system/raw-names.js';

/** One launch of a daemon's program, as `activate` gets it. */
export interface Launch {
  /** Its arguments as text. Bytes that are not UTF-8 are U+FFFD here. */
  readonly args: string[];
  /** Its working folder, as text. */
  readonly cwd: string;
  /** The exact bytes of `args`. */
  readonly rawArgs: Buffer[];
  /** The exact bytes of `cwd`. */
  readonly rawCwd: Buffer;
  /** Whether it was another process, which has handed over to this one. */
  readonly isRemote: boolean;
}

/** The two ends may be different versions of the program. */
const GREETING = Buffer.from('gloop launch 1\n');

function launchOf(rawCwd: Buffer, rawArgs: Buffer[], isRemote: boolean): Launch {
  return { args: rawArgs.map(String), cwd: String(rawCwd), rawArgs, rawCwd, isRemote };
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
export function ownLaunch(args: readonly (string | Uint8Array)[] = commandLine()): Launch {
  checkArray('args', 'an array', args);
  const rawArgs = Array.from(args, (arg, index) => toBytes(toRaw(`args[${index}]`, arg)));
  return launchOf(toBytes(workingFolder()), rawArgs, false);
}

/** @internal The greeting, the number of fields, and each field after its length: the folder, then the arguments. */
export function encodeLaunch({ rawCwd, rawArgs }: Launch): Buffer {
  const number = (value: number): Buffer => Buffer.from(Uint32Array.of(value).buffer);
  const fields = [rawCwd, ...rawArgs];
  return Buffer.concat([
    GREETING,
    number(fields.length),
    ...fields.flatMap((field) => [number(field.length), field]),
  ]);
}

/** @internal Null unless the message is one whole launch. */
export function decodeLaunch(message: Buffer): Launch | null {
  let offset = GREETING.length + 4;
  if (message.length < offset || !GREETING.equals(message.subarray(0, GREETING.length))) return null;
  const count = message.readUInt32LE(GREETING.length);
  const fields: Buffer[] = [];
  while (offset + 4 <= message.length) {
    const start = offset + 4;
    offset = start + message.readUInt32LE(offset);
    fields.push(message.subarray(start, offset));
  }
  const isWhole = offset === message.length && fields.length === count && count > 0;
  return isWhole ? launchOf(fields[0], fields.slice(1), true) : null;
}
