// lockFd(): flock(2). Nothing announces that a lock has come free, so it is tried again after ever longer pauses.
import { checkFd, checkOptions } from '../base/checks.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { Lifetime } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import { timesClosed } from '../poll/closed-fds.js';
import { BackOff } from '../sources/pause.js';
import { addon } from '../system/addon.js';
import { fs } from '../system/builtins.js';
import { Lock } from '../system/calls/devices.js';
import { checked, Errno, systemError } from '../system/errno.js';

/** The options of `lockFd()`. Those of a source are the wait's: `signal` and `owner` don't release a lock that it has got. */
export interface LockOptions extends SourceOptions {
  /** Whether others may have a shared lock at the same time. The default is false. */
  shared?: boolean;
  /** With false, it rejects with EAGAIN if another has the lock. The default is true. */
  wait?: boolean;
}

/** A lock from `lockFd()`. */
export interface FdLock {
  /** Gives it up, and leaves the descriptor open. It does nothing the second time, or once the descriptor is closed. */
  release(): void;
  /** Releases it at the end of a `using` block. */
  [Symbol.dispose](): void;
}

const OPTIONS = { ...SOURCE_OPTIONS, shared: 'boolean', wait: 'boolean' } as const;

/**
 * Takes an advisory lock on the file or device that `fd` is open on, as flock(2) and flock(1) do. While another has
 * it, this tries again at least every 100 ms, so it takes no thread, and waiters are served in no order. It rejects
 * with EBADF if the descriptor is closed meanwhile.
 *
 * The lock belongs to one opening of the file: duplicates of `fd` share it, also in children, and it ends when the last
 * is closed. A second call on the same opening doesn't wait for the first, but gives up that lock for the new one.
 */
export async function lockFd(fd: number, options: LockOptions = {}): Promise<FdLock> {
  fd = checkFd(fd);
  const { shared = false, wait = true, ...rest } = checkOptions('lockFd()', options, OPTIONS);
  const { signal, owner, context = MainContext.threadDefault(), ...pauses } = rest;
  const lifetime = new Lifetime({ signal, owner });
  try {
    const identity = identityOf(fd);
    const isOpen = (): boolean => identity !== null && identityOf(fd) === identity;
    for (
      const backOff = new BackOff();
      ;
      await backOff.wait({ ...pauses, context, signal, owner: lifetime })
    ) {
      lifetime.throwIfOver();
      const result = isOpen() ? addon.setLock(fd, shared ? Lock.SHARED : Lock.EXCLUSIVE) : -Errno.EBADF;
      if (result === 0) return lockOn(fd, isOpen);
      if (result !== -Errno.EAGAIN || !wait) throw systemError(result, 'flock', `on descriptor ${fd}`);
    }
  } finally {
    lifetime.end();
  }
}

function lockOn(fd: number, isOpen: () => boolean): FdLock {
  let isReleased = false;
  const release = (): void => {
    if (!isReleased && isOpen()) checked(addon.setLock(fd, Lock.NONE), 'flock');
    isReleased = true;
  };
  return { release, [Symbol.dispose]: release };
}

/** What tells a descriptor from the next to have its number, or null if it is closed. */
function identityOf(fd: number): string | null {
  try {
    const { dev, ino } = fs().fstatSync(fd, { bigint: true });
    return `${timesClosed(fd)} ${dev} ${ino}`;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EBADF') return null;
    throw error;
  }
}
