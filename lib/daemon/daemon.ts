// The public face of a daemon: its properties, signals and methods.
import { checkFunction, checkInteger, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { rangeError } from '../base/errors.js';
import { GObject } from '../object/object.js';
import { Param } from '../object/param.js';
import { signal } from '../signal/spec.js';
import { checkMainThread } from '../system/main-thread.js';
import { Type } from '../type/type.js';
import { keepPromise } from './async-handlers.js';
import { DaemonRun } from './daemon-run.js';
import { type Launch, ownLaunch } from './instance/launch.js';
import { type ActivatedSocket, activatedSockets } from './systemd/activated-sockets.js';

/** The options of `daemon.run()`. */
export interface DaemonRunOptions {
  /** The arguments of this launch. The default is those after the script on the command line. */
  args?: readonly (string | Uint8Array)[];
  /** Whether it stops in order when a terminal on its standard streams closes. By default it runs on. */
  stopWithTerminal?: boolean;
  /** Whether a later launch waits until its `activate` handlers are done, and so hears of a failure after an `await`. */
  awaitActivate?: boolean;
}

const RUN_OPTIONS = { args: 'array', stopWithTerminal: 'boolean', awaitActivate: 'boolean' } as const;

const awaited = { returns: Type.POINTER, accumulator: keepPromise };

/**
 * The life of a service, from `run()` to its exit code. Handlers of its four signals may be async. If one throws or
 * rejects, other than with a `LaunchError`, the daemon stops in order, and `run()` rejects with the error. Times are in milliseconds.
 */
export class Daemon extends GObject.with({
  properties: {
    /** With an id, such as `org.example.Sync`, each user has one instance, and later launches hand over to it. */
    id: Param.string({ constructOnly: true }),
    /** Whether it adopts and reaps the orphans of its descendants while it runs. */
    reapOrphans: Param.boolean({ constructOnly: true }),
    /** How long it stays with no hold and no activation. The default is for ever. */
    inactivityTimeout: Param.double({ min: 0, default: Infinity }),
    /** How long an orderly stop may take before it is forced: 10 seconds by default. */
    shutdownTimeout: Param.double({ min: 0, default: 10_000 }),
    /** How long a later launch waits for the first to answer or to end: 30 seconds by default. */
    handoverTimeout: Param.double({ min: 0, default: 30_000 }),
    /** One line for `systemctl status`. */
    status: Param.string({ default: '' }),
  },
  signals: {
    /** Once, in the first instance only. The daemon is ready when its handlers are done. */
    startup: signal(awaited),
    /** For its own launch after `startup`, and for each later one. The daemon is held until its handlers are done. */
    activate: signal({ ...awaited, params: [Type.POINTER as Type<Launch>] }),
    /** On SIGHUP: never before `startup` or an earlier `reload` is done, nor once it is stopping. */
    reload: signal(awaited),
    /** Once, in an orderly stop, before the clean-ups. It follows every `startup`, even one that failed. */
    shutdown: signal(awaited),
  },
}) {
  readonly #run: DaemonRun = new DaemonRun(this, {
    emit: (name) => this.emit(name),
    activate: (launch) => this.emit('activate', launch),
    onChange: (name, handler, owner) => this.connect(`notify::${name}`, handler, { owner }),
  });

  protected override constructed(): void {
    super.constructed();
    // It names a folder.
    if (this.id !== null && !/^\w[\w.-]{0,254}$/.test(this.id)) {
      const expected = "1 to 255 letters, digits, '_', '.' or '-', with neither of the last two first";
      throw rangeError('id', expected, this.id);
    }
  }

  /** Aborts as the daemon begins to stop. It suits the `signal` option of sources, and of Node's own functions. */
  get stopSignal(): AbortSignal {
    return this.#run.stopSignal;
  }

  /** The descriptors that systemd has passed to this process: those of its socket unit, and those that it stored. */
  get sockets(): readonly ActivatedSocket[] {
    return activatedSockets();
  }

  /**
   * Runs it, once, and resolves to the exit code. An array stands for `{ args }`. A later launch resolves when the
   * first has taken its arguments. After a forced stop, the process exits on its next turn.
   */
  async run(options: DaemonRunOptions | readonly (string | Uint8Array)[] = {}): Promise<number> {
    checkMainThread('A Daemon runs');
    const isOptions = Object.prototype.toString.call(options) === '[object Object]';
    const given = (isOptions ? options : { args: options }) as DaemonRunOptions;
    const launch = ownLaunch(this.#run.ownStreams, given.args);
    const { stopWithTerminal = false, awaitActivate = false } = checkOptions('run()', given, RUN_OPTIONS);
    this.ref();
    try {
      return await this.#run.run(launch, { stopWithTerminal, awaitActivate });
    } finally {
      this.unref();
    }
  }

  /** Begins an orderly stop, as SIGTERM does. If one has begun, this changes only an exit code of 0. */
  quit(exitCode = 0): void {
    this.#run.stop(checkInteger('exitCode', exitCode, 0, 255));
  }

  /** Keeps `inactivityTimeout` from running until the matching `release()`. */
  hold(): void {
    this.#run.hold();
  }

  /** Undoes one `hold()`. */
  release(): void {
    this.#run.release();
  }

  /**
   * Has an orderly stop call and await `cleanup`, after `shutdown` and after the clean-ups that were added later.
   * Returns a function that takes it back.
   */
  addCleanup(cleanup: () => unknown): () => void {
    return this.#run.addCleanup(checkFunction('cleanup', cleanup));
  }
}

markClasses({ Daemon });
