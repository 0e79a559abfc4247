import { isMainThread } from 'node:worker_threads';
import { checkFunction, checkInteger } from '../base/checks.js';
import { rangeError, stateError } from '../base/errors.js';
import { GObject } from '../object/object.js';
import { Param } from '../object/param.js';
import { signal } from '../signal/spec.js';
import { Type } from '../type/type.js';
import { keepingPromise, keepPromise } from './async-handlers.js';
import { type Launch, ownLaunch } from './launch.js';
import { Life } from './life.js';
import { type ActivatedSocket, activatedSockets } from './systemd.js';

const awaited = { returns: Type.POINTER, accumulator: keepPromise };
const AWAITED: unknown[] = ['startup', 'activate', 'reload', 'shutdown'];

/**
 * The life of a service, from `run()` to its exit code. Handlers of its four signals may be async. If one throws or
 * rejects, the daemon stops in order, and `run()` rejects with the error. Times are in milliseconds.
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
  readonly #life: Life = new Life(this);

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
    return this.#life.stopSignal;
  }

  /** The sockets that systemd has passed to this process, in the order of its socket unit. */
  get sockets(): readonly ActivatedSocket[] {
    return activatedSockets();
  }

  /**
   * Runs it, once, and resolves to the exit code. `args` default to those after the script on the command line. A
   * later launch resolves to 0 when the first has taken them. After a forced stop, the process exits on its next turn.
   */
  async run(args?: readonly (string | Uint8Array)[]): Promise<number> {
    if (!isMainThread) throw stateError('A Daemon runs on the main thread only');
    const launch = ownLaunch(args);
    this.ref();
    try {
      return await this.#life.run(launch);
    } finally {
      this.unref();
    }
  }

  /** Begins an orderly stop, as SIGTERM does. If one has begun, this changes only an exit code of 0. */
  quit(exitCode = 0): void {
    this.#life.stop(checkInteger('exitCode', exitCode, 0, 255));
  }

  /** Keeps `inactivityTimeout` from running until the matching `release()`. */
  hold(): void {
    this.#life.hold();
  }

  /** Undoes one `hold()`. */
  release(): void {
    this.#life.release();
  }

  /**
   * Has an orderly stop call and await `cleanup`, after `shutdown` and after the clean-ups that were added later.
   * Returns a function that takes it back.
   */
  addCleanup(cleanup: () => unknown): () => void {
    return this.#life.addCleanup(checkFunction('cleanup', cleanup));
  }

  /** @internal */
  override on(name: never, listener: never): never {
    return super.on(name, listenerFor(name, listener)) as never;
  }

  /** @internal */
  override once(name: never, listener: never): never {
    return super.once(name, listenerFor(name, listener)) as never;
  }

  /** @internal */
  override off(name: never, listener: never): never {
    return super.off(name, listenerFor(name, listener)) as never;
  }
}

function listenerFor<T>(name: unknown, listener: T): T {
  return AWAITED.includes(name) ? keepingPromise(listener) : listener;
}
