// The one run of a Daemon.
import { setMaxListeners } from 'node:events';
import { takeLast } from '../base/cleanup.js';
import { stateError } from '../base/errors.js';
import type { AnySource } from '../loop/source.js';
import { Priority } from '../schedule/priority.js';
import { timeoutAdd } from '../sources/timeout.js';
import { unixSignalAdd } from '../sources/unix-signal.js';
import { gatherPromises } from './async-handlers.js';
import type { Daemon } from './daemon.js';
import { claim, Instance } from './instance.js';
import type { Launch } from './launch.js';
import { reapOrphans } from './orphans.js';
import { activatedSockets, Notifier } from './systemd.js';

export class Life {
  readonly #daemon: Daemon;
  readonly #stopping = new AbortController();
  /** Boxed, so that a function that was added twice can be taken back once. */
  readonly #cleanups: { run: () => unknown }[] = [];
  /** How to give back what the run has taken. */
  readonly #undo: (() => void)[] = [];
  readonly #errors: unknown[] = [];
  #phase: 'new' | 'starting' | 'running' | 'over' = 'new';
  #exitCode = 0;
  #holds = 0;
  #activations = 0;
  #stopSignals = 0;
  #mustReload = false;
  #instance: Instance | null = null;
  #notifier: Notifier | null = null;
  #inactivity: AnySource | null = null;
  /** Makes `#serve()` look again at what is to be done. */
  #wake = (): void => {};
  /** Makes `run()` give up on the orderly stop. */
  #force = (): void => {};

  constructor(daemon: Daemon) {
    this.#daemon = daemon;
    setMaxListeners(0, this.stopSignal);
  }

  get stopSignal(): AbortSignal {
    return this.#stopping.signal;
  }

  async run(launch: Launch): Promise<number> {
    if (this.#phase !== 'new') throw stateError('A Daemon runs only once');
    this.#phase = 'starting';
    const forced = new Promise<true>((resolve) => (this.#force = () => resolve(true)));
    const isForced = await Promise.race([forced, this.#live(launch)]);

    // What would not stop is still at work. So the lock stays, and the process ends as soon as the caller has heard.
    if (isForced) setImmediate(() => process.exit(process.exitCode ?? this.#exitCode));
    else for (const undo of takeLast(this.#undo)) this.#try(undo);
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

  async #live(launch: Launch): Promise<void> {
    const daemon = this.#daemon;
    if (this.stopSignal.aborted) this.#beginStop();
    try {
      if (daemon.id !== null && !this.stopSignal.aborted) await this.#claim(daemon.id, launch);
      if (!this.stopSignal.aborted) this.#takeOver();
    } catch (error) {
      this.#fail(error);
    }
    if (!this.stopSignal.aborted) {
      await this.#settle(() => daemon.emit('startup'));
      await this.#serve(launch);
      await this.#settle(() => daemon.emit('shutdown'));
    }
    for (const { run } of takeLast(this.#cleanups)) await this.#settle(run);
  }

  async #claim(id: string, launch: Launch): Promise<void> {
    const outcome = await claim(id, launch, this.#daemon.handoverTimeout, this.stopSignal);
    if (!(outcome instanceof Instance)) return this.stop(outcome ?? 0);
    this.#instance = outcome;
    this.#undo.push(() => outcome.release());
    outcome.listen();
  }

  /** Takes what belongs to the process as a whole. The signal sources are what keeps it alive. */
  #takeOver(): void {
    const daemon = this.#daemon;
    for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) {
      const onSignal = (): boolean => {
        if (name === 'SIGHUP') this.#mustReload = true;
        else if (++this.#stopSignals === 1) this.stop(0);
        else this.#abandon(128 + source.signal);
        this.#wake();
        return true;
      };
      const source = unixSignalAdd(name, onSignal, { name: `daemon ${name}`, priority: Priority.HIGH });
      this.#undo.push(() => source.destroy());
    }
    if (daemon.reapOrphans) this.#undo.push(reapOrphans());

    activatedSockets();
    const notifier = (this.#notifier = Notifier.open());
    if (notifier !== null) this.#undo.push(() => notifier.close());
    if (daemon.status !== '') notifier?.status(daemon.status);

    const handlers = new AbortController();
    this.#undo.push(() => handlers.abort());
    const { signal } = handlers;
    daemon.connect('notify::status', () => notifier?.status(daemon.status), { signal });
    daemon.connect('notify::inactivityTimeout', () => this.#restartInactivity(), { signal });
  }

  /** From the end of `startup` until it is time for `shutdown`. */
  async #serve(launch: Launch): Promise<void> {
    if (this.stopSignal.aborted) return;
    this.#phase = 'running';
    this.#notifier?.ready();
    this.#instance?.serve((later) => this.#activate(later));
    this.#activate(launch);
    while (!this.stopSignal.aborted) {
      if (this.#mustReload) await this.#reload();
      else await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  /** Returns whether no handler threw. */
  #activate(launch: Launch): boolean {
    const errorsBefore = this.#errors.length;
    this.#activations++;
    this.#restartInactivity();
    void this.#settle(() => this.#daemon.emit('activate', launch)).then(() => {
      this.#activations--;
      this.#restartInactivity();
    });
    return this.#errors.length === errorsBefore;
  }

  async #reload(): Promise<void> {
    this.#mustReload = false;
    this.#notifier?.reloading();
    await this.#settle(() => this.#daemon.emit('reload'));
    if (!this.stopSignal.aborted) this.#notifier?.ready();
  }

  #restartInactivity(): void {
    this.#inactivity?.destroy();
    if (this.#phase !== 'running' || this.stopSignal.aborted || this.#holds + this.#activations > 0) return;
    const timeout = this.#daemon.inactivityTimeout;
    if (timeout === Infinity) return;
    const options = { name: 'daemon inactivity', signal: this.stopSignal };
    this.#inactivity = timeoutAdd(timeout, () => this.stop(0), options);
  }

  #beginStop(): void {
    this.#instance?.stopServing();
    this.#notifier?.stopping();
    const timeout = this.#daemon.shutdownTimeout;
    if (timeout === Infinity) return;
    const options = { name: 'daemon deadline', priority: Priority.HIGH };
    const deadline = timeoutAdd(timeout, () => this.#abandon(this.#exitCode || 1), options);
    this.#undo.push(() => deadline.destroy());
  }

  #abandon(exitCode: number): void {
    this.#exitCode = exitCode;
    this.#force();
  }

  /** Calls `action`, and waits for its promise and for those of the handlers that it calls. */
  async #settle(action: () => unknown): Promise<void> {
    const promises: unknown[] = [];
    this.#try(() => gatherPromises(promises, () => promises.push(action())));
    await Promise.all(promises.map((it) => Promise.resolve(it).catch((error) => this.#fail(error))));
  }

  #try(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    // Work that was given stopSignal is meant to end this way.
    const { aborted, reason } = this.stopSignal as { aborted: boolean; reason: unknown };
    if (aborted && (error === reason || (error instanceof Error && error.cause === reason))) return;
    // An activation may outlast the run, and its error is then an unhandled rejection.
    if (this.#phase === 'over') throw error;
    this.#errors.push(error);
    this.stop(1);
  }
}
