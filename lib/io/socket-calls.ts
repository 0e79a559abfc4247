// One step on a Unix socket. None of these waits: null means "not yet", and the caller watches the descriptor.
import { addon } from '../system/addon.js';
import { Detail, Lost } from '../system/calls/sockets.js';
import { checked, Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { countOrNull, SOCKET_TYPES, type SocketType } from './descriptors.js';
import { addressError } from './unix-address.js';

/** Who a process was when it connected, listened or sent, as the kernel vouches. */
export interface UnixCredentials {
  /** It is 0 for a process in a pid namespace that this one can't see into. */
  readonly pid: number;
  /** The user. */
  readonly uid: number;
  /** The group. */
  readonly gid: number;
}

const NO_ADDRESS = new Uint8Array(0);
const details = new Int32Array(Detail.SIZE);

/** @internal A socket with no address and no peer. */
export function openSocket(type: SocketType): OwnedFd {
  return new OwnedFd(checked(addon.socketOpen(SOCKET_TYPES[type]), 'socket'));
}

/** @internal Returns false if the listener's backlog is full. poll() doesn't tell when that ends: try again after a pause. */
export function tryConnect(fd: number, address: Buffer): boolean {
  const result = addon.unixConnect(fd, address);
  if (result < 0 && result !== -Errno.EAGAIN) throw addressError(result, 'connect', address);
  return result === 0;
}

/** @internal */
export function peerOf(fd: number): UnixCredentials {
  checked(addon.socketPeer(fd, details), 'getsockopt');
  return credentialsAt(0);
}

/** @internal Returns how many bytes went, or null. The descriptors went if any byte did, and must not be sent again. */
export function sendSome(fd: number, bytes: Uint8Array, fds?: readonly number[], to?: Buffer): number | null {
  if (!fds?.length && to === undefined) return countOrNull(addon.send(fd, bytes), 'write');
  const result = addon.socketSend(fd, bytes, Int32Array.from(fds ?? []), to ?? NO_ADDRESS);
  if (to !== undefined && result < 0 && result !== -Errno.EAGAIN) throw addressError(result, 'sendmsg', to);
  return countOrNull(result, 'sendmsg');
}

/**
 * @internal Reads into `buffer` from `offset` on, and returns the count, 0 at the end, or null. Descriptors that came
 * are pushed onto `fds`, and each is owed a `closeFds()` or a `handOverFds()`. See `lastLoss()` too.
 */
export function receiveSome(fd: number, buffer: Uint8Array, offset: number, fds: number[]): number | null {
  const count = countOrNull(addon.socketReceive(fd, buffer, offset, details), 'read');
  if (count === null) return null;
  for (let i = 0; i < details[Detail.FD_COUNT]; i++) fds.push(details[Detail.FDS + i]);
  return count;
}

/** @internal Straight after a `receiveSome()` that gave a count: the error, if the kernel dropped part of the message. */
export function lastLoss(): NodeJS.ErrnoException | null {
  const lost = details[Detail.LOST];
  if (lost === 0) return null;
  return lost & Lost.BYTES
    ? systemError(-Errno.EMSGSIZE, 'recvmsg', '(the end of a message was lost)')
    : systemError(-Errno.EMFILE, 'recvmsg', "(a message's descriptors were lost)");
}

function credentialsAt(slot: number): UnixCredentials {
  return Object.freeze({ pid: details[slot], uid: details[slot + 1] >>> 0, gid: details[slot + 2] >>> 0 });
}
