// The calls that wait for a reply: who may give it, and until when.
import { addSource } from '../../loop/add.js';
import { Lifetime, type LifetimeOptions } from '../../loop/lifetime.js';
import { Source } from '../../loop/source.js';
import { fromSteady, now, steadyNow } from '../../system/clock.js';
import { convertAll } from '../wire/convert.js';
import { type Message, MessageFlag, MessageType } from '../wire/message.js';
import { BusError, standardError } from './bus-error.js';
import type { Incoming } from './inbox.js';
import type { Transport } from './transport.js';

/** The name of the bus itself, which is also that of its interface. */
export const THE_BUS = 'org.freedesktop.DBus';
export const THE_BUS_PATH = '/org/freedesktop/DBus';

/** Whether it is from `toTheBus()`, and not from the program. */
export function isOwnRequest(message: Message): boolean {
  return 'isOwnRequest' in message;
}

/** A call that gloop makes to the bus itself. */
export function toTheBus(
  member: string,
  signature: string,
  body: unknown[],
  flags = 0,
): Message & { isOwnRequest: true } {
  return {
    isOwnRequest: true,
    type: MessageType.CALL,
    flags,
    path: THE_BUS_PATH,
    interface: THE_BUS,
    member,
    destination: THE_BUS,
    signature,
    body,
  };
}

/** The well-known name that a call is sent to. */
export interface Callee {
  /** Begins a call, and returns the moment that `hasOwned()` takes. */
  beginCall(): number;
  /** Whether a connection has had the name at any time since that moment. */
  hasOwned(sender: string, since: number): boolean;
  endCall(): void;
}

/** How a call waits. `keepAlive` is true by default. */
export interface Wait extends LifetimeOptions {
  /** In milliseconds. The default is the connection's. */
  readonly timeout?: number;
  /** The signature that the reply must have, if any, or that its numbers must fit. */
  readonly expects?: string;
  /** Has descriptors in the reply closed, for a caller that would not. They are -1 in the body. */
  readonly dropsFds?: boolean;
  /** With this, the call goes on after its timeout, and this is told in place of `onError`. */
  readonly onOverdue?: OnError;
}

/** One of these is called once, in the dispatch of the reply, and so in order with other messages. */
export type OnReply = (body: unknown[], sender?: string) => void;
export type OnError = (error: Error) => void;

interface Pending {
  readonly serial: number;
  readonly message: Message;
  readonly wait: Wait;
  deadline: number;
  readonly callee: Callee | null;
  readonly since: number;
  readonly onReply: OnReply;
  readonly onError: OnError;
  /** Only a call that has a `signal` or an `owner` pays for one. */
  lifetime: Lifetime | null;
}

export class Calls {
  readonly #pending = new Map<number, Pending>();
  /** Due no later than the first deadline. It is not moved when a call ends, so a call costs no timer of its own. */
  readonly #timer = new Source();
  #timerTime = Infinity;

  constructor(
    private readonly transport: Transport,
    private readonly timeout: number,
  ) {
    const options = {
      ...transport.placement,
      name: 'D-Bus timeouts',
      keepAlive: false,
      owner: transport.lifetime,
    };
    addSource(this.#timer, () => (this.#expire(), true), options);
    transport.lifetime.onEnd(() => {
      for (const call of this.#pending.values())
        this.#fail(call, transport.closeReason ?? aboutCall(call.message, transport.closedError()));
    });
  }

  /** Sends a call, or throws. */
  start(message: Message, wait: Wait, callee: Callee | null, onReply: OnReply, onError: OnError): void {
    const { timeout = this.timeout, signal, owner } = wait;
    const serial = this.transport.send(message, undefined, this.#pending);
    const deadline = steadyNow() + timeout;
    const since = callee?.beginCall() ?? 0;
    const call: Pending = {
      serial,
      message,
      wait,
      deadline,
      callee,
      since,
      onReply,
      onError,
      lifetime: null,
    };
    this.#pending.set(serial, call);
    if (wait.keepAlive !== false) this.transport.lifetime.countKeepAlive(1);
    if (deadline < this.#timerTime) this.#setTimer(deadline);
    if (signal === undefined && owner === undefined) return;
    const lifetime = (call.lifetime = new Lifetime(wait));
    lifetime.onEnd(() => this.#pending.has(serial) && this.#fail(call, lifetime.error()));
  }

  /** Has the bus drop a match rule, which it has done already if the connection has closed. */
  removeMatch(rule: string): void {
    const message = { ...toTheBus('RemoveMatch', 's', [rule], MessageFlag.NO_REPLY), isUndoing: true };
    if (this.transport.isOpen) this.transport.send(message);
  }

  /** Takes a return or an error. A session bus passes on replies from anybody, so the sender is checked. */
  receive(incoming: Incoming): void {
    const reply = incoming.message;
    const call = this.#pending.get(reply.replySerial!);
    if (call === undefined || (this.transport.standIn === null && !mayAnswer(call, reply))) return;
    if (reply.type === MessageType.ERROR) {
      const text = reply.signature.startsWith('s') ? (reply.body[0] as string | undefined) : undefined;
      return this.#fail(call, aboutCall(call.message, new BusError(reply.errorName!, text)));
    }
    const { signature } = reply;
    const { expects = signature, dropsFds } = call.wait;
    let body: unknown[];
    try {
      if (convertAll(incoming.peek(), signature, expects) === undefined) {
        const problem = `has the signature '${signature}', and not '${expects}'`;
        const error = standardError('InvalidSignature', `The reply to ${nameOf(call.message)} ${problem}`);
        throw aboutCall(call.message, error);
      }
      body = convertAll(dropsFds ? incoming.peek() : incoming.claim(), signature, expects)!;
    } catch (error) {
      return this.#fail(call, error as Error);
    }
    this.#end(call);
    call.onReply(body, reply.sender);
  }

  #end(call: Pending): void {
    this.#pending.delete(call.serial);
    call.lifetime?.end();
    call.callee?.endCall();
    if (call.wait.keepAlive !== false) this.transport.lifetime.countKeepAlive(-1);
  }

  #fail(call: Pending, error: Error): void {
    this.#end(call);
    this.transport.protect(() => call.onError(error));
  }

  #setTimer(time: number): void {
    this.#timerTime = time;
    this.#timer.readyTime = time === Infinity ? -1 : fromSteady(time);
  }

  #expire(): void {
    const time = now();
    let next = Infinity;
    for (const call of this.#pending.values()) {
      if (fromSteady(call.deadline) > time) {
        next = Math.min(next, call.deadline);
      } else {
        const { timeout = this.timeout, onOverdue } = call.wait;
        call.deadline = Infinity;
        if (onOverdue === undefined) this.#fail(call, timeoutError(call.message, timeout));
        else onOverdue(timeoutError(call.message, timeout));
      }
    }
    this.#setTimer(next);
  }
}

function mayAnswer({ message, callee, since }: Pending, { type, sender }: Message): boolean {
  // Only the bus itself can leave out the sender, and it answers for a callee that it can't reach.
  if (sender === undefined || (sender === THE_BUS && type === MessageType.ERROR)) return true;
  return callee === null ? sender === message.destination : callee.hasOwned(sender, since);
}

function nameOf({ member, destination }: Message): string {
  return `${member} of ${destination}`;
}

/** Has a new error say which call it is about. */
function aboutCall({ destination, path, interface: name, member }: Message, error: Error): Error {
  return Object.assign(error, { destination, path, interface: name, member });
}

export function timeoutError(call: Message, timeout: number): Error {
  return aboutCall(call, standardError('Timeout', `No reply to ${nameOf(call)} came within ${timeout} ms`));
}

/**
 * Rejects a call's promise with an error whose stack has the functions that await it, in place of the loop's. V8 finds
 * those only from within a promise that leads to them, and a call that succeeds pays nothing for this way.
 */
export function rejectInCaller(resolve: (result: Promise<never>) => void, reject: OnError): OnError {
  return (error) =>
    error instanceof BusError && error.member !== undefined ? resolve(failedCall(error)) : reject(error);
}

async function failedCall(error: Error): Promise<never> {
  // It takes a microtask for the call's promise to begin to follow this one.
  await Promise.resolve().then();
  Error.captureStackTrace(error);
  throw error;
}
