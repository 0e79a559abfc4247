import { cpSync, existsSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Makes a package under `scratch` that is the one at `root` with one rule broken. Returns the entry to
 * its unbundled modules.
 */
export function mutatedCopy(root, { rule, file, from, to }, scratch) {
  const parts = readFileSync(join(root, 'dist', file), 'utf8').split(from);
  if (parts.length !== 2) {
    throw new Error(
      `The mutation '${rule}' matches dist/${file} ${parts.length - 1} times, not once: ${from}`,
    );
  }
  const copy = mkdtempSync(join(scratch, 'mutant-'));
  for (const name of ['package.json', 'dist'])
    cpSync(join(root, name), join(copy, name), { recursive: true });
  for (const name of ['node_modules', 'build', 'prebuilds']) {
    if (existsSync(join(root, name))) symlinkSync(join(root, name), join(copy, name));
  }
  writeFileSync(join(copy, 'dist', file), parts.join(to));
  return join(copy, 'dist/index.js');
}
