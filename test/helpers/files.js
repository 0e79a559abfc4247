// For the tests of file monitors.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { FileMonitor } from 'gloop';
import { temporaryFolder, writeProgram } from './process.js';

/** Changes to files, by their paths from the folder that `rootOf()` gives at the time. */
export function actionsIn(rootOf) {
  const at = (path) => join(rootOf(), path);
  return {
    at,
    write: (path) => fs.writeFileSync(at(path), 'text'),
    rename: (from, to) => fs.renameSync(at(from), at(to)),
    mkdir: (path) => fs.mkdirSync(at(path), { recursive: true }),
    remove: (path) => fs.rmSync(at(path), { recursive: true }),
    link: (target, path) => fs.symlinkSync(target, at(path)),
  };
}

/** Iterates a context until its monitors have told all that has happened so far. They share one ordered queue. */
export function catchUp(context) {
  const folder = temporaryFolder();
  const monitor = FileMonitor.new({ path: folder, context });
  let isDone = false;
  monitor.on('created', () => (isDone = true));
  fs.closeSync(fs.openSync(join(folder, 'marker'), 'w'));
  while (!isDone) context.iteration(true);
  monitor.close();
  while (context.iteration());
}

/** Makes more events in a folder than the kernel will queue, and leaves the files `a` and `b` there. */
export function overflowQueue(folder) {
  const limit = Number(fs.readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'));
  // Equal events in a row would count as one.
  const files = [join(folder, 'a'), join(folder, 'b')];
  for (const file of files) fs.writeFileSync(file, '');
  for (let count = 0; count <= limit; count++) fs.utimesSync(files[count % 2], 1, 1);
}

/** Whether a command can be run here and succeeds. Tests that need it are skipped otherwise. */
export function canRun(program, ...args) {
  return spawnSync(program, args, { stdio: 'ignore' }).status === 0;
}

/** The lines that a program prints in the namespaces that `flags` ask unshare(1) for. */
export function linesUnshared(flags, main, data) {
  const args = [flags, process.execPath, writeProgram(main, { data })];
  return execFileSync('unshare', args, { encoding: 'utf8', timeout: 45_000 }).split('\n').slice(0, -1);
}

/** How many watches the inotify descriptor of a context has. */
export function countWatches(context) {
  const { fds } = context.inspect().find(({ name }) => name === 'file monitors');
  return fs.readFileSync(`/proc/self/fdinfo/${fds[0]}`, 'utf8').match(/^inotify/gm).length;
}

/** The paths of all that is below a folder, sorted, with `/` after each folder. `skip` gets each path. */
export function listTree(root, skip = () => false, prefix = '') {
  return fs
    .readdirSync(join(root, prefix), { withFileTypes: true })
    .filter(({ name }) => !skip(prefix + name))
    .flatMap((entry) => {
      const path = prefix + entry.name;
      return entry.isDirectory() ? [`${path}/`, ...listTree(root, skip, `${path}/`)] : path;
    })
    .sort();
}

/**
 * Keeps `paths`, which are as `listTree()` gives them, in step with a recursive monitor by its signals alone. A signal
 * that doesn't fit what came before it throws. Returns a function that gives the paths.
 */
export function mirror(monitor, root, paths = []) {
  const known = new Set(paths);
  const pathOf = (file) => `${file.path}`.slice(root.length + 1) + (file.isDirectory ? '/' : '');
  const within = (path) => (path.endsWith('/') ? [...known].filter((it) => it.startsWith(path)) : [path]);
  const check = (isRight, signal, path) => isRight || expect.fail(`${signal} makes no sense for ${path}`);
  const hasRoomFor = (path) => {
    const [, folder, name] = /^(.*\/|)([^/]+)\/?$/s.exec(path);
    return (
      (folder === '' || known.has(folder)) && !known.has(folder + name) && !known.has(`${folder}${name}/`)
    );
  };
  const on = (signal, handler) =>
    monitor.on(signal, (...files) => files.some(({ isSelf }) => isSelf) || handler(...files.map(pathOf)));

  on('created', (path) => check(hasRoomFor(path), 'created', path) && known.add(path));
  on('deleted', (path) => check(known.delete(path), 'deleted', path));
  for (const signal of ['changed', 'changesDone', 'attributesChanged'])
    on(signal, (path) => check(known.has(path), signal, path));
  on('renamed', (from, to) => {
    if (!to.endsWith('/')) known.delete(to);
    check(known.has(from) && hasRoomFor(to), 'renamed', `${from} and ${to}`);
    for (const path of within(from)) (known.delete(path), known.add(to + path.slice(from.length)));
  });
  return () => [...known].sort();
}
