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
  /**
   * Whether it stops in order when a terminal on its standard streams closes. By default it runs on.
   *
   * It stops even as a background job that gets no SIGHUP. Only a terminal on standard input, output or error counts,
   * so a daemon under `nohup` has none.
   *
   * With or without this option, its clean-ups run and it exits with its own code. Standard output and error lead to
   * `/dev/null` from then on, and the EIO of `process.stdin`, `process.stdout` or `process.stderr` is no uncaught
   * exception. A channel's writes to the terminal still reject.
   */
  stopWithTerminal?: boolean;
  /**
   * Whether a later launch waits until its `activate` handlers are done, and so hears of a failure after an `await`.
   *
   * Without it the launch has left with 0 by then, and the daemon emits a process warning. With it, `handoverTimeout`
   * covers the handlers too, so a launch that times out may have been acted on. One whose handlers a stop cuts short
   * gets 1.
   */
  awaitActivate?: boolean;
}

const RUN_OPTIONS = { args: 'array', stopWithTerminal: 'boolean', awaitActivate: 'boolean' } as const;

const awaited = { returns: Type.POINTER, accumulator: keepPromise };

/**
 * The life of a service, from `run()` to its exit code. Handlers of its four signals may be async. If one throws or
 * rejects, other than with a `LaunchError`, the daemon stops in order, and `run()` rejects with the error. Times are in milliseconds.
 *
 * That holds for handlers from `on()`, `connect()` or a subclass's `onStartup()` and the like, and for clean-ups.
 * Several errors come as an `AggregateError`.
 */
export class Daemon extends GObject.with({
  properties: {
    /**
     * With an id, such as `org.example.Sync`, each user has one instance, and later launches hand over to it.
     *
     * It is up to 255 letters, digits, `_`, `.` and `-`. A later launch's `run()` resolves to 0 when `activate` has
     * been emitted in the first, or to 1 if a handler has thrown or rejected by the loop's next turn.
     *
     * After a crash the next launch becomes the first, since the kernel has freed the lock. Of two that start at once,
     * one becomes the first and the other hands over. A launch that finds the first still starting is activated after
     * `startup`. One that finds it stopping, or dying unanswered, becomes the first when that has ended.
     *
     * Launches meet at a lock and a socket in a folder that only their user can enter, and both ends check the other's
     * user id. The folder is the first of these that the user owns and has closed to others: `$XDG_RUNTIME_DIR` or
     * else `/run/user/UID`, with `gloop/ID` in it, or else `gloop-UID-…` in `os.tmpdir()`. That is made if need be,
     * with a random name, so nobody can take it first.
     *
     * If the folder or the socket is removed, the first instance takes them again about 0.1 s later. After a logout it
     * moves down that list as new launches do, and it is back at the next login. A launch that comes in between waits
     * for it: for 2 s, or less than half of `handoverTimeout` if that is shorter. It knows of the first instance by an
     * abstract socket name, which takes no connections, so another user who binds that name can cause this wait and
     * nothing else.
     *
     * A launch that gets in before the first instance becomes a second one, which has the id until it ends. That takes
     * a first instance that is blocked for the whole wait, or a launch with another `XDG_RUNTIME_DIR`, `TMPDIR` or
     * network namespace.
     */
    id: Param.string({ constructOnly: true }),
    /**
     * Whether it adopts and reaps the orphans of its descendants while it runs.
     *
     * `node:child_process`, `spawn()`, the main thread's child watches and the children of Workers all keep their
     * statuses. A child that another addon starts from the main thread can't be told from an orphan, and may be reaped
     * before that addon sees it end.
     */
    reapOrphans: Param.boolean({ constructOnly: true }),
    /** How long it stays with no hold and no activation. The default is for ever. */
    inactivityTimeout: Param.double({ min: 0, default: Infinity }),
    /** How long an orderly stop may take before it is forced: 10 seconds by default. */
    shutdownTimeout: Param.double({ min: 0, default: 10_000 }),
    /**
     * How long a later launch waits for the first to answer or to end: 30 seconds by default.
     *
     * Then its `run()` rejects with `ETIMEDOUT`, and the launch is not acted on.
     */
    handoverTimeout: Param.double({ min: 0, default: 30_000 }),
    /**
     * One line for `systemctl status`.
     *
     * Setting it sends it at once. Line breaks and other control characters become spaces, so text can't add a field,
     * and it is cut at 4,000 bytes. Notices never block: they wait while systemd has no room, and are dropped if its
     * socket is gone.
     */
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
   *
   * It works on the main thread, uses the default context, and catches signals only while it runs.
   *
   * After an orderly stop the code is that of `quit()`, or else 0. If `shutdownTimeout` forces the stop, it is that of
   * `quit()` if that is not 0, else 1. If a second signal does, it is 143 for SIGTERM and 130 for SIGINT. A forced
   * stop skips what is left: this resolves at once, and nothing holds the process.
   *
   * One request can arrive twice: Ctrl-C goes to a whole process group, and a wrapper such as npm forwards its own
   * signal too. So the same signal within a second of the first is judged by its sender. From another sender than the
   * first, as under npm, it is ignored, also if this has resolved by then. From the terminal again, it forces the
   * stop. From the same process again, as under `timeout`, it forces the stop if that isn't over within five seconds.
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
