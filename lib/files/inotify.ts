// One inotify descriptor for all monitors of a context and priority, since a user may have as few as 128.
//
// An event calls no handler by itself. Its clients queue a step for each signal, and the steps are taken before the
// next event. So a dispatch can end after any handler, however many signals one event has brought.
import { markClasses } from '../base/class-marks.js';
import { SLICE } from '../host/slice.js';
import { addSource } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { Lifetime } from '../loop/lifetime.js';
import type { MainContext } from '../loop/main-context.js';
import { type AnySource, Source } from '../loop/source.js';
import { pauseAdd, PauseSource } from '../sources/pause.js';
import { addon } from '../system/addon.js';
import { realNow } from '../system/clock.js';
import { Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import type { Raw } from '../system/raw-names.js';
import { Audiences, type Interest, type Member } from './audiences.js';
import { EventQueue, In, type InotifyEvent, type Job } from './event-queue.js';
import type { MountTable } from './mount-table.js';

/** How many milliseconds the first half of a rename waits for the second, which never comes for a move to elsewhere. */
export const PAIRING_TIME = 20;

/** How many steps that call no handler a dispatch takes before it looks whether its slice is over. */
const QUICK_STEPS = 32;

/** Its functions must not throw. */
export interface InotifyClient {
  onEvent(event: InotifyEvent): void;
  /** No event from before `since` was lost. That is a time as files have them. */
  onOverflow(since: number): void;
  /** Gets the places where something has been mounted or unmounted, once `followMounts()` has been called. */
  onMounts?(points: Raw[]): void;
}

/** It must not throw. It returns true if it has called a handler, which may have taken any time. */
type Step = () => boolean | void;

interface Membership extends Member {
  readonly client: InotifyClient;
  /** Events up to this one happened before it joined. */
  readonly since: number;
}

const instances = new WeakMap<MainContext, Map<number, InotifySource>>();

function limitError(errno: number, syscall: string, detail: string, setting: string): Error {
  const error = systemError(errno, syscall, detail);
  error.message += ` (the limit may be raised with the sysctl fs.inotify.${setting})`;
  return error;
}

/** An error shaped like those of `node:fs` for a path. */
export function pathError(errno: number, syscall: string, path: Buffer): NodeJS.ErrnoException {
  const text = path.toString();
  const error =
    errno === -Errno.ENOSPC
      ? limitError(errno, syscall, `'${text}': too many inotify watches`, 'max_user_watches')
      : systemError(errno, syscall, `'${text}'`);
  return Object.assign(error, { path: text });
}

/** Hands each event to the clients that watch its folder, in order, and a slice at a time. */
export class InotifySource extends Source {
  /** The parent of its clients' lifetimes. */
  readonly lifetime = Lifetime.of(this);
  readonly #descriptor: OwnedFd;
  readonly #queue: EventQueue;
  readonly #clients = new Map<InotifyClient, Membership>();
  readonly #audiences = new Audiences<Membership>();
  #steps: Step[] = [];
  #stepsTaken = 0;
  /** They join the queue after the next read. */
  #jobs: Job[] = [];
  #mounts: MountTable | null = null;
  #joined = 0;
  /** 0 between dispatches. */
  #sliceEnd = 0;
  #isPausing = false;

  private constructor() {
    super();
    const fd = addon.inotifyInit();
    if (fd === -Errno.EMFILE)
      throw limitError(fd, 'inotify_init1', 'or too many inotify instances', 'max_user_instances');
    if (fd < 0) throw systemError(fd, 'inotify_init1');
    this.#descriptor = new OwnedFd(fd);
    this.#queue = new EventQueue(fd);
    this.addUnixFd(fd, IOCondition.IN);
    this.name = 'file monitors';
  }

  /** The one of a context and priority. It ends with its last client, so the caller must `join()` it. */
  static of(context: MainContext, priority: number): InotifySource {
    const byPriority = instances.get(context) ?? new Map<number, InotifySource>();
    instances.set(context, byPriority);
    let source = byPriority.get(priority);
    if (source === undefined || source.isDestroyed) {
      source = addSource(new InotifySource(), () => true, { context, priority });
      byPriority.set(priority, source);
    } else {
      // What has happened up to now is not for the new client.
      while (source.#queue.read());
      if (!source.#queue.isEmpty) source.readyTime = 0;
    }
    return source;
  }

  join(client: InotifyClient, lifetime: Lifetime): void {
    this.#clients.set(client, {
      client,
      rank: this.#joined++,
      since: this.#queue.serial,
      watches: new Map(),
    });
    lifetime.onEnd(() => {
      // Closing the descriptor gives up all its watches at once.
      if (this.#clients.size === 1) this.destroy();
      if (!this.isDestroyed) this.keepOnly(client, new Map());
      this.#clients.delete(client);
    });
  }

  /** Has `client` told of at least the events in `mask` on a folder or file, and returns the number that they will carry. */
  watch(client: InotifyClient, path: Buffer, mask: number): number {
    const flags = In.DONT_FOLLOW | In.EXCL_UNLINK | In.MASK_ADD;
    const watch = addon.inotifyAddWatch(this.#descriptor.fd, path, mask | flags);
    if (watch < 0) throw pathError(watch, 'inotify_add_watch', path);
    const member = this.#clients.get(client)!;
    if (!member.watches.has(watch)) this.#audiences.set(member, watch, null);
    return watch;
  }

  /** Undoes `watch()`, however often that was called for the folder. */
  unwatch(client: InotifyClient, watch: number): void {
    if (this.#audiences.delete(this.#clients.get(client)!, watch))
      addon.inotifyRemoveWatch(this.#descriptor.fd, watch);
  }

  /** Says which names the client needs to hear of on some of its watches, and gives up the others. */
  keepOnly(client: InotifyClient, wanted: ReadonlyMap<number, Interest>): void {
    const member = this.#clients.get(client)!;
    for (const watch of [...member.watches.keys()]) {
      const interest = wanted.get(watch);
      if (interest === undefined) this.unwatch(client, watch);
      else this.#audiences.set(member, watch, interest);
    }
  }

  /** Takes a step after those that wait already, and before any further event or job. */
  beforeEvents(step: Step): void {
    this.#steps.push(step);
    if (this.#sliceEnd === 0) this.readyTime = 0;
  }

  get hasSteps(): boolean {
    return this.#steps.length > 0;
  }

  /**
   * Runs a job in a later iteration, once the events up to that iteration have been delivered. What the job finds on
   * the disk is then what the events have led its client to expect, and no handler of a monitor is running.
   */
  afterEvents(job: Job): void {
    this.#jobs.push(job);
    this.readyTime = 0;
  }

  /** Whether a long job should stop, and go on through `afterEvents()`. */
  get isSliceOver(): boolean {
    return realNow() >= this.#sliceEnd;
  }

  /** Calls `action` once, after a pause, from its context and at its priority. */
  later(delay: number, owner: Lifetime, action: () => unknown): AnySource {
    const { context, priority } = this;
    return pauseAdd(delay, () => void action(), { context: context!, priority, owner, keepAlive: false });
  }

  get followsMounts(): boolean {
    return this.#mounts !== null;
  }

  isMountPoint(place: Raw): boolean {
    return this.#mounts?.points.includes(place) ?? false;
  }

  /** Takes over the table, and tells the clients of its changes from now on. */
  followMounts(mounts: MountTable): void {
    this.addUnixFd(mounts.watch(), IOCondition.IN);
    this.#mounts = mounts;
  }

  protected override dispatch(): boolean {
    const queue = this.#queue;
    this.#sliceEnd = realNow() + SLICE;
    // While the handlers are behind, new events stay with the kernel, which has a limit for them.
    if (!this.#hasNext()) {
      while (queue.read() && this.#jobs.length > 0);
      if (this.#jobs.length > 0) for (const job of this.#jobs.splice(0)) queue.add(job);
    }
    if (this.#mounts !== null && this.queryUnixFd(this.#mounts.fd) !== 0) {
      const points = this.#mounts.changes();
      if (points.length > 0)
        this.#tellEach(this.#clients.values(), ({ client }) => client.onMounts?.(points));
    }

    for (let count = 1; this.#hasNext(); count++) {
      const mayHaveBeenSlow = this.#takeNext() === true || count % QUICK_STEPS === 0;
      if (this.isDestroyed) return true;
      if (mayHaveBeenSlow && this.isSliceOver) break;
    }

    this.#sliceEnd = 0;
    this.readyTime = this.#hasNext() || this.#jobs.length > 0 ? 0 : -1;
    if (!queue.isEmpty && !queue.hasNext && !this.#isPausing) this.#pauseForPairs();
    return true;
  }

  protected override finalize(): void {
    this.#descriptor.release();
    this.#mounts?.close();
    this.#steps = this.#jobs = [];
  }

  #hasNext(): boolean {
    return this.#steps.length > 0 || this.#queue.hasNext;
  }

  #takeNext(): boolean | void {
    if (this.#steps.length > 0) {
      const step = this.#steps[this.#stepsTaken++];
      if (this.#stepsTaken === this.#steps.length) {
        this.#steps = [];
        this.#stepsTaken = 0;
      }
      return step();
    }
    const next = this.#queue.take();
    if (typeof next === 'function') return (next(), true);
    const members =
      (next.mask & In.Q_OVERFLOW) !== 0 ? [...this.#clients.values()] : this.#audiences.of(next);
    if (members.length === 1) deliver(members[0], next);
    else this.#tellEach(members, (member) => deliver(member, next));
  }

  #tellEach(members: Iterable<Membership>, tell: (member: Membership) => void): void {
    for (const member of members)
      this.#steps.push(() => void (this.#clients.has(member.client) && tell(member)));
  }

  /** As a child source, the pause has this one dispatched in the same iteration, and never within a handler. */
  #pauseForPairs(): void {
    const { serial } = this.#queue;
    const pause = new PauseSource(PAIRING_TIME);
    pause.keepAlive = false;
    pause.setCallback(() => {
      this.#isPausing = false;
      this.#queue.read();
      this.#queue.waitedUpTo = serial;
    });
    this.addChildSource(pause);
    this.#isPausing = true;
  }
}

function deliver({ client, since }: Membership, event: InotifyEvent): void {
  if (event.serial <= since) return;
  if ((event.mask & In.Q_OVERFLOW) !== 0) client.onOverflow(event.emptiedAt);
  else client.onEvent(event);
}

markClasses({ InotifySource });
