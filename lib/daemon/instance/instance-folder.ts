// Where the launches of one user and id meet. It is a folder that only this user can enter, and not an abstract
// socket, whose name anyone could take first.
import {
  closeSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  type Stats,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { addon } from '../../system/addon.js';
import { checked, Errno } from '../../system/errno.js';

/** The room in a `sockaddr_un`, less a NUL. */
const LONGEST_ADDRESS = 107;

function statsOf(path: string): Stats | null {
  try {
    return lstatSync(path);
  } catch {
    return null;
  }
}

function isPrivate(folder: string): boolean {
  const stats = statsOf(folder);
  return (
    stats !== null && stats.isDirectory() && stats.uid === process.geteuid!() && (stats.mode & 0o077) === 0
  );
}

/** Finds the folders of an id as a new launch would, if it had the environment of the moment that this was made. */
export class FolderFinder {
  readonly #id: string;
  readonly #uid = process.geteuid!();
  readonly #runtimes = [process.env.XDG_RUNTIME_DIR ?? '', `/run/user/${this.#uid}`].filter(isAbsolute);
  readonly #shared = resolve(tmpdir());

  constructor(id: string) {
    this.#id = id;
  }

  /** Launches with the same key find the same folders, whichever exist. The root tells containers apart. */
  get key(): string {
    const root = statsOf('/');
    return [this.#id, this.#uid, ...this.#runtimes, this.#shared, root?.dev, root?.ino].join('\0');
  }

  /** The user's runtime folder. su and sudo may leave the variable as another user's, and cron doesn't set it. */
  runtime(): string | undefined {
    // The dot follows a link.
    return this.#runtimes.find((folder) => isPrivate(`${folder}/.`));
  }

  /** Usually one path. Several come in an order that all launches agree on. */
  paths(): string[] {
    const runtime = this.runtime();
    const parents = runtime === undefined ? this.#temporaryFolders() : [join(runtime, 'gloop')];
    return parents.map((parent) => join(parent, this.#id));
  }

  /**
   * In the temporary folder any fixed name could be taken by another user, so ours has a random one, and launches
   * that start together may each make their own. Since each lists them after making its own, any two launches have
   * a folder in common, and the first instance is the one that holds all that it has seen.
   */
  #temporaryFolders(): string[] {
    const prefix = `gloop-${this.#uid}-`;
    const list = (): string[] =>
      readdirSync(this.#shared)
        .filter((name) => name.startsWith(prefix))
        .map((name) => join(this.#shared, name))
        .filter(isPrivate)
        .sort();
    if (list().length === 0) mkdtempSync(join(this.#shared, prefix));
    return list();
  }
}

/** The folder of one id, held open. gloop never deletes it, since a lock on a deleted one keeps nobody out. */
export class InstanceFolder {
  readonly #fd: number;

  constructor(readonly path: string) {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    // Node opens everything close-on-exec, so no child keeps the lock.
    this.#fd = openSync(path, 'r');
  }

  /** The path of the socket in it, by a short cut if the real one is too long for an address. */
  get socket(): Buffer {
    const path = Buffer.from(`${this.path}/socket`);
    return path.length <= LONGEST_ADDRESS ? path : Buffer.from(`/proc/self/fd/${this.#fd}/socket`);
  }

  /** Whether its path still leads to it. */
  get isInPlace(): boolean {
    const [held, found] = [fstatSync(this.#fd), statsOf(`${this.path}/.`)];
    return found?.ino === held.ino && found.dev === held.dev;
  }

  get hasSocket(): boolean {
    return statsOf(`${this.path}/socket`)?.isSocket() ?? false;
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
