import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

let project;
let programs = 0;

/** A temporary project that has gloop installed. It is removed when the tests end. */
function userProject() {
  if (project !== undefined) return project;
  project = mkdtempSync(join(tmpdir(), 'gloop-test-'));
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(fileURLToPath(new URL('../..', import.meta.url)), join(project, 'node_modules/gloop'));
  process.once('exit', () => rmSync(project, { recursive: true }));
  return project;
}

/** A new, empty folder, which is removed when the tests end. */
export function temporaryFolder() {
  return mkdtempSync(join(userProject(), 'folder-'));
}

/**
 * Writes a program that calls `main(gloop, data)` from its top level, and returns its path. `main` is
 * copied as text, so it sees nothing of the test but `data`; `require` is there in both formats.
 */
export function writeProgram(main, { format = 'cjs', data = null } = {}) {
  const path = join(userProject(), `program-${++programs}.${format}`);
  const head =
    format === 'cjs'
      ? "const gloop = require('gloop');"
      : "import * as gloop from 'gloop'; const require = process.getBuiltinModule('module').createRequire(import.meta.url);";
  writeFileSync(path, `${head}\n(${main})(gloop, ${JSON.stringify(data)});\n`);
  return path;
}

/**
 * Starts `main` as in `writeProgram()`, in a process of its own. The result is a promise of how it ended,
 * with the process as `child`, and `printed(text)` to wait for some output. One that hangs is killed.
 */
export function runProgram(main, { format, data, nodeArgs = [], ...options } = {}) {
  const child = spawn(process.execPath, [...nodeArgs, writeProgram(main, { format, data })], {
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: 45_000,
    killSignal: 'SIGKILL',
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  const ended = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      resolve({ code, signal, ...output, lines: output.stdout.split('\n').slice(0, -1) });
    });
  });
  const printed = (text) =>
    new Promise((resolve, reject) => {
      const look = () => output.stdout.includes(text) && resolve();
      child.stdout.on('data', look);
      look();
      ended.then(({ stderr }) => reject(new Error(`The program ended without printing ${text}\n${stderr}`)));
    });
  return Object.assign(ended, { child, printed });
}

/** Runs a program that has to end by itself with code 0 and no complaint, and returns the lines it printed. */
export async function linesOf(main, options) {
  const { code, signal, stdout, stderr, lines } = await runProgram(main, options);
  if (code === 0 && stderr === '') return lines;
  throw new Error(`The program ended with ${signal ?? `code ${code}`}\n${stdout}${stderr}`);
}

/** How many descriptors this process has open. */
export function countDescriptors() {
  return readdirSync('/proc/self/fd').length;
}

/** Collects garbage and lets finalizers run until `isDone()`, and returns whether that came about. */
export async function collectUntil(isDone) {
  for (let round = 0; round < 50 && !isDone(); round++) {
    await new Promise((resolve) => setTimeout(resolve, round));
    globalThis.gc();
  }
  return isDone();
}

/** Only root can become another user, and not under a Node 20 that is built on a shared libuv. */
export function canChangeUser() {
  if (process.geteuid() !== 0) return false;
  try {
    process.setuid(0);
    return true;
  } catch (error) {
    if (error.code === 'ERR_INVALID_STATE') return false;
    throw error;
  }
}
