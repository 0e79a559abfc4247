// A connection that the bus shows other connections' messages to, and that sends none.
import type { Lifetime } from '../../loop/lifetime.js';
import type { DecodedMessage } from '../wire/message.js';
import { toTheBus } from './calls.js';
import type { Connection } from './connection.js';
import { MessageFeed } from './feed.js';
import type { Incoming } from './inbox.js';
import { type BusMatch, checkMatch, ruleKeys } from './match.js';
import { ruleText } from './match-rules.js';
import { checkRecord } from '../../base/checks.js';
import { mustBe } from '../../base/errors.js';
import { BUS_NAME, checkName } from '../wire/valid-names.js';

/** A message that a monitor has seen. A field that its header doesn't have is undefined. */
export interface BusMonitoredMessage {
  /** Its kind. */
  readonly type: 'call' | 'reply' | 'error' | 'signal';
  /** Its number among those of its sender. */
  readonly serial: number;
  /** For a reply or an error, the `serial` of the call. */
  readonly replySerial?: number;
  /** The sum of 1 if it wants no reply, 2 if it starts no service, and 4 if it allows interaction. */
  readonly flags: number;
  /** The unique name of the connection that sent it, or the name of the bus. */
  readonly sender?: string;
  /** The name that it was sent to. */
  readonly destination?: string;
  /** The path of the object. */
  readonly path?: string;
  /** The name of the interface. */
  readonly interface?: string;
  /** The name of the method or the signal. */
  readonly member?: string;
  /** The D-Bus name of an error. */
  readonly errorName?: string;
  /** The signature of its body. */
  readonly signature: string;
  /** Its values. A monitor keeps no descriptor, so each of those is -1. */
  readonly body: unknown[];
}

/** Picks out the messages that meet all the given conditions. A reply or an error has no path, interface or member. */
export interface BusMonitorMatch extends BusMatch {
  /** They are of this kind. */
  type?: BusMonitoredMessage['type'];
  /** They are for the connection that has this name. */
  destination?: string;
}

/** What a match rule calls each kind, in the order of their numbers in a header. */
const RULE_TYPES = { call: 'method_call', reply: 'method_return', error: 'error', signal: 'signal' };
const TYPES = Object.keys(RULE_TYPES) as BusMonitoredMessage['type'][];

/** @internal The rules for a match that a user gave. None stands for every message. */
export function monitorRules(given: BusMonitorMatch): string[] {
  checkRecord('The options of a match', given);
  const { type, destination, ...match } = given;
  if (type !== undefined && !TYPES.includes(type))
    throw mustBe("Option 'type' of a match", "'call', 'reply', 'error' or 'signal'", type);
  if (destination !== undefined) checkName("Option 'destination' of a match", BUS_NAME, destination);
  const rule = ruleText({ type: type && RULE_TYPES[type], destination, ...ruleKeys(checkMatch(match)) });
  return rule === '' ? [] : [rule];
}

/** @internal It takes the connection over. */
export class Monitor extends MessageFeed<BusMonitoredMessage> {
  readonly #connection: Connection;
  readonly #lifetime: Lifetime;

  constructor(connection: Connection, signal: AbortSignal | undefined) {
    const lifetime = connection.newPart({ signal });
    super(connection, lifetime, signal, present);
    this.#connection = connection;
    this.#lifetime = lifetime;
    lifetime.onEnd(() => connection.transport.close(null));
  }

  /** Resolves once the bus has agreed. From its answer on, nothing is routed as usual, since nothing may be answered. */
  start(rules: string[]): Promise<this> {
    const connection = this.#connection;
    const request = {
      ...toTheBus('BecomeMonitor', 'asu', [rules, 0]),
      interface: 'org.freedesktop.DBus.Monitoring',
    };
    return new Promise<this>((resolve, reject) => {
      const onReply = (): void => {
        connection.transport.onMessage = (incoming) => this.#receive(incoming);
        resolve(this);
      };
      const onError = (error: Error): void => (reject(error), this.close());
      connection.startCall(request, { owner: this.#lifetime }, onReply, onError);
    });
  }

  #receive(incoming: Incoming): void {
    const { type, destination } = incoming.message;
    try {
      // The bus tells a monitor that it has lost its own name.
      if (type > TYPES.length || destination === this.#connection.uniqueName) return;
      if (this.hasRoom('Messages')) this.add(incoming, incoming.peek());
    } catch (error) {
      this.#connection.report(error);
    } finally {
      incoming.close();
    }
  }
}

function present(message: DecodedMessage, body: unknown[]): BusMonitoredMessage {
  const { serial, replySerial, flags, sender, destination, path, member, errorName, signature } = message;
  const header = { serial, replySerial, flags, sender, destination, path, interface: message.interface };
  return { type: TYPES[message.type - 1], ...header, member, errorName, signature, body };
}
