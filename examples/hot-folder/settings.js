import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

export function defaultSettingsPath() {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'hot-folder.json');
}

/** Reads and checks the settings. A relative folder starts where they are. */
export function readSettings(path) {
  try {
    const { folder, command, jobs = 2 } = JSON.parse(readFileSync(path, 'utf8'));
    if (typeof folder !== 'string' || folder === '') throw new Error('"folder" must be a path');
    if (!Array.isArray(command) || !command[0] || command.some((word) => typeof word !== 'string'))
      throw new Error('"command" must be a list of a program and its arguments');
    if (!Number.isInteger(jobs) || jobs < 1) throw new Error('"jobs" must be a whole number, 1 or more');
    return { folder: resolve(dirname(path), folder), command, jobs };
  } catch (error) {
    throw new Error(`${path}: ${error.message}`, { cause: error });
  }
}
