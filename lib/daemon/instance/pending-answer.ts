// When a later launch is answered, and with what.
import { Priority } from '../../schedule/priority.js';
import { idleAdd } from '../../sources/idle.js';
import { type Outcome, SUCCESS } from './launch.js';

export const FAILURE: Outcome = { exitCode: 1, message: '' };
export const UNFINISHED: Outcome = {
  exitCode: 1,
  message: 'The running instance stopped before it was done',
};

/** Calls `action` once the promises that can settle by now have done so. Node's timers may be faked. */
export function onNextTurn(action: () => void): void {
  idleAdd(() => void action(), { name: 'next turn of a daemon', priority: Priority.HIGH });
}

export function warnOfLateFailure({ message }: Outcome): void {
  const detail = 'Use daemon.run({ awaitActivate: true }) to have launches wait for their handlers.';
  process.emitWarning(`A launch failed after it had been answered: ${message}`, {
    code: 'GLOOP_LATE_LAUNCH_ERROR',
    detail,
  });
}

/** The answer that one later launch is waiting for. */
export class PendingAnswer {
  readonly #send: (outcome: Outcome) => void;
  #outcome = SUCCESS;
  #isSent = false;

  /** It `isForRequest` if a server such as a bus has made the launch, and no process has handed it over. */
  constructor(
    send: (outcome: Outcome) => void,
    readonly isForRequest = false,
  ) {
    this.#send = send;
  }

  /** The first failure counts. Returns false if it comes too late. */
  fail(outcome: Outcome): boolean {
    if (this.#outcome === SUCCESS) this.#outcome = outcome;
    return !this.#isSent;
  }

  send(): void {
    if (this.#isSent) return;
    this.#isSent = true;
    this.#send(this.#outcome);
  }
}
