// The calls that gloop makes to services for itself. They take turns, to leave room for the program's.
import type { Lifetime } from '../../loop/lifetime.js';
import type { AnySource } from '../../loop/source.js';
import { timeoutAdd } from '../../sources/timeout.js';
import type { Message } from '../wire/message.js';
import { type OnError, type OnReply, timeoutError, type Wait } from './calls.js';
import type { Transport } from './transport.js';

/** A system bus allows a connection 128 pending replies. */
const MOST_PENDING = 96;

/** A call whose failure is never thrown. It doesn't hold the process. */
export interface OwnCall {
  readonly message: Message;
  /** The signature that the reply must have. */
  readonly expects: string;
  /** Once it is over, the call is not sent and nobody is told of it. */
  readonly lifetime: Lifetime;
  readonly onReply: OnReply;
  /** After a `Timeout` the call goes on, since the bus counts it until it is answered. So more may follow. */
  readonly onError: OnError;
}

/** What is needed of the connection. */
interface Caller {
  readonly transport: Transport;
  readonly settings: { readonly timeout: number };
  readonly isOpen: boolean;
  startCall(message: Message, wait: Wait, onReply: OnReply, onError: OnError): void;
}

/** The calls to one connection. */
class Lane {
  /** Each with what unties it from its lifetime. */
  readonly waiting = new Map<OwnCall, () => void>();
  /** It sees the calls that are added later, and unlike a new one doesn't pass all the deleted ones again. */
  readonly cursor = this.waiting.entries();
  pending = 0;
  /** Whether a call has been sent since the timer last looked. */
  hasMoved = false;
  timer: AnySource | null = null;
}

export class OwnCalls {
  /** By the unique name of the callee. */
  readonly #lanes = new Map<string, Lane>();
  #pending = 0;
  #isSending = false;

  constructor(private readonly connection: Caller) {}

  /** Sends a call now, or in its turn. `callee` is the connection that is expected to get it. */
  add(callee: string, call: OwnCall): void {
    if (call.lifetime.isOver) return;
    const lane = this.#lanes.get(callee) ?? new Lane();
    this.#lanes.set(callee, lane);
    const withdraw = (): void => {
      lane.waiting.delete(call);
      this.#tidy(callee, lane);
    };
    lane.waiting.set(call, call.lifetime.onEnd(withdraw));
    this.#sendSome();
    if (lane.waiting.size > 0) this.#watch(lane);
  }

  /** A callee gets half as many as are left, so that those that have stalled don't hold up the others. */
  #sendSome(): void {
    if (this.#isSending) return;
    this.#isSending = true;
    for (const [callee, lane] of this.#lanes) {
      if (this.#pending === MOST_PENDING) break;
      while (lane.waiting.size > 0 && 2 * lane.pending < MOST_PENDING - this.#pending) {
        const [call, untie] = lane.cursor.next().value!;
        untie();
        lane.waiting.delete(call);
        this.#send(callee, lane, call);
        this.#tidy(callee, lane);
      }
    }
    this.#isSending = false;
  }

  #send(callee: string, lane: Lane, call: OwnCall): void {
    const end = (tell: () => void): void => {
      lane.pending--;
      this.#pending--;
      this.#tell(call, tell);
      this.#tidy(callee, lane);
      this.#sendSome();
    };
    const onReply: OnReply = (body, sender) => end(() => call.onReply(body, sender));
    const onError: OnError = (error) => end(() => call.onError(error));
    const onOverdue: OnError = (error) => this.#tell(call, () => call.onError(error));
    lane.pending++;
    this.#pending++;
    lane.hasMoved = true;
    try {
      const wait = { expects: call.expects, dropsFds: true, keepAlive: false, onOverdue };
      this.connection.startCall(call.message, wait, onReply, onError);
    } catch (error) {
      onError(error as Error);
    }
  }

  /** A call may wait for its turn for any time while the lane moves. Once that has stalled, it is overdue too. */
  #watch(lane: Lane): void {
    const { settings, transport } = this.connection;
    if (lane.timer !== null || settings.timeout === Infinity) return;
    lane.hasMoved = false;
    const look = (): void => {
      lane.timer = null;
      if (lane.hasMoved) return this.#watch(lane);
      for (const call of [...lane.waiting.keys()]) {
        this.#tell(call, () => call.onError(timeoutError(call.message, settings.timeout)));
      }
    };
    const options = {
      ...transport.placement,
      name: 'D-Bus reads',
      keepAlive: false,
      owner: transport.lifetime,
    };
    lane.timer = timeoutAdd(settings.timeout, () => transport.asDispatch(look), options);
  }

  #tell({ lifetime }: OwnCall, tell: () => void): void {
    if (!lifetime.isOver && this.connection.isOpen) this.connection.transport.protect(tell);
  }

  #tidy(callee: string, lane: Lane): void {
    if (lane.waiting.size > 0) return;
    lane.timer?.destroy();
    lane.timer = null;
    if (lane.pending === 0 && this.#lanes.get(callee) === lane) this.#lanes.delete(callee);
  }
}
