// The one run of a Daemon: claiming its id, starting, serving, and stopping in order or by force.
import { setMaxListeners } from 'node:events';
import { takeLast } from '../base/cleanup.js';
import { explainForeignError, stateError } from '../base/errors.js';
import { Lifetime } from '../loop/lifetime.js';
import type { AnySource } from '../loop/source.js';
import { Priority } from '../schedule/priority.js';
import { timeoutAdd } from '../sources/timeout.js';
import { unixSignalAdd } from '../sources/unix-signal.js';
import { steadyNow } from '../system/clock.js';
import { gatherPromises } from './async-handlers.js';
import { type DaemonLink, daemonLinks, type LaunchRequest } from './daemon-link.js';
import { claim } from './instance/claim.js';
import { FirstInstance } from './instance/first-instance.js';
import { type Launch, LaunchError, type Outcome, requestedLaunch } from './instance/launch.js';
import { LaunchStreams } from './instance/launch-streams.js';
import {
  FAILURE,
  onNextTurn,
  PendingAnswer,
  UNFINISHED,
  warnOfLateFailure,
} from './instance/pending-answer.js';
import { reapOrphans } from './orphans.js';
import { hasTerminalClosed, watchTerminal } from './own-terminal.js';
import { StopSignals } from './stop-signals.js';
import { activatedSockets } from './systemd/activated-sockets.js';
import { type NoticeFollower, processWide } from './systemd/process-wide.js';
import { ServiceState } from './systemd/service-state.js';

/** The Daemon, for its properties. */
interface Settings {
  readonly id: string | null;
  readonly reapOrphans: boolean;
  readonly inactivityTimeout: number;
  readonly shutdownTimeout: number;
  readonly handoverTimeout: number;
  readonly status: string;
}

/** The signals of a Daemon. */
interface Signals {
  emit(name: 'startup' | 'reload' | 'shutdown'): unknown;
  activate(launch: Launch): unknown;
  onChange(name: 'status' | 'inactivityTimeout', handler: () => void, owner: Lifetime): void;
}

interface RunOptions {
  readonly stopWithTerminal: boolean;
  readonly awaitActivate: boolean;
}

export class DaemonRun implements DaemonLink {
  readonly beforeShutdown: (() => unknown)[] = [];
  objection: DaemonLink['objection'] = null;
  hasOwnLaunch = true;
  hasServed = false;
  readonly ownStreams = LaunchStreams.ofThisProcess();
  readonly #settings: Settings;
  readonly #signals: Signals;
  readonly #stopping = new AbortController();
  /** Boxed, so that a function that was added twice can be taken back once. */
  readonly #cleanups: { run: () => unknown }[] = [];
  /** Its end gives back what the run has taken. */
  readonly #lifetime = new Lifetime();
  readonly #errors: unknown[] = [];
  /** Those that later launches are still waiting for. */
  readonly #answers = new Set<PendingAnswer>();
  /** It ends when `startup` is done, or at a stop. */
  readonly #starting = new Lifetime();
  #options!: RunOptions;
  #phase: 'new' | 'starting' | 'running' | 'over' = 'new';
  #exitCode = 0;
  #holds = 0;
  #activations = 0;
  #mustReload = false;
  #instance: FirstInstance | null = null;
  #service: ServiceState | null = null;
  #inactivity: AnySource | null = null;
  #deadline: AnySource | null = null;
  #deadlineTime = 0;
  /** Makes `#serve()` look again at what is to be done. */
  #wake = (): void => {};
  /** Makes `run()` give up on the orderly stop. */
  #force = (): void => {};

  constructor(settings: Settings, signals: Signals) {
    this.#settings = settings;
    this.#signals = signals;
    daemonLinks.set(settings, this);
    try {
      setMaxListeners(0, this.stopSignal);
    } catch {
      // Node refuses the AbortSignal of an imitated DOM, which has no limit.
    }
  }

  get stopSignal(): AbortSignal {
    return this.#stopping.signal;
  }

  async run(launch: Launch, options: RunOptions): Promise<number> {
    if (this.#phase !== 'new') throw stateError('A Daemon runs only once');
    this.#phase = 'starting';
    this.#options = options;
    const forced = new Promise<true>((resolve) => (this.#force = () => resolve(true)));
    const isForced = await Promise.race([forced, this.#live(launch)]);
    for (const answer of this.#answers) this.#answerNow(answer);

    // What would not stop is still at work. So the lock stays, and the process ends as soon as the caller has heard.
    if (isForced) onNextTurn(() => process.exit(process.exitCode ?? this.#exitCode));
    else this.#lifetime.end();
    this.#phase = 'over';

    if (this.#errors.length > 1) throw new AggregateError(this.#errors, 'The daemon failed in several ways');
    if (this.#errors.length > 0) throw this.#errors[0];
    return this.#exitCode;
  }

  stop(exitCode: number): void {
    this.#exitCode ||= exitCode;
    if (this.stopSignal.aborted) return;
    if (this.#phase !== 'new') this.#beginStop();
    this.#stopping.abort();
    this.#starting.end();
    this.#wake();
  }

  hold(): void {
    this.#holds++;
    this.#restartInactivity();
  }

  release(): void {
    if (this.#holds === 0) throw stateError('release() has no hold() to undo');
    this.#holds--;
    this.#restartInactivity();
  }

  addCleanup(run: () => unknown): () => void {
    if (this.#phase === 'over') throw stateError('The daemon has stopped, so the clean-up would never run');
    const cleanup = { run };
    this.#cleanups.push(cleanup);
    return () => {
      const index = this.#cleanups.lastIndexOf(cleanup);
      if (index >= 0) this.#cleanups.splice(index, 1);
    };
  }

  async launch(request: LaunchRequest): Promise<Outcome | null> {
    if (!this.#starting.isOver) await new Promise<void>((resolve) => this.#starting.onEnd(resolve));
    if (this.stopSignal.aborted) return null;
    const launch = requestedLaunch(request, new LaunchStreams());
    return new Promise((resolve) => this.#activateLater(launch, new PendingAnswer(resolve, true)));
  }

  async #live(launch: Launch): Promise<void> {
    const { id } = this.#settings;
    if (this.stopSignal.aborted) this.#beginStop();
    try {
      if (id !== null && !this.stopSignal.aborted) await this.#claim(id, launch);
      if (!this.stopSignal.aborted) this.#takeOver();
    } catch (error) {
      this.#fail(error);
    }
    if (!this.stopSignal.aborted) {
      await this.#settle(() => this.#signals.emit('startup'));
      await this.#serve(launch);
      // The launch that made it stop has its answer before a handler can end the process.
      if (this.#answers.size > 0) await new Promise<void>(onNextTurn);
      // A stop waits for a server's requests, and must not wait for an `activate` handler.
      for (const answer of this.#answers) if (answer.isForRequest) this.#answerNow(answer);
      for (const step of takeLast(this.beforeShutdown)) await this.#settle(step);
      await this.#settle(() => this.#signals.emit('shutdown'));
    }
    for (const { run } of takeLast(this.#cleanups)) await this.#settle(run);
  }

  async #claim(id: string, launch: Launch): Promise<void> {
    const result = await claim(id, launch, this.#settings.handoverTimeout, this.stopSignal);
    if (result instanceof FirstInstance) {
      this.#instance = result;
      this.#atEnd(() => result.release());
      return result.listen();
    }
    if (result !== null) this.#endOwnLaunch(result);
    this.stop(0);
  }

  /** Takes what belongs to the process as a whole. The signal sources are what keeps it alive. */
  #takeOver(): void {
    this.#catchSignals();
    watchTerminal(() => this.#stopIfTerminalClosed(), this.#lifetime);
    if (this.#settings.reapOrphans) this.#atEnd(reapOrphans());
    this.#meetManager();
    this.#signals.onChange('inactivityTimeout', () => this.#restartInactivity(), this.#lifetime);
  }

  #catchSignals(): void {
    const stopSignals = new StopSignals({ stop: () => this.stop(0), force: (code) => this.#abandon(code) });
    this.#atEnd(() => stopSignals.close());
    stopSignals.open();
    const onHangUp = (): boolean => {
      this.#stopIfTerminalClosed();
      this.#mustReload = true;
      this.#wake();
      return true;
    };
    const hangUp = unixSignalAdd('SIGHUP', onHangUp, { name: 'daemon SIGHUP', priority: Priority.HIGH });
    // A shell passes on the terminal's SIGHUP in its own time, which may be after a quick stop.
    this.#atEnd(() => (hasTerminalClosed() ? (hangUp.keepAlive = false) : hangUp.destroy()));
  }

  #stopIfTerminalClosed(): void {
    if (this.#options.stopWithTerminal && hasTerminalClosed()) this.stop(0);
  }

  #meetManager(): void {
    activatedSockets();
    const service = (this.#service = ServiceState.open());
    const follower: NoticeFollower = {
      onExtendTimeout: (duration) => {
        if (this.#deadline !== null && steadyNow() + duration > this.#deadlineTime)
          this.#setDeadline(duration);
      },
      onWatchdogTime: (microseconds) => service?.setWatchdog(microseconds),
    };
    const { followers } = processWide();
    followers.add(follower);
    this.#atEnd(() => followers.delete(follower));
    if (service === null) return;
    this.#atEnd(() => service.close());
    const sendStatus = (): void => service.status(this.#settings.status);
    if (this.#settings.status !== '') sendStatus();
    this.#signals.onChange('status', sendStatus, this.#lifetime);
  }

  /** From the end of `startup` until it is time for `shutdown`. */
  async #serve(launch: Launch): Promise<void> {
    if (this.stopSignal.aborted) return;
    this.#phase = 'running';
    this.#service?.ready();
    this.hasServed = true;
    this.#starting.end();
    this.#instance?.serve((later, send) => {
      const message = this.objection?.(later) ?? null;
      if (message === null) this.#activateLater(later, new PendingAnswer(send));
      else send({ exitCode: 1, message });
    });
    if (this.hasOwnLaunch) this.#activateOwn(launch);
    else this.#restartInactivity();
    while (!this.stopSignal.aborted) {
      if (this.#mustReload) await this.#reload();
      else await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  async #activate(launch: Launch, onError: (error: unknown) => void): Promise<void> {
    this.#activations++;
    this.#restartInactivity();
    await this.#settle(
      () => this.#signals.activate(launch),
      (error) => onError(explainForeignError('The error that fails a launch', 'LaunchError', error)),
    );
    this.#activations--;
    this.#restartInactivity();
  }

  #activateOwn(launch: Launch): void {
    void this.#activate(launch, (error) =>
      error instanceof LaunchError ? this.#endOwnLaunch(error) : this.#fail(error),
    ).finally(() => this.ownStreams.close());
  }

  #activateLater(launch: Launch, answer: PendingAnswer): void {
    const { awaitActivate } = this.#options;
    const onError = (error: unknown): void => {
      if (error instanceof LaunchError) {
        if (!answer.fail(error)) warnOfLateFailure(error);
      } else if (!this.#isFromStopSignal(error)) {
        answer.fail(FAILURE);
        this.#fail(error);
      } else if (awaitActivate) {
        answer.fail(UNFINISHED);
      }
    };
    const send = (): void => {
      this.#answers.delete(answer);
      answer.send();
    };
    this.#answers.add(answer);
    if (!awaitActivate) onNextTurn(send);
    void this.#activate(launch, onError).then(send);
  }

  #answerNow(answer: PendingAnswer): void {
    if (this.#options.awaitActivate) answer.fail(UNFINISHED);
    answer.send();
  }

  #endOwnLaunch({ exitCode, message }: Outcome): void {
    this.#exitCode ||= exitCode;
    if (message !== '') console.error(message);
  }

  async #reload(): Promise<void> {
    this.#mustReload = false;
    this.#service?.reloading();
    await this.#settle(() => this.#signals.emit('reload'));
    if (!this.stopSignal.aborted) this.#service?.ready();
  }

  #restartInactivity(): void {
    this.#inactivity?.destroy();
    if (this.#phase !== 'running' || this.stopSignal.aborted || this.#holds + this.#activations > 0) return;
    const timeout = this.#settings.inactivityTimeout;
    if (timeout === Infinity) return;
    const options = { name: 'daemon inactivity', signal: this.stopSignal };
    this.#inactivity = timeoutAdd(timeout, () => this.stop(0), options);
  }

  #beginStop(): void {
    this.#instance?.stopServing();
    this.#service?.stopping();
    const timeout = this.#settings.shutdownTimeout;
    if (timeout !== Infinity) this.#setDeadline(timeout);
  }

  #setDeadline(timeout: number): void {
    this.#deadline?.destroy();
    this.#deadlineTime = steadyNow() + timeout;
    const options = { name: 'daemon deadline', priority: Priority.HIGH, owner: this.#lifetime };
    this.#deadline = timeoutAdd(timeout, () => this.#abandon(this.#exitCode || 1), options);
  }

  #abandon(exitCode: number): void {
    this.#exitCode = exitCode;
    this.#force();
  }

  /** Calls `action`, and waits for its promise and for those of the handlers that it calls. */
  async #settle(action: () => unknown, onError = (error: unknown) => this.#fail(error)): Promise<void> {
    const promises: unknown[] = [];
    try {
      gatherPromises(promises, () => promises.push(action()));
    } catch (error) {
      onError(error);
    }
    await Promise.all(promises.map((it) => Promise.resolve(it).catch(onError)));
  }

  #atEnd(step: () => unknown): void {
    this.#lifetime.onEnd(() => {
      try {
        step();
      } catch (error) {
        this.#fail(error);
      }
    });
  }

  /** Work that was given `stopSignal` is meant to end with such an error. */
  #isFromStopSignal(error: unknown): boolean {
    const { aborted, reason } = this.stopSignal as { aborted: boolean; reason: unknown };
    return aborted && (error === reason || (error as Error | null | undefined)?.cause === reason);
  }

  #fail(error: unknown): void {
    if (this.#isFromStopSignal(error)) return;
    // An activation may outlast the run, and its error is then an unhandled rejection.
    if (this.#phase === 'over') throw error;
    this.#errors.push(error);
    this.stop(1);
  }
}
