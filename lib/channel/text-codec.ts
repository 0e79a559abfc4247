// The encodings that lines() reads: decoding whole lines, and the bytes of a separator.
import { rangeError } from '../base/errors.js';

// Jest's jsdom has no global of this name.
const { TextDecoder } = process.getBuiltinModule('node:util');

/** Node's names that TextDecoder lacks. */
const ALIASES = new Map([
  ['utf16le', 'utf-16le'],
  ['ucs2', 'utf-16le'],
]);

/** In these, a character's later bytes may look like ASCII, though never like a control character. */
const OVERLAPS_ASCII = ['big5', 'euc-kr', 'gb18030', 'gbk', 'iso-2022-jp', 'shift_jis'];

const ESCAPE = 0x1b;
const TO_ROMAN = '\x1b(J';

/** What decoding has learnt about a channel, which its next iterator needs too. */
export class TextState {
  /** The encoding that a byte-order mark has announced. */
  markedEncoding: string | null = null;
  /** Whether ISO-2022-JP is in its Roman mode, the only state of any decoder that outlasts a line. */
  isRoman = false;
  /** Whether the user has been told of bytes that are not UTF-8. */
  hasWarned = false;
}

export interface Codec {
  readonly name: string;
  /** The bytes in a code unit. */
  readonly unitSize: number;
  readonly unitAt: (bytes: Buffer, offset: number) => number;
  /** Decodes whole lines, and changes no state. If strict, it throws for bytes that are not valid. */
  readonly decode: (bytes: Buffer) => string;
  /** Only in an encoding with state, whose lines are decoded one at a time: notes that a line has been handed out. */
  readonly advance: ((line: Buffer) => void) | null;
}

type Units = Pick<Codec, 'unitSize' | 'unitAt'>;

const BYTE_UNITS: Units = { unitSize: 1, unitAt: (bytes, offset) => bytes[offset] };
const WIDE_UNITS: Record<string, Units | undefined> = {
  'utf-16le': { unitSize: 2, unitAt: (bytes, offset) => bytes.readUInt16LE(offset) },
  'utf-16be': { unitSize: 2, unitAt: (bytes, offset) => bytes.readUInt16BE(offset) },
};

const UTF8: Codec = { name: 'utf-8', ...BYTE_UNITS, decode: (bytes) => bytes.toString(), advance: null };

export function codecOf(encoding: string, strict: boolean, state: TextState): Codec {
  if (encoding === 'utf-8' && !strict) return UTF8;
  const label = encoding.toLowerCase();
  let decoder;
  try {
    decoder = new TextDecoder(ALIASES.get(label) ?? label, { fatal: strict, ignoreBOM: true });
  } catch {
    const expected = "an encoding that TextDecoder knows, such as 'utf-8'";
    throw rangeError("Option 'encoding' of lines()", expected, encoding);
  }
  // TextDecoder takes 'latin1' for Windows-1252, where the rest of Node keeps every byte as it is.
  const name = label === 'latin1' ? label : decoder.encoding;
  let decode = (bytes: Buffer): string => decoder.decode(bytes);
  let advance = null;
  if (name === 'latin1' || (name === 'utf-8' && !strict)) {
    decode = (bytes) => bytes.toString(name);
  } else if (name === 'windows-1252') {
    // Without `stream`, some versions of Node decode this one as if it were Latin-1.
    decode = (bytes) => decoder.decode(bytes, { stream: true });
  } else if (name === 'iso-2022-jp') {
    // Two escape sequences in a row are an error.
    const resumed = (bytes: Buffer): Buffer =>
      state.isRoman && bytes[0] !== ESCAPE ? Buffer.concat([Buffer.from(TO_ROMAN), bytes]) : bytes;
    decode = (bytes) => decoder.decode(resumed(bytes));
    advance = (line: Buffer): void => {
      const last = line.lastIndexOf(ESCAPE);
      if (last >= 0) state.isRoman = line.toString('latin1', last, last + TO_ROMAN.length) === TO_ROMAN;
    };
  }
  return { name, ...(WIDE_UNITS[name] ?? BYTE_UNITS), decode, advance };
}

/** The bytes of `text`, or null if they can't be made, or could be mistaken for part of another character. */
export function findableBytes({ name, decode }: Codec, text: string): Buffer | null {
  if (text.includes('\ufffd') || /\p{Surrogate}/u.test(text)) return null;
  if (name === 'utf-8') return Buffer.from(text);
  if (name === 'utf-16le') return Buffer.from(text, 'utf16le');
  if (name === 'utf-16be') return Buffer.from(text, 'utf16le').swap16();
  const highest = name === 'latin1' ? 0xff : OVERLAPS_ASCII.includes(name) ? 0x1f : 0x7f;
  if ([...text].some((character) => character.codePointAt(0)! > highest)) return null;
  const bytes = Buffer.from(text, 'latin1');
  try {
    return decode(bytes) === text ? bytes : null;
  } catch {
    return null;
  }
}
