// The notices that a program sends to systemd when it chooses to.
import { checkDuration, checkFd, checkOptions, checkRecord, checkString } from '../../base/checks.js';
import { mustBe, rangeError } from '../../base/errors.js';
import { duplicateFds } from '../../socket/passed-fds.js';
import { checkMainThread } from '../../system/main-thread.js';
import { Notifier } from './notifier.js';
import { processWide } from './process-wide.js';

/** systemd drops a longer one. */
const LONGEST_NOTICE = 4096;

/** These mean nothing without a descriptor. */
const FIELDS_WITH_FDS = ['FDSTORE', 'BARRIER'];

function findNotifier(): Notifier | null {
  checkMainThread('Systemd can be used');
  return Notifier.find();
}

function send(text: string, fds: readonly number[] = []): Promise<boolean> {
  const notifier = findNotifier();
  if (notifier === null) return Promise.resolve(false);
  const copies = duplicateFds(fds);
  return new Promise((onDone) => notifier.send({ text, fds: copies, onDone }));
}

/** For the daemon that runs, or the one that will. */
function setWatchdogTime(microseconds: number): void {
  const notifier = findNotifier();
  if (notifier !== null) notifier.manager.watchdogTime = microseconds;
  for (const follower of processWide().followers) follower.onWatchdogTime(microseconds);
}

function lineOf(name: string, value: unknown): string {
  if (!/^[A-Z][A-Z\d_]*$/.test(name))
    throw rangeError("A field's name", "capitals, digits and '_', with a capital first", name);
  if (FIELDS_WITH_FDS.includes(name))
    throw rangeError("A field's name", 'one that needs no descriptor (see Systemd.storeFd())', name);
  if (typeof value !== 'string' && typeof value !== 'bigint' && !Number.isSafeInteger(value))
    throw mustBe(`Field ${name}`, 'a string or an integer', value);
  const text = String(value);
  if (/[\0\n\r]/.test(text)) throw rangeError(`Field ${name}`, 'one line, with no NUL', value);
  return `${name}=${text}`;
}

/** systemd would store the descriptor under another name, and say nothing. */
function checkStoredName(name: string): string {
  checkString('name', name);
  if (/^[ -9;-~]{1,255}$/.test(name)) return name;
  throw rangeError('name', "1 to 255 printable ASCII characters, other than ':'", name);
}

/**
 * Notices to systemd, beyond those that a `Daemon` sends by itself. They work before, during and after its run, and
 * with no daemon, on the main thread. Wrong arguments throw. A promise resolves to whether systemd's socket took the
 * notice, which is false where there is none, and never rejects.
 *
 * A promise holds the process until it resolves. After wrong arguments, nothing is sent.
 */
export const Systemd = {
  /**
   * Asks for at least `duration` more milliseconds, from now, to start or to stop. Call it again as the work goes
   * on. During a stop it puts off the daemon's own `shutdownTimeout` too, with or without systemd.
   */
  extendTimeout(duration: number): void {
    const microseconds = Math.ceil(checkDuration('duration', duration) * 1000);
    findNotifier()?.sendLatest('EXTEND_TIMEOUT_USEC', `${Math.min(microseconds, Number.MAX_SAFE_INTEGER)}`);
    for (const follower of processWide().followers) follower.onExtendTimeout(duration);
  },

  /**
   * Has systemd keep a duplicate of `fd`, which the next run finds in `daemon.sockets` under `name`. The caller may
   * close its own at once. With `poll: false`, systemd keeps it even after a hang-up or an error on it.
   *
   * The name is up to 255 printable ASCII characters, without `:`.
   */
  storeFd(fd: number, name: string, options: { poll?: boolean } = {}): Promise<boolean> {
    const { poll = true } = checkOptions('storeFd()', options, { poll: 'boolean' });
    return send(`FDSTORE=1\nFDNAME=${checkStoredName(name)}${poll ? '' : '\nFDPOLL=0'}`, [checkFd(fd)]);
  },

  /** Has systemd close all the descriptors that it keeps under `name`. */
  removeFds(name: string): Promise<boolean> {
    return send(`FDSTOREREMOVE=1\nFDNAME=${checkStoredName(name)}`);
  },

  /**
   * Sends fields of sd_notify(3) as one notice, such as `{ ERRNO: 2 }`. A value that could add a field is refused.
   *
   * A field's name is capitals, digits and `_`, its value is an integer or one line of text, and a notice is up to
   * 4,096 bytes. The watchdog's pings follow `WATCHDOG_USEC`.
   */
  notify(fields: Readonly<Record<string, string | number | bigint>>): Promise<boolean> {
    checkRecord('fields', fields);
    const text = Object.entries(fields)
      .map(([name, value]) => lineOf(name, value))
      .join('\n');
    const size = Buffer.byteLength(text);
    if (size === 0 || size > LONGEST_NOTICE)
      throw rangeError('A notice', `from 1 to ${LONGEST_NOTICE} bytes long`, size);
    const sent = send(text);
    if (Object.hasOwn(fields, 'WATCHDOG_USEC')) setWatchdogTime(Number(fields.WATCHDOG_USEC));
    return sent;
  },
};
