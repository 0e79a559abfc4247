// Binding a Unix socket to an address, and looking after the file that a path gives it.
import { checkInteger } from '../base/checks.js';
import { mustBe } from '../base/errors.js';
import type { SocketType } from '../channel/descriptors.js';
import { poll } from '../poll/poll.js';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';
import type { OwnedFd } from '../system/owned-fd.js';
import { askForCredentials, openSocket } from './socket-calls.js';
import { addressBytes, addressError, isAbstract } from './unix-address.js';

/** The most milliseconds to leave to another process that is taking over the same file. It needs a few microseconds, and a turn on a CPU. */
const LONGEST_TAKEOVER = 500;

const SLASH = 0x2f;

/** Checks an address and the mode of its file, for `method`. */
export function checkBinding(method: string, address: string | Uint8Array, mode: number | undefined): Buffer {
  const bytes = addressBytes('address', address, 'bind');
  if (mode === undefined) return bytes;
  const subject = `Option 'mode' of ${method}`;
  if (isAbstract(bytes)) throw mustBe(subject, 'left out for an abstract name, which anyone can reach', mode);
  checkInteger(subject, mode, 0, 0o777);
  return bytes;
}

/**
 * Opens a socket at an address, and leaves nothing behind if that or `wrap` fails. `removeFile` must be called while
 * the socket is open: until then the inode's number can't be another file's.
 */
export function openBound<T>(
  type: SocketType,
  address: Buffer,
  mode: number | undefined,
  wrap: (socket: OwnedFd, removeFile: () => void) => T,
): T {
  const socket = openSocket(type);
  let removeFile;
  try {
    if (type === 'datagram') askForCredentials(socket.fd);
    removeFile = bind(socket.fd, address, mode);
    return wrap(socket, removeFile);
  } catch (error) {
    removeFile?.();
    socket.release();
    throw error;
  }
}

/** Takes over a file that no socket is behind any more. Returns what removes the file. */
function bind(fd: number, address: Buffer, mode: number | undefined): () => void {
  const hasFile = !isAbstract(address);
  // The working folder may change before the socket is closed, and its name may not survive as a string.
  const isRelative = hasFile && address[0] !== SLASH;
  const paths = isRelative
    ? [address, Buffer.concat([Buffer.from(`${process.cwd()}/`), address])]
    : [address];
  if (mode !== undefined) checked(addon.socketFilePresetMode(fd, mode), 'fchmod');
  let result = addon.unixBind(fd, address);
  if (result === -Errno.EADDRINUSE && hasFile) result = takeOver(fd, address);
  if (result < 0) throw addressError(result, 'bind', address);
  if (!hasFile) return () => {};

  const identity = identityOf(address);
  // Somebody may have removed it already, and then nothing at the path is ours.
  if (identity === -Errno.ENOENT || identity === -Errno.ENOTSOCK) return () => {};
  if (typeof identity === 'number') throw addressError(identity, 'lstat', address);
  const remove = (): void => {
    for (const path of paths) if (identityOf(path) === identity) addon.socketFileRemove(path);
  };
  // The file was made with no more than `mode`, and the umask may have left it less.
  if (mode !== undefined && (result = addon.socketFileSetMode(address, mode)) < 0) {
    remove();
    throw addressError(result, 'chmod', address);
  }
  return remove;
}

/** What tells the socket's file at the path from any other, or minus errno. */
function identityOf(path: Buffer): string | number {
  const identity = Buffer.alloc(16);
  return addon.socketFileIdentify(path, identity) || identity.toString('hex');
}

function takeOver(fd: number, path: Buffer): number {
  const identity = identityOf(path);
  if (identity === -Errno.ENOTSOCK || identity === -Errno.ENOENT) return addon.unixBind(fd, path);
  if (typeof identity === 'number') return identity;
  const probe = openSocket('datagram');
  try {
    // Of two that find the same file dead, the slower would remove the other's new one. An abstract name is a lock
    // that leaves nothing behind. Anyone could hold it, so it is not waited for without end.
    const lock = Buffer.from(`\0gloop takeover ${identity}`);
    for (
      let left = LONGEST_TAKEOVER;
      addon.unixBind(probe.fd, lock) === -Errno.EADDRINUSE && left > 0;
      left--
    )
      poll([], 1);
    // A rival's new file refuses connections too, until its bind() is done. Ours has to wait for that, even to fail.
    const result = addon.unixBind(fd, path);
    if (result !== -Errno.EADDRINUSE) return result;
    // A live server doesn't notice a datagram socket's attempt, which then fails in another way.
    if (addon.unixConnect(probe.fd, path) === -Errno.ECONNREFUSED && identityOf(path) === identity)
      addon.socketFileRemove(path);
    return addon.unixBind(fd, path);
  } finally {
    probe.release();
  }
}
