// MainLoop: runs a context until it is told to quit.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { runPausingNode, runServingNode } from '../host/blocking-runs.js';
import { HostedContext } from '../host/hosted-context.js';
import type { Scheduler } from '../schedule/scheduler.js';
import { schedulerOf } from './contexts.js';
import { MainContext } from './main-context.js';

/** The options of `loop.runSync()`. */
export interface RunSyncOptions {
  /**
   * Whether Node's timers, I/O and promises keep running, which is possible only from a CommonJS top level and loops
   * nested in it. The default is `true` for the default context, and `false` for others. While Node is paused no
   * promise settles. No finalizer runs either, so dispose of contexts rather than dropping them, but the targets of
   * `WeakRef`s can be collected.
   */
  serveNode?: boolean;
}

/**
 * Runs a context until it is told to quit, and keeps the process alive until then.
 *
 * Node's own work counts as `Priority.DEFAULT`, so idle sources wait while Node has some due. However busy the sources
 * are, Node gets a turn about every millisecond, between two callbacks. Ticks and microtasks drain after each callback.
 * All this holds for the default context with no loop running, too.
 *
 * A sleep is exact to a fraction of a millisecond, unless several timeouts share its end. Only `query()` and a poll
 * function get a timeout that is rounded up to whole milliseconds, as poll(2) needs.
 *
 * libuv can't watch the mount table, a pressure trigger, or a context beyond epoll's limits on nesting (500 running
 * contexts with Unix signal sources reach one). Then gloop sleeps in libuv's place, as a poll function does, which
 * `eventLoopUtilization()` counts as work. Where that meets a second sleeper (a poll function, a blocking run or
 * another copy of gloop), they take turns, and an event may wait 10 ms for each.
 */
export class MainLoop {
  readonly #context: MainContext;
  /** For each run that has not been told to quit, how to tell it. */
  readonly #runs = new Set<() => void>();

  constructor(context: MainContext = MainContext.default()) {
    schedulerOf(context);
    this.#context = context;
  }

  /** The context that it runs. */
  get context(): MainContext {
    return this.#context;
  }

  /** Whether it has been started and not yet told to quit. */
  get isRunning(): boolean {
    return this.#runs.size > 0;
  }

  /**
   * Runs the context as part of Node's own loop, in which libuv does the sleeping, or else the poll function. Resolves
   * after `quit()`.
   */
  run(): Promise<void> {
    return new Promise((resolve) => {
      const scheduler = schedulerOf(this.#context);
      const hosted = HostedContext.of(scheduler);
      hosted.beginRun();
      this.#begin(scheduler, () => hosted.endRun(resolve));
    });
  }

  /**
   * Runs the context, and returns after `quit()`. What a callback throws comes out of this call. Iterations nest up to
   * 256 deep; one more throws a `RangeError`. Where Node is to be served and can't be, it throws
   * `ERR_GLOOP_CANNOT_SERVE_NODE` at once, with the reason:
   *
   * - In one of Node's callbacks, or in a Worker, libuv is running already, and can't be entered twice.
   * - After an `await`, or at an ES module's top level before Node 26, this is a promise job, and no other runs until
   *   it returns.
   * - Under `--import` or `--loader`, which `tsx` and `yarn node` pass, Node runs CommonJS from a promise job too.
   * - Serving takes Node's internals, so it fails on Bun, Deno, or a build of Node whose internals gloop doesn't
   *   recognize.
   */
  runSync(options: RunSyncOptions = {}): void {
    const { serveNode = this.#context === MainContext.default() } = checkOptions('runSync()', options, {
      serveNode: 'boolean',
    });
    const scheduler = schedulerOf(this.#context);
    let isRunning = true;
    const quit = this.#begin(scheduler, () => (isRunning = false));
    try {
      (serveNode ? runServingNode : runPausingNode)(scheduler, () => isRunning);
    } finally {
      quit();
    }
  }

  /** Ends every run of this loop, after the current iteration. Does nothing if it is not running. */
  quit(): void {
    for (const quit of this.#runs) quit();
  }

  /** Notes a new run, and returns the function that ends it by calling `stop`, once. */
  #begin(scheduler: Scheduler, stop: () => void): () => void {
    const quit = (): void => {
      if (!this.#runs.delete(quit)) return;
      scheduler.loops.delete(quit);
      scheduler.forbidSleep();
      stop();
    };
    this.#runs.add(quit);
    scheduler.loops.add(quit);
    return quit;
  }
}

markClasses({ MainLoop });
