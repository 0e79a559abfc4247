// Listening for peers: accepting each, checking its user, and authenticating it while the others go on.
import { checkBoolean } from '../../base/checks.js';
import { addSource, type SourceOptions } from '../../loop/add.js';
import { IOCondition } from '../../loop/io-condition.js';
import { Lifetime, type LifetimeOptions } from '../../loop/lifetime.js';
import { Source, whenDestroyed } from '../../loop/source.js';
import { OwnedSocket, peerOf, type UnixCredentials } from '../../socket/socket-calls.js';
import { checkBinding, openBound } from '../../socket/socket-file.js';
import { fdAdd } from '../../sources/fd.js';
import { BackOff } from '../../sources/pause.js';
import { timeoutAdd } from '../../sources/timeout.js';
import { addon } from '../../system/addon.js';
import { checked, Errno, systemError } from '../../system/errno.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import type { Endpoint } from './address.js';
import { admit, turnAway } from './admit.js';
import { Connection, type Settings } from './connection.js';
import { Feed } from './feed.js';
import { closeSocket, isHangUp, type Link } from './handshake.js';
import { newEnds } from './stand-in.js';

/** The most handshakes at a time. One more ends the oldest, so that peers that stall can't keep the others out. */
const MOST_HANDSHAKES = 256;

/** While so many peers wait for the program, further ones wait in the kernel's backlog. */
const MOST_WAITING = 256;

/** The errors of accept() that pass. The peer stays in the backlog meanwhile. */
const SHORTAGES = [Errno.EMFILE, Errno.ENFILE, Errno.ENOBUFS, Errno.ENOMEM];

interface ListenerOptions extends LifetimeOptions {
  readonly allow?: (peer: UnixCredentials) => boolean;
  readonly mode?: number;
}

/** `present` makes what the program gets of each peer. */
export function listen<T>(
  endpoint: Endpoint,
  settings: Settings,
  options: ListenerOptions,
  present: (connection: Connection) => T,
): Feed<T> {
  const lifetime = new Lifetime(options).throwIfOver();
  const open = (link: Link): T => present(Connection.over(link, settings, newEnds()));
  try {
    return new Listener(endpoint, settings, options, lifetime, open);
  } catch (error) {
    lifetime.end();
    throw error;
  }
}

/** No message of a peer's is read until the program has been given it, and so has had the time to export its objects. */
class Listener<T> extends Feed<T> {
  readonly #lifetime: Lifetime;
  readonly #settings: Settings;
  readonly #allow: (peer: UnixCredentials) => boolean;
  readonly #open: (link: Link) => T;
  readonly #guid: string;
  readonly #socket: OwnedFd;
  /** Oldest first. */
  readonly #handshakes = new Set<Lifetime>();
  readonly #backOff = new BackOff();
  #waitingPeers = 0;

  constructor(
    { socket: address, guid }: Endpoint,
    settings: Settings,
    { signal, mode, allow = ({ uid }) => uid === process.geteuid!() }: ListenerOptions,
    lifetime: Lifetime,
    open: (link: Link) => T,
  ) {
    super(lifetime, signal);
    this.#lifetime = lifetime;
    this.#settings = settings;
    this.#allow = allow;
    this.#open = open;
    this.#guid = guid ?? process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex');
    this.#socket = openBound(
      'stream',
      checkBinding('Bus.listen()', address, mode),
      mode,
      (socket, remove) => {
        checked(addon.unixListen(socket.fd), 'listen');
        lifetime.onEnd(() => (remove(), closeSocket(socket)));
        return socket;
      },
    );
    // Unlike the watch, it lasts through pauses, and tells when the context is disposed.
    const anchor = addSource(new Source(), () => true, this.#sourceOptions(lifetime, settings.keepAlive));
    whenDestroyed(anchor, () => lifetime.end());
    // Nobody may ever ask for the peers that wait.
    lifetime.onEnd(() => this.drop());
    this.#watch();
  }

  #sourceOptions(owner: Lifetime, keepAlive = false): SourceOptions {
    const { context, priority } = this.#settings;
    return { context, priority, name: 'D-Bus listener', keepAlive, owner };
  }

  #watch(): void {
    const options = this.#sourceOptions(this.#lifetime);
    const onReady = (): boolean => {
      try {
        if (this.#acceptOne()) return true;
        this.#backOff.after(() => this.#watch(), options);
      } catch (error) {
        this.fail(error);
      }
      return false;
    };
    fdAdd(this.#socket.fd, IOCondition.IN, onReady, options);
  }

  /** Returns false if there is no room for a peer now. */
  #acceptOne(): boolean {
    if (this.#waitingPeers >= MOST_WAITING) return false;
    const fd = addon.socketAccept(this.#socket.fd);
    if (fd === -Errno.EAGAIN || fd === -Errno.ECONNABORTED) return true;
    if (SHORTAGES.includes(-fd)) return false;
    if (fd < 0) throw systemError(fd, 'accept');
    this.#backOff.reset();
    void this.#welcome(new OwnedSocket(fd, 'stream'));
    return true;
  }

  /** What goes wrong with a peer is that peer's to find out. */
  async #welcome(socket: OwnedFd): Promise<void> {
    const handshake = new Lifetime({ owner: this.#lifetime });
    const keepSocket = handshake.onEnd(() => closeSocket(socket));
    try {
      const passesFds = await this.#shakeHands(socket.fd, handshake);
      if (passesFds === null || handshake.isOver) return;
      keepSocket();
      this.#offer({ socket, passesFds });
    } catch (error) {
      if (!handshake.isOver && !isHangUp(error)) this.#settings.onError.call(undefined, error);
    } finally {
      handshake.end();
    }
  }

  async #shakeHands(fd: number, handshake: Lifetime): Promise<boolean | null> {
    const { timeout, descriptors: takesFds } = this.#settings;
    const peer = peerOf(fd);
    const verdict = checkBoolean("The result of 'allow'", this.#allow.call(undefined, peer));
    if (handshake.isOver) return null;
    if (!verdict) return (turnAway(fd), null);
    if (this.#handshakes.size === MOST_HANDSHAKES) this.#handshakes.values().next().value!.end();
    this.#handshakes.add(handshake);
    handshake.onEnd(() => this.#handshakes.delete(handshake));
    const waiting = this.#sourceOptions(handshake);
    if (timeout !== Infinity) timeoutAdd(timeout, () => handshake.end(), waiting);
    return admit(fd, { uid: peer.uid, guid: this.#guid, takesFds }, waiting);
  }

  #offer(link: Link): void {
    this.#waitingPeers++;
    const take = (): T => (this.#waitingPeers--, this.#open(link));
    this.push({ take, drop: () => closeSocket(link.socket) });
  }
}
