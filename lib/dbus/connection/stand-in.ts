// What stands in for the bus between two peers, so that the other layers need not know that there is none.
import type { UnixCredentials } from '../../socket/socket-calls.js';
import { type DecodedMessage, type Message, MessageFlag, MessageType } from '../wire/message.js';
import { BusVariant } from '../wire/variant.js';
import { isOwnRequest, THE_BUS, THE_BUS_PATH } from './calls.js';
import { Incoming } from './inbox.js';
import type { Intermediary, Transport } from './transport.js';

/** The unique names of the two ends. Only this process knows them. */
export interface Ends {
  readonly own: string;
  readonly other: string;
  /** Whether the other end is ours too, and so wants to hear of the names that this one asks for. */
  readonly isPair: boolean;
}

let namesGiven = 0;

export function newEnds(): Ends {
  return { own: `:peer.${++namesGiven}`, other: `:peer.${++namesGiven}`, isPair: false };
}

/** The fields of a reply, but for those that tell which call it answers. */
type Answer = Pick<Message, 'type' | 'errorName' | 'signature' | 'body'>;

const NOTHING: Answer = { type: MessageType.RETURN, signature: '', body: [] };

/** What RequestName and ReleaseName give when they have worked. */
const DONE = result('u', 1);

/** Every name is the other end's, unless that has released it. Every signal comes, so no match rule is kept. */
export class StandIn implements Intermediary {
  /** The names that the other end of a pair has asked for, and whether it still has each. */
  readonly #names = new Map<string, boolean>();
  /** Whether the other end takes us for a bus, and so looks at the senders of our messages. */
  #isGreeted = false;

  constructor(
    private readonly transport: Transport,
    private readonly ends: Ends,
    private readonly credentials: UnixCredentials,
  ) {}

  /** gloop's own requests to the bus are answered here, and the program's go to the other end. */
  outgoing(message: Message, serial: number): Message | null {
    const isAboutName = message.member === 'RequestName' || message.member === 'ReleaseName';
    if (!isOwnRequest(message) || (isAboutName && this.ends.isPair))
      return this.#isGreeted ? { sender: this.ends.own, ...message } : message;
    const answer = isAboutName ? DONE : this.#answerOurs(message.member!, message.body![0] as string);
    this.#deliver({ ...answer, replySerial: serial });
    return null;
  }

  /** No bus vouches for the sender that a message gives. */
  incoming(message: { sender?: string }): void {
    message.sender = this.ends.other;
  }

  answer({ destination, interface: name, member, body, flags, serial }: DecodedMessage): boolean {
    const answer = destination === THE_BUS && name === THE_BUS ? this.#answerTheirs(member!, body[0]) : null;
    if (answer !== null && !(flags & MessageFlag.NO_REPLY))
      this.transport.send({ ...answer, replySerial: serial, sender: THE_BUS, destination: this.ends.other });
    return answer !== null;
  }

  #answerOurs(member: string, name: string): Answer {
    const { own, other } = this.ends;
    switch (member) {
      case 'AddMatch':
      case 'RemoveMatch':
        return NOTHING;
      case 'GetNameOwner':
        if (name === THE_BUS) return result('s', THE_BUS);
        return this.#names.get(name) === false
          ? refusal('NameHasNoOwner', `The other end has released ${name}`)
          : result('s', other);
      case 'ListNames':
        return result('as', [own, other, ...[...this.#names.keys()].filter((it) => this.#names.get(it))]);
      case 'GetConnectionCredentials': {
        const { uid, pid } = this.credentials;
        return result('a{sv}', { UnixUserID: new BusVariant('u', uid), ProcessID: new BusVariant('u', pid) });
      }
      default:
        return refusal('ServiceUnknown', `There is no bus between two peers to answer ${member}`);
    }
  }

  /** Programs such as busctl say hello to whatever they connect to. */
  #answerTheirs(member: string, name: unknown): Answer | null {
    const { own, other, isPair } = this.ends;
    if (member === 'Hello') {
      this.#isGreeted = true;
      return result('s', other);
    }
    if (this.#isGreeted && member === 'GetNameOwner') return result('s', own);
    if (this.#isGreeted && (member === 'AddMatch' || member === 'RemoveMatch')) return NOTHING;
    if (!isPair || typeof name !== 'string' || (member !== 'RequestName' && member !== 'ReleaseName'))
      return null;
    const isOwner = member === 'RequestName';
    this.#names.set(name, isOwner);
    this.#deliver({
      type: MessageType.SIGNAL,
      path: THE_BUS_PATH,
      interface: THE_BUS,
      member: 'NameOwnerChanged',
      signature: 'sss',
      body: isOwner ? [name, '', other] : [name, other, ''],
    });
    return DONE;
  }

  /** Has a message of the bus's come, ahead of any from the other end. */
  #deliver(message: Message): void {
    this.transport.putBack(Incoming.of({ ...message, sender: THE_BUS }));
  }
}

function result(signature: string, value: unknown): Answer {
  return { type: MessageType.RETURN, signature, body: [value] };
}

function refusal(name: string, text: string): Answer {
  return { type: MessageType.ERROR, errorName: `${THE_BUS}.Error.${name}`, signature: 's', body: [text] };
}
