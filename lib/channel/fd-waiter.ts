// Waiting on the loop until a read, a write or an accept is worth another try.
import type { SourceOptions } from '../loop/add.js';
import { cutShort } from '../loop/lifetime.js';
import { type AnySource, whenDestroyed } from '../loop/source.js';
import { fdAdd } from '../sources/fd.js';
import { BackOff } from '../sources/pause.js';

/** A rival may get there first now and then. After this many tries in vain, poll() is no guide. */
const TRIES_BEFORE_PAUSES = 3;

/** What waits. */
export interface Waiting {
  /** Tries again. `revents` is 0 if it was not the descriptor that called for it. */
  retry(revents: number): void;
  /** The wait could not begin, or was ended by its context. */
  fail(error: unknown): void;
}

/**
 * Some descriptors stay ready while every call fails: a listener at the descriptor limit, a socket with a queued
 * error, a datagram socket whose receiver is full. For those it falls back on growing pauses, so as not to spin.
 */
export class FdWaiter {
  readonly #condition: number;
  readonly #options: SourceOptions;
  readonly #waiting: Waiting;
  #source: AnySource | null = null;
  #fd = -1;
  #keepAlive = true;
  readonly #backOff = new BackOff();
  #triesInVain = 0;

  constructor(condition: number, options: SourceOptions, waiting: Waiting) {
    this.#condition = condition;
    this.#options = options;
    this.#waiting = waiting;
  }

  /** Has `retry()` called whenever `fd` is ready, until `stop()`. */
  start(fd: number, keepAlive = this.#options.keepAlive ?? true): void {
    this.setKeepAlive(keepAlive);
    if (this.#source !== null) {
      this.#source.readyTime = -1;
      return;
    }
    this.#fd = fd;
    this.noteProgress();
    this.#watch();
  }

  setKeepAlive(keepAlive: boolean): void {
    if (this.#source !== null && keepAlive !== this.#keepAlive) this.#source.keepAlive = keepAlive;
    this.#keepAlive = keepAlive;
  }

  /** Has `retry()` called in the next iteration whatever the descriptor says, unless `start()` comes first. */
  retrySoon(): void {
    if (this.#source !== null) this.#source.readyTime = 0;
  }

  /** A try has got somewhere. */
  noteProgress(): void {
    this.#triesInVain = 0;
    this.#backOff.reset();
  }

  /** A try has found that the descriptor is not ready after all. */
  noteTryInVain(): void {
    if (++this.#triesInVain < TRIES_BEFORE_PAUSES || this.#source === null) return;
    // The descriptor is watched again after the pause, so one that has calmed down costs nothing.
    this.#replace((options) => this.#backOff.after(() => this.#watch(), options));
  }

  stop(): void {
    const source = this.#source;
    this.#source = null;
    source?.destroy();
  }

  #watch(): void {
    const onReady = (_fd: number, revents: number): true => (this.#waiting.retry(revents), true);
    this.#replace((options) => fdAdd(this.#fd, this.#condition, onReady, options));
  }

  #replace(add: (options: SourceOptions) => AnySource): void {
    this.stop();
    const { context, priority, name } = this.#options;
    let source: AnySource;
    try {
      source = add({ context, priority, name, keepAlive: this.#keepAlive });
    } catch (error) {
      return this.#waiting.fail(error);
    }
    this.#source = source;
    whenDestroyed(source, () => {
      if (this.#source !== source) return;
      this.#source = null;
      this.#waiting.fail(cutShort());
    });
  }
}
