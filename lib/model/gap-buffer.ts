// The storage of a sorted list.

/**
 * An array with a gap where it was last changed. A change costs its size plus its distance from the one before, so
 * a sweep of changes from one end to the other is linear, and between any two the whole list can be read by index.
 */
export class GapBuffer<T> {
  /** The slots of the gap hold undefined, so that they keep nothing alive. */
  #slots: (T | undefined)[] = [];
  #gapStart = 0;
  #gapSize = 0;

  get length(): number {
    return this.#slots.length - this.#gapSize;
  }

  at(index: number): T {
    return this.#slots[index < this.#gapStart ? index : index + this.#gapSize]!;
  }

  /** Replaces `count` items at `position`. */
  splice(position: number, count: number, items: readonly T[]): void {
    this.#moveGap(position);
    const gapEnd = position + this.#gapSize;
    this.#slots.fill(undefined, gapEnd, gapEnd + count);
    this.#gapSize += count;

    const length = this.length + items.length;
    if (this.#gapSize < items.length || this.#gapSize > 4 * length + 64)
      this.#resizeGap(items.length + (length >> 1));
    for (const item of items) this.#slots[this.#gapStart++] = item;
    this.#gapSize -= items.length;
  }

  #moveGap(position: number): void {
    const slots = this.#slots;
    const size = this.#gapSize;
    if (size > 0) {
      for (let index = this.#gapStart; index < position; index++) {
        slots[index] = slots[index + size];
        slots[index + size] = undefined;
      }
      for (let index = this.#gapStart - 1; index >= position; index--) {
        slots[index + size] = slots[index];
        slots[index] = undefined;
      }
    }
    this.#gapStart = position;
  }

  #resizeGap(size: number): void {
    const before = this.#slots.slice(0, this.#gapStart);
    const after = this.#slots.slice(this.#gapStart + this.#gapSize);
    this.#slots = before.concat(new Array<undefined>(size).fill(undefined), after);
    this.#gapSize = size;
  }
}
