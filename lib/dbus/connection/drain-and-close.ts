// Leaving a bus without losing the last messages to it.
import { Buffer } from 'node:buffer';
import { IOCondition } from '../../loop/io-condition.js';
import { MainContext } from '../../loop/main-context.js';
import { closeFds } from '../../socket/passed-fds.js';
import { receiveSome } from '../../socket/socket-calls.js';
import { fdAdd } from '../../sources/fd.js';
import { pauseAdd } from '../../sources/pause.js';
import { addon } from '../../system/addon.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import { closeSocket } from './handshake.js';

/** How long to wait for the bus to hang up, in milliseconds. One that is stuck sends nothing, so leaving it is safe. */
const LONGEST_WAIT = 1000;

/**
 * A socket that is closed with unread bytes gives its peer an error, at which dbus-daemon drops what it has not read
 * yet. So this reads on until the bus hangs up. It uses the default context, since a private one may have stopped.
 */
export function drainAndClose(socket: OwnedFd, timeout: number): Promise<void> {
  addon.shutdownWrite(socket.fd);
  const buffer = Buffer.allocUnsafe(2 ** 18);
  const options = { context: MainContext.default(), name: 'D-Bus close' };
  return new Promise((resolve) => {
    const leave = (): void => {
      reader.destroy();
      deadline.destroy();
      discard(socket.fd, buffer);
      closeSocket(socket);
      resolve();
    };
    const reader = fdAdd(socket.fd, IOCondition.IN, () => discard(socket.fd, buffer) || leave(), options);
    const deadline = pauseAdd(Math.min(timeout, LONGEST_WAIT), leave, options);
  });
}

/** Drops some of what has come. Returns false at the socket's end. */
function discard(fd: number, buffer: Buffer): boolean {
  const fds: number[] = [];
  try {
    return receiveSome(fd, buffer, 0, fds) !== 0;
  } catch {
    return false;
  } finally {
    closeFds(fds);
  }
}
