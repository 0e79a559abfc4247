// Reading aligned numbers and strings from a peer's bytes, none of which is trusted.
import { type Buffer, isUtf8 } from 'node:buffer';
import { describe } from '../../base/errors.js';
import { DEEPEST_VALUE, MOST_CONTAINERS } from './limits.js';
import type { NameKind } from './valid-names.js';
import { findRecent, keepRecent, LONGEST_RECENT } from './recent-texts.js';

/** The error for bytes that break the protocol. */
export function malformed(problem: string): Error {
  const error = new Error(`A D-Bus message is malformed: ${problem}`);
  return Object.assign(error, { code: 'ERR_GLOOP_BUS_PROTOCOL' });
}

/** Thrown when a message has more containers than gloop will make objects for. */
export const TOO_MANY_CONTAINERS = Symbol('too many containers');

export class Reader {
  readonly view: DataView;
  /** Where the message starts, which is what values are aligned to. */
  start = 0;
  position = 0;
  /** Where the innermost array, or else the message, ends. */
  end = 0;
  isLittleEndian = true;
  /** Gives the value of type `h` that stands for an index among the message's descriptors. */
  fdAt: (index: number) => number = Number;
  #depth = 0;
  #containers = 0;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Goes to the message between two offsets. */
  reset(start: number, end: number): void {
    this.start = this.position = start;
    this.end = end;
    this.isLittleEndian = this.bytes[start] === 0x6c;
    this.#depth = this.#containers = 0;
  }

  /** Passes the padding to `alignment` and then `size` bytes, and returns where those start. */
  take(alignment: number, size: number): number {
    const { position } = this;
    const at = position + ((this.start - position) & (alignment - 1));
    if (size > this.end - at) throw malformed('a value runs past the end of its array or its message');
    for (let padding = position; padding < at; padding++) {
      if (this.bytes[padding] !== 0) throw malformed('its padding is not zero');
    }
    this.position = at + size;
    return at;
  }

  byte(): number {
    return this.bytes[this.take(1, 1)];
  }

  uint32(): number {
    return this.view.getUint32(this.take(4, 4), this.isLittleEndian);
  }

  /** Reads a string of `size` bytes, and its final NUL. With a `kind`, it must be a name of that kind. */
  text(size: number, kind: NameKind | null = null): string {
    const at = this.take(1, size + 1);
    if (this.bytes[at + size] !== 0) throw malformed('a string does not end with NUL');
    if (size > LONGEST_RECENT) return checked(this.#newText(at, size), kind);
    const recent =
      findRecent(this.view, at, size) ?? keepRecent(this.view, at, size, this.#newText(at, size));
    if (kind !== null && kind !== recent.kind) {
      checked(recent.text, kind);
      recent.kind = kind;
    }
    return recent.text;
  }

  /** Counts one more container around what is read, until `leave()`. */
  enter(): void {
    if (++this.#depth > DEEPEST_VALUE) throw malformed(`it is nested more than ${DEEPEST_VALUE} deep`);
  }

  leave(): void {
    this.#depth--;
  }

  /** Counts an object that is made for the message. */
  countContainer(): void {
    if (++this.#containers > MOST_CONTAINERS) throw TOO_MANY_CONTAINERS;
  }

  #newText(at: number, size: number): string {
    const text = this.bytes.toString('utf8', at, at + size);
    if (text.includes('\0')) throw malformed('a string has a NUL in it');
    // Whatever is not UTF-8 has become U+FFFD, but so has that character itself.
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(at, at + size))) {
      throw malformed('a string is not UTF-8');
    }
    return text;
  }
}

function checked(text: string, kind: NameKind | null): string {
  if (kind?.test(text) === false) throw malformed(`${describe(text)} is not ${kind.expects}`);
  return text;
}
