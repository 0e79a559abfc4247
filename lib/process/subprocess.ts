// Subprocess: a child of spawn(), with its channels and its status.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish } from '../base/cleanup.js';
import { mustBe, stateError } from '../base/errors.js';
import { coreOf, type IOChannel } from '../channel/io-channel.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { MainContext } from '../loop/main-context.js';
import { childExited, subprocessWatches } from '../sources/child.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { signalNumber, type UnixSignal } from '../sources/signal-number.js';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';
import type { OwnedFd } from '../system/owned-fd.js';
import type { Terminal } from '../terminal/terminal.js';
import { communicate, type CommunicateOptions } from './communicate.js';
import { terminate, type TerminateOptions } from './terminate.js';

/** What spawn() has made for a child. */
interface Parts {
  watch: ProcessWatch;
  pipes: (IOChannel | null)[];
  terminal: Terminal | null;
  /**
   * Our descriptor for the child's end of its terminal. Without it, a child that closed its streams would
   * bring the master to its end, and closing that would kill the child with SIGHUP.
   */
  slave: OwnedFd | undefined;
  waits: Pick<SourceOptions, 'context' | 'priority'>;
  leadsGroup: boolean;
}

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
  /** The master of its terminal, if it was given one. It is closed once the process has ended and nothing else has the terminal open. */
  readonly terminal: Terminal | null;
  readonly #watch: ProcessWatch;
  readonly #waits: SourceOptions;
  readonly #leadsGroup: boolean;
  #groupIsGone = false;

  /** Use `spawn()`. */
  private constructor(parts: unknown) {
    const { watch, pipes, terminal, slave, waits, leadsGroup } = (parts ?? {}) as Parts;
    if (!(watch instanceof ProcessWatch)) throw mustBe('A Subprocess', 'made by spawn()', parts);
    this.pid = watch.pid;
    [this.stdin, this.stdout, this.stderr] = pipes;
    this.terminal = terminal;
    this.#watch = watch;
    this.#waits = waits;
    this.#leadsGroup = leadsGroup;
    subprocessWatches.set(this, watch);
    watch.subscribe({ ended: () => this.#onEnd(slave) });
  }

  /** @internal */
  static create(parts: Parts): Subprocess {
    return new Subprocess(parts);
  }

  /** How it ended, or null while it runs. */
  get status(): ExitStatus | null {
    this.#watch.update();
    return this.#watch.status;
  }

  /** Resolves when it has ended, and keeps this process alive until then. Aborting ends only the wait. */
  async wait(options: SourceOptions = {}): Promise<ExitStatus> {
    checkOptions('wait()', options, SOURCE_OPTIONS);
    const { context = this.#waits.context, priority = this.#waits.priority } = options;
    return childExited(this, { ...options, context, priority });
  }

  /**
   * Writes `input` to `stdin` and closes that, reads `stdout` and `stderr` to their ends, and waits for the
   * process, all at once. An output that is not a `'pipe'` is null. A status that is no success is no error.
   */
  communicate<Child extends Subprocess>(
    this: Child,
    options: CommunicateOptions = {},
  ): Promise<{
    status: ExitStatus;
    stdout: Child['stdout'] extends IOChannel ? Buffer : Buffer | null;
    stderr: Child['stderr'] extends IOChannel ? Buffer : Buffer | null;
  }> {
    return communicate(this, options) as never;
  }

  /** Sends SIGTERM, and SIGKILL if it is still there after `grace`, and resolves when it has ended. After an abort, no SIGKILL follows. */
  terminate(options: TerminateOptions = {}): Promise<ExitStatus> {
    return terminate(this, options, this.#waits);
  }

  /**
   * Sends it a signal, and returns whether it was still there to get it. With `group`, the signal goes
   * to all of the group that `newGroup`, `newSession` or `terminal` made, even after the process itself has ended.
   */
  kill(signal: UnixSignal = 'SIGTERM', options: { group?: boolean } = {}): boolean {
    const number = signalNumber(signal, 'signal', 0);
    const { group = false } = checkOptions('kill()', options, { group: 'boolean' });
    if (group && !this.#leadsGroup) {
      throw stateError(
        "Option 'group' needs a process that was spawned with newGroup, newSession or terminal",
      );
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

  /** At the end of an `await using` block, hangs up its terminal, terminates it with any group that it leads, and closes its pipes. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.terminal?.destroy();
    try {
      // By the end of the block, a private context has usually stopped running. The default one runs whenever promises do.
      await this.terminate({ group: this.#leadsGroup, context: MainContext.default() });
    } finally {
      for (const pipe of [this.stdin, this.stdout, this.stderr]) pipe?.destroy();
    }
  }

  #onEnd(slave: OwnedFd | undefined): void {
    this.#groupIsGone = !this.#leadsGroup || addon.kill(-this.pid, 0) === -Errno.ESRCH;
    slave?.release();
    const outputs = [this.stdout, this.stderr, this.terminal].filter((output) => output !== null);
    finish([
      () => this.stdin && coreOf(this.stdin).end(),
      ...outputs.map((output) => () => coreOf(output).releaseWhenWritersAreGone()),
    ]);
  }
}

markClasses({ Subprocess });
