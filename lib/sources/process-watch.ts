// Waiting for a process to end, once for all in this thread who care.
import { finish } from '../base/cleanup.js';
import { Resource } from '../base/resource.js';
import { IOCondition } from '../loop/io-condition.js';
import { poll, PollFD } from '../poll/poll.js';
import { Watch } from '../poll/watch.js';
import { addon } from '../system/addon.js';
import { Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { exitStatus, type ExitStatus } from './exit-status.js';
import { SignalListener } from './signal-listener.js';
import { signalNumber } from './signal-number.js';

/** Weak, unless spawn() started the process, so that a dropped context takes its watches with it. */
const running = new Map<number, { deref(): ProcessWatch | undefined }>();

/**
 * spawn() reaps at once, which would leave a watch that is added a moment too late with ESRCH. So
 * the statuses of this many of its latest children are kept.
 */
const REMEMBERED = 4096;
const remembered = new Map<number, number | null>();

function forget(pid: number, handle: object): void {
  if (running.get(pid) !== handle) return;
  running.delete(pid);
  addon.childUntap(pid);
}

export class ProcessWatch {
  status: ExitStatus | null = null;
  readonly #listeners = new Set<() => void>();
  #isChild = false;
  #isSpawned = false;
  #registration: Resource | null = null;
  // What announces the end: a pidfd, or where those are refused, SIGCHLD.
  #pidfd: OwnedFd | null = null;
  #sigchld: SignalListener | null = null;

  private constructor(readonly pid: number) {}

  /** For any process. Throws ESRCH if there is none. */
  static of(pid: number): ProcessWatch {
    const shared = running.get(pid)?.deref();
    if (shared !== undefined) {
      shared.update();
      // If it has ended and yet the number is in use, that is for a new watch to find out.
      if (shared.status === null || addon.kill(pid, 0) === -Errno.ESRCH) return shared;
    }
    const raw = remembered.get(pid);
    if (raw !== undefined && addon.kill(pid, 0) === -Errno.ESRCH) return ProcessWatch.ended(pid, raw);
    return new ProcessWatch(pid).#start(false);
  }

  /** For a child that spawn() has just started. */
  static ofSpawned(pid: number): ProcessWatch {
    return new ProcessWatch(pid).#start(true);
  }

  /** Lets the watch on `pid`, if there is one, take its status. For whoever is about to reap it. */
  static updateIfWatched(pid: number): void {
    running.get(pid)?.deref()?.update();
  }

  static ended(pid: number, raw: number | null): ProcessWatch {
    const watch = new ProcessWatch(pid);
    watch.status = exitStatus(raw);
    return watch;
  }

  /**
   * Calls `listener` when the process has ended, maybe in the middle of some context's poll. It has
   * to remove what it got from `newWatch()`. Waiting stops when the last listener has left.
   */
  subscribe(listener: () => void): void {
    if (this.status === null) this.#listeners.add(listener);
    else listener();
  }

  unsubscribe(listener: () => void): void {
    if (this.#listeners.delete(listener) && this.#listeners.size === 0) this.#stop();
  }

  /** For a context that has to notice the end, or null if there is nothing to wait on. */
  newWatch(): Watch | null {
    if (this.#pidfd === null) return this.#sigchld?.newWatch() ?? null;
    return Watch.forProbe(this.#pidfd.fd, () => this.update());
  }

  /** Asks the kernel whether the process has ended. */
  update(): void {
    if (this.status !== null) return;
    const raw = addon.childStatus(this.pid);
    if (raw >= 0) {
      addon.childReap(this.pid);
      this.#settle(raw);
    } else if (raw === -Errno.ECHILD && this.#isChild) {
      // Somebody else was first to reap it.
      const kept = this.#pidfd === null ? -1 : addon.pidfdStatus(this.#pidfd.fd);
      this.#settle(kept >= 0 ? kept : null);
    } else if (raw === -Errno.ECHILD && poll([new PollFD(this.#pidfd!.fd, IOCondition.IN)], 0) > 0) {
      this.#settle(null);
    }
  }

  #start(isSpawned: boolean): this {
    const { pid } = this;
    const handle = isSpawned ? { deref: () => this } : new WeakRef(this);
    running.set(pid, handle);
    this.#registration = new Resource(forget.bind(null, pid, handle));
    this.#isSpawned = isSpawned;
    const isLibuvs = !isSpawned && addon.childTap(pid);
    this.#isChild = isSpawned || isLibuvs || addon.childStatus(pid) !== -Errno.ECHILD;
    try {
      this.#listen(addon.pidfdOpen(pid), isLibuvs);
    } catch (error) {
      this.#stop();
      throw error;
    }
    return this;
  }

  #listen(pidfd: number, isLibuvs: boolean): void {
    if (pidfd >= 0) {
      this.#pidfd = new OwnedFd(pidfd);
    } else if (pidfd === -Errno.ESRCH || addon.kill(this.pid, 0) === -Errno.ESRCH) {
      if (!isLibuvs) throw systemError(-Errno.ESRCH, 'pidfd_open', `for pid ${this.pid}`);
      // libuv has reaped it, and is busy announcing a sibling.
      this.update();
    } else if (this.#isChild && pidfd !== -Errno.EMFILE && pidfd !== -Errno.ENFILE) {
      this.#sigchld = new SignalListener(signalNumber('SIGCHLD'), () => this.update());
      this.update();
      // It may have ended while the listener was being made, and so before it could be released.
      if (this.status !== null) this.#stop();
    } else {
      const why = this.#isChild ? '' : ', which is not a child, so that there is no other way to watch it';
      throw systemError(pidfd, 'pidfd_open', `for pid ${this.pid}${why}`);
    }
  }

  #settle(raw: number | null): void {
    this.status = exitStatus(raw);
    if (this.#isSpawned) {
      remembered.delete(this.pid);
      remembered.set(this.pid, raw);
      if (remembered.size > REMEMBERED) remembered.delete(remembered.keys().next().value!);
    }
    const listeners = [...this.#listeners];
    this.#listeners.clear();
    finish([...listeners, () => this.#stop()]);
  }

  #stop(): void {
    for (const resource of [this.#registration, this.#pidfd, this.#sigchld]) resource?.release();
    this.#pidfd = this.#sigchld = null;
  }
}
