// Subprocess: a child of spawn(), with its channels and its status.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish } from '../base/cleanup.js';
import { mustBe, stateError } from '../base/errors.js';
import { coreOf, type IOChannel } from '../channel/io-channel.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import type { Lifetime } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import type { UnixSocket } from '../socket/unix-socket.js';
import { childExited, subprocessWatches } from '../sources/child.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { processUsage, type ProcessUsage } from '../sources/process-usage.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { signalNumber, type UnixSignal } from '../sources/signal-number.js';
import { timeoutAdd } from '../sources/timeout.js';
import { addon } from '../system/addon.js';
import { Ending } from '../system/calls/processes.js';
import { checked, Errno } from '../system/errno.js';
import type { OwnedFd } from '../system/owned-fd.js';
import type { Terminal } from '../terminal/terminal.js';
import { communicate, type CommunicateOptions } from './communicate.js';
import type { SpawnStreams } from './spawn-streams.js';
import { type Stop, terminate, type TerminateOptions } from './terminate.js';
import type { Tree } from './tree.js';

/** What spawn() has made for a child. */
interface Parts {
  watch: ProcessWatch;
  tree: Tree | null;
  streams: SpawnStreams;
  waits: Pick<SourceOptions, 'context' | 'priority'>;
  leadsGroup: boolean;
  stop: Stop;
  /** That of its `signal` and `owner`. */
  lifetime: Lifetime;
  timeout: number | undefined;
}

/** A child process, as `spawn()` returns it. It is reaped whether or not anyone waits for it. */
export class Subprocess {
  /** The process's id. */
  readonly pid: number;
  /**
   * Its input, if that is a `'pipe'`. It is closed when the process ends. Writes that are queued then, or come later,
   * reject with EPIPE. If it fills many times, it is enlarged to hold some megabytes, and takes two more descriptors
   * until it is closed.
   */
  readonly stdin: IOChannel | null;
  /**
   * Its output, if that is a `'pipe'`. It needs no closing: once the child and any other writers have ended, what is
   * unread moves to memory and the descriptor is freed. If you have taken its `fd`, that stays open until the channel
   * is read to its end, closed or collected, so keep the channel referenced while you use the number.
   */
  readonly stdout: IOChannel | null;
  /** Its error output, likewise. */
  readonly stderr: IOChannel | null;
  /**
   * The master of its terminal, if it was given one. Its output ends, after the last byte, once the process has ended
   * and nothing else has the terminal open. It then closes itself, and writes reject with EPIPE. Line editing knows
   * UTF-8. Unless the terminal is raw, the kernel cuts a typed line off at 4095 bytes.
   */
  readonly terminal: Terminal | null;
  /** Our end of each `'socket'` in the option `fds`, by the child's number. They are the caller's to close. */
  readonly fds: Readonly<Record<number, UnixSocket | undefined>>;
  readonly #watch: ProcessWatch;
  readonly #tree: Tree | null;
  readonly #waits: SourceOptions;
  readonly #leadsGroup: boolean;
  readonly #stop: Stop;
  #groupIsGone = false;
  #timedOut = false;
  #usage: ProcessUsage | null = null;

  /** Use `spawn()`. */
  private constructor(parts: unknown) {
    const { watch, tree, streams, waits, leadsGroup, stop, lifetime, timeout } = (parts ?? {}) as Parts;
    if (!(watch instanceof ProcessWatch)) throw mustBe('A Subprocess', 'made by spawn()', parts);
    this.pid = watch.pid;
    [this.stdin, this.stdout, this.stderr] = streams.pipes;
    this.terminal = streams.terminal;
    this.fds = Object.freeze(streams.sockets);
    this.#watch = watch;
    this.#tree = tree;
    this.#stop = stop;
    this.#waits = waits;
    this.#leadsGroup = leadsGroup;
    subprocessWatches.set(this, watch);
    watch.subscribe({ ended: () => this.#onEnd(streams.slave) });
    this.#endWith(lifetime, timeout);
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

  /** Whether its `timeout` ran out while it, or anything of its tree or the group that it leads, was still there. */
  get timedOut(): boolean {
    return this.#timedOut;
  }

  /** What it has used, or null while it runs. It stays null if its status was lost, or taken by someone else. */
  get usage(): ProcessUsage | null {
    const ending = this.#watch.ending!;
    if (this.status === null || ending[Ending.STATUS] < 0) return null;
    return (this.#usage ??= processUsage(ending, this.#tree === null));
  }

  /** Resolves when it has ended, and keeps this process alive until then. Aborting ends only the wait. */
  async wait(options: SourceOptions = {}): Promise<ExitStatus> {
    checkOptions('wait()', options, SOURCE_OPTIONS);
    const { context = this.#waits.context, priority = this.#waits.priority } = options;
    return childExited(this, { ...options, context, priority });
  }

  /**
   * Writes `input` to `stdin` and closes that, reads `stdout` and `stderr` to their ends, and waits for the process,
   * all at once. An output that is not a `'pipe'` is null. A status that is no success is no error. Nor is input that
   * the child leaves unread. It doesn't read a terminal, and refuses a child whose `stdout` is one. If `stderr` or a
   * prompt goes there, read `terminal` meanwhile.
   */
  communicate<Child extends Subprocess>(
    this: Child,
    options: CommunicateOptions = {},
  ): Promise<{
    status: ExitStatus;
    stdout: Child['stdout'] extends IOChannel ? Buffer : Buffer | null;
    stderr: Child['stderr'] extends IOChannel ? Buffer : Buffer | null;
    /** How many bytes `keep` has left out, of both outputs together. */
    dropped: number;
  }> {
    return communicate(this, options, this.#tree, this.#waits) as never;
  }

  /**
   * Sends `stopSignal`, with SIGCONT in case it is stopped, and SIGKILL if it is still there after `grace`. It resolves
   * when it has ended, and with `tree`, when no descendant is left. After an abort, no SIGKILL follows.
   */
  terminate(options: TerminateOptions = {}): Promise<ExitStatus> {
    return terminate(this, options, this.#tree, { ...this.#waits, ...this.#stop });
  }

  /**
   * Sends it a signal, SIGTERM by default. Returns false, and signals nobody, if nobody is left. With `group`, the
   * signal goes to all of the group that `newGroup`, `newSession` or `terminal` made, even after the process itself has
   * ended. With `tree` it goes to every descendant, a moment after this returns.
   */
  kill(signal: UnixSignal = 'SIGTERM', options: { group?: boolean } = {}): boolean {
    const number = signalNumber(signal, 'signal', 0);
    const { group = false } = checkOptions('kill()', options, { group: 'boolean' });
    if (this.#tree !== null) return this.#tree.kill(number);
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

  /**
   * At the end of an `await using` block, hangs up its terminal, terminates it with its tree or any group that it
   * leads, and closes its channels. It waits on the default context, so it works after the child's own has stopped or
   * been disposed.
   */
  async [Symbol.asyncDispose](): Promise<void> {
    this.terminal?.destroy();
    try {
      // By the end of the block, a private context has usually stopped running. The default one runs whenever promises do.
      await this.terminate({ group: this.#leadsGroup, context: MainContext.default() });
    } finally {
      for (const channel of [this.stdin, this.stdout, this.stderr, ...Object.values(this.fds)])
        channel?.destroy();
    }
  }

  /** Has the job ended with `lifetime`, which the timeout ends too. */
  #endWith(lifetime: Lifetime, timeout: number | undefined): void {
    const leave = lifetime.onEnd(() => void this.#endInBackground());
    const onTimeout = (): void => {
      this.#timedOut = this.status === null || this.kill(0, { group: this.#leadsGroup });
      lifetime.end();
    };
    if (timeout !== undefined)
      timeoutAdd(timeout, onTimeout, { ...this.#waits, keepAlive: false, owner: lifetime });
    // Nothing announces the end of a group that outlives its leader, so then the lifetime runs its course.
    const ended = (): unknown => (this.#tree !== null || this.#groupIsGone) && (leave(), lifetime.end());
    (this.#tree?.keeper ?? this.#watch).subscribe({ ended });
  }

  /** Its own context may be disposed, before or meanwhile. Any other error is left unhandled, so that it is seen. */
  async #endInBackground(): Promise<void> {
    const [group, context] = [this.#leadsGroup, this.#waits.context!];
    try {
      if (!context.isDisposed) return void (await this.terminate({ group }));
    } catch (error) {
      if (!context.isDisposed) throw error;
    }
    await this.terminate({ group, context: MainContext.default() });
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
