// A bus's socket as a source: messages out, messages in, and the end of the connection.
import { addSource } from '../../loop/add.js';
import { IOCondition } from '../../loop/io-condition.js';
import { Lifetime } from '../../loop/lifetime.js';
import type { MainContext } from '../../loop/main-context.js';
import { Source, type SourceCallback, whenDestroyed } from '../../loop/source.js';
import { idleAdd } from '../../sources/idle.js';
import { pauseAdd } from '../../sources/pause.js';
import { timeoutAdd } from '../../sources/timeout.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import type { DecodedMessage, Message } from '../wire/message.js';
import { writeMessage } from '../wire/write-message.js';
import { borrowWriter, returnWriter } from '../wire/writer.js';
import { standardError } from './bus-error.js';
import { drainAndClose } from './drain-and-close.js';
import { closeSocket, isHangUp, type Link } from './handshake.js';
import { Inbox, type Incoming } from './inbox.js';
import { Outbox } from './outbox.js';
import { Fifo } from './queues.js';

/** How long to pause while the kernel has too many of our descriptors in flight, in milliseconds. */
const FDS_PAUSE = 10;

/** How many of the actions of `inTurn()` run in one dispatch. */
const TURNS_PER_DISPATCH = 64;

/** After it they start again. They could go four times as high, but would no longer be small integers to V8. */
const LAST_SERIAL = 2 ** 30 - 1;

/** Where all the sources of a connection go. */
export interface Placement {
  readonly context: MainContext;
  readonly priority: number;
}

/** What does the work of a bus, where there is none. */
export interface Intermediary {
  /** What to send in place of a message, or null if that has been answered here. */
  outgoing(message: Message, serial: number): Message | null;
  /** Gives a message from the socket its sender. */
  incoming(message: { sender?: string }): void;
  /** Answers a call, if it is one for the bus. Returns whether it was. */
  answer(call: DecodedMessage): boolean;
}

export class Transport {
  #onClosed!: (reason: Promise<Error | null>) => void;
  /** Takes each message in turn, and must see to its `close()`. */
  onMessage: (incoming: Incoming) => void = (incoming) => incoming.close();
  /** Why it has closed, with null for `close()` that was given no reason. Undefined while it is open. */
  closeReason: Error | null | undefined = undefined;
  /** The parent of all that lasts on the connection. */
  readonly lifetime: Lifetime;
  /** Resolves to `closeReason` when the socket has gone too. */
  readonly closed = new Promise<Error | null>((resolve) => (this.#onClosed = resolve));
  /** Null if there is a bus at the other end. */
  standIn: Intermediary | null = null;

  readonly #link: Link;
  readonly #source = new Source();
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  /** Messages that were put aside, and now come before those in the inbox. */
  readonly #returned = new Fifo<Incoming>();
  /** The actions that wait for their turn, which comes before that of any message. */
  readonly #turns = new Fifo<() => unknown>();
  /** How many more may run in this dispatch. */
  #turnsLeft = Infinity;
  #onFlushed: (() => void) | null = null;
  #output: 'idle' | 'waiting' | 'paused' = 'idle';
  #serial = 0;

  constructor(
    link: Link,
    readonly placement: Placement,
  ) {
    this.#link = link;
    this.#inbox = new Inbox(link.socket.fd);
    this.#outbox = new Outbox(link.socket.fd);
    const source = this.#source;
    // A handler may run the loop, to wait for an answer.
    source.canRecurse = true;
    source.addUnixFd(link.socket.fd, IOCondition.IN);
    const work = (): void => (this.#turns.first === undefined ? this.#step() : this.#takeTurns());
    addSource(source, () => (this.asDispatch(work), true), { ...placement, name: 'D-Bus' });
    whenDestroyed(source, () => this.close(standardError('Disconnected', "The bus's context was disposed")));
    this.lifetime = Lifetime.of(source);
  }

  get isOpen(): boolean {
    return this.closeReason === undefined;
  }

  /** The error for whatever needs the connection once it has closed. */
  closedError(): Error {
    return this.closeReason ?? standardError('Disconnected', 'The connection to the bus has been closed');
  }

  /** Sends a message, and returns its serial. `subject` names it in errors. `isTaken` tells which serials to skip. */
  send(given: Message, subject?: string, isTaken?: { has(serial: number): boolean }): number {
    do this.#serial = this.#serial === LAST_SERIAL ? 1 : this.#serial + 1;
    while (isTaken?.has(this.#serial));
    const serial = this.#serial;
    const message = this.standIn === null || !this.isOpen ? given : this.standIn.outgoing(given, serial);
    if (message === null) return serial;
    const writer = borrowWriter();
    try {
      writeMessage(writer, message, serial, subject);
      if (!this.isOpen) throw this.closedError();
      if (writer.fds.length > 0 && !this.#link.passesFds) {
        throw standardError('NotSupported', 'This connection to the bus does not pass descriptors');
      }
      if (this.#outbox.isFull && !message.isUndoing) {
        throw standardError('LimitsExceeded', '128 MiB of messages are waiting for the bus to read them');
      }
      this.#outbox.send(writer.written(), writer.fds);
    } finally {
      returnWriter(writer);
    }
    if (this.#output === 'idle' && !this.#outbox.isEmpty) this.#setOutput('waiting');
    return serial;
  }

  /** Gives a message to `onMessage` again, ahead of any new one. */
  putBack(incoming: Incoming): void {
    if (!this.isOpen) return incoming.close();
    this.#returned.push(incoming);
    this.#source.readyTime = 0;
  }

  /** Calls a user's code. What it throws comes out of the loop as any callback's error does, and spares the connection. */
  protect(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.#throwLater(error);
    }
  }

  /**
   * As `protect()`, for one of the many callbacks that a single message may set off. It runs now, unless this dispatch
   * has run its share: then it runs in a later one, in order, and before the next message is seen.
   */
  inTurn(action: () => unknown): void {
    if (!this.isOpen || (this.#turns.first === undefined && this.#turnsLeft-- > 0))
      return this.protect(action);
    this.#turns.push(action);
    this.lifetime.countKeepAlive(1);
    this.#source.readyTime = 0;
  }

  /** Runs the work of one dispatch, with its share of turns. Outside one, `inTurn()` has no limit. */
  asDispatch(work: () => void): void {
    const outer = this.#turnsLeft;
    this.#turnsLeft = TURNS_PER_DISPATCH;
    try {
      work();
    } finally {
      this.#turnsLeft = outer;
    }
  }

  /** Closes once all that is queued has gone, or after `timeout` milliseconds. Nothing more is delivered. */
  closeWhenFlushed(timeout: number): void {
    const part = (): void => this.close(null, (socket) => drainAndClose(socket, timeout));
    if (this.#outbox.isEmpty) return part();
    this.onMessage = (incoming) => incoming.close();
    this.#onFlushed = part;
    if (timeout === Infinity) return;
    const expire = (): void => this.close(standardError('Timeout', 'The bus did not read our last messages'));
    timeoutAdd(timeout, expire, { ...this.placement, name: 'D-Bus close', owner: this.lifetime });
  }

  close(reason: Error | null, giveUp: (socket: OwnedFd) => unknown = closeSocket): void {
    if (!this.isOpen) return;
    this.closeReason = reason;
    for (const action of this.#turns.drain()) this.protect(action);
    this.protect(() => this.lifetime.end(() => this.closedError()));
    this.#onClosed(Promise.resolve(giveUp(this.#link.socket)).then(() => reason));
    this.#inbox.clear();
    this.#outbox.clear();
    for (const incoming of this.#returned.drain()) incoming.close();
  }

  #takeTurns(): void {
    while (this.#turns.first !== undefined && this.#turnsLeft-- > 0) {
      this.lifetime.countKeepAlive(-1);
      this.protect(this.#turns.shift()!);
    }
  }

  /** One dispatch delivers one message. So the code that awaits a reply runs before the next message is seen. */
  #step(): void {
    let incoming: Incoming | null;
    try {
      if (this.#output === 'waiting') this.#flush();
      incoming = this.isOpen ? this.#next() : null;
    } catch (error) {
      return this.close(isHangUp(error) ? hangUp() : (error as Error));
    }
    const hasMore = (this.#turns.first ?? this.#returned.first) !== undefined || this.#inbox.hasMessage;
    this.#source.readyTime = hasMore ? 0 : -1;
    if (incoming === null) return;
    try {
      this.onMessage(incoming);
    } catch (error) {
      this.#throwLater(error);
    }
  }

  #next(): Incoming | null {
    if (this.#returned.first !== undefined) return this.#returned.shift()!;
    if (!this.#inbox.fill()) throw hangUp();
    const incoming = this.#inbox.take();
    if (incoming !== null) this.standIn?.incoming(incoming.message);
    return incoming;
  }

  #flush(): void {
    try {
      this.#outbox.flush();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ETOOMANYREFS') throw error;
      // poll() doesn't tell when that ends.
      this.#setOutput('paused');
      const options = { ...this.placement, name: 'D-Bus pause', owner: this.lifetime };
      pauseAdd(FDS_PAUSE, () => this.#setOutput('waiting'), options);
    }
    if (!this.#outbox.isEmpty) return;
    this.#setOutput('idle');
    this.#onFlushed?.();
  }

  #setOutput(state: 'idle' | 'waiting' | 'paused'): void {
    if (state === 'idle' || this.#output === 'idle') this.lifetime.countKeepAlive(state === 'idle' ? -1 : 1);
    this.#output = state;
    this.#source.modifyUnixFd(
      this.#link.socket.fd,
      IOCondition.IN | (state === 'waiting' ? IOCondition.OUT : 0),
    );
  }

  #throwLater(error: unknown): void {
    const rethrow: SourceCallback = () => {
      throw error;
    };
    try {
      idleAdd(rethrow, { ...this.placement, name: 'D-Bus handler' });
    } catch {
      // The context has been disposed.
      void Promise.reject(error);
    }
  }
}

function hangUp(): Error {
  return standardError('Disconnected', 'The bus has closed the connection');
}
