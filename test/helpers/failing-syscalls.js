import { constants } from 'node:os';
import { compileHelper } from './compile.js';

let library;

/**
 * An environment for a process in which system calls always fail, given as `{ pidfd_open: 'EPERM' }`.
 * They fail from its start, or with `later` (for calls that Node needs to start up) from when it runs
 * `require(process.env.START_FAILING)`. The names are those of the table in failing-syscalls.c.
 */
export function failingSyscalls(failures, { later = false } = {}) {
  library ??= compileHelper('failing-syscalls', { isLibrary: true });
  const list = Object.entries(failures).map(([name, code]) => `${name}=${constants.errno[code]}`);
  const loader = later
    ? { START_FAILING: library }
    : { LD_PRELOAD: `${process.env.LD_PRELOAD ?? ''} ${library}`.trim() };
  return { ...process.env, ...loader, FAILING_SYSCALLS: list.join(',') };
}
