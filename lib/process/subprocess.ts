import { checkBoolean, checkOptions } from '../base/checks.js';
import { mustBe, stateError } from '../base/errors.js';
import type { IOChannel } from '../io/io-channel.js';
import { childExited } from '../io/promises.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import type { MainContext } from '../loop/main-context.js';
import { subprocessWatches } from '../sources/child.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { signalNumber, type UnixSignal } from '../sources/signal-number.js';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';

/** A child process, as `spawn()` returns it. It is reaped whether or not anyone waits for it. */
export class Subprocess {
  /** The process's id. */
  readonly pid: number;
  /** Its input, if that is a `'pipe'`. It is closed when the process ends. */
  readonly stdin: IOChannel | null;
  /** Its output, if that is a `'pipe'`. It is closed when it has been read to its end. */
  readonly stdout: IOChannel | null;
  /** Its error output, likewise. */
  readonly stderr: IOChannel | null;
  readonly #watch: ProcessWatch;
  readonly #context: MainContext;
  readonly #leadsGroup: boolean;
  #groupIsGone = false;

  /** Use `spawn()`. */
  private constructor(
    watch: unknown,
    channels: (IOChannel | null)[],
    context: MainContext,
    leadsGroup: boolean,
  ) {
    if (!(watch instanceof ProcessWatch)) throw mustBe('A Subprocess', 'made by spawn()', watch);
    this.pid = watch.pid;
    [this.stdin, this.stdout, this.stderr] = channels;
    this.#watch = watch;
    this.#context = context;
    this.#leadsGroup = leadsGroup;
    subprocessWatches.set(this, watch);
    watch.subscribe(() => {
      this.#groupIsGone = !leadsGroup || addon.kill(-watch.pid, 0) === -Errno.ESRCH;
      this.stdin?.end();
    });
  }

  /** @internal */
  static create(
    watch: ProcessWatch,
    channels: (IOChannel | null)[],
    context: MainContext,
    leadsGroup: boolean,
  ): Subprocess {
    return new Subprocess(watch, channels, context, leadsGroup);
  }

  /** How it ended, or null while it runs. */
  get status(): ExitStatus | null {
    this.#watch.update();
    return this.#watch.status;
  }

  /** Resolves when it has ended, and keeps this process alive until then. Aborting ends only the wait. */
  async wait(options: SourceOptions = {}): Promise<ExitStatus> {
    const { context = this.#context } = checkOptions('wait()', options, SOURCE_OPTIONS);
    return childExited(this, { ...options, context });
  }

  /**
   * Sends it a signal, and returns whether it was still there to get it. With `group`, the signal goes
   * to all of the group that `newGroup` or `newSession` made, even after the process itself has ended.
   */
  kill(signal: UnixSignal = 'SIGTERM', options: { group?: boolean } = {}): boolean {
    const number = signalNumber(signal, 'signal', 0);
    const { group = false } = checkOptions('kill()', options, { group: 'any' });
    if (checkBoolean("Option 'group'", group) && !this.#leadsGroup) {
      throw stateError('options.group needs a process that was spawned with newGroup or newSession');
    }
    // Until we reap it, the pid can't be another's. After that, a group keeps the number reserved
    // for as long as it has members, so a process with that pid proves that the group has gone.
    if (this.status !== null) {
      if (!group) return false;
      this.#groupIsGone ||= addon.kill(this.pid, 0) !== -Errno.ESRCH;
      if (this.#groupIsGone) return false;
    }
    const result = addon.kill(group ? -this.pid : this.pid, number);
    if (result !== -Errno.ESRCH) return checked(result, 'kill') === 0;
    this.#groupIsGone = true;
    return false;
  }
}
