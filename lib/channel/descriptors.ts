// Raw descriptors. The ones made here are non-blocking, close-on-exec, and the caller's to close.
import { checkBoolean, checkFd, checkInteger, checkOptions } from '../base/checks.js';
import { mustBe, rangeError } from '../base/errors.js';
import { host } from '../host/chosen.js';
import { announceClose } from '../poll/poll-set.js';
import { addon } from '../system/addon.js';
import { isUint8Array } from '../system/builtins.js';
import { checked, Errno, systemError } from '../system/errno.js';

/** What a Unix socket carries: a stream of bytes, messages from anyone, or messages over a connection. */
export type SocketType = 'stream' | 'datagram' | 'seqpacket';

/** @internal The kernel's number for each type. */
export const SOCKET_TYPES = { stream: 1, datagram: 2, seqpacket: 5 } as const;

/** @internal */
export function checkSocketType(subject: string, type: SocketType): SocketType {
  if (typeof type === 'string' && Object.hasOwn(SOCKET_TYPES, type)) return type;
  throw mustBe(subject, "'stream', 'datagram' or 'seqpacket'", type);
}

const ends = new Int32Array(2);

/**
 * Makes a pipe, and returns its read end and its write end. Both are non-blocking and close-on-exec, and are the
 * caller's to close, even in a Worker that is terminated.
 */
export function pipe(): [read: number, write: number] {
  checked(addon.pipe(ends), 'pipe2');
  return [ends[0], ends[1]];
}

/** @internal A pipe that is closed with this thread, from the moment that it exists. */
export function ownedPipe(): [read: number, write: number] {
  checked(addon.ownedPipe(ends), 'pipe2');
  return [ends[0], ends[1]];
}

/**
 * Makes two connected Unix sockets, of type `'stream'` by default. Their flags, and who closes them, are as for
 * `pipe()`.
 */
export function socketPair(type: 'stream' | 'datagram' | 'seqpacket' = 'stream'): [number, number] {
  checked(addon.socketPair(SOCKET_TYPES[checkSocketType('type', type)], ends), 'socketpair');
  return [ends[0], ends[1]];
}

/**
 * Makes an eventfd(2), a counter that is read and written as 8 bytes. With `semaphore`, each read takes just 1. Its
 * flags, and who closes it, are as for `pipe()`.
 */
export function eventFd(initial = 0, options: { semaphore?: boolean } = {}): number {
  const { semaphore = false } = checkOptions('eventFd()', options, { semaphore: 'boolean' });
  checkInteger('initial', initial, 0, 0xffffffff);
  return checked(addon.eventFd(initial | 0, semaphore), 'eventfd');
}

/**
 * Sets or clears `O_NONBLOCK`, which a descriptor shares with its duplicates, in other processes too. The default is to
 * set it.
 */
export function setNonBlocking(fd: number, nonBlocking = true): void {
  checked(addon.setNonBlocking(checkFd(fd), checkBoolean('nonBlocking', nonBlocking)), 'fcntl');
}

/**
 * One read(2). Returns the number of bytes, 0 at the end, or null if a non-blocking descriptor has none yet. A blocking
 * one blocks the thread.
 */
export function readFd(fd: number, buffer: ArrayBufferView): number | null {
  return countOrNull(addon.read(checkFd(fd), bytesOf('buffer', buffer)), 'read');
}

/**
 * One write(2). Returns the number of bytes, which may be fewer than given, or null if a non-blocking descriptor is
 * full. A blocking one blocks the thread.
 */
export function writeFd(fd: number, buffer: ArrayBufferView): number | null {
  return countOrNull(addon.write(checkFd(fd), bytesOf('buffer', buffer)), 'write');
}

/**
 * Closes a descriptor. 0, 1 and 2 are left open on `/dev/null`. Watches that are still on it report `NVAL` for as long
 * as they live, and never follow the number's next owner.
 *
 * This and a channel may close a descriptor from `fs.openSync()`, in a Worker too. A `FileHandle` closes its own.
 */
export function closeFd(fd: number): void {
  if (addon.isOwned(checkFd(fd))) {
    throw rangeError('fd', "one of the caller's own (close its channel or dispose its context instead)", fd);
  }
  announceClose(fd);
  host.closeUsersFd(fd);
}

/** @internal */
export function countOrNull(result: number, syscall: string): number | null {
  if (result >= 0) return result;
  if (result === -Errno.EAGAIN) return null;
  throw systemError(result, syscall);
}

/** @internal */
export function bytesOf(
  name: string,
  view: ArrayBufferView,
  expected = 'a Buffer, typed array or DataView',
): Uint8Array {
  if (isUint8Array(view)) return view;
  if (!ArrayBuffer.isView(view)) throw mustBe(name, expected, view);
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** @internal A string as UTF-8, or the bytes of a view. */
export function bytesToWrite(data: string | ArrayBufferView): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  return bytesOf('data', data, 'a string, Buffer, typed array or DataView');
}
