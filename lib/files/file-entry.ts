// FileEntry, and the synchronous looks at the disk that entries are made from.
import { constants, lstatSync, readdirSync } from 'node:fs';
import { markClasses } from '../base/class-marks.js';
import { ModelObject } from '../model/model-object.js';
import { addon } from '../system/addon.js';
import { Errno } from '../system/errno.js';
import { isMissing, lastName, type Raw, toBytes, toExact, toText } from '../system/raw-names.js';
import { pathError } from './inotify.js';

/** A name in a folder, as a `FileMonitor` reports it and a `DirectoryList` holds it. */
export class FileEntry extends ModelObject {
  /** The name as text. Bytes that are not UTF-8 are U+FFFD here. */
  readonly name: string = '';
  /** The absolute path, as `node:fs` and `spawn()` take it: a string, or a Buffer if it is not UTF-8. */
  readonly path: string | Buffer = '';
  /** Whether it is a folder. A symbolic link in a folder is not followed. */
  readonly isDirectory: boolean = false;
  /** Whether it is the monitored path itself, rather than something in it or beside it. */
  readonly isSelf: boolean = false;
  #raw: Raw = '';

  /** @internal */
  static at(path: Raw, isDirectory: boolean, isSelf = false): FileEntry {
    const entry = FileEntry.new();
    entry.#raw = lastName(path);
    const fields: { -readonly [Key in keyof FileEntry]: FileEntry[Key] } = entry;
    fields.name = toText(entry.#raw);
    fields.path = toExact(path || '/');
    fields.isDirectory = isDirectory;
    fields.isSelf = isSelf;
    return entry;
  }

  /** The name's exact bytes. */
  get rawName(): Buffer {
    return toBytes(this.#raw);
  }

  /** @internal */
  get raw(): Raw {
    return this.#raw;
  }
}

markClasses({ FileEntry });

/**
 * @internal What is at a path, without following a link there. It asks the addon, since Node's permissions may let a
 * program read a path and not the folders on the way to it.
 */
export function typeAt(path: Raw): 'missing' | 'folder' | 'link' | 'other' {
  const bytes = toBytes(path);
  const type = addon.fileType(bytes);
  if (type === -Errno.ENOENT || type === -Errno.ENOTDIR) return 'missing';
  if (type < 0) throw pathError(type, 'lstat', bytes);
  return type === constants.S_IFDIR ? 'folder' : type === constants.S_IFLNK ? 'link' : 'other';
}

/** @internal Throws Node's own error if its permissions don't let the program read a path. */
export function checkPermission(path: Raw): void {
  try {
    if ('permission' in process) lstatSync(toExact(path || '/'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_ACCESS_DENIED') throw error;
  }
}

/** @internal The result of a look at the disk, or undefined if the file has gone or may not be looked at. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** @internal Whether a file may have been written to or replaced since a time. If there is no telling, it may. */
export function mayHaveChanged(path: Raw, since: number): boolean {
  const stats = attempt(() => lstatSync(toExact(path)));
  if (stats === undefined) return true;
  // Files' times are up to a tick of the kernel behind, and some file systems round them down to two seconds.
  const slack = stats.ctimeMs % 1000 === 0 ? 2020 : 20;
  return (stats.isFile() || stats.isSymbolicLink()) && stats.ctimeMs >= since - slack;
}

/** @internal Each name in a folder, and whether it is a folder itself. One that is missing has none. */
export function readFolder(path: Raw): Map<Raw, boolean> {
  try {
    const entries = readdirSync(toBytes(`${path}/`), { encoding: 'buffer', withFileTypes: true });
    return new Map(entries.map((entry) => [entry.name.toString('latin1'), entry.isDirectory()]));
  } catch (error) {
    if (!isMissing(error)) throw error;
    // Where a file system lists no types, Node asks for each, and fails if that entry has just gone.
    return (error as NodeJS.ErrnoException).syscall === 'lstat' ? readFolder(path) : new Map<Raw, boolean>();
  }
}
