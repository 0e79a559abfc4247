// What a context knows about a source. It is apart from the Source object so that the loop meets
// one shape of object however many subclasses there are, and so that their fields can't clash with it.
import { AsyncResource, executionAsyncId } from 'node:async_hooks';
import type { PollSet } from '../poll/poll-set.js';
import type { Watch, WatchOwner } from '../poll/watch.js';
import type { Deadline, DeadlineClock, DeadlineQueue } from './deadlines.js';

export const DESTROYED = 1 << 0;
export const KEEP_ALIVE = 1 << 1;
export const CAN_RECURSE = 1 << 2;
/** It has a parent, in `extras`. */
export const CHILD = 1 << 3;
/** It defines `prepare` or `check`, so every iteration visits it. */
export const VISITED = 1 << 4;
/** Its ready time has come. */
export const DUE = 1 << 5;
/** One of its descriptors may have results. */
export const POLLED = 1 << 6;
/** It was found ready, and stays so until it is dispatched. */
export const READY = 1 << 7;
/** It is in the candidate queue. */
export const LISTED = 1 << 8;
/** Its `prepare`, `check` or `dispatch` is on the stack. */
export const IN_CALL = 1 << 9;
/** It is in a call that may not recurse. */
export const BLOCKED = 1 << 10;
/** A promise that it returned has not settled. */
export const AWAITING = 1 << 11;
/** Its context counts it among the sources that hold the process. */
export const COUNTED = 1 << 12;
/** It is in the timer queue. */
export const QUEUED = 1 << 13;
/** The reasons for an iteration to look at a source. */
export const MAY_BE_READY = VISITED | DUE | POLLED | READY;

export type Callback = (...args: unknown[]) => unknown;

/** The methods of Source that the loop calls. */
export interface SourceHooks {
  prepare?: (this: SourceHooks) => unknown;
  check?: (this: SourceHooks) => unknown;
  dispatch(callback: Callback | null): unknown;
  finalize?(): void;
}

/** What a source needs from the context that it is attached to. */
export interface SourceHome {
  /** The MainContext. */
  readonly context: object;
  readonly pollSet: PollSet;
  readonly deadlines: Record<DeadlineClock, DeadlineQueue>;
  /** Whether its sources can hold the process. */
  readonly isDefault: boolean;
  /** The time of the current iteration. */
  readonly time: number;
  /** The error that has cut an update short since the last prepare. It is a field, since a call might find no stack. */
  interruptedBy: unknown;
  /** Gives a source its id, and its place behind the others. */
  add(state: SourceState): void;
  /** Lets go of a destroyed source. */
  remove(state: SourceState): void;
  /** Moves a source behind the others of a priority. */
  reorder(state: SourceState, priority: number): void;
  countKeepAlive(change: 1 | -1): void;
  /** Files a source, which is not in the timer queue, under its ready time. A blocked one is filed when it resumes. */
  schedule(state: SourceState): void;
  /** Takes a source out of the timer queue, if it is there. */
  unschedule(state: SourceState): void;
  /** Has the next iteration look at a source, if it has a reason to be ready. */
  consider(state: SourceState): void;
  /** Has the current iteration look at a source, which it has found `DUE` or `POLLED`. */
  found(state: SourceState, reason: number): void;
}

/** A place in one of the timer queue's lists. */
export interface TimerLink {
  readonly readyTime: number;
  previousTimer: TimerLink;
  nextTimer: TimerLink;
}

export interface UserData {
  readonly value: unknown;
  readonly notify: (() => void) | null;
  /** One for being the source's, and one for each running call of its callback. `notify` is called at 0. */
  uses: number;
}

/** The parts that most idles and timeouts never need. */
export class SourceExtras {
  name: string | null = null;
  /** The async context at attachment, unless that is the one in which the source was made. */
  scope: AsyncResource | null = null;
  /** Null unless the callback has user data or a notifier. */
  userData: UserData | null = null;
  parent: SourceState | null = null;
  /** Oldest first. */
  readonly children: SourceState[] = [];
  readonly watches: Watch[] = [];
  /** What it waits for on another clock than the loop's. */
  deadline: Deadline | null = null;
  /** Unsettled promises. */
  promises = 0;
  /** Our own clean-ups, which run as soon as its descriptors are no longer watched. */
  onDestroy: (() => void)[] | null = null;
}

const RESOURCE_TYPE = 'GLOOP_SOURCE';

/** The async context of the moment when it is made. */
export class Scope extends AsyncResource {
  constructor() {
    super(RESOURCE_TYPE);
  }

  /** Its source answers for both. */
  hasRef(): boolean {
    return false;
  }
}

/** It is an AsyncResource itself, which spares an object where a source is attached as soon as it is made. */
export class SourceState extends AsyncResource implements WatchOwner {
  /** Null once finalized, since the candidate queue lets go of destroyed sources only lazily. */
  source: SourceHooks | null;
  scheduler: SourceHome | null = null;
  callback: Callback | null = null;
  extras: SourceExtras | null = null;
  id = 0;
  flags = KEEP_ALIVE;
  priority = 0;
  /** Its place among its siblings, or among the parentless sources of its priority. */
  order = 0;
  readyTime = -1;
  /** For a timeout, how far ahead its ready time is set. */
  interval = -1;
  /** Its neighbours while it is in the timer queue. */
  previousTimer: TimerLink | null = null;
  nextTimer: TimerLink | null = null;

  constructor(source: SourceHooks) {
    // This is the default trigger, but floor() lets V8 store it without a box of its own.
    super(RESOURCE_TYPE, Math.floor(executionAsyncId()));
    this.source = source;
  }

  /** The async context that its methods and its callback run in. */
  get scope(): AsyncResource {
    return this.extras?.scope ?? this;
  }

  get parent(): SourceState | null {
    return (this.flags & CHILD) === 0 ? null : this.extras!.parent;
  }

  /** Whether iterations leave it out, on its own account or an ancestor's. */
  get isBlocked(): boolean {
    if ((this.flags & (BLOCKED | AWAITING | CHILD)) === 0) return false;
    return (this.flags & (BLOCKED | AWAITING)) !== 0 || this.parent!.isBlocked;
  }

  /** Its context's scheduler, from attachment until destruction. */
  get activeScheduler(): SourceHome | null {
    return (this.flags & DESTROYED) === 0 ? this.scheduler : null;
  }

  /** Whether it holds the process. Tools that look for open handles ask this of an async resource. */
  hasRef(): boolean {
    return (this.flags & COUNTED) !== 0 && this.scheduler!.isDefault;
  }

  notePolled(): void {
    this.scheduler!.found(this, POLLED);
  }

  needExtras(): SourceExtras {
    return (this.extras ??= new SourceExtras());
  }

  setFlag(flag: number, on: boolean): void {
    this.flags = on ? this.flags | flag : this.flags & ~flag;
  }
}
