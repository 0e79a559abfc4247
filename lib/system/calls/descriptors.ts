// The addon's calls for making, reading, writing and closing descriptors.

export interface DescriptorCalls {
  // native/fd.cc
  pipe(ends: Int32Array): number;
  /** Both ends are as after `own()`. */
  ownedPipe(ends: Int32Array): number;
  socketPair(type: number, ends: Int32Array): number;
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
}
