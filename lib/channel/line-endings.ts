// Finding where lines end, among bytes that are not decoded yet.
import { rangeError } from '../base/errors.js';
import { type Codec, findableBytes } from './text-codec.js';

const LF = 0x0a;
const CR = 0x0d;

/** An offset is where an ending starts, or -1 if there is none. */
export interface Endings {
  /** How many of the last bytes may be the start of an ending, apart from half a code unit. */
  readonly overhang: number;
  firstFrom(bytes: Buffer, offset: number): number;
  lastUpTo(bytes: Buffer, offset: number): number;
  /** Where the line after the ending at `offset` starts. */
  skip(bytes: Buffer, offset: number): number;
  split(text: string): string[];
  /** What would still belong to an ending that stops at `end`, if it came next. */
  remainder(bytes: Buffer, end: number): Buffer | null;
}

export function endingsOf(codec: Codec, separator: string | undefined): Endings {
  return separator === undefined ? new Newlines(codec) : new Separators(codec, separator);
}

/** LF, CRLF or CR, as in GLib and `node:readline`. */
class Newlines implements Endings {
  readonly overhang = 0;
  readonly #codec: Codec;

  constructor(codec: Codec) {
    this.#codec = codec;
  }

  firstFrom(bytes: Buffer, offset: number): number {
    const { unitSize, unitAt } = this.#codec;
    for (const last = bytes.length - unitSize; offset <= last; offset += unitSize) {
      const unit = unitAt(bytes, offset);
      if (unit === LF || unit === CR) return offset;
    }
    return -1;
  }

  lastUpTo(bytes: Buffer, offset: number): number {
    const { unitSize, unitAt } = this.#codec;
    offset = Math.min(offset, bytes.length - unitSize);
    for (offset -= offset % unitSize; offset >= 0; offset -= unitSize) {
      const unit = unitAt(bytes, offset);
      if (unit === LF || unit === CR) return offset;
    }
    return -1;
  }

  skip(bytes: Buffer, offset: number): number {
    const { unitSize, unitAt } = this.#codec;
    const next = offset + unitSize;
    const after = next + unitSize;
    return after <= bytes.length && unitAt(bytes, offset) === CR && unitAt(bytes, next) === LF ? after : next;
  }

  split(text: string): string[] {
    return text.split(text.includes('\r') ? /\r\n?|\n/ : '\n');
  }

  /** A line is handed out at its CR, without waiting to see whether an LF belongs to it. */
  remainder(bytes: Buffer, end: number): Buffer | null {
    const { unitSize, unitAt } = this.#codec;
    return end >= unitSize && unitAt(bytes, end - unitSize) === CR ? findableBytes(this.#codec, '\n') : null;
  }
}

/** The user's own string, and nothing else. */
class Separators implements Endings {
  readonly overhang: number;
  readonly #text: string;
  readonly #bytes: Buffer;
  readonly #unitSize: number;

  constructor(codec: Codec, text: string) {
    const subject = "Option 'separator' of lines()";
    if (text === '') throw rangeError(subject, 'one character or more', text);
    const bytes = findableBytes(codec, text);
    if (bytes === null) {
      throw rangeError(
        subject,
        `something that can be told apart in ${codec.name}, such as '\\0' or '\\n'`,
        text,
      );
    }
    this.#text = text;
    this.#bytes = bytes;
    this.#unitSize = codec.unitSize;
    this.overhang = bytes.length - codec.unitSize;
  }

  firstFrom(bytes: Buffer, offset: number): number {
    let found = bytes.indexOf(this.#bytes, offset);
    while (found > 0 && found % this.#unitSize !== 0) found = bytes.indexOf(this.#bytes, found + 1);
    return found;
  }

  lastUpTo(bytes: Buffer, offset: number): number {
    if (this.#bytes.length === 1) return bytes.lastIndexOf(this.#bytes[0], offset);
    // From the front, since a separator such as '\n\n' can overlap itself.
    let last = -1;
    for (let next = this.firstFrom(bytes, 0); next >= 0 && next <= offset;) {
      last = next;
      next = this.firstFrom(bytes, this.skip(bytes, next));
    }
    return last;
  }

  skip(_bytes: Buffer, offset: number): number {
    return offset + this.#bytes.length;
  }

  split(text: string): string[] {
    return text.split(this.#text);
  }

  remainder(): null {
    return null;
  }
}
