// A connection to a message bus, as programs see it: the checks of their arguments, and the way to each layer.
import { checkFunction, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe, stateError } from '../base/errors.js';
import type { Daemon } from '../daemon/daemon.js';
import { Lifetime, LIFETIME_OPTIONS } from '../loop/lifetime.js';
import type { GObject } from '../object/object.js';
import {
  type BusConnectOptions,
  type BusListenOptions,
  type BusOptions,
  checkLasting,
  DAEMON_OPTIONS,
  EXPORT_OPTIONS,
  NAME_OPTIONS,
  PROXY_OPTIONS,
  settingsOf,
} from './bus-options.js';
import { type BusCallOptions, planCall } from './client/call-options.js';
import type { BusProxyOptions } from './client/follow.js';
import { type BusIntrospection, introspect } from './client/introspect.js';
import {
  type BusSignal,
  claimBody,
  SignalIterator,
  subscribe,
  toSignal,
  watchOwner,
} from './client/listening.js';
import { type BusProxyListOptions, openManagedObjects } from './client/managed-objects.js';
import type { Target } from './client/remote.js';
import { openServices } from './client/services.js';
import { openProxy } from './client/single-proxy.js';
import type { BusProxy, BusProxyList, BusServiceList } from './client/typing.js';
import {
  type Endpoint,
  endpointsOf,
  parseAddress,
  parseListenAddress,
  sessionEndpoints,
  systemEndpoints,
} from './connection/address.js';
import { standardError } from './connection/bus-error.js';
import { rejectInCaller } from './connection/calls.js';
import { Connection } from './connection/connection.js';
import { listen } from './connection/listener.js';
import { type BusMatch, checkMatch } from './connection/match.js';
import {
  type BusMonitoredMessage,
  type BusMonitorMatch,
  Monitor,
  monitorRules,
} from './connection/monitor.js';
import type { BusHoldOptions } from './connection/part.js';
import { type BusInterface, descriptionOf } from './interface/bus-interface.js';
import { type Description, Keys } from './interface/description.js';
import type { BusImplements, RequiredMethods } from './interface/typing.js';
import { type BusCaller, currentCaller } from './server/caller.js';
import type { BusExportOptions } from './server/export-options.js';
import { ObjectServer } from './server/object-server.js';
import { type OwnedName, type OwnNameOptions, requestName } from './server/owned-name.js';
import { serveDaemon, type ServeDaemonOptions } from './server/serve-daemon.js';
import { type Message, MessageType } from './wire/message.js';
import type { Values } from './wire/typing.js';
import { BUS_NAME, checkName, checkUnreserved, OBJECT_PATH, WELL_KNOWN_NAME } from './wire/valid-names.js';
import type { Sent } from './wire/variant.js';

export type { BusOptions };

/** A call or a signal to send. */
export interface BusMessage<Signature extends string = string> {
  /** The name of the connection that it is for. A signal with none is for all who have subscribed. */
  destination?: string;
  /** The path of the object. */
  path: string;
  /** The name of the interface. A call may leave it out. */
  interface?: string;
  /** The name of the method or the signal. */
  member: string;
  /** The signature of the arguments, if there are any. */
  signature?: Signature;
  /** The arguments. */
  body?: NoInfer<Readonly<Values<Signature, Sent>>>;
}

/** Something that lasts on a bus: an export, a subscription or a watch. */
export interface BusHandle extends Disposable {
  /** Ends it, as the end of a `using` block does. Doing so again is harmless. */
  close(): void;
}

/** One interface, or several that an object has. */
export type OneOrMore<T> = T | readonly T[];

const MESSAGE_FIELDS = {
  destination: 'any',
  path: 'any',
  interface: 'any',
  member: 'any',
  signature: 'any',
  body: 'any',
} as const;

/**
 * A connection to a D-Bus message bus, or to a peer. Each is the program's own, and none is shared.
 *
 * Messages keep their order, and each dispatch delivers one. So the code that awaits a reply runs before the next
 * message is seen. A signal or a reply counts only if it comes from the name's owner. To know that, a connection
 * follows each name that it is using. What a callback or a handler throws goes where a source's error does, and the
 * connection goes on.
 *
 * A message may have 128 MiB, an array 64 MiB, and a name or a signature 255 characters. Values may nest in 32 arrays
 * and 32 structs, and 64 deep with variants. Past those, a message is refused, or is malformed if it is received. One
 * with more than 253 descriptors is refused. A received one with more than 4,194,304 arrays, structs, entries and
 * variants fails alone.
 *
 * When the bus has 128 MiB still to read, sending throws `LimitsExceeded`; unsubscribing, releasing and unexporting
 * still work. Past 65,536 calls, or 128 MiB, whose methods are at work or that wait for a check, the caller gets
 * `LimitsExceeded`. When as much waits in an iterator of signals or in a monitor, it gives those, and then throws
 * `LimitsExceeded`.
 *
 * A queued descriptor counts as 128 KiB. Nothing more is read while a received message waits for its turn. A bus has
 * lower limits of its own, and disconnects whoever passes them: dbus-daemon allows 16 descriptors in a message unless
 * it is configured otherwise, and 32 MiB on the system bus. The queues to the bus and in an iterator keep bytes,
 * outside the JavaScript heap.
 */
export class Bus implements AsyncDisposable {
  /**
   * Resolves when the connection has ended: to the error that ended it, or to null after `close()`.
   *
   * The error is `Disconnected` if the bus has gone, or `ERR_GLOOP_BUS_PROTOCOL` for a malformed message.
   */
  readonly closed: Promise<Error | null>;
  readonly #connection: Connection;
  readonly #server: ObjectServer;

  private constructor(connection: Connection) {
    if (!(connection instanceof Connection))
      throw stateError('A Bus comes from Bus.session(), system() or connect()');
    this.#connection = connection;
    this.#server = new ObjectServer(connection);
    this.closed = connection.transport.closed;
  }

  /** Connects to the bus of `DBUS_SESSION_BUS_ADDRESS`, or else to `$XDG_RUNTIME_DIR/bus`. */
  static async session(options?: BusOptions): Promise<Bus> {
    return Bus.#open('Bus.session()', sessionEndpoints(), options);
  }

  /** Connects to the bus of `DBUS_SYSTEM_BUS_ADDRESS`, or else to the machine's. */
  static async system(options?: BusOptions): Promise<Bus> {
    return Bus.#open('Bus.system()', systemEndpoints(), options);
  }

  /**
   * Connects to the bus or the peer at an address such as `unix:path=/run/bus`, or to the first that works of several.
   *
   * It takes `unix:path=…` and `unix:abstract=…`, with `;` between several, and no other transport. Like `session()`
   * and `system()`, it rejects with `ENOENT` or `ECONNREFUSED` where there is no bus.
   */
  static async connect(address: string, options: BusConnectOptions = {}): Promise<Bus> {
    const endpoints = parseAddress('The address of a bus', address);
    const settings = settingsOf('Bus.connect()', options, { peer: 'boolean' });
    return new Bus(await Connection.open(endpoints, settings, new Lifetime(options), options.peer));
  }

  /**
   * Two connections to each other, with no bus between them: to test a service, for one. Any name reaches the other end,
   * which counts as its owner unless it has asked for that name and released it.
   */
  static pair(options: BusOptions = {}): Promise<[Bus, Bus]> {
    return new Promise((resolve) => {
      const [near, far] = Connection.pair(settingsOf('Bus.pair()', options), new Lifetime(options));
      resolve([new Bus(near), new Bus(far)]);
    });
  }

  /**
   * Listens at once, at a `unix:path=…` or a `unix:abstract=…`, and gives a connection for each peer. Export on that before
   * any `await`, since its calls may be waiting. Leaving the loop closes the listener, and the peers stay open.
   */
  static listen(address: string, options: BusListenOptions = {}): BusHandle & AsyncIterableIterator<Bus> {
    const endpoint = parseListenAddress(address);
    const settings = settingsOf('Bus.listen()', options, { allow: 'function', mode: 'any' });
    return listen(endpoint, settings, options, (connection) => new Bus(connection));
  }

  /**
   * Opens a connection of its own to `'session'`, `'system'` or an address, and gives the messages of all the others that
   * match. Leaving the loop closes it. It rejects with `AccessDenied` if the bus allows this user no monitor.
   * With `descriptors: false`, the bus withholds the messages that have any.
   */
  static async monitor(
    address: string,
    match: BusMonitorMatch = {},
    options: BusOptions = {},
  ): Promise<BusHandle & AsyncIterableIterator<BusMonitoredMessage>> {
    const [endpoints, rules] = [endpointsOf(address), monitorRules(match)];
    const settings = settingsOf('Bus.monitor()', options);
    const connection = await Connection.open(endpoints, settings, new Lifetime(options));
    return new Monitor(connection, options.signal).start(rules);
  }

  /** Within an exported method or accessor: who has called it. In an `async` method it works after `await` too. */
  static caller(): BusCaller {
    return currentCaller();
  }

  static async #open(subject: string, endpoints: Endpoint[], options: BusOptions = {}): Promise<Bus> {
    return new Bus(await Connection.open(endpoints, settingsOf(subject, options), new Lifetime(options)));
  }

  /** The name that the bus has given this connection, such as `:1.7`. Between peers it is made up, as in `:peer.1`. */
  get uniqueName(): string {
    return this.#connection.uniqueName;
  }

  /** Calls a method, and resolves to its results. An error from the other side rejects as a `BusError`. */
  call<const Signature extends string = ''>(
    message: BusMessage<Signature> & { destination: string },
    options?: BusCallOptions,
  ): Promise<unknown[]> {
    return new Promise((resolve, reject) => {
      const plan = planCall(this.#connection, 'call()', options);
      const call = toMessage('a call', MessageType.CALL, plan.flags, message);
      checkName('The destination of a message', BUS_NAME, call.destination);
      this.#connection.startCall(call, plan, resolve, rejectInCaller(resolve, reject));
    });
  }

  /** Sends a signal. Those of an exported object go out by themselves; this is for others, and for one with a destination. */
  emitSignal<const Signature extends string = ''>(
    message: BusMessage<Signature> & { interface: string },
  ): void {
    this.#connection.send(toMessage('a signal', MessageType.SIGNAL, 0, message));
  }

  /** Calls `callback` for each signal that matches. It hears those of any call made after this one, awaited or not. */
  async subscribe(
    match: BusMatch,
    callback: (signal: BusSignal) => unknown,
    options: BusHoldOptions = {},
  ): Promise<BusHandle> {
    const connection = this.#connection;
    const checked = checkMatch(match);
    checkFunction('callback', callback);
    const lifetime = connection.newPart(checkLasting('subscribe()', options, LIFETIME_OPTIONS));
    await subscribe(connection, lifetime, checked, (incoming) => {
      const body = claimBody(connection, incoming);
      if (body !== null) callback(toSignal(incoming.message, body));
    });
    return handle(() => lifetime.end());
  }

  /**
   * Subscribes at once, and gives the signals to `for await`. It ends at `close()`, and throws if the connection fails.
   * Those that have queued up come for about a millisecond at a time, and the loop gets a turn in between.
   */
  signals(match: BusMatch, options: BusHoldOptions = {}): AsyncIterableIterator<BusSignal> & Disposable {
    return new SignalIterator(
      this.#connection,
      checkMatch(match),
      checkLasting('signals()', options, LIFETIME_OPTIONS),
    );
  }

  /** Asks for a well-known name. If another connection keeps it, this rejects with `ERR_GLOOP_NAME_TAKEN`, or queues. */
  async ownName(name: string, options: OwnNameOptions = {}): Promise<OwnedName> {
    checkName('The name to own', WELL_KNOWN_NAME, name);
    return requestName(
      this.#connection,
      this.#server,
      name,
      checkLasting('ownName()', options, NAME_OPTIONS),
    );
  }

  /** Calls `callback` with the unique name of a name's owner, or null: before this resolves, and then at each change. */
  async watchName(
    name: string,
    callback: (owner: string | null) => unknown,
    options: BusHoldOptions = {},
  ): Promise<BusHandle> {
    checkName('The name to watch', BUS_NAME, name);
    checkFunction('callback', callback);
    const lifetime = this.#connection.newPart(checkLasting('watchName()', options, LIFETIME_OPTIONS));
    await watchOwner(this.#connection, lifetime, name, callback);
    return handle(() => lifetime.end());
  }

  /**
   * Puts the declared interfaces of an object at a path. It takes no reference: disposing of the object ends it.
   *
   * The changes of properties within one iteration go out as one `PropertiesChanged`, before any message that follows
   * them. A getter that throws a `BusError` refuses `Get`, and its property is left out of `GetAll` and
   * `GetManagedObjects`. If a getter fails for an announcement, which has no caller, that goes without the value, and
   * `onError` is told. A property that holds a container keeps a frozen copy, so assign a new one to change it. A
   * `Map` or a Buffer can't be frozen, and a change made within one is not announced.
   */
  export<T extends GObject & BusImplements>(
    path: string,
    object: T & NoInfer<RequiredMethods<T>>,
    options: NoInfer<BusExportOptions<T>> = {},
  ): BusHandle {
    const { authorize, properties } = checkOptions('export()', options, EXPORT_OPTIONS);
    return handle(this.#server.exports.add(this.#exportPath(path), object, { authorize, properties }));
  }

  /**
   * Makes a path an ObjectManager from now on, even while it is empty. Any path above an object becomes one when it is asked.
   *
   * Such a path, `/` too, announces the objects that come and go once it has first been asked for them, up to 1,024
   * paths. So a service that may start with no object below the path needs this: a client that asks too soon is
   * refused, and hears of none later.
   */
  exportManager(path: string): BusHandle {
    return handle(this.#server.exports.addManager(this.#exportPath(path)));
  }

  /**
   * Owns a name for a daemon, and holds the daemon while calls are in flight. Await it last in `startup`. An orderly stop
   * releases the name and finishes those calls before `shutdown`, and then closes the connection as a clean-up.
   */
  async serveDaemon(daemon: Daemon, options: ServeDaemonOptions = {}): Promise<void> {
    checkOptions('serveDaemon()', options, DAEMON_OPTIONS);
    await serveDaemon(this.#connection, this.#server, daemon, options);
  }

  /**
   * Makes a proxy, and resolves when it has its properties. An interface that is given by its name is introspected.
   *
   * If the service is there and the object is not, it rejects.
   *
   * An introspected member whose name is taken, by `GObject`, a declared interface or an earlier one in the array,
   * gets its kind in front, as in `methodConnect`, and then if need be a number from 2. So does each form of an
   * overloaded member but the last.
   */
  async proxy<const Declared extends OneOrMore<BusInterface | string>>(
    interfaces: Declared,
    name: string,
    path: string,
    options: BusProxyOptions = {},
  ): Promise<BusProxy<Declared>> {
    const { signal, owner, noAutoStart } = checkLasting('proxy()', options, PROXY_OPTIONS);
    let all: unknown[] = [interfaces].flat();
    const names = all.filter((it) => typeof it === 'string');
    if (names.length > 0) {
      const keys = Keys.of(
        describeAll(
          'proxy()',
          all.filter((it) => typeof it !== 'string'),
        ),
      );
      const found = await introspect(
        this.#connection,
        ...checkObject(name, path),
        { signal, owner, noAutoStart, keepAlive: true },
        { names, keys },
      );
      all = all.map((it) => {
        if (typeof it !== 'string') return it;
        if (Object.hasOwn(found.interfaces, it)) return found.interfaces[it];
        throw standardError('UnknownInterface', `${path} of ${name} has no interface ${it}`);
      });
    }
    return (await openProxy(this.#target('proxy()', all, name, path), options)) as BusProxy<Declared>;
  }

  /** Follows the ObjectManager at a path, as a list of proxies of the objects that have all the given interfaces. */
  async managedObjects<
    const Declared extends OneOrMore<BusInterface>,
    const Optional extends readonly BusInterface[] | undefined = undefined,
  >(
    interfaces: Declared,
    name: string,
    path: string,
    options: BusProxyListOptions<Optional> = {},
  ): Promise<BusProxyList<Declared, Optional>> {
    checkLasting('managedObjects()', options, { ...PROXY_OPTIONS, optional: 'array' });
    const target = this.#target('managedObjects()', [interfaces].flat(), name, path);
    return (await openManagedObjects(target, options)) as BusProxyList<Declared, Optional>;
  }

  /**
   * Follows the running services whose names are `namespace` or below it, as a list of proxies of their objects at `path`.
   * Each joins once its properties are read. This waits for those that are there now, but only 2 seconds for one that
   * doesn't answer. A name that changes hands gets a new proxy. No service is started.
   */
  async services<const Declared extends OneOrMore<BusInterface>>(
    interfaces: Declared,
    namespace: string,
    path: string,
    options: BusHoldOptions = {},
  ): Promise<BusServiceList<Declared>> {
    checkName('The namespace of services()', WELL_KNOWN_NAME, namespace);
    checkLasting('services()', options, LIFETIME_OPTIONS);
    const target = this.#target('services()', [interfaces].flat(), namespace, path);
    return (await openServices(target, options)) as BusServiceList<Declared>;
  }

  /** Asks an object for its interfaces, and for the paths below it. */
  async introspect(name: string, path: string, options?: BusCallOptions): Promise<BusIntrospection> {
    return introspect(this.#connection, ...checkObject(name, path), options);
  }

  /**
   * Sends what is queued, and closes. Pending calls reject, and all that lasted on the connection ends.
   *
   * Once all is sent, it waits up to a second for the bus to hang up, and does that on the default context.
   */
  async close(): Promise<void> {
    await this.#connection.close();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #exportPath(path: string): string {
    this.#connection.checkOpen();
    checkUnreserved(checkName('The path to export at', OBJECT_PATH, path));
    return path;
  }

  #target(subject: string, interfaces: unknown[], name: string, path: string): Target {
    const descriptions = describeAll(subject, interfaces);
    if (descriptions.length === 0) throw mustBe(`The interfaces of ${subject}`, 'at least one', 0);
    checkObject(name, path);
    return { connection: this.#connection, busName: name, path, descriptions, reported: new Set() };
  }
}

markClasses({ Bus });

function describeAll(subject: string, interfaces: unknown[]): Description[] {
  return [...new Set(interfaces)].map((it) => descriptionOf(`The interface of ${subject}`, it));
}

function checkObject(name: string, path: string): [name: string, path: string] {
  return [
    checkName('The name of a service', BUS_NAME, name),
    checkName('The path of an object', OBJECT_PATH, path),
  ];
}

function toMessage(subject: string, type: number, flags: number, given: Omit<Message, 'type'>): Message {
  const { path, member, destination, signature, body } = checkOptions(subject, given, MESSAGE_FIELDS);
  return { type, flags, path, interface: given.interface, member, destination, signature, body };
}

function handle(close: () => void): BusHandle {
  return { close, [Symbol.dispose]: close };
}
