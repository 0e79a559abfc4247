// A terminal's settings by name, and how they map to the kernel's flags.
import { checkInteger, checkOptions } from '../base/checks.js';
import { mustBe, rangeError } from '../base/errors.js';
import { addon } from '../system/addon.js';
import { checked, Errno, systemError } from '../system/errno.js';

/** The settings of a terminal or serial device. */
export interface TerminalSettings {
  /**
   * Whether bytes pass unchanged and one by one, with no line editing and no signal for Ctrl-C. Setting it
   * turns `echo` and software flow control off, and clearing it turns them on, unless they are given too.
   */
  raw: boolean;
  /** Whether what comes in is sent back. */
  echo: boolean;
  /**
   * Bits a second, in both directions: any positive integer, though gVisor takes only the standard rates. `configure()`
   * accepts a driver that reports a rate within 3% of it. The driver may run at another than it reports.
   */
  baudRate: number;
  /** The bits in a character. */
  dataBits: 5 | 6 | 7 | 8;
  /** The parity bit that is sent, and checked. A character that fails is read as a zero byte. */
  parity: 'none' | 'even' | 'odd' | 'mark' | 'space';
  /** The stop bits after a character. */
  stopBits: 1 | 2;
  /** `'hardware'` is RTS and CTS, and `'software'` is XON and XOFF. */
  flowControl: 'none' | 'hardware' | 'software';
  /** The width in characters, up to 65535. 0 means that it is not known. */
  columns: number;
  /** The height in lines, likewise. */
  rows: number;
  /** The width in pixels, likewise, for programs that draw images. */
  pixelWidth?: number;
  /** The height in pixels, likewise. */
  pixelHeight?: number;
}

/** The parts of the size, in the addon's order. */
const EXTENTS = ['columns', 'rows', 'pixelWidth', 'pixelHeight'] as const;

type Size = Record<(typeof EXTENTS)[number], number>;

/** @internal */
export const isExtent = (key: string): key is keyof Size => (EXTENTS as readonly string[]).includes(key);

// The 32-bit fields of a termios2, and the bytes among them that say when a raw read returns.
const [INPUT, OUTPUT, CONTROL, LOCAL, INPUT_SPEED, OUTPUT_SPEED, FIELD_COUNT] = [0, 1, 2, 3, 9, 10, 11];
const [VTIME, VMIN] = [22, 23];

// The flags of termios(3), a line for each field.
// prettier-ignore
const [IGNBRK, BRKINT, PARMRK, INPCK, ISTRIP, INLCR, IGNCR, ICRNL, IUCLC, IXON, IXANY, IXOFF, IUTF8] =
  [0x1, 0x2, 0x8, 0x10, 0x20, 0x40, 0x80, 0x100, 0x200, 0x400, 0x800, 0x1000, 0x4000];
const [OPOST, ONLCR] = [0x1, 0x4];
// prettier-ignore
const [CBAUD, BOTHER, CIBAUD, CSIZE, CSTOPB, PARENB, PARODD, CMSPAR, CRTSCTS] =
  [0x100f, 0x1000, 0x100f0000, 0x30, 0x40, 0x100, 0x200, 0x40000000, 0x80000000];
const [ISIG, ICANON, ECHO, ECHONL, IEXTEN] = [0x1, 0x2, 0x8, 0x40, 0x8000];

/** The rates that have a code of their own, which older programs need: 1 to 15, and then BOTHER with 1 to 15. */
const STANDARD_RATES = [
  50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400,
  460800, 500000, 576000, 921600, 1000000, 1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000,
];
/** A driver takes the nearest rate that its clock can make. A receiver copes with about this much. */
const RATE_TOLERANCE = 0.03;

const PARITIES = {
  none: 0,
  even: PARENB,
  odd: PARENB | PARODD,
  mark: PARENB | CMSPAR | PARODD,
  space: PARENB | CMSPAR,
};

const CHOICES = {
  dataBits: [5, 6, 7, 8],
  parity: ['none', 'even', 'odd', 'mark', 'space'],
  stopBits: [1, 2],
  flowControl: ['none', 'hardware', 'software'],
};

const KINDS = {
  raw: 'boolean',
  echo: 'boolean',
  baudRate: 'any',
  dataBits: 'any',
  parity: 'string',
  stopBits: 'any',
  flowControl: 'string',
  columns: 'any',
  rows: 'any',
  pixelWidth: 'any',
  pixelHeight: 'any',
} as const;

/** @internal */
export function checkExtent(subject: string, value: number): number {
  return checkInteger(subject, value, 0, 0xffff);
}

/** @internal Returns a copy that has just the settings that were given. */
export function checkSettings(subject: string, given: Partial<TerminalSettings>): Partial<TerminalSettings> {
  checkOptions(subject, given, KINDS);
  const settings: Record<string, unknown> = {};
  for (const key of Object.keys(KINDS) as (keyof TerminalSettings)[]) {
    const value = given[key];
    if (value === undefined) continue;
    const name = `Option '${key}' of ${subject}`;
    if (key === 'baudRate') checkInteger(name, value as number, 1, 0x7fffffff);
    else if (isExtent(key)) checkExtent(name, value as number);
    else if (key !== 'raw' && key !== 'echo') checkChoice(name, CHOICES[key], value);
    settings[key] = value;
  }
  return settings;
}

function checkChoice(subject: string, choices: readonly unknown[], value: unknown): void {
  if (choices.includes(value)) return;
  const shown = choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : String(choice)));
  const error = typeof value === typeof choices[0] ? rangeError : mustBe;
  throw error(subject, `${shown.slice(0, -1).join(', ')} or ${shown.at(-1)}`, value);
}

/** For a kernel that keeps only the code. It gives 0 for one that stands for no rate. */
function rateOfCode(code: number): number {
  return code === BOTHER ? 0 : (STANDARD_RATES[code < BOTHER ? code - 1 : code - BOTHER + 14] ?? 0);
}

/** @internal All the settings but the size, as the kernel has them. */
export class Modes {
  readonly #fields = new Int32Array(FIELD_COUNT);
  readonly #bytes = new Uint8Array(this.#fields.buffer);

  constructor(fd: number) {
    const result = addon.terminalGetModes(fd, this.#bytes);
    if (result < 0) throw systemError(result, 'tcgetattr', `on descriptor ${fd}`);
  }

  applyTo(fd: number): void {
    checked(addon.terminalSetModes(fd, this.#bytes), 'tcsetattr');
  }

  describe(): Omit<TerminalSettings, keyof Size> {
    const [input, , control, local] = this.#fields;
    const parity = control & PARENB ? control & PARITIES.mark : 0;
    return {
      raw: (local & (ICANON | ISIG)) === 0,
      echo: (local & ECHO) !== 0,
      baudRate: this.#fields[OUTPUT_SPEED] || rateOfCode(control & CBAUD),
      dataBits: (5 + ((control & CSIZE) >> 4)) as TerminalSettings['dataBits'],
      parity: (Object.keys(PARITIES) as TerminalSettings['parity'][]).find(
        (key) => PARITIES[key] === parity,
      )!,
      stopBits: control & CSTOPB ? 2 : 1,
      flowControl: control & CRTSCTS ? 'hardware' : input & IXON ? 'software' : 'none',
    };
  }

  change({ raw, echo, baudRate, dataBits, parity, stopBits, flowControl }: Partial<TerminalSettings>): this {
    if (raw !== undefined) this.#setRaw(raw);
    if (echo !== undefined) this.#set(LOCAL, ECHO | ECHONL, echo ? ECHO : 0);
    if (baudRate !== undefined) this.#setRate(baudRate);
    if (dataBits !== undefined) this.#set(CONTROL, CSIZE, (dataBits - 5) << 4);
    if (parity !== undefined) {
      this.#set(CONTROL, PARITIES.mark, PARITIES[parity]);
      this.#set(INPUT, INPCK, parity === 'none' ? 0 : INPCK);
    }
    if (stopBits !== undefined) this.#set(CONTROL, CSTOPB, stopBits === 2 ? CSTOPB : 0);
    if (flowControl !== undefined) {
      this.#set(CONTROL, CRTSCTS, flowControl === 'hardware' ? CRTSCTS : 0);
      this.#set(INPUT, IXON | IXOFF | IXANY, flowControl === 'software' ? IXON | IXOFF : 0);
    }
    return this;
  }

  /** Makes backspace erase the whole of a UTF-8 character. */
  useUtf8(): this {
    this.#set(INPUT, IUTF8, IUTF8);
    return this;
  }

  #setRaw(raw: boolean): void {
    const translations = IGNBRK | BRKINT | PARMRK | ISTRIP | INLCR | IGNCR | ICRNL | IUCLC;
    const editing = ISIG | ICANON | IEXTEN | ECHO;
    this.#set(INPUT, translations | IXON | IXOFF, raw ? 0 : BRKINT | ICRNL | IXON);
    this.#set(OUTPUT, OPOST, raw ? 0 : OPOST | ONLCR);
    this.#set(LOCAL, editing | ECHONL, raw ? 0 : editing);
    this.#bytes[VMIN] = 1;
    this.#bytes[VTIME] = 0;
  }

  #setRate(rate: number): void {
    const index = STANDARD_RATES.indexOf(rate);
    this.#set(CONTROL, CBAUD | CIBAUD, index < 0 ? BOTHER : index < 15 ? index + 1 : BOTHER | (index - 14));
    this.#fields[INPUT_SPEED] = this.#fields[OUTPUT_SPEED] = rate;
  }

  #set(field: number, cleared: number, set: number): void {
    this.#fields[field] = (this.#fields[field] & ~cleared) | set;
  }
}

/** @internal */
export function sizeOf(fd: number): Size {
  const size = new Int32Array(EXTENTS.length);
  const result = addon.terminalGetSize(fd, size);
  if (result < 0) throw systemError(result, 'ioctl', 'TIOCGWINSZ');
  const [columns, rows, pixelWidth, pixelHeight] = size;
  return { columns, rows, pixelWidth, pixelHeight };
}

/** @internal Takes checked settings. It sets the size in one step, so that one SIGWINCH tells of all its parts. */
export function applySize(fd: number, settings: Partial<Size>): void {
  const size = { ...sizeOf(fd), ...settings };
  const result = addon.terminalSetSize(
    fd,
    Int32Array.from(EXTENTS, (key) => size[key]),
  );
  if (result < 0) throw systemError(result, 'ioctl', 'TIOCSWINSZ');
}

/** @internal Takes checked settings. A driver drops without a word what it can't do, so they are read back. */
export function applyModes(fd: number, settings: Partial<TerminalSettings>): void {
  const before = new Modes(fd);
  new Modes(fd).change(settings).applyTo(fd);
  for (const [key, actual] of Object.entries(new Modes(fd).describe())) {
    const wanted = settings[key as keyof TerminalSettings] ?? actual;
    const isNear = key === 'baudRate' && Math.abs(Number(actual) / Number(wanted) - 1) <= RATE_TOLERANCE;
    if (wanted === actual || isNear) continue;
    before.applyTo(fd);
    throw systemError(
      -Errno.EINVAL,
      'tcsetattr',
      `(the device keeps ${key} at ${actual}, and refuses ${wanted})`,
    );
  }
}
