// Telling a second request to stop from a copy of the first. Ctrl-C goes to a whole process group, and systemd signals
// a whole unit, so a wrapper such as npm gets the signal too, and forwards it.
import type { AnySource } from '../loop/source.js';
import { Priority } from '../schedule/priority.js';
import { pauseAdd } from '../sources/pause.js';
import { unixSignalAdd } from '../sources/unix-signal.js';
import { addon } from '../system/addon.js';

/** For how many milliseconds after the first signal a copy may still come. */
const FORWARDING_TIME = 1000;

/** The milliseconds that the stop still gets when one process sends both, as timeout(1) does for a single request. */
const BENEFIT_OF_DOUBT = 5000;

/** What a daemon does about SIGTERM and SIGINT. */
export interface StopActions {
  stop(): void;
  force(exitCode: number): void;
}

/** Catches both signals, which keeps the process alive, until `close()`. */
export class StopSignals {
  readonly #actions: StopActions;
  readonly #sources: AnySource[] = [];
  #isStopping = false;
  #isClosed = false;
  /** The first signal, for as long as a copy may come. */
  #recent: { source: AnySource; sender: number } | null = null;
  #doubt: AnySource | null = null;

  constructor(actions: StopActions) {
    this.#actions = actions;
  }

  open(): void {
    for (const name of ['SIGTERM', 'SIGINT'] as const) {
      const onSignal = (): boolean => (this.#onSignal(source, source.signal), true);
      const source = unixSignalAdd(name, onSignal, { name: `daemon ${name}`, priority: Priority.HIGH });
      this.#sources.push(source);
      // This forgets who sent it before now.
      addon.signalSender(source.signal);
    }
  }

  /** A quick stop can be over before the copy comes, which must not kill the process then. */
  close(): void {
    this.#isClosed = true;
    this.#doubt?.destroy();
    for (const source of this.#sources) {
      if (source === this.#recent?.source) source.keepAlive = false;
      else source.destroy();
    }
  }

  #onSignal(source: AnySource, signal: number): void {
    const sender = addon.signalSender(signal);
    const force = (): void => this.#actions.force(128 + signal);
    if (this.#isClosed) return;
    if (!this.#isStopping) return this.#onFirst(source, sender);
    if (source !== this.#recent?.source) return force();
    if (sender !== this.#recent.sender || sender < 0) return;
    // A sender of 0 is the terminal, where the key was pressed twice.
    if (sender === 0) force();
    else this.#doubt ??= pauseAdd(BENEFIT_OF_DOUBT, force, { name: 'daemon second signal' });
  }

  #onFirst(source: AnySource, sender: number): void {
    this.#isStopping = true;
    this.#recent = { source, sender };
    const forget = (): void => {
      this.#recent = null;
      if (this.#isClosed) source.destroy();
    };
    // Its priority is below the signals', so a copy that came while a handler blocked the thread is still in time.
    pauseAdd(FORWARDING_TIME, forget, { name: 'daemon first signal', keepAlive: false });
    this.#actions.stop();
  }
}
