// Makes a tree, and measures how a contender takes it in.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { verify } from '../contender/meter.js';

/** Runs in a process of its own, so that the contender's heap has not grown before it starts. */
function makeTree(root, folders) {
  const { mkdirSync, writeFileSync } = process.getBuiltinModule('node:fs');
  const paths = [root];
  for (let count = 1; count < folders; count++) {
    const path = (paths[count] = `${paths[Math.floor((count - 1) / 10)]}/folder-${count}`);
    mkdirSync(path);
    for (const name of ['index.js', `notes-${count}.md`]) writeFileSync(`${path}/${name}`, '');
  }
}

function countWatches() {
  const infos = readdirSync('/proc/self/fdinfo').map((fd) => `/proc/self/fdinfo/${fd}`);
  return infos.filter(existsSync).flatMap((path) => readFileSync(path, 'utf8').match(/^inotify/gm) ?? [])
    .length;
}

function resident() {
  globalThis.gc();
  return process.memoryUsage.rss();
}

/** `watch(root)` resolves once the whole tree is watched. */
export async function timeTree(watch, { folders }) {
  // Every contender reads from the kernel's caches anyway, and in memory the tree is much quicker to make.
  const root = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'gloop-bench-'));
  process.once('exit', () => execFileSync('rm', ['-r', root]));
  execFileSync(process.execPath, ['-e', `(${makeTree})(${JSON.stringify(root)}, ${folders})`]);

  const before = resident();
  const start = performance.now();
  await watch(root);
  const ms = performance.now() - start;
  const growth = resident() - before;
  verify(countWatches() >= folders, 'a watch for each folder');
  return { us: (ms * 1000) / folders, resident: growth / folders };
}
