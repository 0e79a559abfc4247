// One step on a Unix socket. None of these waits: null means "not yet", and the caller watches the descriptor.
import { rangeError } from '../base/errors.js';
import { countOrNull, SOCKET_TYPES, type SocketType } from '../channel/descriptors.js';
import { addon } from '../system/addon.js';
import { FdKind } from '../system/calls/descriptors.js';
import { Detail, Lost, SocketOption } from '../system/calls/sockets.js';
import { checked, Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { addressError, isAbstract } from './unix-address.js';

/** Who a process was when it connected, listened or sent, as the kernel vouches. */
export interface UnixCredentials {
  /** It is 0 for a process in a pid namespace that this one can't see into. */
  readonly pid: number;
  /** The user. */
  readonly uid: number;
  /** The group. */
  readonly gid: number;
}

const AF_UNIX = 1;
const NO_ADDRESS = new Uint8Array(0);
const details = new Int32Array(Detail.SIZE);

/** @internal A Unix socket that gloop has made or accepted, and so knows the type of. */
export class OwnedSocket extends OwnedFd {
  constructor(
    fd: number,
    readonly type: SocketType,
  ) {
    super(fd, type === 'stream' ? FdKind.SOCKET : FdKind.MESSAGE_SOCKET);
  }
}

/** @internal A socket with no address and no peer. */
export function openSocket(type: SocketType): OwnedSocket {
  return new OwnedSocket(checked(addon.socketOpen(SOCKET_TYPES[type]), 'socket'), type);
}

/** @internal Has each datagram come with its sender's credentials. A socket with no address then gets one as it connects. */
export function askForCredentials(fd: number): void {
  checked(addon.socketAskForCredentials(fd), 'setsockopt');
}

/** @internal Throws unless `fd` is a Unix socket, and listening or not as wanted. Returns its type. */
export function checkUnixSocket(fd: number, wantsListener: boolean): SocketType {
  const ask = (option: number): number => checked(addon.socketOption(fd, option), 'getsockopt');
  if (ask(SocketOption.DOMAIN) !== AF_UNIX)
    throw rangeError('fd', 'a Unix socket (node:net takes others)', fd);
  if ((ask(SocketOption.IS_LISTENING) !== 0) !== wantsListener) {
    const expected = wantsListener
      ? 'a socket that listens (new UnixSocket() takes others)'
      : 'a socket that does not listen (UnixServer.listen() takes those)';
    throw rangeError('fd', expected, fd);
  }
  const number = ask(SocketOption.TYPE);
  return number === SOCKET_TYPES.stream
    ? 'stream'
    : number === SOCKET_TYPES.datagram
      ? 'datagram'
      : 'seqpacket';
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
    : systemError(-Errno.EMFILE, 'recvmsg', "(a message's descriptors were lost: raise `ulimit -n`)");
}

/** @internal Straight after a `receiveSome()` that gave a count: what is known of the sender. */
export function lastSender(): { from?: Buffer; credentials?: UnixCredentials } {
  const name = new Uint8Array(details.buffer, 4 * Detail.NAME, details[Detail.NAME_LENGTH]);
  // A path comes with a NUL at its end.
  const end = isAbstract(name) ? -1 : name.indexOf(0);
  return {
    ...(name.length > 0 && { from: Buffer.from(end < 0 ? name : name.subarray(0, end)) }),
    ...(details[Detail.PID] >= 0 && { credentials: credentialsAt(Detail.PID) }),
  };
}

function credentialsAt(slot: number): UnixCredentials {
  return Object.freeze({ pid: details[slot], uid: details[slot + 1] >>> 0, gid: details[slot + 2] >>> 0 });
}
