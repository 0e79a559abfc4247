// Outliving the terminal on the standard streams. Once it has closed, each use of it fails with EIO, which Node's
// streams turn into an uncaught exception. Node also aborts at exit, when it can't put the settings back.
import { fstatSync } from 'node:fs';
import { closeFd } from '../channel/descriptors.js';
import { IOCondition } from '../loop/io-condition.js';
import type { Lifetime } from '../loop/lifetime.js';
import { poll, PollFD } from '../poll/poll.js';
import { Priority } from '../schedule/priority.js';
import { fdAdd } from '../sources/fd.js';
import { addon } from '../system/addon.js';

/** The standard descriptors that were on a terminal when a daemon first ran. */
let terminalFds: number[] | undefined;
let wasClosed = false;

/**
 * Node's `realpathSync()` looks at the result of the last plain stat, and stops following links if that was of a pipe
 * or a socket. A later `require()` through a link, as under pnpm, would load a second copy. BigInts are kept apart.
 */
function isDevice(fd: number): boolean {
  return fstatSync(fd, { bigint: true }).isCharacterDevice();
}

function hasHungUp(fd: number): boolean {
  const pollFd = new PollFD(fd, 0);
  poll([pollFd], 0);
  return (pollFd.revents & IOCondition.HUP) !== 0 && isDevice(fd);
}

/** isatty() denies one that has closed already. */
function isTerminal(fd: number): boolean {
  const isOpen = addon.isNonBlocking(fd) >= 0;
  if (!isOpen || !isDevice(fd)) return false;
  return process.getBuiltinModule('node:tty').isatty(fd) || hasHungUp(fd);
}

/** Puts /dev/null in place of those that have hung up, for `node:fs`, for children, and for Node's exit. */
function replaceClosed(fds: readonly number[]): void {
  for (const fd of fds.filter(hasHungUp)) {
    wasClosed = true;
    closeFd(fd);
  }
}

/** Whether a terminal on the standard streams has closed. */
export function hasTerminalClosed(): boolean {
  return (wasClosed ||= terminalFds?.some(hasHungUp) ?? false);
}

function isHangUp(error: unknown): error is NodeJS.ErrnoException {
  return (error as NodeJS.ErrnoException | undefined)?.code === 'EIO' && hasTerminalClosed();
}

/** The program's own listeners still hear of it. */
function guardOutput(stream: NodeJS.WriteStream): void {
  stream.on('error', (error) => {
    if (!isHangUp(error) && stream.listenerCount('error') === 1) throw error;
  });
}

/** A listener would not do here, since readline throws its input's errors again. A read that fails is the end. */
function guardInput(stream: NodeJS.EventEmitter): void {
  const emit = stream.emit.bind(stream);
  stream.emit = (name: string | symbol, ...args: unknown[]): boolean => {
    if (name !== 'error' || !isHangUp(args[0])) return emit(name, ...args);
    return args[0].syscall === 'read' && emit('end');
  };
}

/** Node makes the stream on first use, and a terminal's input then turns non-blocking, which `readSync(0)` would notice. */
function guardInputOnceUsed(): void {
  const original = Object.getOwnPropertyDescriptor(process, 'stdin');
  if (addon.isNonBlocking(0) === 1 || !original?.get || !original.configurable)
    return guardInput(process.stdin);
  const get = (): NodeJS.ReadStream => {
    guardInput(Object.defineProperty(process, 'stdin', original).stdin);
    return process.stdin;
  };
  Object.defineProperty(process, 'stdin', { ...original, get });
}

/** It lasts as long as the process, whose code goes on after the daemon's run. */
function guardStreams(): number[] {
  const fds = [0, 1, 2].filter(isTerminal);
  if (fds.includes(0)) guardInputOnceUsed();
  if (fds.includes(1)) guardOutput(process.stdout);
  if (fds.includes(2)) guardOutput(process.stderr);
  if (fds.length > 0) process.on('exit', () => replaceClosed(fds));
  return fds;
}

/** Calls `onClose` when the terminal closes, whether or not SIGHUP comes, until `owner` ends. */
export function watchTerminal(onClose: () => void, owner: Lifetime): void {
  const fds = (terminalFds ??= guardStreams());
  const onHangUp = (): void => {
    if (!hasTerminalClosed()) return;
    // The input stays until the exit, since its readers are owed the hang-up.
    replaceClosed(fds.filter((fd) => fd !== 0));
    onClose();
  };
  const options = { name: 'daemon terminal', priority: Priority.HIGH, keepAlive: false, owner };
  for (const fd of fds) fdAdd(fd, IOCondition.HUP, onHangUp, options);
}
