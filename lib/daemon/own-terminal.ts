// Outliving the terminal on the standard streams. Once it has closed, each use of it fails with EIO, which Node's
// streams turn into an uncaught exception. Node also aborts at exit, when it can't put the settings back.
import { fstatSync } from 'node:fs';
import { closeFd } from '../io/descriptors.js';
import { IOCondition } from '../loop/io-condition.js';
import { poll, PollFD } from '../poll/poll.js';
import { Priority } from '../schedule/priority.js';
import { fdAdd } from '../sources/fd.js';
import { addon } from '../system/addon.js';

const STREAMS = ['stdin', 'stdout', 'stderr'] as const;

/** The standard descriptors that were on a terminal when a daemon first ran. */
let terminalFds: number[] | undefined;
let wasClosed = false;

function hasHungUp(fd: number): boolean {
  const pollFd = new PollFD(fd, 0);
  poll([pollFd], 0);
  return (pollFd.revents & IOCondition.HUP) !== 0 && fstatSync(fd).isCharacterDevice();
}

/** isatty() denies one that has closed already. */
function isTerminal(fd: number): boolean {
  if (!fstatSync(fd).isCharacterDevice()) return false;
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

function ignoreHangUp<Stream extends NodeJS.EventEmitter>(stream: Stream): Stream {
  return stream.on('error', (error: NodeJS.ErrnoException) => {
    const isHangUp = error.code === 'EIO' && hasTerminalClosed();
    if (!isHangUp && stream.listenerCount('error') === 1) throw error;
  });
}

/** Node makes its stream on first use, and a terminal's input then turns non-blocking, which `readSync(0)` would notice. */
function guardInput(): void {
  const original = Object.getOwnPropertyDescriptor(process, 'stdin');
  if (addon.isNonBlocking(0) === 1 || !original?.get || !original.configurable)
    return void ignoreHangUp(process.stdin);
  const get = (): NodeJS.ReadStream => ignoreHangUp(Object.defineProperty(process, 'stdin', original).stdin);
  Object.defineProperty(process, 'stdin', { ...original, get });
}

/** It lasts as long as the process, whose code goes on after the daemon's run. */
function guardStreams(): number[] {
  const fds = [0, 1, 2].filter(isTerminal);
  for (const fd of fds) {
    if (fd === 0) guardInput();
    else ignoreHangUp(process[STREAMS[fd]]);
  }
  if (fds.length > 0) process.on('exit', () => replaceClosed(fds));
  return fds;
}

/** Calls `onClose` when the terminal closes, whether or not SIGHUP comes, until `signal` aborts. */
export function watchTerminal(onClose: () => void, signal: AbortSignal): void {
  const fds = (terminalFds ??= guardStreams());
  const onHangUp = (): void => {
    if (!hasTerminalClosed()) return;
    // The input stays until the exit, since its readers are owed the hang-up.
    replaceClosed(fds.filter((fd) => fd !== 0));
    onClose();
  };
  const options = { name: 'daemon terminal', priority: Priority.HIGH, keepAlive: false, signal };
  for (const fd of fds) fdAdd(fd, IOCondition.HUP, onHangUp, options);
}
