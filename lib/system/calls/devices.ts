// The addon's calls for setting up and locking devices.

/** The operations of flock(2). */
export const Lock = { SHARED: 1, EXCLUSIVE: 2, NONE: 8 } as const;

export interface DeviceCalls {
  // native/ioctl.cc
  /** Gives EFAULT for a number that could be an address. */
  ioctlNumber(fd: number, request: number, number: number): number;
  /** Gives EFAULT if the kernel reaches past the buffer's end. */
  ioctlBuffer(fd: number, request: number, buffer: Uint8Array): number;

  // native/lock.cc
  /** Never waits. */
  setLock(fd: number, operation: number): number;
}
