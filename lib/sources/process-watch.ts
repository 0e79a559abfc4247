// Waiting for a process to end, once for all in this thread who care.
import type { Channel } from 'node:diagnostics_channel';
import { finish } from '../base/cleanup.js';
import { Resource } from '../base/resource.js';
import { host } from '../host/chosen.js';
import { IOCondition } from '../loop/io-condition.js';
import { poll, PollFD } from '../poll/poll.js';
import type { PollSet } from '../poll/poll-set.js';
import { Watch } from '../poll/watch.js';
import { addon } from '../system/addon.js';
import { Ending } from '../system/calls/processes.js';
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

/**
 * Whoever is about to reap a child publishes its pid here, so that every watch on it can take the status first.
 * Node shares a channel by its name among all the copies of gloop in a thread, whatever their realms.
 */
let reaping: Channel | undefined;
const reapingChannel = (): Channel =>
  (reaping ??= process.getBuiltinModule('node:diagnostics_channel').channel('gloop.child.reaping'));

function beforeReaping(pid: unknown): void {
  running
    .get(pid as number)
    ?.deref()
    ?.update();
}

function register(pid: number, handle: { deref(): ProcessWatch | undefined }): Resource {
  // Only while there are watches, since the channel would keep this copy from being collected.
  if (running.size === 0) reapingChannel().subscribe(beforeReaping);
  running.set(pid, handle);
  return new Resource(() => {
    if (running.get(pid) !== handle) return;
    running.delete(pid);
    host.children.untap(pid);
    if (running.size === 0) reapingChannel().unsubscribe(beforeReaping);
  });
}

/** Someone who waits for a process. Its methods may be called in the middle of some context's poll. */
export interface ProcessObserver {
  /** What polls on its behalf for the descriptor that announces the end. */
  readonly pollSet?: Pick<PollSet, 'add' | 'remove'>;
  ended?(): void;
}

/** The parent of a process that spawn() has started through another, which tells us of its end. */
export interface ProcessReporter {
  /** It turns readable at the end, and has to stay open until then. */
  readonly fd: number;
  /** As `addon.childEnding()`. ECHILD means that the status will never be known. */
  read(ending: Int32Array): number;
}

export class ProcessWatch {
  status: ExitStatus | null = null;
  /** For a process of spawn()'s, the cells of an `Ending`, which are filled in along with the status. */
  ending: Int32Array | null = null;
  readonly #observers = new Map<ProcessObserver, Watch | null>();
  #isChild = false;
  #registration: Resource | null = null;
  // What announces the end: a pidfd, or where those are refused, SIGCHLD; or else its parent.
  #reporter: ProcessReporter | null = null;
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

  /** For a process that spawn() has just started through another. */
  static ofReported(pid: number, reporter: ProcessReporter): ProcessWatch {
    const watch = new ProcessWatch(pid);
    watch.#reporter = reporter;
    watch.#register(true);
    return watch;
  }

  /** Reaps a child that has ended, unless the runtime or another thread started it. No watch loses its status. */
  static reap(this: void, pid: number, isSpawned = false): void {
    reapingChannel().publish(pid);
    if (isSpawned || host.children.mayReap(pid, ProcessWatch.reap)) addon.childReap(pid);
  }

  static ended(pid: number, raw: number | null): ProcessWatch {
    const watch = new ProcessWatch(pid);
    watch.status = exitStatus(raw);
    return watch;
  }

  /** Waiting stops when the last observer has left. */
  subscribe(observer: ProcessObserver): void {
    if (this.status === null) this.#startPolling(observer);
    else observer.ended?.();
  }

  unsubscribe(observer: ProcessObserver): void {
    if (this.#observers.delete(observer) && this.#observers.size === 0) this.#stop();
  }

  /** Asks the kernel whether the process has ended. */
  update(): void {
    if (this.status !== null) return;
    if (this.#reporter !== null) {
      const raw = this.#reporter.read(this.ending!);
      if (raw !== -Errno.EAGAIN) this.#settle(raw >= 0 ? raw : null);
      return;
    }
    const raw = this.ending === null ? addon.childStatus(this.pid) : addon.childEnding(this.pid, this.ending);
    if (raw >= 0) {
      // It may have been adopted since the watch began.
      this.#isChild = true;
      this.#settle(raw);
    } else if (raw === -Errno.ECHILD && this.#isChild) {
      // Somebody else was first to reap it.
      const kept = this.#pidfd === null ? -1 : addon.pidfdStatus(this.#pidfd.fd);
      this.#settle(kept >= 0 ? kept : null);
    } else if (raw === -Errno.ECHILD && poll([new PollFD(this.#pidfd!.fd, IOCondition.IN)], 0) > 0) {
      this.#settle(null);
    }
  }

  #startPolling(observer: ProcessObserver): void {
    let watch = null;
    if (observer.pollSet !== undefined) {
      watch =
        this.#sigchld?.newWatch() ??
        Watch.forProbe((this.#reporter ?? this.#pidfd)!.fd, () => this.#onReady());
      observer.pollSet.add(watch);
    }
    this.#observers.set(observer, watch);
  }

  #stopPolling(): void {
    for (const [observer, watch] of this.#observers) if (watch !== null) observer.pollSet!.remove(watch);
  }

  #onReady(): void {
    this.update();
    if (this.status !== null || !this.#isChild || this.#sigchld !== null) return;
    // It has ended under a debugger, which gets the status first and may take its time. The pidfd stays ready.
    this.#listenForSigchld();
    this.#stopPolling();
    for (const observer of this.#observers.keys()) this.#startPolling(observer);
  }

  #listenForSigchld(): void {
    this.#sigchld = new SignalListener(signalNumber('SIGCHLD'), () => this.update());
    this.update();
    // It may have ended while the listener was being made, and so before it could be released.
    if (this.status !== null) this.#stop();
  }

  #register(isSpawned: boolean): void {
    this.#registration = register(this.pid, isSpawned ? { deref: () => this } : new WeakRef(this));
    if (isSpawned) this.ending = new Int32Array(Ending.COUNT).fill(-1);
  }

  #start(isSpawned: boolean): this {
    const { pid } = this;
    this.#register(isSpawned);
    const isLibuvs = !isSpawned && host.children.tap(pid);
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
      this.#listenForSigchld();
    } else {
      const why = this.#isChild ? '' : ', which is not a child, so that there is no other way to watch it';
      throw systemError(pidfd, 'pidfd_open', `for pid ${this.pid}${why}`);
    }
  }

  #settle(raw: number | null): void {
    this.status = exitStatus(raw);
    if (this.#isChild) ProcessWatch.reap(this.pid, this.ending !== null);
    if (this.ending !== null) {
      remembered.delete(this.pid);
      remembered.set(this.pid, raw);
      if (remembered.size > REMEMBERED) remembered.delete(remembered.keys().next().value!);
    }
    this.#stopPolling();
    const observers = [...this.#observers.keys()];
    this.#observers.clear();
    finish([() => this.#stop(), ...observers.map((observer) => () => observer.ended?.())]);
  }

  #stop(): void {
    for (const resource of [this.#registration, this.#pidfd, this.#sigchld]) resource?.release();
    this.#pidfd = this.#sigchld = null;
  }
}
