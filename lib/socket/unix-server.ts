// UnixServer: a listening Unix socket.
import { addAbortListener } from 'node:events';
import { checkAbortSignal, checkFd, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish } from '../base/cleanup.js';
import { mustBe, rangeError } from '../base/errors.js';
import { ChannelFd } from '../channel/channel-fd.js';
import {
  CHANNEL_OPTIONS,
  type ChannelOptions,
  checkChannelOptions,
  whenOwnerEnds,
} from '../channel/channel-options.js';
import { FdWaiter } from '../channel/fd-waiter.js';
import type { SourceOptions } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { cutShort } from '../loop/lifetime.js';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { checkUnixSocket } from './socket-calls.js';
import { checkBinding, openBound } from './socket-file.js';
import { UnixSocket } from './unix-socket.js';

/** The options of `UnixServer.listen()`. `signal` and `owner` close the server; the rest are also those of its sockets. */
export interface UnixListenOptions extends SourceOptions {
  /** The default is `'stream'`. For datagrams there is `UnixSocket.bindDatagram()`. */
  type?: 'stream' | 'seqpacket';
  /** The permissions of the socket's file, whatever the umask. To connect takes write permission. */
  mode?: number;
}

const OPTIONS = { ...CHANNEL_OPTIONS, signal: 'any', type: 'any', mode: 'any' } as const;

/** The errors of accept() that pass. The client stays in the backlog meanwhile, unless it is the one that has gone. */
const PASSING = ['EAGAIN', 'ECONNABORTED', 'EMFILE', 'ENFILE', 'ENOBUFS', 'ENOMEM'] as const;

/** An `accept()` that is waiting. */
interface Request {
  resolve(socket: UnixSocket | null): void;
  reject(error: unknown): void;
  /** For the abort of its signal. */
  readonly listener: Disposable | undefined;
}

/** Accepts connections, as an async iterator or with `accept()`. Until one is asked for, it waits in the backlog. */
export class UnixServer implements AsyncIterable<UnixSocket> {
  readonly #descriptor: ChannelFd;
  readonly #options: ChannelOptions;
  /** What is done at `close()`, while the descriptor is still open. */
  readonly #onClose = new Set<() => void>();
  /** Oldest first. They share one wait, since with one each, all but the first would be woken in vain. */
  readonly #requests = new Set<Request>();
  readonly #waiter: FdWaiter;
  #isClosed = false;

  /** Use `UnixServer.listen()`. */
  private constructor(descriptor: unknown, options: ChannelOptions) {
    if (!(descriptor instanceof ChannelFd))
      throw mustBe('A UnixServer', 'made by UnixServer.listen()', descriptor);
    this.#descriptor = descriptor;
    this.#options = options;
    this.#waiter = new FdWaiter(IOCondition.IN, options, {
      retry: () => this.#serveFirst(),
      fail: (error) => [...this.#requests].forEach((request) => this.#take(request).reject(error)),
    });
  }

  /**
   * Listens at a path or at an abstract name with a leading NUL, or takes over a descriptor that is listening.
   * A socket's file that was left by a crash is replaced. Anything else at the path is EADDRINUSE.
   */
  static listen(
    address: string | Uint8Array | { readonly fd: number },
    options: UnixListenOptions = {},
  ): UnixServer {
    const { type, mode, signal, owner, ...rest } = checkOptions('listen()', options, OPTIONS);
    const channelOptions = checkChannelOptions('listen()', rest);
    checkAbortSignal(signal);
    if (type !== undefined && type !== 'stream' && type !== 'seqpacket') {
      const expected = "'stream' or 'seqpacket' (for datagrams there is UnixSocket.bindDatagram())";
      throw mustBe("Option 'type' of listen()", expected, type);
    }
    // First, so that a bad owner is refused before anything is taken over.
    const leaveOwner = owner && whenOwnerEnds(owner, () => void server.close());
    let server: UnixServer;
    try {
      server =
        typeof address === 'object' && address !== null && 'fd' in address
          ? new UnixServer(adopt(address.fd, type, mode), channelOptions)
          : UnixServer.#bind(checkBinding('listen()', address, mode), type ?? 'stream', mode, channelOptions);
    } catch (error) {
      leaveOwner?.();
      throw error;
    }
    if (leaveOwner) server.#onClose.add(leaveOwner);
    if (signal?.aborted) {
      void server.close();
    } else if (signal) {
      const subscription = addAbortListener(signal, () => void server.close());
      server.#onClose.add(() => subscription[Symbol.dispose]());
    }
    return server;
  }

  static #bind(
    address: Buffer,
    type: 'stream' | 'seqpacket',
    mode: number | undefined,
    options: ChannelOptions,
  ): UnixServer {
    return openBound(type, address, mode, (socket, removeFile) => {
      checked(addon.unixListen(socket.fd), 'listen');
      const server = new UnixServer(new ChannelFd(socket), options);
      server.#onClose.add(removeFile);
      return server;
    });
  }

  /** The descriptor, or -1 once it is closed. */
  get fd(): number {
    return this.#descriptor.fd;
  }

  /** Whether it has been closed. */
  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** The next connection, or null once the server is closed. At the descriptor limit it waits for room. */
  accept(options: { signal?: AbortSignal } = {}): Promise<UnixSocket | null> {
    return new Promise((resolve, reject) => {
      const signal = checkAbortSignal(checkOptions('accept()', options, { signal: 'any' }).signal);
      if (signal?.aborted) throw cutShort(signal);
      if (this.#isClosed) return resolve(null);
      const listener = signal && addAbortListener(signal, () => this.#take(request).reject(cutShort(signal)));
      const request: Request = { resolve, reject, listener };
      if (this.#requests.add(request).size === 1) this.#waiter.start(this.fd);
    });
  }

  /** The connections, until it is closed. Leaving the loop early leaves it open. */
  [Symbol.asyncIterator](): AsyncIterableIterator<UnixSocket> {
    // Not a generator, whose return() would wait behind a next() until one more client had come.
    const controller = new AbortController();
    const { signal } = controller;
    const end = { value: undefined, done: true } as const;
    const iterator: AsyncIterableIterator<UnixSocket> = {
      [Symbol.asyncIterator]: () => iterator,
      next: () =>
        this.accept({ signal }).then(
          (socket) => (socket === null ? end : { value: socket, done: false }),
          (error: Error) => (signal.aborted ? end : Promise.reject(error)),
        ),
      return: () => (controller.abort(), Promise.resolve(end)),
    };
    return iterator;
  }

  /** Stops listening at once, and removes the file that it made, if that is still there. Its sockets stay open. */
  close(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#isClosed) return resolve();
      this.#isClosed = true;
      for (const request of this.#requests) this.#take(request).resolve(null);
      resolve(finish([...this.#onClose, () => this.#descriptor.close()]));
    });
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
    return `[UnixServer ${this.#isClosed ? 'closed' : this.fd}]`;
  }

  #take(request: Request): Request {
    request.listener?.[Symbol.dispose]();
    this.#requests.delete(request);
    if (this.#requests.size === 0) this.#waiter.stop();
    return request;
  }

  #serveFirst(): void {
    const [first] = this.#requests;
    let socket;
    try {
      socket = this.#acceptNow();
    } catch (error) {
      return this.#take(first).reject(error);
    }
    if (socket === null) return this.#waiter.noteTryInVain();
    this.#waiter.noteProgress();
    this.#take(first).resolve(socket);
  }

  #acceptNow(): UnixSocket | null {
    const fd = addon.socketAccept(this.fd);
    if (fd < 0 && PASSING.some((code) => fd === -Errno[code])) return null;
    const descriptor = new OwnedFd(checked(fd, 'accept'));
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
