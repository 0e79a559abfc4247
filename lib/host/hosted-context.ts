// Running contexts from the runtime's loop: the default one always, and any other while `loop.run()` lasts.
//
// The host's bridge calls step() when a slice is due, and again if that throws. Each step of a slice
// dispatches at most one source, so that ticks and microtasks drain between callbacks.
import { remove } from '../base/arrays.js';
import { sleepOnAll } from '../poll/poll-set.js';
import type { Host, Scheduler } from '../schedule/scheduler.js';
import { EVERY_TURN, HAS_DISPATCHED, IS_EMPTY, SLEEPS_ITSELF } from '../system/calls/libuv.js';
import { shorter } from '../system/timeouts.js';
import { host } from './chosen.js';
import { SHARED_SLEEP } from './host.js';
import { Slice } from './slice.js';
import { wakeEarly } from './wake-early.js';

const { bridge } = host;
const slice = new Slice(host.loop);
/** The contexts that the runtime is running now. They take turns, an iteration each. */
const hosted: HostedContext[] = [];
let nextTurn = 0;
/** The context whose iteration is under way, and what waits for its end. */
let iterating: Scheduler | null = null;
const afterIteration: (() => void)[] = [];

let isOpen = false;
let isInSlice = false;
/** Whether step() is running or sure to be called. */
let isAwake = false;
let hasDispatched = false;
let holds = 0;
let timerUsers = 0;

function open(): void {
  if (isOpen) return;
  bridge.open(step);
  isOpen = true;
}

function wake(): void {
  if (isAwake) return;
  open();
  bridge.wake();
  isAwake = true;
}

/** Keeps the process alive until the matching call with -1. */
function hold(change: 1 | -1): void {
  open();
  bridge.hold(holds + change > 0);
  holds += change;
}

/** A run uses the bridge's exact timer while it lasts, and the default context from its first use. */
function useTimer(change: 1 | -1): void {
  open();
  bridge.useTimer(timerUsers + change > 0);
  timerUsers += change;
}

/** Returns whether the slice goes on. */
function step(): boolean {
  if (!isInSlice) {
    isInSlice = isAwake = true;
    slice.begin();
  } else if (slice.isOver) {
    return endSlice(0);
  }
  if (iterating?.dispatchNext()) return true;
  iterating = null;
  if (afterIteration.length > 0) {
    for (const job of afterIteration.splice(0)) job();
    return true;
  }
  for (let left = hosted.length; left > 0 && hosted.length > 0; left--) {
    nextTurn = (nextTurn + 1) % hosted.length;
    if (beginIteration(hosted[nextTurn].scheduler, 0)) return true;
  }
  return slice.nodeIsWaiting ? endSlice(0) : sleep();
}

function beginIteration(scheduler: Scheduler, maxSleep: number): boolean {
  iterating = scheduler;
  if (scheduler.choose(maxSleep, slice)) {
    hasDispatched = true;
    scheduler.dispatchNext();
  } else if (afterIteration.length === 0) {
    iterating = null;
  }
  return iterating !== null;
}

/** Nothing is ready. Normally the runtime sleeps for us; otherwise we sleep for it, and then give it a turn. */
function sleep(): boolean {
  if (!hosted.some(sleepsItself)) return endSlice(wakeEarly(nextTimeout()));

  const timeout = shorter(nextTimeout(), host.loop.timeout());
  const unwatched = hosted.filter((each) => each.isUnwatched);
  const sleeper = hosted.find((each) => each.hasPollFunc);
  if (sleeper !== undefined) {
    const limit = unwatched.some((each) => each !== sleeper) ? SHARED_SLEEP : -1;
    return (
      beginIteration(sleeper.scheduler, shorter(timeout, limit)) || endSlice(nextTimeout(), SLEEPS_ITSELF)
    );
  }
  // With no descriptor of the runtime's to end the sleep, we would delay all its work for the sake of a rare event.
  if (slice.fd < 0) return endSlice(wakeEarly(nextTimeout()), EVERY_TURN);
  const pollSets = unwatched.map((each) => each.scheduler.pollSet);
  return endSlice(sleepOnAll(pollSets, slice.fd, timeout) ? 0 : nextTimeout(), SLEEPS_ITSELF);
}

const sleepsItself = (each: HostedContext): boolean => each.hasPollFunc || each.isUnwatched;

function nextTimeout(): number {
  let timeout = -1;
  for (const each of hosted) timeout = shorter(timeout, each.scheduler.timeout);
  return timeout;
}

function endSlice(timeout: number, standing = 0): false {
  if (hasDispatched) standing |= HAS_DISPATCHED;
  if (hosted.some(needsEveryTurn)) standing |= EVERY_TURN;
  if (hosted.every(isEmpty)) standing |= IS_EMPTY;
  isInSlice = hasDispatched = false;
  isAwake = timeout === 0;
  bridge.sleep(timeout, standing);
  return false;
}

const isEmpty = (each: HostedContext): boolean => each.isEmpty;

/** Any callback of the runtime's may change what a `prepare` would say, and can't tell us. */
function needsEveryTurn({ scheduler }: HostedContext): boolean {
  return scheduler.visitedCount > 0 || scheduler.pollSet.hasPollFds;
}

/** One context's standing with the runtime. */
export class HostedContext implements Host {
  /** Calls of `run()` under way. */
  #runs = 0;
  /** Calls of `runSync()` under way, which iterate the context themselves. */
  #syncRuns = 0;
  #isHosted = false;
  #isUsed = false;
  #watchedFd = -1;
  /** Whether epoll has refused to nest its descriptor in the runtime's. */
  #isRefused = false;

  constructor(
    readonly scheduler: Scheduler,
    readonly isDefault: boolean,
  ) {
    scheduler.host = this;
    this.#update();
  }

  static of(scheduler: Scheduler): HostedContext {
    return (scheduler.host as HostedContext | null) ?? new HostedContext(scheduler, false);
  }

  get hasPollFunc(): boolean {
    return this.#runs > 0 && this.scheduler.pollFunc !== null;
  }

  /** Whether the runtime could sleep through one of its events. */
  get isUnwatched(): boolean {
    return this.#isRefused || this.scheduler.pollSet.hasUnannounced;
  }

  /** Whether nothing could come of running it. */
  get isEmpty(): boolean {
    return this.#runs === 0 && this.scheduler.isEmpty && !this.scheduler.pollSet.hasPollFds;
  }

  beginRun(): void {
    hold(1);
    useTimer(1);
    this.#runs++;
    this.#update();
    this.wake();
  }

  /** Ends a run, once the context's current iteration has finished, and then calls `done`. */
  endRun(done: () => void): void {
    const end = (): void => {
      hold(-1);
      useTimer(-1);
      this.#runs--;
      this.#update();
      done();
    };
    if (iterating === this.scheduler) afterIteration.push(end);
    else end();
  }

  /** Keeps the runtime's hands off the context while `run` lasts. */
  whileRunningSync(run: () => void): void {
    // With nothing that holds it, the runtime's loop counts as ended, and neither sleeps nor runs.
    hold(1);
    this.#syncRuns++;
    try {
      this.#update();
      run();
    } finally {
      hold(-1);
      this.#syncRuns--;
      this.#update();
      this.wake();
    }
  }

  wake(): void {
    if (!this.#isHosted) return;
    if (this.isDefault && !this.#isUsed) useTimer(1);
    this.#isUsed = true;
    wake();
  }

  epollChanged(fd: number): void {
    if (!this.#isHosted) fd = -1;
    if (this.#watchedFd >= 0) bridge.unwatch(this.#watchedFd);
    this.#watchedFd = -1;
    this.#isRefused = false;
    if (fd < 0) return;
    open();
    this.#isRefused = bridge.watch(fd) < 0;
    if (this.#isRefused) wake();
    else this.#watchedFd = fd;
  }

  keepAliveChanged(keepAlive: boolean): void {
    if (this.isDefault) hold(keepAlive ? 1 : -1);
  }

  #update(): void {
    const isHosted = (this.isDefault || this.#runs > 0) && this.#syncRuns === 0;
    if (isHosted === this.#isHosted) return;
    this.#isHosted = isHosted;
    if (isHosted) hosted.push(this);
    else remove(hosted, this);
    this.epollChanged(this.scheduler.pollSet.fd);
  }
}
