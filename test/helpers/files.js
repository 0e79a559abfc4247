import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FileMonitor } from 'gloop';
import { temporaryFolder } from './process.js';

/** Iterates a context until its monitors have told all that has happened so far. They share one ordered queue. */
export function catchUp(context) {
  const folder = temporaryFolder();
  const monitor = FileMonitor.new({ path: folder, context });
  let isDone = false;
  monitor.on('created', () => (isDone = true));
  closeSync(openSync(join(folder, 'marker'), 'w'));
  while (!isDone) context.iteration(true);
  monitor.close();
  while (context.iteration());
}

/** Makes more events in a folder than the kernel will queue, and leaves the files `a` and `b` there. */
export function overflowQueue(folder) {
  const limit = Number(readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'));
  // Equal events in a row would count as one.
  const files = [join(folder, 'a'), join(folder, 'b')];
  for (const file of files) writeFileSync(file, '');
  for (let count = 0; count <= limit; count++) utimesSync(files[count % 2], 1, 1);
}

/** Whether a command can be run here and succeeds. Tests that need it are skipped otherwise. */
export function canRun(program, ...args) {
  return spawnSync(program, args, { stdio: 'ignore' }).status === 0;
}
