// UnixServer: a listening Unix socket.
import { checkFd, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish } from '../base/cleanup.js';
import { mustBe, rangeError } from '../base/errors.js';
import { ChannelFd } from '../channel/channel-fd.js';
import { CHANNEL_OPTIONS, type ChannelOptions, checkChannelOptions } from '../channel/channel-options.js';
import type { SocketType } from '../channel/descriptors.js';
import { FdWaiter } from '../channel/fd-waiter.js';
import type { SourceOptions } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import {
  checkLifetimeOptions,
  cutShort,
  Lifetime,
  LIFETIME_OPTIONS,
  type LifetimeOptions,
} from '../loop/lifetime.js';
import { addon } from '../system/addon.js';
import { FdKind } from '../system/calls/descriptors.js';
import { checked, Errno } from '../system/errno.js';
import { checkUnixSocket, OwnedSocket } from './socket-calls.js';
import { checkBinding, openBound } from './socket-file.js';
import { UnixSocket } from './unix-socket.js';

/**
 * The options of `UnixServer.listen()`. `signal` and `owner` close the server. `priority`, `context`, `name` and
 * `keepAlive` are those of its waits, and of its sockets.
 */
export interface UnixListenOptions extends SourceOptions {
  /** The default is `'stream'`. For datagrams there is `UnixSocket.bindDatagram()`. */
  type?: 'stream' | 'seqpacket';
  /** The permissions of the socket's file, whatever the umask. It never has more. To connect takes write permission. */
  mode?: number;
}

const OPTIONS = { ...CHANNEL_OPTIONS, type: 'any', mode: 'any' } as const;

/** The errors of accept() that pass. The client stays in the backlog meanwhile, unless it is the one that has gone. */
const PASSING = ['EAGAIN', 'ECONNABORTED', 'EMFILE', 'ENFILE', 'ENOBUFS', 'ENOMEM'] as const;

/** An `accept()` that is waiting. */
interface Request {
  resolve(socket: UnixSocket | null): void;
  reject(error: unknown): void;
  readonly lifetime: Lifetime;
}

/**
 * Accepts connections, as an async iterator or with `accept()`. A connection waits in the kernel's backlog until it is
 * asked for, and also while the process is at its descriptor limit. Only a wait for a connection keeps the process
 * alive.
 */
export class UnixServer implements AsyncIterable<UnixSocket> {
  readonly #descriptor: ChannelFd;
  readonly #type: SocketType;
  readonly #options: ChannelOptions;
  /** Each request is a part of it. */
  readonly #lifetime: Lifetime;
  /** Oldest first. They share one wait, since with one each, all but the first would be woken in vain. */
  readonly #requests = new Set<Request>();
  readonly #waiter: FdWaiter;

  /** Use `UnixServer.listen()`. */
  private constructor(descriptor: unknown, given: ChannelOptions, removeFile?: () => void) {
    if (!(descriptor instanceof ChannelFd))
      throw mustBe('A UnixServer', 'made by UnixServer.listen()', descriptor);
    const { signal, owner, ...options } = given;
    this.#descriptor = descriptor;
    this.#type = descriptor.kind === FdKind.SOCKET ? 'stream' : 'seqpacket';
    this.#options = options;
    this.#waiter = new FdWaiter(IOCondition.IN, options, {
      retry: (revents) => this.#serveFirst(revents),
      fail: (error) => [...this.#requests].forEach((request) => this.#take(request).reject(error)),
    });
    this.#lifetime = new Lifetime({ signal, owner });
    this.#lifetime.onKeepAlive = (keepAlive) => this.#waiter.setKeepAlive(keepAlive);
    this.#lifetime.onEnd(() =>
      finish([() => this.#waiter.stop(), () => removeFile?.(), () => descriptor.close()]),
    );
  }

  /**
   * Listens at once at a path or at an abstract name with a leading NUL, as a string or as bytes. With `{ fd }` it
   * takes over a descriptor that is listening, such as one of `daemon.sockets`.
   *
   * - An address holds 108 bytes at most, and a longer one is ENAMETOOLONG.
   * - A socket's file that a crash has left is replaced. A live socket or any other file at the path is EADDRINUSE.
   */
  static listen(
    address: string | Uint8Array | { readonly fd: number },
    options: UnixListenOptions = {},
  ): UnixServer {
    const { type, mode, ...rest } = checkOptions('listen()', options, OPTIONS);
    const channelOptions = checkChannelOptions('listen()', rest);
    if (type !== undefined && type !== 'stream' && type !== 'seqpacket') {
      const expected = "'stream' or 'seqpacket' (for datagrams there is UnixSocket.bindDatagram())";
      throw mustBe("Option 'type' of listen()", expected, type);
    }
    if (typeof address === 'object' && address !== null && 'fd' in address)
      return new UnixServer(adopt(address.fd, type, mode), channelOptions);
    return openBound(
      type ?? 'stream',
      checkBinding('listen()', address, mode),
      mode,
      (socket, removeFile) => {
        checked(addon.unixListen(socket.fd), 'listen');
        return new UnixServer(new ChannelFd(socket), channelOptions, removeFile);
      },
    );
  }

  /** The descriptor, or -1 once it is closed. */
  get fd(): number {
    return this.#descriptor.fd;
  }

  /** Whether it has been closed. */
  get isClosed(): boolean {
    return this.#lifetime.isOver;
  }

  /** The next connection, or null once the server is closed. Calls are served in order. */
  async accept(options: LifetimeOptions = {}): Promise<UnixSocket | null> {
    checkLifetimeOptions(checkOptions('accept()', options, LIFETIME_OPTIONS));
    if (options.signal?.aborted) throw cutShort(options.signal);
    return this.#request(options, this.#lifetime);
  }

  /** The connections, until it is closed. Leaving the loop early leaves it open. */
  [Symbol.asyncIterator](): AsyncIterableIterator<UnixSocket> {
    // Not a generator, whose return() would wait behind a next() until one more client had come.
    const lifetime = new Lifetime({ keepAlive: false }, this.#lifetime);
    const end = { value: undefined, done: true } as const;
    const iterator: AsyncIterableIterator<UnixSocket> = {
      [Symbol.asyncIterator]: () => iterator,
      next: () =>
        this.#request({}, lifetime).then((value) => (value === null ? end : { value, done: false })),
      return: () => (lifetime.end(), Promise.resolve(end)),
    };
    return iterator;
  }

  /**
   * Stops listening at once. Its sockets stay open. It removes the socket's file, unless that is another's by then or
   * the server was given a descriptor.
   */
  close(): Promise<void> {
    return new Promise((resolve) => resolve(this.#lifetime.end()));
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    void this.close();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `[UnixServer ${this.isClosed ? 'closed' : this.fd}]`;
  }

  /** It resolves to null if `parent` ends first. */
  #request(options: LifetimeOptions, parent: Lifetime): Promise<UnixSocket | null> {
    return new Promise((resolve, reject) => {
      const { signal, owner, keepAlive = this.#options.keepAlive ?? true } = options;
      if (parent.isOver) return resolve(null);
      const lifetime = new Lifetime({ signal, owner, keepAlive }, parent);
      const request: Request = { resolve, reject, lifetime };
      const isFirst = this.#requests.add(request).size === 1;
      lifetime.onEnd(() => {
        if (!this.#requests.has(request)) return;
        this.#take(request);
        if (parent.isOver) resolve(null);
        else reject(lifetime.error());
      });
      if (isFirst) this.#waiter.start(this.fd, keepAlive);
    });
  }

  #take(request: Request, isServed = false): Request {
    this.#requests.delete(request);
    request.lifetime.end();
    if (this.#requests.size > 0) return request;
    // A loop asks again before the next iteration, and the descriptor need not leave epoll meanwhile.
    if (isServed) this.#waiter.retrySoon();
    else this.#waiter.stop();
    return request;
  }

  #serveFirst(revents: number): void {
    const [first] = this.#requests;
    if (first === undefined) return this.#waiter.stop();
    if (revents === 0) return;
    let socket;
    try {
      socket = this.#acceptNow();
    } catch (error) {
      return this.#take(first).reject(error);
    }
    if (socket === null) return this.#waiter.noteTryInVain();
    this.#waiter.noteProgress();
    this.#take(first, true).resolve(socket);
  }

  #acceptNow(): UnixSocket | null {
    const fd = addon.socketAccept(this.fd);
    if (fd < 0 && PASSING.some((code) => fd === -Errno[code])) return null;
    const descriptor = new OwnedSocket(checked(fd, 'accept'), this.#type);
    try {
      return new UnixSocket(descriptor, this.#options);
    } catch (error) {
      descriptor.release();
      throw error;
    }
  }
}

function adopt(fd: number, type: string | undefined, mode: number | undefined): ChannelFd {
  if (mode !== undefined) throw mustBe("Option 'mode' of listen()", 'left out for a descriptor', mode);
  const actual = checkUnixSocket(checkFd(fd), true);
  if (type !== undefined && type !== actual) throw rangeError('fd', `a ${type} socket`, fd);
  return new ChannelFd(fd);
}

markClasses({ UnixServer });
