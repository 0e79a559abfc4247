// One connection to a bus or a peer: it joins the parts, and routes each message to the one that it is for.
import { cutShort, Lifetime, type LifetimeOptions } from '../../loop/lifetime.js';
import { peerOf } from '../../socket/socket-calls.js';
import { timeoutAdd } from '../../sources/timeout.js';
import { type DecodedMessage, type Message, MessageFlag, MessageType } from '../wire/message.js';
import type { Endpoint } from './address.js';
import { standardError } from './bus-error.js';
import { Calls, type OnError, type OnReply, rejectInCaller, THE_BUS, toTheBus, type Wait } from './calls.js';
import { closeSocket, type Link, linkPair, openLink } from './handshake.js';
import type { Incoming } from './inbox.js';
import { MatchRules } from './match-rules.js';
import { NameOwners } from './name-owners.js';
import { OwnCalls } from './own-calls.js';
import { type Ends, newEnds, StandIn } from './stand-in.js';
import { Subscriptions } from './subscriptions.js';
import { type Placement, Transport } from './transport.js';

/** The options of a connection, with their defaults filled in. */
export interface Settings extends Placement {
  readonly timeout: number;
  readonly keepAlive: boolean;
  readonly descriptors: boolean;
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
  readonly ownCalls: OwnCalls = new OwnCalls(this);
  readonly owners: NameOwners;
  readonly subscriptions: Subscriptions;
  /** By each name that we have asked for: what to tell when the bus gives it or takes it. */
  readonly requestedNames = new Map<string, (isOwner: boolean) => void>();
  answerer: Answerer | null = null;
  uniqueName: string;
  /** The id of the server that it has connected to, as in an address. */
  readonly guid: string | undefined;
  #isClosing = false;

  private constructor(
    link: Link,
    readonly settings: Settings,
    ends?: Ends,
  ) {
    const { context, priority } = settings;
    const credentials = ends && peerOf(link.socket.fd);
    const transport = (this.transport = new Transport(link, { context, priority }));
    if (ends !== undefined) transport.standIn = new StandIn(transport, ends, credentials!);
    this.uniqueName = ends?.own ?? '';
    this.guid = link.guid;
    this.calls = new Calls(transport, settings.timeout);
    const rules = new MatchRules(this.calls);
    this.owners = new NameOwners(transport, this.calls, rules);
    this.subscriptions = new Subscriptions(transport, rules, this.owners);
    transport.onMessage = (incoming) => this.#route(incoming);
  }

  /** Takes a link over. With `ends` it leads to a peer. */
  static over(link: Link, settings: Settings, ends?: Ends): Connection {
    try {
      return new Connection(link, settings, ends);
    } catch (error) {
      closeSocket(link.socket);
      throw error;
    }
  }

  /** Two connections to each other. The end of `lifetime` closes them. */
  static pair(settings: Settings, lifetime: Lifetime): Connection[] {
    const { own, other } = newEnds();
    const made: Connection[] = [];
    let links: Link[] = [];
    try {
      lifetime.throwIfOver();
      links = linkPair(settings.descriptors);
      made.push(Connection.over(links.pop()!, settings, { own, other, isPair: true }));
      made.push(Connection.over(links.pop()!, settings, { own: other, other: own, isPair: true }));
    } catch (error) {
      lifetime.end();
      for (const { socket } of links) closeSocket(socket);
      made[0]?.transport.close(null);
      throw error;
    }
    // One that has closed leaves the other to read what it has sent.
    const closers = made.map((connection) => lifetime.onEnd(() => connection.close()));
    for (const { transport } of made)
      transport.lifetime.onEnd(() => lifetime.isOver || (closers.forEach((it) => it()), lifetime.end()));
    return made;
  }

  /** Connects, authenticates, and says hello unless it is to a peer. The end of `lifetime` gives that up, and later closes the connection. */
  static async open(
    endpoints: readonly Endpoint[],
    settings: Settings,
    lifetime: Lifetime,
    isPeer = false,
  ): Promise<Connection> {
    let connection: Connection | undefined;
    try {
      const link = await openLinkInTime(endpoints, settings, lifetime);
      connection = Connection.over(link, settings, isPeer ? newEnds() : undefined);
      if (!isPeer) {
        const [name] = await connection.call(toTheBus('Hello', '', []), { expects: 's', owner: lifetime });
        connection.uniqueName = name as string;
      }
      connection.transport.lifetime.onEnd(() => lifetime.end());
      lifetime.onEnd(() => connection!.close());
      return connection;
    } catch (error) {
      lifetime.end();
      connection?.transport.close(null);
      throw error;
    }
  }

  get isOpen(): boolean {
    return this.transport.isOpen && !this.#isClosing;
  }

  checkOpen(): void {
    if (!this.isOpen) throw this.transport.closedError();
  }

  /** The error that has ended it, if one has. */
  get failure(): Error | null {
    return this.transport.closeReason ?? null;
  }

  /** The lifetime of something that lasts on the connection. It throws if that would be over already. */
  newPart({ signal, owner, keepAlive = this.settings.keepAlive }: LifetimeOptions): Lifetime {
    this.checkOpen();
    return new Lifetime({ signal, owner, keepAlive }, this.transport.lifetime).throwIfOver();
  }

  /** Sends a message that has no reply. `subject` names it in errors. */
  send(message: Message, subject?: string): void {
    this.checkOpen();
    this.answerer?.flush();
    this.transport.send(message, subject);
  }

  /** Sends a call, or throws. */
  startCall(message: Message, wait: Wait, onReply: OnReply, onError: OnError): void {
    if (wait.signal?.aborted) throw cutShort(wait.signal);
    if ((message.flags ?? 0) & MessageFlag.NO_REPLY) {
      this.send(message);
      return onReply([]);
    }
    this.checkOpen();
    this.answerer?.flush();
    this.calls.start(message, wait, this.owners.calleeFor(message.destination!), onReply, onError);
  }

  call(message: Message, wait: Wait): Promise<unknown[]> {
    return new Promise((resolve, reject) =>
      this.startCall(message, wait, resolve, rejectInCaller(resolve, reject)),
    );
  }

  /** Tells the program of an error that has nobody to be thrown to. */
  report(error: unknown): void {
    this.transport.inTurn(() => this.settings.onError.call(undefined, error));
  }

  /** Takes no more messages, and closes when those that it has are sent. */
  close(): Promise<unknown> {
    if (this.isOpen) {
      this.answerer?.flush();
      this.#isClosing = true;
      this.transport.closeWhenFlushed(this.settings.timeout);
    }
    return this.transport.closed;
  }

  #route(incoming: Incoming): void {
    const { message } = incoming;
    if (message.type === MessageType.CALL && this.answerer !== null) {
      if (this.transport.standIn?.answer(message)) return incoming.close();
      return this.answerer.answer(incoming);
    }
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

async function openLinkInTime(
  endpoints: readonly Endpoint[],
  settings: Settings,
  owner: Lifetime,
): Promise<Link> {
  const { context, priority, timeout } = settings;
  const waiting = { context, priority, name: 'D-Bus connect', owner: owner.throwIfOver() };
  const tooLate = (): Error => standardError('Timeout', `The bus did not answer within ${timeout} ms`);
  const deadline = timeout === Infinity ? null : timeoutAdd(timeout, () => owner.end(tooLate), waiting);
  return openLink(endpoints, settings.descriptors, waiting).finally(() => deadline?.destroy());
}
