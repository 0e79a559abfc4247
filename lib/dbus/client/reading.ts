// Reading something of a service's until that works: the calls of one attempt, and the pauses between attempts.
import { Lifetime } from '../../loop/lifetime.js';
import { BackOff } from '../../sources/pause.js';
import { isStandardError } from '../connection/bus-error.js';
import type { Connection } from '../connection/connection.js';
import { type Message, MessageFlag } from '../wire/message.js';

/** In milliseconds. Each pause is twice the last, so they come to 13 seconds. */
const [FIRST_PAUSE, LAST_PAUSE] = [25, 6400];

/** Fewer than other failures, since the bus counts an unanswered call against us for as long as its callee lives. */
const MOST_TIMEOUTS = 3;

/** The time for which one connection has a service's name. */
export interface Term {
  readonly connection: Connection;
  /** That connection's unique name. */
  readonly owner: string;
  readonly lifetime: Lifetime;
}

/** Whether an error says that a call didn't get through, or that its answer didn't. */
export function isUnanswered(error: Error): boolean {
  const names = ['LimitsExceeded', 'NoMemory', 'NoReply', 'ServiceUnknown', 'NameHasNoOwner'];
  return isStandardError(error, 'Timeout', 'TimedOut', ...names);
}

/** Whether an error is one that services give for an object that they don't have. */
export function isMissing(error: Error): boolean {
  return isStandardError(error, 'UnknownObject', 'UnknownInterface', 'UnknownMethod');
}

/** It never outlasts its term. Once it has given up it has no timer, and waits for `start()` or for a late reply. */
export class Reading {
  #state: 'idle' | 'asking' | 'pausing' | 'given up' = 'idle';
  /** Of the attempt that is under way, and of the pause after it. */
  #lifetime: Lifetime | null = null;
  readonly #backOff = new BackOff(FIRST_PAUSE, LAST_PAUSE);
  #timeouts = 0;
  #hasGivenUp = false;

  /**
   * `attempt` asks, and in the end calls `stop()` or `fail()`. `onGiveUp` is called once at most. `isFinal` picks out
   * the errors that get no further attempt.
   */
  constructor(
    private readonly term: Term,
    private readonly attempt: (reading: Reading) => void,
    private readonly onGiveUp: (error: Error) => void,
    private readonly isFinal?: (error: Error) => boolean,
  ) {}

  /** Does nothing while it is at work: a reply that is yet to come will be newer than whatever has come so far. */
  start(): void {
    if (this.#state === 'asking' || this.#state === 'pausing') return;
    this.#backOff.reset();
    this.#timeouts = 0;
    this.#try();
  }

  /**
   * Makes a call for this attempt. Its reply is handed over as it comes, and so in order with the signals that change
   * what it tells. `onRefusal` takes an error that is the service's own answer. Any other fails the attempt.
   */
  ask(
    message: Message,
    expects: string,
    onResult: (result: never) => void,
    onRefusal?: (error: Error) => void,
  ): void {
    const { connection, owner } = this.term;
    connection.ownCalls.add(owner, {
      message: { ...message, flags: MessageFlag.NO_AUTO_START },
      expects,
      lifetime: this.#lifetime!,
      onReply: ([result]) => onResult(result as never),
      onError: (error) =>
        onRefusal === undefined || isUnanswered(error) ? this.fail(error) : onRefusal(error),
    });
  }

  fail(error: Error): void {
    // An attempt that has only timed out may yet be answered, so it stands until the next begins.
    const isTimeout = isStandardError(error, 'Timeout');
    if (isTimeout && this.#state !== 'asking') return;
    if (!isTimeout) this.#renew();
    const isSpent = this.#backOff.isAtLongest || (isTimeout && ++this.#timeouts >= MOST_TIMEOUTS);
    if (isSpent || this.isFinal?.(error)) return this.#giveUp(error);
    this.#state = 'pausing';
    const { placement } = this.term.connection.transport;
    this.#backOff.after(() => this.#try(), {
      ...placement,
      name: 'D-Bus retry',
      keepAlive: false,
      owner: this.#lifetime!,
    });
  }

  stop(): void {
    this.#state = 'idle';
    this.#lifetime?.end();
  }

  #try(): void {
    this.#state = 'asking';
    this.#renew();
    this.attempt(this);
  }

  #renew(): void {
    this.#lifetime?.end();
    this.#lifetime = new Lifetime({ keepAlive: false }, this.term.lifetime);
  }

  #giveUp(error: Error): void {
    this.#state = 'given up';
    if (this.#hasGivenUp) return;
    this.#hasGivenUp = true;
    this.onGiveUp(error);
  }
}
