// A growing buffer that aligned numbers and strings are written into.
import { Buffer } from 'node:buffer';
import { DEEPEST_VALUE, LONGEST_MESSAGE } from './limits.js';

/** Up to this length, copying a string's characters is quicker than a call into Node. */
const SHORT_TEXT = 48;

/** The size of a new buffer, and the largest that is kept for the next message. */
const FIRST_SIZE = 4096;
const KEPT_SIZE = 2 ** 20;

/** Thrown for a value that can't be sent. Each container that it passes adds its step to `place`. */
export class Misfit {
  place = '';

  /** `explain` makes the error, once the value's whole name is known. */
  constructor(readonly explain: (subject: string) => Error) {}
}

/** For a value that passes one of the protocol's limits. */
export function overLimit(problem: string): Misfit {
  return new Misfit((subject) => new RangeError(`${subject} ${problem}`));
}

/** Null while it is in use, since a getter within a value may send a message of its own. */
let spare: Writer | null = null;

/** An empty writer, which is owed a `returnWriter()`. */
export function borrowWriter(): Writer {
  const writer = spare ?? new Writer();
  spare = null;
  return writer;
}

export function returnWriter(writer: Writer): void {
  writer.reset();
  spare = writer;
}

export class Writer {
  bytes: Buffer = Buffer.allocUnsafeSlow(FIRST_SIZE);
  #memory = this.bytes.buffer;
  view: DataView = new DataView(this.#memory);
  length = 0;
  isLittleEndian = true;
  /** The descriptors that go with the bytes. A value of type `h` is written as its index here. */
  fds: number[] = [];
  #depth = 0;

  /** Empties it. */
  reset(): void {
    this.length = this.#depth = 0;
    if (this.fds.length > 0) this.fds = [];
    if (this.bytes.length > KEPT_SIZE) this.#resize(FIRST_SIZE);
  }

  /** What has been written. It is a view, and lasts until `reset()`. */
  written(): Uint8Array {
    return new Uint8Array(this.#memory, 0, this.length);
  }

  /** Pads with zeros to `alignment`, takes `size` more bytes, and returns where they start. It may replace `bytes` and `view`. */
  take(alignment: number, size: number): number {
    const start = (this.length + alignment - 1) & -alignment;
    if (start + size > this.bytes.length) this.#grow(start + size);
    for (let at = this.length; at < start; at++) this.bytes[at] = 0;
    this.length = start + size;
    return start;
  }

  byte(value: number): void {
    const at = this.take(1, 1);
    this.bytes[at] = value;
  }

  uint32(value: number): void {
    this.uint32At(this.take(4, 4), value);
  }

  uint32At(at: number, value: number): void {
    this.view.setUint32(at, value, this.isLittleEndian);
  }

  /** Writes a string with its length and its final NUL. Returns false if it has a NUL of its own, or a lone surrogate. */
  text(value: string): boolean {
    const { length } = value;
    const at = this.take(4, length + 5);
    if (length > SHORT_TEXT) return this.#anyText(at, value);
    const { bytes } = this;
    for (let index = 0; index < length; index++) {
      const code = value.charCodeAt(index);
      if (code === 0 || code > 127) return this.#anyText(at, value);
      bytes[at + 4 + index] = code;
    }
    bytes[at + 4 + length] = 0;
    this.uint32At(at, length);
    return true;
  }

  /** Writes a signature that is known to be valid. */
  signature(value: string): void {
    const { length } = value;
    const at = this.take(1, length + 2);
    const { bytes } = this;
    bytes[at] = length;
    for (let index = 0; index < length; index++) bytes[at + 1 + index] = value.charCodeAt(index);
    bytes[at + 1 + length] = 0;
  }

  /** Counts one more container around what is written, until `leave()`. */
  enter(): void {
    if (++this.#depth > DEEPEST_VALUE) throw overLimit(`is nested more than ${DEEPEST_VALUE} deep`);
  }

  leave(): void {
    this.#depth--;
  }

  #anyText(at: number, value: string): boolean {
    if (value.includes('\0') || !(value as string & { isWellFormed(): boolean }).isWellFormed()) return false;
    this.length = at + 4;
    // Counting the bytes is a pass of its own, which is spared when the worst case fits.
    const room = this.bytes.length - this.length - 1;
    if (value.length * 3 > room) this.take(1, Buffer.byteLength(value) + 1);
    const size = this.bytes.write(value, at + 4);
    this.bytes[at + 4 + size] = 0;
    this.length = at + 5 + size;
    this.uint32At(at, size);
    return true;
  }

  #grow(needed: number): void {
    if (needed > LONGEST_MESSAGE) throw overLimit('makes the message longer than 128 MiB');
    this.#resize(Math.min(Math.max(needed, this.bytes.length * 2), LONGEST_MESSAGE));
  }

  #resize(size: number): void {
    const bytes = Buffer.allocUnsafeSlow(size);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.#memory = bytes.buffer;
    this.view = new DataView(this.#memory);
  }
}
