// Short strings that were read lately, by their bytes.
//
// Names and keys repeat. Finding one here is quicker than making it and checking it, and it spares V8 looking the new
// string up to use it as a key. The bytes are compared four at a time.
import type { NameKind } from './valid-names.js';

/** The size in bytes of the longest string that is kept. */
export const LONGEST_RECENT = 60;

const SLOT_BITS = 12;
const SLOTS = 2 ** SLOT_BITS;
/** A slot has the size, and then the words of the bytes. */
const WORDS = 16;

/** A string that is known to be valid, and the kind of name that it was last found to be. */
export interface Recent {
  readonly text: string;
  kind: NameKind | null;
}

const words = new Int32Array(SLOTS * WORDS);
const entries = new Array<Recent | null>(SLOTS).fill(null);

/** The last four of some bytes, or all if there are fewer. */
function lastWord(view: DataView, at: number, size: number): number {
  if (size >= 4) return view.getInt32(at + size - 4, true);
  let word = 0;
  for (let index = 0; index < size; index++) word = (word << 8) | view.getUint8(at + index);
  return word;
}

/** Strings that are alike mostly differ at an end or in the middle. Any others only take each other's place. */
function slotOf(view: DataView, at: number, size: number, last: number): number {
  const others =
    size < 8 ? size : view.getInt32(at, true) + size + Math.imul(view.getInt32(at + (size >> 1), true), 31);
  return Math.imul(last + Math.imul(others, 0x01000193), 0x9e3779b1) >>> (32 - SLOT_BITS);
}

export function findRecent(view: DataView, at: number, size: number): Recent | null {
  const last = lastWord(view, at, size);
  const slot = slotOf(view, at, size, last);
  let word = slot * WORDS;
  if (words[word++] !== size || words[word++] !== last) return null;
  for (let offset = 0; offset < size - 4; offset += 4) {
    if (words[word++] !== view.getInt32(at + offset, true)) return null;
  }
  return entries[slot];
}

/** Keeps the string that some bytes have been found to stand for. */
export function keepRecent(view: DataView, at: number, size: number, text: string): Recent {
  const last = lastWord(view, at, size);
  const slot = slotOf(view, at, size, last);
  let word = slot * WORDS;
  words[word++] = size;
  words[word++] = last;
  for (let offset = 0; offset < size - 4; offset += 4) words[word++] = view.getInt32(at + offset, true);
  return (entries[slot] = { text, kind: null });
}
