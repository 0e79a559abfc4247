// Converts paths and arguments, which are bytes that need not be UTF-8, to and from text.
import { isUtf8 } from 'node:buffer';
import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isUint8Array } from 'node:util/types';
import { mustBe } from '../base/errors.js';
import { addon } from './addon.js';
import { systemError } from './errno.js';

/** Bytes as a string of one character each, which can be a Map's key, and which `<` compares as memcmp() would. */
export type Raw = string;

const PATH_MAX = 4096;
let linkTarget: Buffer | undefined;

export function toRaw(name: string, text: string | Uint8Array): Raw {
  if (typeof text !== 'string' && !isUint8Array(text)) throw mustBe(name, 'a string or a Buffer', text);
  return Buffer.from(text).toString('latin1');
}

export function toBytes(raw: Raw): Buffer {
  return Buffer.from(raw, 'latin1');
}

const isAscii = (raw: Raw): boolean => !/[\x80-\xff]/.test(raw);

/** For people: bytes that are not UTF-8 become U+FFFD. */
export function toText(raw: Raw): string {
  return isAscii(raw) ? raw : toBytes(raw).toString();
}

/** For system calls: a string, unless that would lose bytes. */
export function toExact(raw: Raw): string | Buffer {
  if (isAscii(raw)) return raw;
  const bytes = toBytes(raw);
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

/** Where a symbolic link leads. Unlike `node:fs`, it works on the way to the files that Node's permissions allow. */
export function readLink(path: Raw): Raw {
  const target = (linkTarget ??= Buffer.allocUnsafeSlow(PATH_MAX));
  const size = addon.readLink(toBytes(path), target);
  if (size < 0) throw systemError(size, 'readlink', `'${toText(path)}'`);
  return target.toString('latin1', 0, size);
}

/** The working folder. One that has been deleted is given as the kernel names it, with " (deleted)" at the end. */
export function workingFolder(): Raw {
  try {
    return realpathSync.native('.', 'latin1');
  } catch {
    return readLink('/proc/self/cwd');
  }
}

/** `..` stays, since only a walk through the symbolic links before it can tell where it leads. */
export function componentsOf(path: Raw): Raw[] {
  return path.split('/').filter((name) => name !== '' && name !== '.');
}

/** As `node:fs` tells, since a URL may come from another realm. */
function isUrl(value: unknown): value is URL {
  return typeof (value as URL | null | undefined)?.href === 'string';
}

/** The absolute form of a user's path. The root is the empty string, so that `${path}/${name}` is always right. */
export function absolutePath(path: string | Uint8Array | URL): Raw {
  const raw = toRaw('path', isUrl(path) ? fileURLToPath(path) : path);
  if (raw === '' || raw.includes('\0')) throw mustBe('path', 'free of NUL bytes, and not empty', path);
  return ['', ...componentsOf(raw.startsWith('/') ? raw : `${workingFolder()}/${raw}`)].join('/');
}

/** What follows the last slash. */
export function lastName(path: Raw): Raw {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** Whether `path` is somewhere below `folder`. */
export function isBelow(path: Raw, folder: Raw): boolean {
  return path[folder.length] === '/' && path.startsWith(folder);
}

/** Whether an error from `node:fs` says that nothing is at the path. */
export function isMissing(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'ENOENT' || code === 'ENOTDIR';
}
