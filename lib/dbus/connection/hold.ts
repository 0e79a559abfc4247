// The life of whatever a program keeps on a connection: a subscription, a watch, a name, a proxy.
import { addAbortListener } from 'node:events';
import { finishEach, takeLast } from '../../base/cleanup.js';
import { cutShort } from '../../io/promises.js';
import type { Connection } from './connection.js';

/** The options of whatever lasts on a bus. */
export interface BusHoldOptions {
  /** Whether it holds the process. The default is the connection's. */
  keepAlive?: boolean;
  /** Ends it when aborted. */
  signal?: AbortSignal;
}

/** @internal */
export const HOLD_OPTIONS = { keepAlive: 'boolean', signal: 'any' } as const;

/** @internal It ends by `close()`, by its signal or with its connection, and may hold the process until then. */
export class Hold {
  isClosed = false;
  readonly #connection: Connection;
  readonly #signal: AbortSignal | undefined;
  readonly #keepAlive: boolean;
  readonly #undo: ((failure: Error | null) => unknown)[] = [];
  #isHolding = false;

  /** It throws if it would have ended already. */
  constructor(connection: Connection, { keepAlive = connection.settings.keepAlive, signal }: BusHoldOptions) {
    connection.checkOpen();
    if (signal?.aborted) throw cutShort(signal);
    this.#connection = connection;
    this.#signal = signal;
    this.#keepAlive = keepAlive;
    this.onClose(connection.transport.whenClosed((failure) => this.#end(failure)));
    const listener = signal && addAbortListener(signal, () => this.close());
    if (listener) this.onClose(() => listener[Symbol.dispose]());
    this.setWanted(true);
  }

  /** Adds a step to its end, where the last goes first. It gets the error if the connection has failed. */
  onClose(undo: (failure: Error | null) => unknown): void {
    if (this.isClosed) undo(null);
    else this.#undo.push(undo);
  }

  /** It holds the process only while somebody waits for what it brings. */
  setWanted(isWanted: boolean): void {
    const isHolding = isWanted && this.#keepAlive && !this.isClosed;
    if (isHolding !== this.#isHolding) this.#connection.transport.hold(isHolding ? 1 : -1);
    this.#isHolding = isHolding;
  }

  /** Waits for a step of its setting up. If that fails it ends, and if it ends meanwhile this rejects at once. */
  async until<T>(step: Promise<T>): Promise<T> {
    let onEnd = (): void => {};
    try {
      return await new Promise<T>((resolve, reject) => {
        step.then(resolve, reject);
        onEnd = () =>
          reject(this.#signal?.aborted ? cutShort(this.#signal) : this.#connection.transport.closedError());
        this.onClose(() => onEnd());
      });
    } catch (error) {
      this.close();
      throw error;
    } finally {
      onEnd = () => {};
    }
  }

  close(): void {
    this.#end(null);
  }

  #end(failure: Error | null): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.setWanted(false);
    finishEach(takeLast(this.#undo), (undo) => undo(failure));
  }
}
