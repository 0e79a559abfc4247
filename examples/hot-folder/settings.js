// The hot folder's settings file.
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

export function defaultSettingsPath() {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'hot-folder.json');
}

/** As in a shell, a word that is `~` or begins with `~/` starts at the home folder. */
export const expandHome = (word) => word.replace(/^~(?=\/|$)/, () => homedir());

/** UTF-8, or UTF-16 if a byte-order mark says so. The decoder drops the mark. */
function decode(bytes) {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  const line = text.split('\n').findIndex((it) => it.includes('\ufffd') || it.includes('\0'));
  if (line >= 0) throw new Error(`line ${line + 1} is not valid text: save the file as UTF-8`);
  return text;
}

/** Reads and checks the settings. A relative folder starts where they are. */
export function readSettings(path) {
  try {
    const { folder, command, jobs = 2 } = JSON.parse(decode(readFileSync(path))) ?? {};
    if (typeof folder !== 'string' || folder === '') throw new Error('"folder" must be a path');
    if (!Array.isArray(command) || !command[0] || command.some((word) => typeof word !== 'string'))
      throw new Error('"command" must be a list of a program and its arguments');
    if (!Number.isInteger(jobs) || jobs < 1) throw new Error('"jobs" must be a whole number, 1 or more');
    return { folder: resolve(dirname(path), expandHome(folder)), command: command.map(expandHome), jobs };
  } catch (error) {
    throw new Error(`${path}: ${error.message}`, { cause: error });
  }
}
