// Answering the calls that come: finding the method, running it, and sending its result or its error.
import { isThenable } from '../../base/checks.js';
import { explainForeignError, mustBe } from '../../base/errors.js';
import { BusError, standardError } from '../connection/bus-error.js';
import type { Answerer, Connection } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import { Backlog } from '../connection/queues.js';
import { type Description, findForm, type Method } from '../interface/description.js';
import { type DecodedMessage, MessageFlag, MessageType } from '../wire/message.js';
import { invoke } from './caller.js';
import { Exports } from './exports.js';
import { ObjectTree } from './object-tree.js';
import { PropertyChanges } from './property-changes.js';
import { standardInterfacesAt, StandardMethods } from './standard-methods.js';

/** Hears of each call as it begins and ends. */
export interface CallWatcher {
  began(): void;
  ended(): void;
}

export class ObjectServer implements Answerer {
  readonly exports: Exports;
  watcher: CallWatcher | null = null;

  readonly #tree = new ObjectTree();
  readonly #changes: PropertyChanges;
  /** The calls that are put aside, or whose methods are still at work. */
  readonly #backlog = new Backlog();
  /** By their destination. */
  readonly #putAside = new Map<string | undefined, Incoming[]>();

  constructor(private readonly connection: Connection) {
    this.#changes = new PropertyChanges(connection);
    this.exports = new Exports(connection, this.#tree, this.#changes);
    connection.answerer = this;
  }

  flush(): void {
    this.#changes.flush();
  }

  /**
   * Puts aside the calls to a name until the result is called. A bus that has started us for a call delivers it before
   * it answers our request for the name, and so before a program that awaits that answer has exported its objects.
   */
  deferCallsTo(name: string): () => void {
    const calls: Incoming[] = [];
    this.#putAside.set(name, calls);
    return () => {
      if (this.#putAside.get(name) === calls) this.#putAside.delete(name);
      for (const incoming of calls.splice(0)) {
        this.#backlog.remove(incoming.weight);
        this.connection.transport.putBack(incoming);
      }
    };
  }

  answer(incoming: Incoming): void {
    const call = incoming.message;
    const putAside = this.#putAside.size > 0 ? this.#putAside.get(call.destination) : undefined;
    if (putAside !== undefined && !this.#backlog.isFull) {
      this.#backlog.add(incoming.weight);
      incoming.shelve();
      return void putAside.push(incoming);
    }
    const { watcher } = this;
    watcher?.began();
    let working: Promise<void> | undefined;
    try {
      working = this.#run(incoming);
    } catch (error) {
      this.#fail(call, error);
    } finally {
      incoming.close();
    }
    if (working === undefined) return watcher?.ended();

    const { weight } = incoming;
    this.#backlog.add(weight);
    void working.finally(() => {
      this.#backlog.remove(weight);
      watcher?.ended();
    });
  }

  /** Returns a promise if the method does. */
  #run(incoming: Incoming): Promise<void> | undefined {
    const call = incoming.message;
    const [object, method] = this.#find(call);
    if (call.signature !== method.signature) {
      const problem = `takes the signature '${method.signature}', not '${call.signature}'`;
      throw standardError('InvalidArgs', `${method.fullName} ${problem}`);
    }
    if (this.#backlog.isFull)
      throw standardError('LimitsExceeded', 'The service has too many calls to answer');
    // A property has nobody to close a descriptor.
    const args = object instanceof StandardMethods ? incoming.peek() : incoming.claim();
    const result = invoke({ connection: this.connection, call }, object, method.key, args);
    if (!isThenable(result)) return void this.#return(call, method, result);
    return Promise.resolve(result)
      .then((value) => this.#return(call, method, value))
      .catch((error: unknown) => this.#fail(call, error));
  }

  /** A call with no interface is for the first that has the member. */
  #find({ path, interface: name, member, signature }: DecodedMessage): [object: object, method: Method] {
    const methodIn = ({ methods }: Description): Method | undefined => findForm(methods, member!, signature);
    const node = this.#tree.find(path!);
    const exported =
      name === undefined
        ? [...(node?.interfaces.values() ?? [])].find(({ description }) => methodIn(description))
        : node?.interfaces.get(name);
    const description =
      exported?.description ??
      standardInterfacesAt(node).find((it) => (name === undefined ? methodIn(it) : it.name === name));
    const method = description && methodIn(description);
    if (method !== undefined) return [exported?.object ?? new StandardMethods(this.#tree, node!), method];

    if (description === undefined && !node?.interfaces.size && !node?.isManager) {
      throw standardError('UnknownObject', `There is no object at ${path}`);
    }
    if (description === undefined && name !== undefined) {
      throw standardError('UnknownInterface', `${path} has no interface ${name}`);
    }
    throw standardError('UnknownMethod', `${name ?? path} has no method ${member}`);
  }

  #return(
    call: DecodedMessage,
    { fullName, resultSignature: signature, results }: Method,
    result: unknown,
  ): void {
    if (!this.#wantsReply(call)) return;
    const body = results.length === 0 ? [] : results.length === 1 ? [result] : result;
    if (!Array.isArray(body))
      throw mustBe(`The result of ${fullName}`, `an array of ${results.length}`, result);
    const { serial: replySerial, sender: destination } = call;
    this.connection.send({ type: MessageType.RETURN, replySerial, destination, signature, body }, fullName);
  }

  /** What any other error says is for this process alone. */
  #fail(call: DecodedMessage, error: unknown): void {
    if (!(error instanceof BusError))
      this.connection.report(explainForeignError('The error that answers a call', 'BusError', error));
    if (!this.#wantsReply(call)) return;
    const { code, message } =
      error instanceof BusError ? error : standardError('Failed', `${call.member} has failed`);
    const { serial: replySerial, sender: destination } = call;
    try {
      const body = [message.slice(0, 2 ** 16).replace(/[\0\p{Surrogate}]/gu, '\ufffd')];
      this.connection.send({
        type: MessageType.ERROR,
        errorName: code,
        replySerial,
        destination,
        signature: 's',
        body,
      });
    } catch (failure) {
      this.connection.report(failure);
    }
  }

  #wantsReply({ flags }: DecodedMessage): boolean {
    return (flags & MessageFlag.NO_REPLY) === 0 && this.connection.isOpen;
  }
}
