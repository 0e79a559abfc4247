// A priority queue by time.

export interface HeapItem {
  /** It may change while the item is in a heap, as long as that leaves the order of the items as it is. */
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
    this.#siftUp(this.#items.push(item) - 1, item);
  }

  remove(item: Item): void {
    const last = this.#items.pop()!;
    const index = item.heapIndex;
    item.heapIndex = -1;
    if (last === item) return;
    if (last.time < item.time) this.#siftUp(index, last);
    else this.#siftDown(index, last);
  }

  /** In no particular order. */
  [Symbol.iterator](): Iterator<Item> {
    return this.#items.values();
  }

  #siftUp(index: number, item: Item): void {
    const items = this.#items;
    for (let parent; index > 0 && items[(parent = (index - 1) >> 1)].time > item.time; index = parent) {
      this.#place(index, items[parent]);
    }
    this.#place(index, item);
  }

  #siftDown(index: number, item: Item): void {
    const items = this.#items;
    for (let child; (child = 2 * index + 1) < items.length; index = child) {
      if (child + 1 < items.length && items[child + 1].time < items[child].time) child++;
      if (items[child].time >= item.time) break;
      this.#place(index, items[child]);
    }
    this.#place(index, item);
  }

  #place(index: number, item: Item): void {
    this.#items[index] = item;
    item.heapIndex = index;
  }
}
