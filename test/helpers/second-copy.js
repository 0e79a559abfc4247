// Another installation of gloop, with an addon file of its own.
import { chmodSync, cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { temporaryFolder } from './process.js';

function publicFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'gloop-test-'));
  chmodSync(folder, 0o755);
  process.once('exit', () => rmSync(folder, { recursive: true }));
  return folder;
}

/** Returns the path to require() it by. With `forAnyone` other users can reach it, as they may not the checkout. */
export function installCopy({ forAnyone = false } = {}) {
  const folder = forAnyone ? publicFolder() : temporaryFolder();
  for (const part of ['package.json', 'dist', 'build/Release/gloop.node', 'build/Release/gloop-keeper'])
    cpSync(new URL(`../../${part}`, import.meta.url), join(folder, part), { recursive: true });
  return join(folder, 'dist/gloop.cjs');
}
