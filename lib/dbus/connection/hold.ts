// The life of whatever a program keeps on a connection: a subscription, a watch, a name, a proxy.
import { addAbortListener } from 'node:events';
import { finishEach, takeLast } from '../../base/cleanup.js';
import { mustBe, stateError } from '../../base/errors.js';
import { cutShort } from '../../loop/lifetime.js';
import { GObject } from '../../object/object.js';
import type { Connection } from './connection.js';

/** The options of whatever lasts on a bus. */
export interface BusHoldOptions {
  /** Whether it holds the process. The default is the connection's. */
  keepAlive?: boolean;
  /** Ends it when aborted. */
  signal?: AbortSignal;
  /** Ends it when that object is disposed. */
  owner?: GObject;
}

/** @internal */
export const HOLD_OPTIONS = { keepAlive: 'boolean', signal: 'any', owner: 'any' } as const;

/** @internal It ends by `close()`, by its signal or its owner, or with its connection, and may hold the process until then. */
export class Hold {
  isClosed = false;
  readonly #connection: Connection;
  readonly #signal: AbortSignal | undefined;
  readonly #keepAlive: boolean;
  readonly #undo: ((failure: Error | null) => unknown)[] = [];
  #isHolding = false;
  /** Rejects the step that `until()` waits for. */
  #interrupt: ((error: Error) => void) | null = null;

  /** It throws if it would have ended already. */
  constructor(connection: Connection, options: BusHoldOptions) {
    const { keepAlive = connection.settings.keepAlive, signal, owner } = options;
    if (owner !== undefined && !(owner instanceof GObject && owner.refCount > 0)) {
      throw mustBe("Option 'owner'", 'a GObject that is not finalized', owner);
    }
    connection.checkOpen();
    if (signal?.aborted) throw cutShort(signal);
    this.#connection = connection;
    this.#signal = signal;
    this.#keepAlive = keepAlive;
    this.onClose(connection.transport.whenClosed((failure) => this.#end(failure)));
    const listener = signal && addAbortListener(signal, () => this.close());
    if (listener) this.onClose(() => listener[Symbol.dispose]());
    if (owner !== undefined) this.#endWith(owner);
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
    try {
      return await new Promise<T>((resolve, reject) => {
        if (this.isClosed) reject(this.#whyEnded());
        this.#interrupt = reject;
        step.then(resolve, reject);
      });
    } catch (error) {
      this.close();
      throw error;
    } finally {
      this.#interrupt = null;
    }
  }

  close(): void {
    this.#end(null);
  }

  #endWith(owner: GObject): void {
    let isDisposed = false;
    const onDisposed = (): void => {
      isDisposed = true;
      this.close();
    };
    owner.weakRef(onDisposed);
    this.onClose(() => isDisposed || owner.weakUnref(onDisposed));
  }

  #whyEnded(): Error {
    if (this.#signal?.aborted) return cutShort(this.#signal);
    const { transport } = this.#connection;
    return transport.isOpen
      ? stateError('The wait was cut short: its owner was disposed')
      : transport.closedError();
  }

  #end(failure: Error | null): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.setWanted(false);
    this.#interrupt?.(this.#whyEnded());
    finishEach(takeLast(this.#undo), (undo) => undo(failure));
  }
}
