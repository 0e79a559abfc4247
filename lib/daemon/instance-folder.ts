// Where the launches of one user and id meet. It is a folder that only this user can enter, and not an abstract
// socket, whose name anyone could take first.
import { closeSync, lstatSync, mkdirSync, mkdtempSync, openSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';

/** The room in a `sockaddr_un`, less a NUL. */
const LONGEST_ADDRESS = 107;

function isPrivate(folder: string): boolean {
  try {
    const stats = lstatSync(folder);
    return stats.isDirectory() && stats.uid === process.geteuid!() && (stats.mode & 0o077) === 0;
  } catch {
    return false;
  }
}

/**
 * Usually one folder. In the temporary folder any fixed name could be taken by another user, so ours has a random
 * one, and launches that start together may each make their own. Since each lists them after making its own, any
 * two launches have a folder in common, and the first instance is the one that holds all that it has seen.
 */
function userFolders(): string[] {
  const uid = process.geteuid!();
  // su and sudo may leave the variable as another user's, and cron doesn't set it. The dot follows a link.
  const runtime = [process.env.XDG_RUNTIME_DIR ?? '', `/run/user/${uid}`].find(
    (folder) => isAbsolute(folder) && isPrivate(`${folder}/.`),
  );
  if (runtime !== undefined) return [join(runtime, 'gloop')];

  const shared = resolve(tmpdir());
  const prefix = `gloop-${uid}-`;
  const list = (): string[] =>
    readdirSync(shared)
      .filter((name) => name.startsWith(prefix))
      .map((name) => join(shared, name))
      .filter(isPrivate)
      .sort();
  if (list().length === 0) mkdtempSync(join(shared, prefix));
  return list();
}

/** The folder of one id, held open. It is never deleted, since a lock on a deleted one would keep nobody out. */
export class InstanceFolder {
  readonly #fd: number;

  private constructor(readonly path: string) {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    // Node opens everything close-on-exec, so no child keeps the lock.
    this.#fd = openSync(path, 'r');
  }

  /** Opens them one at a time, in an order that all launches agree on. */
  static *open(id: string): Generator<InstanceFolder> {
    for (const folder of userFolders()) yield new InstanceFolder(join(folder, id));
  }

  /** The path of the socket in it, by a short cut if the real one is too long for an address. */
  get socket(): Buffer {
    const path = Buffer.from(`${this.path}/socket`);
    return path.length <= LONGEST_ADDRESS ? path : Buffer.from(`/proc/self/fd/${this.#fd}/socket`);
  }

  /** The lock is on the folder itself, which also tells systemd-tmpfiles not to clean it away. */
  tryLock(): boolean {
    const result = addon.tryLock(this.#fd);
    return result !== -Errno.EAGAIN && checked(result, 'flock') === 0;
  }

  close(): void {
    closeSync(this.#fd);
  }
}
