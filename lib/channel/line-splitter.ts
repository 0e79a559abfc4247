// Cutting a channel's bytes into lines. They are cut before they are decoded, so a character is never split, and
// the bytes after any line can be left for another reader.
import { isUtf8 } from 'node:buffer';
import { checkInteger, checkOptions } from '../base/checks.js';
import { LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import type { Splitter } from './channel-iterator.js';
import type { ChannelReader } from './channel-reader.js';
import { type Endings, endingsOf } from './line-endings.js';
import { type Codec, codecOf } from './text-codec.js';

/** The options of `channel.lines()`. */
export interface LinesOptions extends LifetimeOptions {
  /**
   * Any that `TextDecoder` knows; the default is `'utf-8'`. `'latin1'` keeps every byte, as it does for a Buffer. With
   * a UTF encoding, a byte-order mark at the start is dropped, and decides between UTF-8, UTF-16LE and UTF-16BE.
   * Nothing else is guessed.
   */
  encoding?: string;
  /**
   * Whether bytes that are not valid in the encoding are an `ERR_ENCODING_INVALID_ENCODED_DATA`. By default they become
   * U+FFFD. If neither this nor `encoding` is given, a channel's first line that is not UTF-8 brings one process
   * warning, `GLOOP_INVALID_UTF8`, which names the line.
   */
  strict?: boolean;
  /**
   * The only thing that ends a line: `'\0'` for `find -print0`, or `'\n'` for output in which CR ends none. By default
   * LF, CRLF and CR each do. In a legacy encoding it must be ASCII. In Shift_JIS, GBK, GB18030, Big5, EUC-KR and
   * ISO-2022-JP it must be made of control characters, since any other byte may be half of a character.
   */
  separator?: string;
  /**
   * The most bytes in one line, without its ending: 16 MiB by default, 256 MiB at most. A longer one is an
   * `ERR_GLOOP_LINE_TOO_LONG`.
   */
  maxLineLength?: number;
}

const OPTIONS = {
  encoding: 'string',
  strict: 'boolean',
  separator: 'string',
  maxLineLength: 'any',
  ...LIFETIME_OPTIONS,
} as const;

const MARKS = [
  { encoding: 'utf-8', bytes: [0xef, 0xbb, 0xbf] },
  { encoding: 'utf-16le', bytes: [0xff, 0xfe] },
  { encoding: 'utf-16be', bytes: [0xfe, 0xff] },
];

/** @internal */
export class LineSplitter implements Splitter<string> {
  readonly #reader: ChannelReader;
  readonly #limit: number;
  readonly #strict: boolean;
  readonly #separator: string | undefined;
  /** Whether the caller has left the encoding to us, and so should hear if it is wrong. */
  readonly #isAssumingUtf8: boolean;
  #codec!: Codec;
  #endings!: Endings;
  /** How many of the reader's bytes are known not to start a line ending. */
  #scanned = 0;
  /** The lines of the last `split()`, and the bytes that they take. */
  #lineCount = 0;
  #byteCount = 0;
  #linesBefore = 0;

  constructor(reader: ChannelReader, options: LinesOptions) {
    const {
      encoding,
      strict,
      separator,
      maxLineLength = 2 ** 24,
    } = checkOptions('lines()', options, OPTIONS);
    this.#reader = reader;
    this.#limit = checkInteger("Option 'maxLineLength' of lines()", maxLineLength, 1, 2 ** 28);
    this.#strict = strict ?? false;
    this.#separator = separator;
    this.#isAssumingUtf8 = encoding === undefined && strict === undefined;
    this.#use(encoding ?? 'utf-8');
    this.#obeyMark();
  }

  split(atEnd: boolean): string[] {
    if (this.#reader.isAtStart && !this.#skipMark() && !atEnd) return [];
    const bytes = this.#reader.bytes;
    const first = this.#endings.firstFrom(bytes, this.#scanned);
    if (first < 0 && (!atEnd || bytes.length === 0)) {
      const wholeUnits = bytes.length - (bytes.length % this.#codec.unitSize);
      this.#scanned = Math.max(0, wholeUnits - this.#endings.overhang);
      if (this.#scanned > this.#limit) throw this.#tooLong();
      return [];
    }
    const lines = first < 0 ? this.#takeOne(bytes, bytes.length) : this.#takeMany(bytes, first);
    this.#lineCount = lines.length;
    this.#scanned = 0;
    return lines;
  }

  consume(count: number): void {
    const endings = this.#endings;
    const bytes = this.#reader.bytes;
    let length = this.#byteCount;
    if (count < this.#lineCount) {
      length = 0;
      for (let i = 0; i < count; i++) length = endings.skip(bytes, endings.firstFrom(bytes, length));
    }
    this.#linesBefore += count;
    this.#codec.advance?.(bytes.subarray(0, length));
    this.#reader.consume(length);
    const remainder = endings.remainder(bytes, length);
    if (remainder !== null) this.#reader.dropIfNext(remainder);
  }

  /** Decodes in one go as many lines as fit the limit together, since none of those can be over it. */
  #takeMany(bytes: Buffer, first: number): string[] {
    const endings = this.#endings;
    // Halving closes in on a line that is not valid, so that those before it are handed out first.
    let last = this.#codec.advance === null ? this.#limit : first;
    for (; (last = endings.lastUpTo(bytes, last)) > first; last >>= 1) {
      const end = endings.skip(bytes, last);
      const text = this.#decode(bytes.subarray(0, end));
      if (text === null) continue;
      const lines = endings.split(text);
      lines.pop();
      this.#byteCount = end;
      return lines;
    }
    return this.#takeOne(bytes.subarray(0, first), endings.skip(bytes, first));
  }

  #takeOne(line: Buffer, byteCount: number): string[] {
    if (line.length > this.#limit) throw this.#tooLong();
    const text = this.#decode(line) ?? this.#decodeInvalid(line);
    this.#byteCount = byteCount;
    return [text];
  }

  /** Null if the bytes are not valid, and the caller is to hear of that. */
  #decode(bytes: Buffer): string | null {
    let text;
    try {
      text = this.#codec.decode(bytes);
    } catch {
      return null;
    }
    const wouldWarn = this.#isAssumingUtf8 && this.#codec.name === 'utf-8' && !this.#reader.text.hasWarned;
    return wouldWarn && text.includes('\ufffd') && !isUtf8(bytes) ? null : text;
  }

  #decodeInvalid(line: Buffer): string {
    const problem = `Line ${this.#linesBefore + 1} is not valid ${this.#codec.name}`;
    if (this.#strict) {
      const error = new TypeError(`${problem}: give its encoding as options.encoding`);
      throw Object.assign(error, { code: 'ERR_ENCODING_INVALID_ENCODED_DATA' });
    }
    this.#reader.text.hasWarned = true;
    process.emitWarning(
      `${problem}, and lines() has put U+FFFD for its bad bytes: give its encoding as options.encoding, ` +
        "such as 'windows-1252', or set options.strict to true for an error or to false for no warning",
      { code: 'GLOOP_INVALID_UTF8' },
    );
    return this.#codec.decode(line);
  }

  /** Returns false if it takes more bytes to tell whether there is a mark. */
  #skipMark(): boolean {
    if (!this.#codec.name.startsWith('utf-')) return true;
    const head = this.#reader.bytes;
    const mark = MARKS.find(({ bytes }) =>
      bytes.every((byte, index) => index >= head.length || byte === head[index]),
    );
    if (mark === undefined) return true;
    if (head.length < mark.bytes.length) return false;
    this.#reader.consume(mark.bytes.length);
    this.#reader.text.markedEncoding = mark.encoding;
    this.#obeyMark();
    return true;
  }

  #obeyMark(): void {
    const marked = this.#reader.text.markedEncoding;
    if (marked !== null && this.#codec.name.startsWith('utf-')) this.#use(marked);
  }

  #use(encoding: string): void {
    this.#codec = codecOf(encoding, this.#strict, this.#reader.text);
    this.#endings = endingsOf(this.#codec, this.#separator);
  }

  #tooLong(): RangeError {
    const message = `Line ${this.#linesBefore + 1} is longer than ${this.#limit} bytes: raise options.maxLineLength, or read with chunks()`;
    return Object.assign(new RangeError(message), { code: 'ERR_GLOOP_LINE_TOO_LONG' });
  }
}
