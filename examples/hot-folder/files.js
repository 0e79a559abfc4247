// Tells whether a file is ready for a job, and whether it has changed since the last one.
import { lstatSync, readdirSync, readlinkSync, realpathSync, statSync } from 'node:fs';

/** Null if a file or a process has gone, or may not be looked at. */
function attempt(look) {
  try {
    return look();
  } catch {
    return null;
  }
}

/** Tells one content of a file from the next. Null if it is not a regular file, or is gone. */
export function versionOf(path) {
  const stats = attempt(() => statSync(path, { bigint: true }));
  return stats?.isFile() ? `${stats.ino} ${stats.size} ${stats.mtimeNs}` : null;
}

/** Whether a process has the file open for writing. Only root sees those of other users. */
export function hasWriter(path) {
  const real = attempt(() => realpathSync.native(path, 'latin1'));
  const list = (folder) => attempt(() => readdirSync(folder).map((name) => `${folder}/${name}`)) ?? [];
  const writesIt = (link) => readlinkSync(link, 'latin1') === real && (lstatSync(link).mode & 0o200) !== 0;
  return list('/proc')
    .filter((folder) => /\d$/.test(folder))
    .some((folder) => list(`${folder}/fd`).some((link) => attempt(() => writesIt(link))));
}
