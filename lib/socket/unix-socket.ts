// UnixSocket: a channel that also carries descriptors, and knows who is at its other end.
import { checkAbortSignal, checkFd, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe, rangeError } from '../base/errors.js';
import { CHANNEL_OPTIONS, type ChannelOptions, checkChannelOptions } from '../channel/channel-options.js';
import { bytesToWrite, checkSocketType, type SocketType } from '../channel/descriptors.js';
import { coreOf, IOChannel } from '../channel/io-channel.js';
import type { SourceOptions } from '../loop/add.js';
import {
  checkLifetimeOptions,
  cutShort,
  Lifetime,
  LIFETIME_OPTIONS,
  type LifetimeOptions,
} from '../loop/lifetime.js';
import { BackOff } from '../sources/pause.js';
import { checked, Errno, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { checkFds } from './passed-fds.js';
import {
  askForCredentials,
  checkUnixSocket,
  openSocket,
  OwnedSocket,
  peerOf,
  tryConnect,
  type UnixCredentials,
} from './socket-calls.js';
import { checkBinding, openBound } from './socket-file.js';
import { MessageInput, OutgoingMessage, type UnixMessage } from './socket-messages.js';
import { addressBytes } from './unix-address.js';

/** The options of `UnixSocket.connect()`. `signal` ends only the connecting; the rest are also the socket's. */
export interface UnixConnectOptions extends SourceOptions {
  /** The type of the socket that is at the address. The default is `'stream'`. */
  type?: SocketType;
}

/** The options of `UnixSocket.bindDatagram()`. */
export interface UnixBindOptions extends ChannelOptions {
  /** The permissions of the socket's file, whatever the umask. To reach a socket takes write permission. */
  mode?: number;
}

/** The options of `socket.send()`. */
export interface UnixSendOptions {
  /**
   * Descriptors to pass. The receiver gets duplicates, so the caller may close its own at once, even while the message
   * is queued.
   *
   * - More than 253 are a `RangeError`, and nothing is sent.
   * - If the user has more in flight than `ulimit -n`, the send rejects with ETOOMANYREFS.
   * - On a stream they need at least one byte to travel with. They arrive with the first part of their message, and
   *   that read may begin with earlier bytes.
   */
  fds?: readonly number[];
  /** For a datagram, where it goes if not to the peer. */
  to?: string | Uint8Array;
}

/** The uid that the kernel gives when there is no peer. */
const NOBODY = 0xffffffff;

/**
 * A Unix socket of any type, other than a listening one. One that gloop opened is also closed when its Worker ends, or
 * when it is garbage-collected.
 *
 * - If the peer closes with input unread, one read rejects with ECONNRESET. What the peer had sent can still be read:
 *   on a stream it comes before that error, and on `'seqpacket'` after it. There a write may get the error instead of a
 *   read.
 * - A message must fit the sender's socket buffer, about 200 KB by default. A larger one is EMSGSIZE.
 * - `chunks()` and `lines()` skip an empty message, which only `receive()` gives.
 * - Once the receiver of a connected datagram socket has closed, the next write rejects with ECONNREFUSED, and later
 *   ones with ENOTCONN.
 */
export class UnixSocket extends IOChannel {
  /** What it carries. */
  readonly type: SocketType;
  readonly #peer: UnixCredentials;
  readonly #input: MessageInput;

  /** Takes `fd` over, such as one from `socketPair()`, from another process or from the service manager. */
  constructor(fd: number, options?: ChannelOptions);
  /** @internal */
  constructor(fd: number | OwnedFd, options?: ChannelOptions);
  constructor(fd: number | OwnedFd, options?: ChannelOptions) {
    const number = fd instanceof OwnedFd ? fd.fd : checkFd(fd);
    const type = fd instanceof OwnedSocket ? fd.type : checkUnixSocket(number, false);
    const peer = peerOf(number);
    super(fd, options);
    this.type = type;
    this.#peer = peer;
    coreOf(this).reader.input = this.#input = new MessageInput(number, type);
  }

  /**
   * Connects to an address such as `UnixServer.listen()` takes: a path, or an abstract name with a leading NUL. While
   * the listener's backlog is full, it waits.
   */
  static async connect(address: string | Uint8Array, options: UnixConnectOptions = {}): Promise<UnixSocket> {
    const kinds = { ...CHANNEL_OPTIONS, type: 'any' } as const;
    const { type = 'stream', signal, ...rest } = checkOptions('connect()', options, kinds);
    const channelOptions = checkChannelOptions('connect()', rest);
    const bytes = addressBytes('address', address, 'connect');
    checkSocketType("Option 'type' of connect()", type);
    if (checkAbortSignal(signal)?.aborted) throw cutShort(signal);
    const socket = openSocket(type);
    try {
      // This also gives it an abstract name, so that it can be answered.
      if (type === 'datagram') askForCredentials(socket.fd);
      for (const backOff = new BackOff(); !tryConnect(socket.fd, bytes);)
        await backOff.wait({ ...channelOptions, signal });
      return new UnixSocket(socket, channelOptions);
    } catch (error) {
      socket.release();
      throw error;
    }
  }

  /** Makes a datagram socket that receives at an address. Its file is looked after as a `UnixServer`'s is. */
  static bindDatagram(address: string | Uint8Array, options: UnixBindOptions = {}): UnixSocket {
    const { mode, ...rest } = checkOptions('bindDatagram()', options, { ...CHANNEL_OPTIONS, mode: 'any' });
    const bytes = checkBinding('bindDatagram()', address, mode);
    const channelOptions = checkChannelOptions('bindDatagram()', rest);
    return openBound('datagram', bytes, mode, (descriptor, removeFile) => {
      // It will be closed from the start.
      if (options.signal?.aborted) removeFile();
      const socket = new UnixSocket(descriptor, channelOptions);
      coreOf(socket).beforeClose = removeFile;
      return socket;
    });
  }

  /**
   * Who connected, listened or made the pair, as they were then. It throws ENOTCONN if there is no such process, as for
   * a datagram socket of `bindDatagram()` or `connect()`.
   */
  get peer(): UnixCredentials {
    if (this.#peer.uid !== NOBODY) return this.#peer;
    throw systemError(-Errno.ENOTCONN, 'getsockopt', "(a datagram has its sender's credentials with it)");
  }

  /**
   * As `write()`, with descriptors or with a datagram's address. If the kernel refuses the message, none of it has
   * gone, and later ones still go.
   */
  send(data: string | ArrayBufferView, options: UnixSendOptions = {}): Promise<void> {
    try {
      const { fds = [], to } = checkOptions('send()', options, { fds: 'array', to: 'any' });
      const bytes = bytesToWrite(data);
      if (to !== undefined && this.type !== 'datagram')
        throw mustBe("Option 'to' of send()", `left out on a ${this.type} socket`, to);
      // The kernel would drop the descriptors without a word.
      if (fds.length > 0 && bytes.length === 0 && this.type === 'stream')
        throw rangeError('data', 'one byte or more, to carry descriptors on a stream', data);
      const core = coreOf(this);
      const address = to === undefined ? to : addressBytes("Option 'to' of send()", to, 'sendmsg');
      const checkedFds = checkFds("Option 'fds' of send()", fds);
      return core.write(bytes, new OutgoingMessage(core.descriptor.fd, checkedFds, address));
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /**
   * The next message with its descriptors, or null at the end or after `close()`. It counts as the channel's one
   * reader.
   *
   * - If this process is at its descriptor limit, it rejects with EMFILE, with the bytes as the error's `data`. The
   *   message's descriptors are closed, and the socket goes on.
   * - Descriptors are closed if `lines()`, `chunks()` or a stream reads their bytes. Those of bytes that `lines()` has
   *   only read ahead are kept for `receive()`, unless it has gone on to wait for the rest of their line.
   * - Descriptors that have not been received are closed with the socket.
   */
  async receive(options: LifetimeOptions = {}): Promise<UnixMessage | null> {
    checkLifetimeOptions(checkOptions('receive()', options, LIFETIME_OPTIONS));
    const core = coreOf(this);
    const { reader } = core;
    if (core.isClosed) return null;
    core.checkReadable();
    if (options.signal?.aborted) throw cutShort(options.signal);
    reader.claim(null);
    if (reader.size === 0 && !this.#input.hasMessage) {
      core.soleReader = 'by receive()';
      const wait = new Lifetime(options);
      // An abort makes way for the next reader at once, and not only when this function goes on.
      const leave = wait.onEnd(() => ((core.soleReader = null), reader.interrupt(wait.error())));
      try {
        do if ((await reader.fill(options.keepAlive)) || core.isClosed) return null;
        while (!this.#input.hasMessage && wait.throwIfOver());
      } finally {
        if (!wait.isOver) core.soleReader = null;
        leave();
        wait.end();
      }
    }
    const data = reader.bytes;
    try {
      return this.#input.take(data);
    } finally {
      reader.consume(data.length);
    }
  }

  /**
   * Tells the other end that no more will come, after the queued writes. Later ones reject with EPIPE. Its answer can
   * still be read.
   */
  async shutdown(): Promise<void> {
    const core = coreOf(this);
    core.checkOpen();
    core.isShutDown = true;
    checked(await new Promise<number>((resolve) => core.shutdown(resolve)), 'shutdown');
  }
}

markClasses({ UnixSocket });
