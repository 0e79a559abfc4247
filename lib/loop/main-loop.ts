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
   * Whether Node's timers, I/O and promises keep running, which is possible only from a CommonJS top
   * level and loops nested in it. The default is `true` for the default context, and `false` for others.
   */
  serveNode?: boolean;
}

/** Runs a context until it is told to quit, and keeps the process alive until then. */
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

  /** Runs the context as part of Node's own loop. Resolves after `quit()`. */
  run(): Promise<void> {
    return new Promise((resolve) => {
      const scheduler = schedulerOf(this.#context);
      const hosted = HostedContext.of(scheduler);
      hosted.beginRun();
      this.#begin(scheduler, () => hosted.endRun(resolve));
    });
  }

  /**
   * Runs the context, and returns after `quit()`. What a callback throws comes out of this call. Where
   * Node is to be served and can't be, it throws `ERR_GLOOP_CANNOT_SERVE_NODE` at once.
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
