// Keeps a fuzzer's calls within what it has made itself. Every addon export is wrapped, for the library too,
// and a descriptor, pid or path of anyone else's is swapped for one that names nothing before the kernel sees it.
import { fstatSync, mkdirSync, openSync, readlinkSync, realpathSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join, resolve } from 'node:path';
import { isInt32Array, isUint8Array } from 'node:util/types';
import { temporaryFolder } from '../../helpers/process.js';
import { root } from '../run.js';
import { MAKES_ONE, MAKES_TWO, MAY_BLOCK, SIGNATURES } from './signatures.js';

// A child may be given any limit on its memory, under which a preloaded sanitizer would report that it can't start.
delete process.env.LD_PRELOAD;

/** Above the kernel's limits for both descriptors and pids. */
const NOBODY = 0x7ffffff0;
/** Where `spawn()`'s settings name a terminal and a keeper's socket, and where `socketReceive()`'s details count and list descriptors. */
const [SPAWN_TERMINAL, KEEPER_SOCKET, FD_COUNT, FDS] = [2, 5, 1, 33];
/** TCGETS, TIOCGWINSZ and FIONREAD. */
const ASKING_REQUESTS = [0x5401, 0x5413, 0x541b];

const loaded = { exports: {} };
process.dlopen(loaded, join(root, 'build/Release/gloop.node'));
const real = loaded.exports;
const binding = {};

// From here on the library gets the fenced addon, so this module has to be imported before it.
process.dlopen = (module) => void (module.exports = binding);

/** The working folder, and the only one that anything is written to or run from. */
export const folder = realpathSync(temporaryFolder());
export const commands = [join(folder, 'bin/quick'), join(folder, 'bin/slow')];
/** The PATH as it was, before it is narrowed to those commands. */
export const pathOutside = process.env.PATH;
/** The open descriptors and the children that the fuzzer has made. */
export const made = { fds: new Set(), pids: new Set() };
/** Called before each poll, so that a fuzzer can end a loop that would run for ever. */
export const hooks = { beforePoll() {} };

mkdirSync(join(folder, 'bin'));
writeFileSync(commands[0], '#!/bin/sh\nexit 3\n', { mode: 0o700 });
writeFileSync(commands[1], '#!/bin/sh\nexec /bin/sleep 0.2\n', { mode: 0o700 });
const nowhere = openSync('/dev/null', 'r+');
process.chdir(folder);
for (const name of Object.keys(process.env))
  if (/^(DBUS|NOTIFY|WATCHDOG|LISTEN)_/.test(name)) delete process.env[name];
Object.assign(process.env, { PATH: join(folder, 'bin'), XDG_RUNTIME_DIR: folder });

const isInside = (path) => !path.includes('..') && `${resolve(path)}/`.startsWith(`${folder}/`);
const textOf = (bytes) => (bytes.length === 0 ? '' : Buffer.from(bytes).toString('latin1'));

function isOurs(fd) {
  if (made.fds.has(fd)) return true;
  try {
    // Opened through node:fs, as a Daemon's lock is.
    return fd > 2 && readlinkSync(`/proc/self/fd/${fd}`).startsWith(`${folder}/`);
  } catch {
    return false;
  }
}

// What is of the wrong type passes as it is, for the addon to refuse.
const forIntegers = (swap) => (value) =>
  typeof value === 'number' && (value | 0) === value ? swap(value | 0) : value;
const forPaths = (isAllowed) => (value) =>
  !isUint8Array(value) || isAllowed(textOf(value)) ? value : Buffer.from(`${folder}/missing/x\0`);

const FENCES = {
  fd: forIntegers((fd) => (fd < 0 || isOurs(fd) ? fd : NOBODY)),
  pid: forIntegers((pid) => (pid <= 0 || made.pids.has(pid) ? pid : NOBODY)),
  // Once a child has been reaped, its number may be anyone's.
  target: forIntegers((pid) =>
    made.pids.has(Math.abs(pid)) && isUnreaped(Math.abs(pid)) ? pid : pid < 0 ? -NOBODY : NOBODY,
  ),
  // A folder on the way to ours may be open too, and its mode is not ours to change.
  socket: forIntegers((fd) => (fd < 0 || (isOurs(fd) && isSocket(fd)) ? fd : NOBODY)),
  timeout: (timeout) => (typeof timeout !== 'number' || (timeout >= 0 && timeout < 1) ? timeout : 1),
  // The clocks from 8 on wake a machine that is suspended.
  clock: forIntegers((clock) => (clock < 8 ? clock : NOBODY)),
  // Any other request might change a file system, or follow a pointer in the buffer.
  request: forIntegers((request) => ASKING_REQUESTS[Math.abs(request) % ASKING_REQUESTS.length]),
  settings(settings) {
    if (isInt32Array(settings) && settings[SPAWN_TERMINAL] >= 0 && !isOurs(settings[SPAWN_TERMINAL]))
      settings[SPAWN_TERMINAL] = NOBODY;
    return settings;
  },
  fds: (fds) =>
    isInt32Array(fds) && fds.length > 0 ? fds.map((fd) => (fd < 0 || isOurs(fd) ? fd : nowhere)) : fds,
  paths: forPaths((list) => list.split('\0').every(isInside)),
  address: forPaths((name) => !name.startsWith('\0') && isInside(name)),
  // A monitor also watches the folders on the way to its path.
  folder: forPaths((path) => isInside(path) || path === '/' || folder.startsWith(`${path}/`)),
};

function isSocket(fd) {
  try {
    return fstatSync(fd).isSocket();
  } catch {
    return false;
  }
}

function isUnreaped(pid) {
  const status = real.childStatus(pid);
  return status >= 0 || status === -constants.errno.EAGAIN;
}

function keepBooks(name, args, result) {
  if (name === 'close' && typeof args[0] === 'number') made.fds.delete(args[0]);
  if (!(result >= 0)) return;
  if (MAKES_ONE.includes(name)) made.fds.add(result);
  if (name === 'spawn') made.pids.add(result);
  if (name === 'spawn' && args[5][KEEPER_SOCKET] >= 0) made.fds.add(args[5][KEEPER_SOCKET]);
  const last = args[SIGNATURES[name].split(' ').length - 1];
  if (MAKES_TWO.includes(name)) for (const fd of last.subarray(0, 2)) made.fds.add(fd);
  if (name === 'socketReceive') for (const fd of last.subarray(FDS, FDS + last[FD_COUNT])) made.fds.add(fd);
}

for (const name of Object.keys(real)) {
  if (!(name in SIGNATURES))
    throw new Error(`The addon's ${name}() is not in SIGNATURES, so it can't be fenced`);
  const kinds = SIGNATURES[name].split(' ');
  binding[name] = (...given) => {
    const args = given.map((value, index) => (kinds[index] in FENCES ? FENCES[kinds[index]](value) : value));
    if (kinds.includes('timeout')) hooks.beforePoll();
    if (MAY_BLOCK.includes(name) && made.fds.has(args[0])) real.setNonBlocking(args[0], true);
    const result = real[name](...args);
    keepBooks(name, args, result);
    return result;
  };
}

export { binding };
