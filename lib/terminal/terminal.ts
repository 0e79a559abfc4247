// Terminal: a channel on a terminal or serial device, whose settings are put back when it is closed.
import { checkFd } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import type { ChannelOptions } from '../channel/channel-options.js';
import { coreOf, IOChannel } from '../channel/io-channel.js';
import { pause } from '../sources/pause.js';
import { addon } from '../system/addon.js';
import { realNow } from '../system/clock.js';
import { checked, systemError } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import {
  applyModes,
  applySize,
  checkExtent,
  checkSettings,
  isExtent,
  Modes,
  sizeOf,
  type TerminalSettings,
} from './terminal-settings.js';

/** How many milliseconds a serial line may send nothing before closing gives up on it. The kernel's default is the same. */
const CLOSING_WAIT = 30_000;
/** Nothing announces that a line has sent its last byte, so it is asked this often. */
const CLOSING_INTERVAL = 10;

/** The calls that make a pair, as the addon numbers them. */
const PAIR_STEPS = [
  ['open', "'/dev/ptmx'"],
  ['ioctl', 'TIOCSPTLCK'],
  ['ioctl', 'TIOCGPTPEER'],
  ['ioctl', 'TIOCGPTN'],
  ['open', "in '/dev/pts'"],
];

/** The ends of bare pairs. They stay open unreferenced, since another program may be using the device by its path. */
const openEnds = new Set<Terminal>();

/** @internal The master of a new pseudo-terminal, and its slave. Takes checked settings. */
export let openPty: (
  settings: Partial<TerminalSettings>,
  options: ChannelOptions,
) => [master: Terminal, slave: OwnedFd];

/**
 * A channel on a terminal, a serial device or either end of a pseudo-terminal.
 *
 * The settings that it has changed are put back at `close()` or `destroy()`, at the end of its Worker, and at exit,
 * also by `process.exit()` or an uncaught error. A signal that kills the process leaves them as they are, but for what
 * Node itself resets on the standard streams.
 *
 * - The size is put back only if it was set here, so a window that the user has resized stays so.
 * - Several `Terminal`s may change one device, and be closed in any order. After the last, it is as it was.
 * - On a serial line, `close()` first waits until the last byte has gone out, and drops the rest only if nothing goes
 *   for 30 s. At a thread's end that limit is 1 s.
 */
export class Terminal extends IOChannel {
  /** False for a master that we made, whose settings end with it. */
  #restores = true;
  /** What `terminalSave()` returned. */
  readonly #saved: { modes?: number; size?: number } = {};
  #isDestroyed = false;

  static {
    openPty = ({ columns = 80, rows = 24, ...settings }, options) => {
      const ends = new Int32Array(2);
      const result = addon.terminalPair(ends);
      if (result < 0) {
        const [syscall, subject] = PAIR_STEPS[ends[0]];
        throw systemError(result, syscall, `${subject}, for a new terminal`);
      }
      const [master, slave] = [new OwnedFd(ends[0]), new OwnedFd(ends[1])];
      try {
        new Modes(master.fd).useUtf8().applyTo(master.fd);
        const terminal = new Terminal(master, options);
        terminal.#restores = false;
        if (!terminal.isClosed) terminal.configure({ ...settings, columns, rows });
        return [terminal, slave];
      } catch (error) {
        master.release();
        slave.release();
        throw error;
      }
    };
  }

  /** Takes `fd` over, and changes no setting. Throws ENOTTY, and leaves `fd` open, if it is not a terminal. */
  constructor(fd: number, options?: ChannelOptions);
  /** @internal */
  constructor(fd: OwnedFd, options?: ChannelOptions);
  constructor(fd: number | OwnedFd, options?: ChannelOptions) {
    if (!(fd instanceof OwnedFd)) new Modes(checkFd(fd));
    super(fd, options);
    coreOf(this).beforeClose = (fd) => this.#beforeClose(fd);
  }

  /** Makes a pseudo-terminal with no process on it, of 80 columns and 24 rows by default. Both ends are the caller's to close. */
  static pair(
    settings: Partial<TerminalSettings> = {},
    options: ChannelOptions = {},
  ): [master: Terminal, slave: Terminal] {
    const [master, slave] = openPty(checkSettings('Terminal.pair()', settings), options);
    try {
      const ends: [Terminal, Terminal] = [master, new Terminal(slave, options)];
      for (const end of ends) if (!end.isClosed) openEnds.add(end);
      return ends;
    } catch (error) {
      master.destroy();
      slave.release();
      throw error;
    }
  }

  /** The device's path, such as `/dev/pts/3`. For a master it is that of the slave. */
  get path(): string {
    const path = Buffer.allocUnsafe(4096);
    return path.toString('utf8', 0, checked(addon.terminalPath(this.#openFd(), path), 'ttyname'));
  }

  /** All its settings, as the device has them now. */
  get settings(): Readonly<Required<TerminalSettings>> {
    const fd = this.#openFd();
    return Object.freeze({ ...new Modes(fd).describe(), ...sizeOf(fd) });
  }

  /**
   * Changes the settings that are given, until it is closed or this thread ends. If the device doesn't take one of
   * them, it throws EINVAL, naming it, and changes none. A pseudo-terminal takes only 8 data bits and no parity.
   */
  configure(settings: Partial<TerminalSettings>): this {
    settings = checkSettings('configure()', settings);
    const keys = Object.keys(settings);
    const fd = this.#openFd();
    if (!keys.every(isExtent)) {
      if (this.#restores) this.#save(fd, 'modes');
      applyModes(fd, settings);
    }
    if (keys.some(isExtent)) this.#setSize(settings);
    return this;
  }

  /**
   * Sets the size in characters, and keeps that in pixels. A change sends SIGWINCH to the foreground job. It does
   * nothing once the terminal is closed.
   */
  resize(columns: number, rows: number): void {
    checkExtent('columns', columns);
    checkExtent('rows', rows);
    if (!this.isClosed) this.#setSize({ columns, rows });
  }

  /** Closes it without waiting: queued writes reject, and what a serial line has yet to send is dropped. */
  override destroy(): void {
    this.#isDestroyed = true;
    super.destroy();
  }

  #openFd(): number {
    coreOf(this).checkOpen();
    return coreOf(this).descriptor.fd;
  }

  #setSize(size: Partial<TerminalSettings>): void {
    const fd = this.#openFd();
    if (this.#restores) this.#save(fd, 'size');
    applySize(fd, size);
  }

  #save(fd: number, part: 'modes' | 'size'): void {
    this.#saved[part] ??= checked(addon.terminalSave(fd, part === 'size'), 'tcgetattr');
  }

  /** The old baud rate would garble what is still on its way out, and close(2) would block until that is sent. */
  #beforeClose(fd: number): void | Promise<void> {
    openEnds.delete(this);
    if (addon.terminalUnsent(fd) === 0) return this.#restore();
    // Restoring is also what drops the rest, so there has to be something to restore.
    this.#saved.modes ??= addon.terminalSave(fd, false);
    if (this.#isDestroyed) return this.#restore();
    const restore = (): void => this.#restore();
    return this.#untilSent(fd).then(restore, restore);
  }

  async #untilSent(fd: number): Promise<void> {
    const options = coreOf(this).optionsWith('close()', {});
    let [least, deadline] = [Infinity, Infinity];
    for (let unsent; (unsent = addon.terminalUnsent(fd)) > 0 && !this.#isDestroyed;) {
      if (unsent < least) [least, deadline] = [unsent, realNow() + CLOSING_WAIT];
      if (realNow() >= deadline) return;
      await pause(CLOSING_INTERVAL, options);
    }
  }

  #restore(): void {
    for (const saved of Object.values(this.#saved)) addon.terminalRestore(saved);
  }
}

markClasses({ Terminal });
