// A priority queue by time.

export interface HeapItem {
  /** A change that may alter the order of a heap's items is owed an `update()`. */
  readonly time: number;
  /** -1 outside a heap. */
  heapIndex: number;
}

/** A binary heap by time, whose items know their places, so that any can be removed. */
export class Heap<Item extends HeapItem> {
  readonly #items: Item[] = [];

  get size(): number {
    return this.#items.length;
  }

  /** The heap must not be empty. */
  get first(): Item {
    return this.#items[0];
  }

  add(item: Item): void {
    this.#place(item, this.#items.length, this.#items.length + 1);
  }

  /** The children of the item at `index` are at `2 * index + 1` and after that. */
  at(index: number): Item | undefined {
    return index < this.#items.length ? this.#items[index] : undefined;
  }

  /** Call after changing an item's time. */
  update(item: Item): void {
    this.#place(item, item.heapIndex, this.#items.length);
  }

  remove(item: Item): void {
    const size = this.#items.length - 1;
    if (item.heapIndex < size) this.#place(this.#items[size], item.heapIndex, size);
    this.#items.pop();
    item.heapIndex = -1;
  }

  /** In no particular order. */
  [Symbol.iterator](): Iterator<Item> {
    return this.#items.values();
  }

  /** Moves the gap at `index` to where `item` belongs. It makes no call, so the stack can't run out halfway. */
  #place(item: Item, index: number, size: number): void {
    const items = this.#items;
    for (let parent; index > 0 && items[(parent = (index - 1) >> 1)].time > item.time; index = parent) {
      (items[index] = items[parent]).heapIndex = index;
    }
    for (let child; (child = 2 * index + 1) < size; index = child) {
      if (child + 1 < size && items[child + 1].time < items[child].time) child++;
      if (items[child].time >= item.time) break;
      (items[index] = items[child]).heapIndex = index;
    }
    (items[index] = item).heapIndex = index;
  }
}
