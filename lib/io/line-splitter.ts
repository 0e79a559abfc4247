// Bytes are cut at line feeds before they are decoded, so a character is never split, and the bytes
// after any line can be left for another reader.
import { rangeError, typeError } from '../loop/errors.js';
import type { Splitter } from './channel-iterator.js';
import type { ChannelReader } from './channel-reader.js';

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
  readonly lineFeed: Buffer;
  readonly carriageReturn: Buffer;
  decode(bytes: Buffer): string;
}

function codecOf(encoding: string, strict: boolean): Codec {
  if (typeof encoding !== 'string') throw typeError('options.encoding', 'a string', encoding);
  const label = encoding.toLowerCase();
  let decoder;
  try {
    decoder = new TextDecoder(ALIASES.get(label) ?? label, { fatal: strict, ignoreBOM: true });
  } catch {
    throw rangeError('options.encoding', "an encoding that TextDecoder knows, such as 'utf-8'", encoding);
  }
  // TextDecoder takes 'latin1' for Windows-1252, where the rest of Node keeps every byte as it is.
  const name = label === 'latin1' ? label : decoder.encoding;
  const unit = (code: number): Buffer =>
    name === 'utf-16le' ? Buffer.of(code, 0) : name === 'utf-16be' ? Buffer.of(0, code) : Buffer.of(code);
  let decode = (bytes: Buffer): string => decoder.decode(bytes);
  if (name === 'latin1' || (name === 'utf-8' && !strict)) decode = (bytes) => bytes.toString(name);
  // Without `stream`, some versions of Node decode this one as if it were Latin-1.
  if (name === 'windows-1252') decode = (bytes) => decoder.decode(bytes, { stream: true });
  return { name, lineFeed: unit(0x0a), carriageReturn: unit(0x0d), decode };
}

export class LineSplitter implements Splitter<string> {
  readonly #reader: ChannelReader;
  readonly #limit: number;
  readonly #strict: boolean;
  #codec: Codec;
  /** How many of the reader's bytes are known to have no line feed. */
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
    const first = this.#endOfLine(bytes, this.#scanned);
    if (first < 0 && (!atEnd || bytes.length === 0)) {
      const unit = this.#codec.lineFeed.length;
      // It may end in a carriage return and part of a line feed, which don't count.
      if (bytes.length >= this.#limit + 2 * unit) throw this.#tooLong();
      this.#scanned = bytes.length - (bytes.length % unit);
      return [];
    }
    const lines = first < 0 ? this.#takeOne(bytes, false) : this.#takeMany(bytes, first);
    this.#lineCount = lines.length;
    this.#scanned = 0;
    return lines;
  }

  consume(count: number): void {
    let length = this.#byteCount;
    if (count < this.#lineCount) {
      const bytes = this.#reader.bytes;
      length = 0;
      for (let i = 0; i < count; i++) length = this.#endOfLine(bytes, length);
    }
    this.#linesBefore += count;
    this.#reader.consume(length);
  }

  /** Decodes in one go as many lines as fit the limit together, since none of those can be over it. */
  #takeMany(bytes: Buffer, first: number): string[] {
    let end = this.#endOfLastLine(bytes.subarray(0, this.#limit));
    let text = null;
    // Halving closes in on a line that is not valid, so that those before it are still handed out.
    while (end > first && (text = this.#decode(bytes.subarray(0, end))) === null)
      end = this.#endOfLastLine(bytes.subarray(0, end >> 1));
    if (text === null) return this.#takeOne(bytes.subarray(0, first), true);
    const lines = text.split('\n');
    lines.pop();
    if (text.includes('\r')) {
      for (let i = 0; i < lines.length; i++) if (lines[i].endsWith('\r')) lines[i] = lines[i].slice(0, -1);
    }
    this.#byteCount = end;
    return lines;
  }

  #takeOne(bytes: Buffer, isTerminated: boolean): string[] {
    const { carriageReturn, name } = this.#codec;
    const unit = carriageReturn.length;
    let line = isTerminated ? bytes.subarray(0, -unit) : bytes;
    if (isTerminated && line.subarray(-unit).equals(carriageReturn)) line = line.subarray(0, -unit);
    if (line.length > this.#limit) throw this.#tooLong();
    const text = this.#decode(line);
    if (text === null) {
      const message = `Line ${this.#linesBefore + 1} is not valid ${name}: give its encoding as options.encoding`;
      throw Object.assign(new TypeError(message), { code: 'ERR_ENCODING_INVALID_ENCODED_DATA' });
    }
    this.#byteCount = bytes.length;
    return [text];
  }

  #decode(bytes: Buffer): string | null {
    try {
      return this.#codec.decode(bytes);
    } catch {
      return null;
    }
  }

  /** Just after the next line feed, or -1. In UTF-16, its two bytes may also turn up across two characters. */
  #endOfLine(bytes: Buffer, from: number): number {
    const { lineFeed } = this.#codec;
    let at = bytes.indexOf(lineFeed, from);
    while (at > 0 && at % lineFeed.length !== 0) at = bytes.indexOf(lineFeed, at + 1);
    return at < 0 ? -1 : at + lineFeed.length;
  }

  #endOfLastLine(bytes: Buffer): number {
    const { lineFeed } = this.#codec;
    let at = bytes.lastIndexOf(lineFeed);
    while (at > 0 && at % lineFeed.length !== 0) at = bytes.lastIndexOf(lineFeed, at - 1);
    return at < 0 ? -1 : at + lineFeed.length;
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
