// Bytes are cut at line endings before they are decoded, so a character is never split, and the bytes
// after any line can be left for another reader.
import { mustBe, rangeError } from '../base/errors.js';
import type { Splitter } from './channel-iterator.js';
import type { ChannelReader } from './channel-reader.js';

const LF = 0x0a;
const CR = 0x0d;

const MARKS = [
  { encoding: 'utf-8', bytes: Buffer.of(0xef, 0xbb, 0xbf) },
  { encoding: 'utf-16le', bytes: Buffer.of(0xff, 0xfe) },
  { encoding: 'utf-16be', bytes: Buffer.of(0xfe, 0xff) },
];

/** Node's names that TextDecoder lacks. */
const ALIASES = new Map([
  ['utf16le', 'utf-16le'],
  ['ucs2', 'utf-16le'],
]);

interface Codec {
  readonly name: string;
  /** A line feed, which is as long as every code unit. */
  readonly lineFeed: Buffer;
  readonly unitAt: (bytes: Buffer, offset: number) => number;
  decode(bytes: Buffer): string;
}

type Units = Pick<Codec, 'lineFeed' | 'unitAt'>;

const BYTE_UNITS: Units = { lineFeed: Buffer.of(LF), unitAt: (bytes, offset) => bytes[offset] };
const WIDE_UNITS = new Map<string, Units>([
  ['utf-16le', { lineFeed: Buffer.of(LF, 0), unitAt: (bytes, offset) => bytes.readUInt16LE(offset) }],
  ['utf-16be', { lineFeed: Buffer.of(0, LF), unitAt: (bytes, offset) => bytes.readUInt16BE(offset) }],
]);

function codecOf(encoding: string, strict: boolean): Codec {
  if (typeof encoding !== 'string') throw mustBe("Option 'encoding'", 'a string', encoding);
  const label = encoding.toLowerCase();
  let decoder;
  try {
    decoder = new TextDecoder(ALIASES.get(label) ?? label, { fatal: strict, ignoreBOM: true });
  } catch {
    throw rangeError("Option 'encoding'", "an encoding that TextDecoder knows, such as 'utf-8'", encoding);
  }
  // TextDecoder takes 'latin1' for Windows-1252, where the rest of Node keeps every byte as it is.
  const name = label === 'latin1' ? label : decoder.encoding;
  let decode = (bytes: Buffer): string => decoder.decode(bytes);
  if (name === 'latin1' || (name === 'utf-8' && !strict)) decode = (bytes) => bytes.toString(name);
  // Without `stream`, some versions of Node decode this one as if it were Latin-1.
  if (name === 'windows-1252') decode = (bytes) => decoder.decode(bytes, { stream: true });
  return { name, ...(WIDE_UNITS.get(name) ?? BYTE_UNITS), decode };
}

/** Ends a line at LF, CRLF or CR, as GLib and `node:readline` do. */
export class LineSplitter implements Splitter<string> {
  readonly #reader: ChannelReader;
  readonly #limit: number;
  readonly #strict: boolean;
  #codec: Codec;
  /** How many of the reader's bytes are known to have no line ending. */
  #scanned = 0;
  /** The lines of the last `split()`, and the bytes that they take. */
  #lineCount = 0;
  #byteCount = 0;
  #linesBefore = 0;

  constructor(reader: ChannelReader, encoding: string, limit: number, strict: boolean) {
    this.#reader = reader;
    this.#limit = limit;
    this.#strict = strict;
    this.#codec = codecOf(encoding, strict);
    this.#obeyMark();
  }

  split(atEnd: boolean): string[] {
    if (this.#reader.isAtStart && !this.#skipMark() && !atEnd) return [];
    const bytes = this.#reader.bytes;
    const first = this.#findEnding(bytes, this.#scanned);
    if (first < 0 && (!atEnd || bytes.length === 0)) {
      this.#scanned = bytes.length - (bytes.length % this.#codec.lineFeed.length);
      if (this.#scanned > this.#limit) throw this.#tooLong();
      return [];
    }
    const lines = first < 0 ? this.#takeOne(bytes, bytes.length) : this.#takeMany(bytes, first);
    this.#lineCount = lines.length;
    this.#scanned = 0;
    return lines;
  }

  consume(count: number): void {
    const { lineFeed, unitAt } = this.#codec;
    const bytes = this.#reader.bytes;
    let length = this.#byteCount;
    if (count < this.#lineCount) {
      length = 0;
      for (let i = 0; i < count; i++) length = this.#skipEnding(bytes, this.#findEnding(bytes, length));
    }
    this.#linesBefore += count;
    this.#reader.consume(length);
    // A line is handed out at its CR, without waiting to see whether an LF belongs to it.
    if (length >= lineFeed.length && unitAt(bytes, length - lineFeed.length) === CR)
      this.#reader.dropIfNext(lineFeed);
  }

  /** Decodes in one go as many lines as fit the limit together, since none of those can be over it. */
  #takeMany(bytes: Buffer, first: number): string[] {
    // Halving closes in on a line that is not valid, so that those before it are still handed out.
    for (let last = this.#limit; (last = this.#findLastEnding(bytes, last)) > first; last >>= 1) {
      const end = this.#skipEnding(bytes, last);
      const text = this.#decode(bytes.subarray(0, end));
      if (text === null) continue;
      const lines = text.split(text.includes('\r') ? /\r\n?|\n/ : '\n');
      lines.pop();
      this.#byteCount = end;
      return lines;
    }
    return this.#takeOne(bytes.subarray(0, first), this.#skipEnding(bytes, first));
  }

  #takeOne(line: Buffer, byteCount: number): string[] {
    if (line.length > this.#limit) throw this.#tooLong();
    const text = this.#decode(line);
    if (text === null) {
      const message = `Line ${this.#linesBefore + 1} is not valid ${this.#codec.name}: give its encoding as options.encoding`;
      throw Object.assign(new TypeError(message), { code: 'ERR_ENCODING_INVALID_ENCODED_DATA' });
    }
    this.#byteCount = byteCount;
    return [text];
  }

  #decode(bytes: Buffer): string | null {
    try {
      return this.#codec.decode(bytes);
    } catch {
      return null;
    }
  }

  /** Where the first LF or CR from `offset` on is, or -1. */
  #findEnding(bytes: Buffer, offset: number): number {
    const { lineFeed, unitAt } = this.#codec;
    for (const size = lineFeed.length, last = bytes.length - size; offset <= last; offset += size) {
      const unit = unitAt(bytes, offset);
      if (unit === LF || unit === CR) return offset;
    }
    return -1;
  }

  /** Where the last LF or CR up to `offset` is, or -1. */
  #findLastEnding(bytes: Buffer, offset: number): number {
    const { lineFeed, unitAt } = this.#codec;
    const size = lineFeed.length;
    offset = Math.min(offset, bytes.length - size);
    for (offset -= offset % size; offset >= 0; offset -= size) {
      const unit = unitAt(bytes, offset);
      if (unit === LF || unit === CR) return offset;
    }
    return -1;
  }

  /** Where the line after the ending at `offset` starts. */
  #skipEnding(bytes: Buffer, offset: number): number {
    const { lineFeed, unitAt } = this.#codec;
    const next = offset + lineFeed.length;
    const after = next + lineFeed.length;
    return after <= bytes.length && unitAt(bytes, offset) === CR && unitAt(bytes, next) === LF ? after : next;
  }

  /** Returns false if it takes more bytes to tell whether there is a mark. */
  #skipMark(): boolean {
    if (!this.#codec.name.startsWith('utf-')) return true;
    const head = this.#reader.bytes;
    const mark = MARKS.find(({ bytes }) =>
      bytes.subarray(0, head.length).equals(head.subarray(0, bytes.length)),
    );
    if (mark === undefined) return true;
    if (head.length < mark.bytes.length) return false;
    this.#reader.consume(mark.bytes.length);
    this.#reader.markedEncoding = mark.encoding;
    this.#obeyMark();
    return true;
  }

  #obeyMark(): void {
    const marked = this.#reader.markedEncoding;
    if (marked !== null && this.#codec.name.startsWith('utf-')) this.#codec = codecOf(marked, this.#strict);
  }

  #tooLong(): RangeError {
    const message = `Line ${this.#linesBefore + 1} is longer than ${this.#limit} bytes: raise options.maxLineLength, or read with chunks()`;
    return Object.assign(new RangeError(message), { code: 'ERR_GLOOP_LINE_TOO_LONG' });
  }
}
