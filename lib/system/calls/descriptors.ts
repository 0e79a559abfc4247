// The addon's calls for making, reading, writing and closing descriptors.

/** The kinds of descriptor that differ in how they are used without waiting. */
export const FdKind = {
  /** Always ready: a regular file, a disk, a folder, or a device such as /dev/null. */
  FILE: 0,
  SOCKET: 1,
  /** A socket whose messages may be of any size, which `nextMessageSize()` tells. */
  MESSAGE_SOCKET: 2,
  /** A pipe or a FIFO. */
  PIPE: 3,
  PTY_SLAVE: 4,
  PTY_MASTER: 5,
  /** A serial line, a console, or /dev/tty. */
  TERMINAL: 6,
  /** Any other device, an eventfd, and the like. */
  OTHER: 7,
} as const;

export interface DescriptorCalls {
  // native/fd.cc
  pipe(ends: Int32Array): number;
  /** Both ends are as after `own()`. */
  ownedPipe(ends: Int32Array): number;
  socketPair(type: number, ends: Int32Array): number;
  ownedSocketPair(type: number, ends: Int32Array): number;
  eventFd(initial: number, semaphore: boolean): number;
  isNonBlocking(fd: number): number;
  setNonBlocking(fd: number, enable: boolean): number;
  read(fd: number, buffer: Uint8Array): number;
  write(fd: number, buffer: Uint8Array): number;
  send(fd: number, buffer: Uint8Array): number;
  shutdownWrite(fd: number): number;
  /** Has the descriptor closed when this thread ends, unless `close()` comes first. */
  own(fd: number): void;
  /** Undoes `own()`, for a descriptor that becomes the user's. */
  disown(fd: number): void;
  /** The duplicate is close-on-exec, and as after `own()`. */
  duplicate(fd: number): number;
  isOwned(fd: number): boolean;
  close(fd: number): number;
  isInWorker(): boolean;

  // native/transfer.cc
  kindOf(fd: number): number;
  /** These two never wait, whatever the descriptor's flags. `kind` is from `kindOf()`. */
  readNow(fd: number, kind: number, buffer: Uint8Array): number;
  writeNow(fd: number, kind: number, buffer: Uint8Array): number;
  nextMessageSize(fd: number): number;
  /** What poll() reports at once when it is asked for `IN`. */
  conditionsNow(fd: number): number;
  /** Moves up to `count` bytes from a non-blocking socket to a pipe, and never waits. */
  splice(from: number, to: number, count: number): number;
  /** Makes a pipe hold at least `size` bytes. */
  growPipe(fd: number, size: number): number;
}
