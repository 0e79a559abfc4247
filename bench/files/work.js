// Measures how a contender takes in a tree, and how it hears of many saves.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { verify } from '../contender/meter.js';
import { CpuMeter } from '../contender/node.js';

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

function makeRoot() {
  // Every contender reads from the kernel's caches anyway, and in memory the files are much quicker to make.
  const root = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'gloop-bench-'));
  process.once('exit', () => execFileSync('rm', ['-r', root]));
  return root;
}

/** Runs in a process of its own, and saves a batch of new files for each byte on its input. */
function saveFiles(root, files) {
  const { readSync, writeFileSync, writeSync } = process.getBuiltinModule('node:fs');
  writeSync(1, 'ready');
  for (let batch = 0; readSync(0, Buffer.alloc(1)) > 0; batch++)
    for (let count = 0; count < files; count++)
      writeFileSync(`${root}/file-${batch}-${count}.txt`, 'some text');
}

/** `watch(root, onSave)` may return a promise. `onSave` takes the name or path of a file that has been written. */
export async function timeSaves(watch, { files }) {
  const root = makeRoot();
  const saved = new Set();
  let finish;
  await watch(root, (name) => saved.add(name).size % files === 0 && finish());
  const writer = spawn(process.execPath, ['-e', `(${saveFiles})(${JSON.stringify(root)}, ${files})`]);
  await once(writer.stdout, 'data');

  const batches = [];
  while (batches.length < 5) {
    const meter = new CpuMeter().begin();
    await new Promise((resolve) => ((finish = resolve), writer.stdin.write('.')));
    batches.push(meter.end(files) / 1000);
  }
  return { cold: batches[0], warm: batches.at(-1) };
}

/** `watch(path, onSave)` is called for each file. Only the hearing is measured, and not the writing. */
export async function timeCrowd(watch, { monitors, saves }) {
  const root = makeRoot();
  const paths = Array.from({ length: monitors }, (_, index) => `${root}/file-${index}.txt`);
  const batch = Math.min(monitors, 100);
  let left, finish;
  for (const path of paths) writeFileSync(path, '');
  for (const path of paths) watch(path, () => --left === 0 && finish());

  let saved = 0;
  async function pass() {
    let ns = 0;
    for (const end = saved + saves; saved < end;) {
      for (left = 0; left < batch; left++) writeFileSync(paths[saved++ % monitors], 'some text');
      const meter = new CpuMeter().begin();
      await new Promise((resolve) => (finish = resolve));
      ns += meter.end(saves);
    }
    return { us: ns / 1000 };
  }
  await pass();
  return pass();
}

/** `watch(root)` resolves once the whole tree is watched. */
export async function timeTree(watch, { folders }) {
  const root = makeRoot();
  execFileSync(process.execPath, ['-e', `(${makeTree})(${JSON.stringify(root)}, ${folders})`]);

  const before = resident();
  const start = performance.now();
  await watch(root);
  const ms = performance.now() - start;
  const growth = resident() - before;
  verify(countWatches() >= folders, 'a watch for each folder');
  return { us: (ms * 1000) / folders, resident: growth / folders };
}
