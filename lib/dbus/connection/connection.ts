// One connection to a bus: it joins the parts, and routes each message to the one that it is for.
import { addAbortListener } from 'node:events';
import { cutShort } from '../../loop/lifetime.js';
import { timeoutAdd } from '../../sources/timeout.js';
import { type DecodedMessage, type Message, MessageFlag, MessageType } from '../wire/message.js';
import type { Endpoint } from './address.js';
import { standardError } from './bus-error.js';
import { Calls, type OnError, type OnReply, type Patience, THE_BUS, toTheBus } from './calls.js';
import { closeSocket, type Link, openLink } from './handshake.js';
import type { Incoming } from './inbox.js';
import { MatchRules } from './match-rules.js';
import { NameOwners } from './name-owners.js';
import { Subscriptions } from './subscriptions.js';
import { type Placement, Transport } from './transport.js';

/** The options of a connection, with their defaults filled in. */
export interface Settings extends Placement {
  readonly timeout: number;
  readonly keepAlive: boolean;
  readonly descriptors: boolean;
  readonly signal: AbortSignal | undefined;
  readonly onError: (error: unknown) => void;
}

/** What answers the calls that come. */
export interface Answerer {
  /** Takes a call, and must see to its `close()`. */
  answer(incoming: Incoming): void;
  /** Sends what has to go before any further message. */
  flush(): void;
}

export class Connection {
  readonly transport: Transport;
  readonly calls: Calls;
  readonly owners: NameOwners;
  readonly subscriptions: Subscriptions;
  /** By each name that we have asked for: what to tell when the bus gives it or takes it. */
  readonly requestedNames = new Map<string, (isOwner: boolean) => void>();
  /** Resolves to the error that has ended it, or to null. */
  readonly closed: Promise<Error | null>;
  answerer: Answerer | null = null;
  uniqueName = '';
  #isClosing = false;

  private constructor(
    link: Link,
    readonly settings: Settings,
  ) {
    const transport = (this.transport = new Transport(link, {
      context: settings.context,
      priority: settings.priority,
    }));
    this.calls = new Calls(transport, settings.timeout);
    const rules = new MatchRules(this.calls);
    this.owners = new NameOwners(transport, this.calls, rules);
    this.subscriptions = new Subscriptions(transport, rules, this.owners);
    transport.onMessage = (incoming) => this.#route(incoming);
    this.closed = new Promise((resolve) =>
      transport.whenClosed((reason) => resolve(transport.parted?.then(() => reason) ?? reason)),
    );
  }

  /** Connects, authenticates and says hello. */
  static async open(endpoints: readonly Endpoint[], settings: Settings): Promise<Connection> {
    const link = await openLinkInTime(endpoints, settings);
    let connection: Connection | undefined;
    try {
      connection = new Connection(link, settings);
      const [name] = await connection.call(toTheBus('Hello', '', []), {
        expects: 's',
        signal: settings.signal,
      });
      connection.uniqueName = name as string;
      if (settings.signal) connection.#closeOn(settings.signal);
      return connection;
    } catch (error) {
      if (connection === undefined) closeSocket(link.socket);
      else connection.transport.close(null);
      throw error;
    }
  }

  get isOpen(): boolean {
    return this.transport.isOpen && !this.#isClosing;
  }

  checkOpen(): void {
    if (!this.isOpen) throw this.transport.closedError();
  }

  /** Sends a message that has no reply. `subject` names it in errors. */
  send(message: Message, subject?: string): void {
    this.checkOpen();
    this.answerer?.flush();
    this.transport.send(message, subject);
  }

  /** Sends a call, or throws. */
  startCall(message: Message, patience: Patience, onReply: OnReply, onError: OnError): void {
    if (patience.signal?.aborted) throw cutShort(patience.signal);
    if ((message.flags ?? 0) & MessageFlag.NO_REPLY) {
      this.send(message);
      return onReply([]);
    }
    this.checkOpen();
    this.answerer?.flush();
    this.calls.start(message, patience, this.owners.calleeFor(message.destination!), onReply, onError);
  }

  call(message: Message, patience: Patience): Promise<unknown[]> {
    return new Promise((resolve, reject) => this.startCall(message, patience, resolve, reject));
  }

  /** Tells the program of an error that has nobody to be thrown to. */
  report(error: unknown): void {
    this.transport.protect(() => this.settings.onError.call(undefined, error));
  }

  /** Takes no more messages, and closes when those that it has are sent. */
  close(): Promise<unknown> {
    if (this.isOpen) {
      this.answerer?.flush();
      this.#isClosing = true;
      this.transport.closeWhenFlushed(this.settings.timeout);
    }
    return this.closed;
  }

  #closeOn(signal: AbortSignal): void {
    const listener = addAbortListener(signal, () => void this.close());
    void this.closed.then(() => listener[Symbol.dispose]());
  }

  #route(incoming: Incoming): void {
    const { message } = incoming;
    if (message.type === MessageType.CALL && this.answerer !== null) return this.answerer.answer(incoming);
    try {
      if (message.type === MessageType.RETURN || message.type === MessageType.ERROR) {
        this.calls.receive(incoming);
      } else if (message.type === MessageType.SIGNAL) {
        if (message.sender === THE_BUS && message.interface === THE_BUS) this.#hearTheBus(message);
        this.subscriptions.deliver(incoming);
      }
    } finally {
      incoming.close();
    }
  }

  #hearTheBus({ member, signature, body }: DecodedMessage): void {
    const [name, , owner] = body as string[];
    if (member === 'NameOwnerChanged' && signature === 'sss') {
      this.owners.changed(name, owner || null);
    } else if (member === 'NameAcquired' || member === 'NameLost') {
      this.transport.protect(() => this.requestedNames.get(name)?.(member === 'NameAcquired'));
    }
  }
}

async function openLinkInTime(endpoints: readonly Endpoint[], settings: Settings): Promise<Link> {
  const { context, priority, timeout, signal } = settings;
  if (signal?.aborted) throw cutShort(signal);
  const stop = new AbortController();
  const waiting = { context, priority, name: 'D-Bus connect', signal: stop.signal };
  const deadline = timeout === Infinity ? null : timeoutAdd(timeout, () => stop.abort(), waiting);
  const abortListener = signal && addAbortListener(signal, () => stop.abort());
  try {
    return await openLink(endpoints, settings.descriptors, waiting);
  } catch (error) {
    if (signal?.aborted) throw cutShort(signal);
    throw stop.signal.aborted
      ? standardError('Timeout', `The bus did not answer within ${timeout} ms`)
      : error;
  } finally {
    deadline?.destroy();
    abortListener?.[Symbol.dispose]();
  }
}
