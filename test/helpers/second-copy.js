// Another installation of gloop, with an addon file of its own.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './process.js';

/** Returns the path to require() it by. */
export function installCopy() {
  const folder = temporaryFolder();
  for (const part of ['package.json', 'dist', 'build/Release/gloop.node'])
    cpSync(new URL(`../../${part}`, import.meta.url), join(folder, part), { recursive: true });
  return join(folder, 'dist/gloop.cjs');
}
