// One call of AbstractSortedList.merge().
import { checkString } from '../base/checks.js';
import { describe, mustBe } from '../base/errors.js';
import type { GapBuffer } from './gap-buffer.js';

export interface Item<Key, Child> {
  readonly key: Key;
  readonly value: Child;
}

export type Compare<Key> = (a: Key, b: Key) => number;

/** What a merge needs of its list. */
export interface MergeTarget<Key, Child> {
  readonly items: GapBuffer<Item<Key, Child>>;
  readonly compare: Compare<Key>;
  createItem(index: number, key: Key): Item<Key, Child>;
  freeKey(key: Key): void;
  warning(index: number, key: Key, mode: 'I' | 'R' | 'D', currentIndex: number, value: Child | null): void;
  announce(position: number, removed: number, inserted: number): void;
}

/** Throws unless `merge()` can take these, and returns a copy of the keys that no handler can change. */
export function checkMerge<Key>(mode: string, given: readonly Key[], compare: Compare<Key>): Key[] {
  checkString('mode', mode);
  const isTypedArray = ArrayBuffer.isView(given) && 'length' in given;
  if (!isTypedArray && !Array.isArray(given)) throw mustBe('keys', 'an array', given);
  const keys = Array.from<Key>(given);
  if (mode.length !== 1 && mode.length !== keys.length) {
    throw new RangeError(
      `mode must have one letter, or one for each of the ${keys.length} keys, but has ${mode.length}`,
    );
  }
  const bad = mode.search(/[^irdIRD]/);
  if (bad >= 0) throw new RangeError(`mode[${bad}] must be i, r, d, I, R or D, got ${describe(mode[bad])}`);
  for (let index = 1; index < keys.length; index++) {
    if (compare(keys[index - 1], keys[index]) > 0)
      throw new RangeError(`keys must be sorted, but keys[${index}] comes before keys[${index - 1}]`);
  }
  return keys;
}

/** The index of `key`, which can only be from `low` to before `high`; or else `~index` of where it would go. */
export function bisect<Key>(
  items: GapBuffer<Item<Key, unknown>>,
  compare: Compare<Key>,
  key: Key,
  low: number,
  high: number,
): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compare(items.at(middle).key, key);
    if (order === 0) return middle;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return ~low;
}

/**
 * Neighbouring changes gather in a run: `#added` in place of the items from `#start` to before `#end`. The list
 * changes only when a run is announced, so whatever code of the user's runs, it sees what has been announced.
 */
export class Merge<Key, Child> {
  readonly #target: MergeTarget<Key, Child>;
  #start = 0;
  #end = 0;
  #added: Item<Key, Child>[] = [];
  /** The keys to free once the run is announced. */
  readonly #leaving: Key[] = [];
  /** Where the search for the next key begins: at `#end` or after it. */
  #cursor = 0;
  #failure: { error: unknown } | null = null;

  constructor(target: MergeTarget<Key, Child>) {
    this.#target = target;
  }

  /** An exception costs at most the key that it came from. The first is thrown at the end. */
  run(mode: string, keys: readonly Key[]): void {
    for (let index = 0; index < keys.length; index++) {
      try {
        this.#apply(index, keys[index], mode[mode.length === 1 ? 0 : index], keys.length - index);
      } catch (error) {
        this.#failure ??= { error };
      }
    }
    this.#announce();
    if (this.#failure !== null) throw this.#failure.error;
  }

  #apply(index: number, key: Key, letter: string, keysLeft: number): void {
    const target = this.#target;
    const latest = this.#added.at(-1);
    if (latest !== undefined && target.compare(latest.key, key) === 0) {
      if (letter !== 'I') return this.#amend(index, key, letter, latest);
      // The warning has to give an index that the item really has.
      this.#announce();
      this.#cursor--;
    }

    const exists = this.#seek(key, keysLeft);
    const inserts = letter === 'i' || letter === 'I';
    if (inserts === exists) {
      if (letter === 'R' || letter === 'D') target.warning(index, key, letter, 0, null);
      if (letter !== 'I') return;
      this.#announce();
      return target.warning(index, key, letter, this.#cursor, target.items.at(this.#cursor).value);
    }

    if (this.#cursor !== this.#end) this.#announce();
    if (letter !== 'd' && letter !== 'D') this.#added.push(this.#create(index, key));
    if (exists) this.#leaving.push(target.items.at(this.#cursor++).key);
    this.#end = this.#cursor;
  }

  /** For a key that is given again while its item is still in the run. */
  #amend(index: number, key: Key, letter: string, latest: Item<Key, Child>): void {
    if (letter === 'i') return;
    if (letter === 'd' || letter === 'D') this.#added.pop();
    else this.#added[this.#added.length - 1] = this.#create(index, key);
    this.#leaving.push(latest.key);
  }

  /**
   * Moves the cursor to where `key` is or would go, and returns whether it is there. The first stride is the mean
   * distance between the keys that are left, and each next one is twice as long.
   */
  #seek(key: Key, keysLeft: number): boolean {
    const { items, compare } = this.#target;
    let low = this.#cursor;
    let stride = Math.ceil((items.length - low) / keysLeft);
    while (low + stride < items.length && compare(items.at(low + stride - 1).key, key) < 0) {
      low += stride;
      stride *= 2;
    }
    const found = bisect(items, compare, key, low, Math.min(low + stride, items.length));
    this.#cursor = found < 0 ? ~found : found;
    return found >= 0;
  }

  #create(index: number, wanted: Key): Item<Key, Child> {
    const item = this.#target.createItem(index, wanted);
    if (typeof item !== 'object' || item === null || !('key' in item && 'value' in item))
      throw mustBe('The result of createItem()', 'an object with a key and a value', item);
    const { key, value } = item;
    if (key === wanted || this.#target.compare(key, wanted) === 0) return { key, value };
    this.#leaving.push(key);
    throw new RangeError(`The key that createItem() returns must be equal to keys[${index}]`);
  }

  /** Ends the run, and begins an empty one at the cursor. */
  #announce(): void {
    const target = this.#target;
    const removed = this.#end - this.#start;
    const inserted = this.#added.length;
    if (removed > 0 || inserted > 0) {
      target.items.splice(this.#start, removed, this.#added);
      this.#added = [];
      try {
        target.announce(this.#start, removed, inserted);
      } catch (error) {
        this.#failure ??= { error };
      }
    }
    this.#start = this.#end = this.#cursor += inserted - removed;
    for (const key of this.#leaving.splice(0)) {
      try {
        target.freeKey(key);
      } catch (error) {
        this.#failure ??= { error };
      }
    }
  }
}
