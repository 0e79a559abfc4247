// Answering the calls that come: finding the method, running it, and sending its result or its error.
import { type Callback, isThenable } from '../../base/checks.js';
import { explainForeignError, mustBe } from '../../base/errors.js';
import { BusError, standardError } from '../connection/bus-error.js';
import type { Answerer, Connection } from '../connection/connection.js';
import type { Incoming } from '../connection/inbox.js';
import { Backlog } from '../connection/queues.js';
import { type Description, findForm, type Method } from '../interface/description.js';
import { type DecodedMessage, MessageFlag, MessageType } from '../wire/message.js';
import { authorize, type Check, type Verdicts } from './authorize.js';
import { type Invocation, invoke } from './caller.js';
import { CallerQueues } from './caller-queues.js';
import { Exports } from './exports.js';
import { type Exported, ObjectTree } from './object-tree.js';
import { PropertyChanges } from './property-changes.js';
import { standardInterfacesAt, StandardMethods } from './standard-methods.js';

export class ObjectServer implements Answerer {
  readonly exports: Exports;

  readonly #tree = new ObjectTree();
  readonly #changes: PropertyChanges;
  readonly #queues: CallerQueues;
  /** The calls that are put aside, that wait, or whose methods are still at work. */
  readonly #backlog = new Backlog();
  /** By their destination. */
  readonly #putAside = new Map<string | undefined, Incoming[]>();
  /** How many calls have begun, and have not been answered. */
  #inFlight = 0;
  #onBusy: ((isBusy: boolean) => void) | null = null;

  constructor(private readonly connection: Connection) {
    this.#changes = new PropertyChanges(connection);
    this.exports = new Exports(connection, this.#tree, this.#changes);
    this.#queues = new CallerQueues(connection.transport, (incoming) => (incoming.close(), this.#ended()));
    connection.answerer = this;
  }

  get isWatched(): boolean {
    return this.#onBusy !== null;
  }

  /** Tells `onBusy` whenever it comes to have calls in flight, as it may now, and when it has answered them all. */
  watch(onBusy: (isBusy: boolean) => void): void {
    this.#onBusy = onBusy;
    if (this.#inFlight > 0) onBusy(true);
  }

  flush(): void {
    this.#changes.flush();
  }

  /**
   * Puts aside the calls to a name until the result is called. A bus that has started us for a call delivers it before
   * it answers our request for the name, and so before a program that awaits that answer has exported its objects.
   */
  deferCallsTo(name: string, onResume?: (call: DecodedMessage) => void): () => void {
    const calls: Incoming[] = [];
    this.#putAside.set(name, calls);
    return () => {
      if (this.#putAside.get(name) === calls) this.#putAside.delete(name);
      for (const incoming of calls.splice(0)) {
        this.#backlog.remove(incoming.weight);
        onResume?.(incoming.message);
        this.connection.transport.putBack(incoming);
      }
    };
  }

  answer(incoming: Incoming): void {
    const call = incoming.message;
    const queues = this.#queues;
    if (!queues.isEmpty && queues.takeTurn(incoming)) {
      this.#backlog.remove(incoming.weight);
      return this.#serve(incoming, true);
    }
    const putAside = this.#putAside.size > 0 ? this.#putAside.get(call.destination) : undefined;
    if (putAside !== undefined && !this.#backlog.isFull) {
      this.#backlog.add(incoming.weight);
      incoming.shelve();
      return void putAside.push(incoming);
    }
    this.#began();
    // With a full backlog it is refused, which needs no turn.
    if (queues.isEmpty || !queues.isBlocked(incoming) || this.#backlog.isFull)
      return this.#serve(incoming, false);
    this.#backlog.add(incoming.weight);
    incoming.shelve();
    queues.add(incoming);
  }

  /**
   * Takes a call as far as it can go now. It `hasTurn` if its caller's later calls are waiting for it. After its checks it
   * comes here again, with their `verdicts`, since other objects may be at its path by then.
   */
  #serve(incoming: Incoming, hasTurn: boolean, verdicts: Verdicts | null = null): void {
    const call = incoming.message;
    const invocation = { connection: this.connection, call };
    let working: Promise<void> | undefined;
    let isSetting = false;
    try {
      const [target, method] = this.#find(invocation, verdicts);
      if (call.signature !== method.signature) {
        const problem = `takes the signature '${method.signature}', not '${call.signature}'`;
        throw standardError('InvalidArgs', `${method.fullName} ${problem}`);
      }
      if (!hasTurn && this.#backlog.isFull)
        throw standardError('LimitsExceeded', 'The service has too many calls to answer');
      const checks = this.exports.hasGuards ? this.#checksFor(incoming, target, verdicts) : null;
      if (checks?.length)
        return void this.#check(incoming, invocation, checks, verdicts ?? new Map<Exported, boolean>());
      working = this.#run(incoming, invocation, target, method);
      isSetting = working !== undefined && target instanceof StandardMethods && call.member === 'Set';
    } catch (error) {
      this.#fail(call, error);
    }
    incoming.close();
    if (isSetting) this.#queues.block(incoming);
    else if (hasTurn) this.#queues.moveOn(incoming);
    if (working === undefined) return this.#ended();

    this.#backlog.add(incoming.weight);
    void working.finally(() => {
      this.#backlog.remove(incoming.weight);
      if (isSetting) this.#queues.moveOn(incoming);
      this.#ended();
    });
  }

  /** Those that it has yet to pass. */
  #checksFor(incoming: Incoming, target: Exported | StandardMethods, verdicts: Verdicts | null): Check[] {
    const member = incoming.message.member!;
    if (target instanceof StandardMethods)
      return target.checksFor(member, incoming.peek()).filter(({ exported }) => !verdicts?.has(exported));
    if (target.authorize === undefined || verdicts?.has(target)) return [];
    return [{ exported: target, interface: target.description.name, member, body: incoming.peek() }];
  }

  async #check(
    incoming: Incoming,
    invocation: Invocation,
    checks: Check[],
    verdicts: Verdicts,
  ): Promise<void> {
    // The method gets values of its own, and descriptors only once it may run.
    incoming.shelve();
    this.#queues.block(incoming);
    this.#backlog.add(incoming.weight);
    let hasPassed = false;
    try {
      const { lifetime } = this.connection.transport;
      await lifetime.until(Promise.all(checks.map((check) => authorize(invocation, check, verdicts))));
      hasPassed = this.connection.isOpen;
    } catch (error) {
      if (this.connection.isOpen) this.#fail(incoming.message, error);
    }
    this.#backlog.remove(incoming.weight);
    if (hasPassed) return this.#serve(incoming, true, verdicts);
    incoming.close();
    this.#queues.moveOn(incoming);
    this.#ended();
  }

  /** Returns a promise if the method does. */
  #run(
    incoming: Incoming,
    invocation: Invocation,
    target: Exported | StandardMethods,
    method: Method,
  ): Promise<void> | undefined {
    const call = incoming.message;
    const isStandard = target instanceof StandardMethods;
    const object = isStandard ? target : target.object;
    // A property has nobody to close a descriptor.
    const args = isStandard || target.dropsFds ? incoming.peek() : incoming.claim();
    const result = invoke(invocation, object, Reflect.get(object, method.key) as Callback, args);
    if (!isThenable(result)) return void this.#return(call, method, result);
    return Promise.resolve(result)
      .then((value) =>
        this.#return(call, method, isStandard ? invoke(invocation, undefined, value as Callback, []) : value),
      )
      .catch((error: unknown) => this.#fail(call, error));
  }

  #began(): void {
    if (this.#inFlight++ === 0) this.#onBusy?.(true);
  }

  #ended(): void {
    if (--this.#inFlight === 0) this.#onBusy?.(false);
  }

  /** A call with no interface is for the first that has the member. */
  #find(invocation: Invocation, verdicts: Verdicts | null): [Exported | StandardMethods, Method] {
    const { path, interface: name, member, signature } = invocation.call;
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
    if (method !== undefined)
      return [exported ?? new StandardMethods(this.#tree, node!, invocation, verdicts), method];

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
