// FileEntry, and the synchronous looks at the disk that entries are made from.
import { lstatSync, readdirSync, type Stats } from 'node:fs';
import { ModelObject } from '../model/model-object.js';
import { isMissing, lastName, type Raw, toBytes, toExact, toText } from '../system/raw-names.js';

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
    return Object.assign(entry, {
      name: toText(entry.#raw),
      path: toExact(path || '/'),
      isDirectory,
      isSelf,
    });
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

/** @internal What is at a path, without following a link there. */
export function look(path: Raw): Stats | undefined {
  try {
    return lstatSync(toExact(path), { throwIfNoEntry: false });
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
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
