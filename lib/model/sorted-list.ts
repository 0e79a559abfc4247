// AbstractSortedList, a ModelList that is kept in order of key.
import { markClasses } from '../base/class-marks.js';
import { finish, finishEach } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import { GapBuffer } from './gap-buffer.js';
import { bisect, checkMerge, type Item, Merge } from './merge.js';
import { checkDefines, checkIndex, ModelList } from './model-list.js';
import type { ModelObject } from './model-object.js';

/**
 * A list that is sorted by key, and changed through `merge()`. A subclass says how keys compare and become items.
 *
 * The list neither calls `ref()` nor `unref()` on its children, so one that has left it stays usable. Disposing of the
 * list empties it, with no announcement.
 */
export abstract class AbstractSortedList<Key = unknown, Child = ModelObject> extends ModelList.with({
  abstract: true,
})<Child> {
  #items = new GapBuffer<Item<Key, Child>>();
  #isMerging = false;
  #mustEmpty = false;

  readonly #compare = (a: Key, b: Key): number => {
    const order = this.compare(a, b);
    if (typeof order === 'number' && !Number.isNaN(order)) return order;
    throw mustBe('The result of compare()', 'a number', order);
  };

  /** Below 0 if `a` comes first, above 0 if `b` does, and 0 if they are the same key. */
  protected abstract compare(a: Key, b: Key): number;

  /** Makes the item for `keys[index]` of a merge: the key to keep, which must be equal to `key`, and the child. */
  protected abstract createItem(index: number, key: Key): { key: Key; value: Child };

  /**
   * Called once for each key from `createItem()`: after its leaving has been announced, or when the list is disposed.
   */
  protected freeKey?(key: Key): void;

  /**
   * Called when a capital letter changes nothing for `keys[index]`. For `I`, `currentIndex` and `value` describe
   * the item that is in the way; for `R` and `D` they are 0 and null.
   */
  protected warning?(
    index: number,
    key: Key,
    mode: 'I' | 'R' | 'D',
    currentIndex: number,
    value: Child | null,
  ): void;

  protected override constructed(): void {
    super.constructed();
    checkDefines(this, 'compare', 'createItem');
  }

  /** The number of children. */
  override get nChildren(): number {
    return this.#items.length;
  }

  /** The child at `index`, in constant time. Throws a `RangeError` if there is none. */
  override getChild(index: number): Child {
    return this.#items.at(checkIndex(index, this.#items.length)).value;
  }

  /** The key that is kept for the child at `index`, in constant time. Throws a `RangeError` if there is none. */
  getKey(index: number): Key {
    return this.#items.at(checkIndex(index, this.#items.length)).key;
  }

  /** The index of the child with this key, or -1. It takes logarithmic time. */
  indexOf(key: Key): number {
    return Math.max(-1, bisect(this.#items, this.#compare, key, 0, this.#items.length));
  }

  /**
   * Inserts (`i`), replaces (`r`) or deletes (`d`) the sorted `keys`, and never modifies that array. `mode` is one
   * letter for all, or one for each.
   *
   * - Inserting a key that exists, or replacing or deleting one that doesn't, changes nothing. A capital letter then
   *   calls `warning()`.
   * - A key may be repeated, and its letters then apply in turn: `merge('ri', [key, key])` replaces or inserts.
   * - Changes with no untouched child between them are announced together, from the front of the list to its end.
   * - Unsorted keys, or a bad letter or length of `mode`, throw before anything changes. So does a `merge()` from a
   *   handler or a method that another merge of the same list is calling.
   * - If a handler or a method of the subclass throws during the merge, the other keys are still merged, and the first
   *   error comes out at the end.
   * - The time is linear in the keys and the list at worst, however they interleave.
   */
  merge(mode: string, keys: readonly Key[]): void {
    if (this.#isMerging)
      throw new TypeError('merge() cannot be called while the same list is in the middle of a merge');
    const checkedKeys = checkMerge(mode, keys, this.#compare);
    const merge = new Merge<Key, Child>({
      items: this.#items,
      compare: this.#compare,
      createItem: (index, key) => this.createItem(index, key),
      freeKey: (key) => this.freeKey?.(key),
      warning: (...args) => this.warning?.(...args),
      announce: (position, removed, inserted) => this.emit('changed', position, removed, inserted),
    });
    // A handler may give up the last reference.
    this.ref();
    this.#isMerging = true;
    finish([
      () => merge.run(mode, checkedKeys),
      () => {
        this.#isMerging = false;
        if (this.#mustEmpty) this.#empty();
      },
      () => this.unref(),
    ]);
  }

  protected override dispose(): void {
    this.#mustEmpty = true;
    finish([() => this.#isMerging || this.#empty(), () => super.dispose()]);
  }

  #empty(): void {
    const items = this.#items;
    this.#items = new GapBuffer();
    this.#mustEmpty = false;
    if (this.freeKey === undefined) return;
    const keys = Array.from({ length: items.length }, (_, index) => items.at(index).key);
    finishEach(keys, (key) => this.freeKey!(key));
  }
}

markClasses({ AbstractSortedList });
