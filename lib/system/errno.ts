// Errors for system calls that failed.
import { constants } from 'node:os';

// From Node 22 on, importing it runs a lazy getter that opens a standard stream.
const { getSystemErrorMap } = process.getBuiltinModule('node:util');

export const { errno: Errno } = constants;

const UNKNOWN_TO_NODE: Record<number, [code: string, meaning: string] | undefined> = {
  [-109]: [
    'ETOOMANYREFS',
    "too many descriptors in flight: no more than `ulimit -n` of a user's may await their receivers",
  ],
};

/** An error shaped like those of `node:fs`, from the minus errno that the addon returned. */
export function systemError(errno: number, syscall: string, detail = ''): NodeJS.ErrnoException {
  const [code, meaning] = UNKNOWN_TO_NODE[errno] ??
    getSystemErrorMap().get(errno) ?? [
      Object.entries(Errno).find(([, number]) => number === -errno)?.[0] ?? 'UNKNOWN',
      `error ${-errno}`,
    ];
  const message = `${code}: ${meaning}, ${syscall}${detail && ` ${detail}`}`;
  return Object.assign(new Error(message), { errno, code, syscall });
}

/** The result of a system call, unless it failed. */
export function checked(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}
