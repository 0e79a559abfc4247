import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryFolder } from './process.js';

/** Compiles NAME.c of this folder, and returns the result's path. A library has the suffix that require() wants. */
export function compileHelper(name, { isLibrary = false } = {}) {
  const output = join(temporaryFolder(), isLibrary ? `${name}.node` : name);
  const source = fileURLToPath(new URL(`${name}.c`, import.meta.url));
  const flags = isLibrary ? ['-shared', '-fPIC', '-ldl'] : [];
  // The tests may run with a sanitizer preloaded, which the compiler has no use for.
  const env = { ...process.env, LD_PRELOAD: '' };
  execFileSync('cc', ['-Wall', '-Wextra', '-o', output, source, ...flags], { env });
  return output;
}
