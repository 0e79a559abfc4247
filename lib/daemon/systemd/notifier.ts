// The way to the service manager's socket, as in sd_notify(3). Notices keep their order, and never block.
import { IOCondition } from '../../loop/io-condition.js';
import type { AnySource } from '../../loop/source.js';
import { announceClose } from '../../poll/poll-set.js';
import { closeFds } from '../../socket/passed-fds.js';
import { openSocket, sendSome, tryConnect } from '../../socket/socket-calls.js';
import { fdAdd } from '../../sources/fd.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import { type Manager, processWide } from './process-wide.js';
import { takeVariables } from './variables.js';

interface Notice {
  readonly text: string;
  /** They are closed once it has gone. */
  readonly fds?: readonly number[];
  /** The field that it sets, if a later value makes this one pointless. */
  readonly field?: string;
  /** Hears whether the manager's socket took it. The process stays alive until then. */
  readonly onDone?: (isSent: boolean) => void;
}

let current: Notifier | null = null;

/** As the manual of sd_notify() advises, a notice that can't be sent is dropped, and is no error. */
export class Notifier {
  readonly #address: Buffer;
  #socket: OwnedFd | null = null;
  #isKeptOpen = false;
  /** What the manager has had no room for yet. */
  #queue: Notice[] = [];
  #waiting: AnySource | null = null;

  private constructor(readonly manager: Manager) {
    this.#address = Buffer.from(manager.address.replace(/^@/, '\0'));
  }

  /** That of this process, or null if it has no manager. */
  static find(): Notifier | null {
    const [address] = takeVariables('NOTIFY_SOCKET');
    const shared = processWide();
    if (address !== undefined)
      shared.manager = /^[/@]./s.test(address) ? { address, hasSpeaker: false } : null;
    if (current?.manager !== shared.manager) current = shared.manager && new Notifier(shared.manager);
    return current;
  }

  /** Holds a socket ready until the result is called, so that a shortage of descriptors loses no notice. */
  keepOpen(): () => void {
    this.#socket ??= openSocket('datagram');
    this.#isKeptOpen = true;
    return () => {
      this.#isKeptOpen = false;
      this.#flush();
    };
  }

  /** It leaves at once if the manager has room, since the caller may not return to the loop for long. */
  send(notice: Notice): void {
    this.#queue.push(notice);
    this.#flush();
    if (this.#waiting !== null && notice.onDone !== undefined) this.#waiting.keepAlive = true;
  }

  /** For a field whose earlier values no longer matter, so that the queue stays short. */
  sendLatest(field: string, value: string): void {
    this.#queue = this.#queue.filter((notice) => notice.field !== field);
    this.send({ text: `${field}=${value}`, field });
  }

  #flush(): void {
    while (this.#queue.length > 0) {
      const { text, fds = [], onDone } = this.#queue[0];
      const isSent = this.#trySend(text, fds);
      if (isSent === null) return;
      this.#queue.shift();
      closeFds(fds);
      onDone?.(isSent);
    }
    this.#waiting?.destroy();
    this.#waiting = null;
    if (this.#isKeptOpen || this.#socket === null) return;
    announceClose(this.#socket.fd);
    this.#socket.release();
    this.#socket = null;
  }

  /** Null if it has to wait for room. It connects anew each time, since a manager that restarts makes a new socket. */
  #trySend(text: string, fds: readonly number[]): boolean | null {
    try {
      const { fd } = (this.#socket ??= openSocket('datagram'));
      tryConnect(fd, this.#address);
      if (sendSome(fd, Buffer.from(text), fds) !== null) return true;
      const options = { name: 'daemon notices', keepAlive: false };
      this.#waiting ??= fdAdd(fd, IOCondition.OUT, () => (this.#flush(), true), options);
      return null;
    } catch {
      return false;
    }
  }
}
