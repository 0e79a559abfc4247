// The protocols of sd_notify(3), sd_watchdog_enabled(3) and sd_listen_fds(3).
import { rangeError } from '../base/errors.js';
import { closeFd } from '../io/descriptors.js';
import { IOCondition } from '../loop/io-condition.js';
import type { AnySource } from '../loop/source.js';
import { fdAdd } from '../sources/fd.js';
import { timeoutAdd } from '../sources/timeout.js';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';

/** A descriptor that the service manager has opened for this process. */
export interface ActivatedSocket {
  /** Its number, as in `server.listen({ fd })`. It is the program's to close. */
  readonly fd: number;
  /** Its `FileDescriptorName=`, or `'unknown'`. Several may have the same. */
  readonly name: string;
}

const FIRST_FD = 3;
/** systemd drops a message of more than 4096 bytes. */
const LONGEST_STATUS = 4000;

/** Reads variables and removes them, so that no child takes them for its own. */
function takeVariables(...names: string[]): (string | undefined)[] {
  return names.map((name) => {
    const value = process.env[name];
    delete process.env[name];
    return value;
  });
}

let activated: readonly ActivatedSocket[] | Error | undefined;

function takeSockets(): readonly ActivatedSocket[] | Error {
  const [pid, fds, joinedNames] = takeVariables('LISTEN_PID', 'LISTEN_FDS', 'LISTEN_FDNAMES');
  if (pid !== String(process.pid) || fds === undefined || fds === '0') return Object.freeze([]);
  if (!/^\d+$/.test(fds)) return rangeError('LISTEN_FDS', 'a number', fds);
  const names = joinedNames?.split(':');
  if (names !== undefined && names.length !== Number(fds))
    return rangeError('LISTEN_FDNAMES', `as many names as LISTEN_FDS says, ${fds}`, joinedNames);
  const sockets = [];
  // Node has made them close-on-exec as it started.
  for (let index = 0; index < Number(fds); index++) {
    const fd = FIRST_FD + index;
    if (addon.isNonBlocking(fd) < 0) return rangeError('LISTEN_FDS', 'a count of open descriptors', fds);
    sockets.push(Object.freeze({ fd, name: names?.[index] ?? 'unknown' }));
  }
  return Object.freeze(sockets);
}

/** @internal */
export function activatedSockets(): readonly ActivatedSocket[] {
  activated ??= takeSockets();
  if (activated instanceof Error) throw activated;
  return activated;
}

/** @internal Tells the service manager how the daemon is doing. As its manual advises, a failure to is no error. */
export class Notifier {
  readonly #address: Buffer;
  readonly #fd = checked(addon.unixSocket(true), 'socket');
  /** What the manager has had no room for yet. */
  #queue: string[] = [];
  #waiting: AnySource | null = null;
  #watchdog: AnySource | null = null;

  private constructor(address: string) {
    this.#address = Buffer.from(address.replace(/^@/, '\0'));
  }

  /** Null if no manager listens. */
  static open(): Notifier | null {
    const [address, microseconds, pid] = takeVariables('NOTIFY_SOCKET', 'WATCHDOG_USEC', 'WATCHDOG_PID');
    if (address === undefined || !/^[/@]./s.test(address)) return null;
    const notifier = new Notifier(address);
    const limit = Number(microseconds) / 1000;
    if (limit > 0 && limit < Infinity && (pid === undefined || pid === String(process.pid))) {
      const ping = (): boolean => (notifier.#sendLatest('WATCHDOG=', '1'), true);
      notifier.#watchdog = timeoutAdd(limit / 2, ping, { name: 'daemon watchdog', keepAlive: false });
      // The manager's clock may have been running since before Node started.
      ping();
    }
    return notifier;
  }

  ready(): void {
    this.#send('READY=1');
  }

  /** `Type=notify-reload` needs the time, to tell this reload from an earlier one. */
  reloading(): void {
    this.#send(`RELOADING=1\nMONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }

  stopping(): void {
    this.#send('STOPPING=1');
  }

  status(text: string): void {
    // A line break would begin another field, and a NUL makes systemd drop the message.
    const line = text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ');
    const bytes = Buffer.alloc(LONGEST_STATUS);
    this.#sendLatest('STATUS=', bytes.toString('utf8', 0, bytes.write(line)));
  }

  close(): void {
    this.#flush();
    this.#watchdog?.destroy();
    this.#waiting?.destroy();
    closeFd(this.#fd);
  }

  /** For a field whose earlier values no longer matter, so that the queue stays short. */
  #sendLatest(field: string, value: string): void {
    this.#queue = this.#queue.filter((message) => !message.startsWith(field));
    this.#send(field + value);
  }

  #send(message: string): void {
    this.#queue.push(message);
    if (this.#waiting?.isDestroyed === false || !this.#flush()) return;
    this.#waiting = fdAdd(this.#fd, IOCondition.OUT, () => this.#flush(), {
      name: 'daemon notices',
      keepAlive: false,
    });
  }

  /** Returns whether any are left. It connects anew each time, since a manager that restarts makes a new socket. */
  #flush(): boolean {
    if (addon.unixConnect(this.#fd, this.#address) < 0) this.#queue = [];
    for (; this.#queue.length > 0; this.#queue.shift()) {
      if (addon.send(this.#fd, Buffer.from(this.#queue[0])) === -Errno.EAGAIN) return true;
    }
    return false;
  }
}
