import { execFileSync } from 'node:child_process';
import { constants } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryFolder } from './process.js';

let library;

function compile() {
  const output = join(temporaryFolder(), 'failing-syscalls.node');
  const source = fileURLToPath(new URL('failing-syscalls.c', import.meta.url));
  // The tests may run with a sanitizer preloaded, which the compiler has no use for.
  const env = { ...process.env, LD_PRELOAD: '' };
  execFileSync('cc', ['-shared', '-fPIC', '-Wall', '-Wextra', '-o', output, source], { env });
  return output;
}

/**
 * An environment for a process in which system calls always fail, given as `{ pidfd_open: 'EPERM' }`.
 * They fail from its start, or with `later` (for calls that Node needs to start up) from when it runs
 * `require(process.env.START_FAILING)`. The names are those of the table in failing-syscalls.c.
 */
export function failingSyscalls(failures, { later = false } = {}) {
  library ??= compile();
  const list = Object.entries(failures).map(([name, code]) => `${name}=${constants.errno[code]}`);
  const loader = later
    ? { START_FAILING: library }
    : { LD_PRELOAD: `${process.env.LD_PRELOAD ?? ''} ${library}`.trim() };
  return { ...process.env, ...loader, FAILING_SYSCALLS: list.join(',') };
}
