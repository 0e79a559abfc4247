// Queues of messages, and the bound on those that a peer can make grow.

/** The weight from which a queue takes no more. */
export const HEAVIEST_QUEUE = 2 ** 27;

/** The most messages that wait for the program in any one place. */
export const LONGEST_BACKLOG = 65_536;

/** What a message counts for in a queue: its bytes, and 128 KiB for each descriptor. */
export function weightOf(size: number, fdCount: number): number {
  return size + fdCount * 2 ** 17;
}

/** Counts the messages that have been received, and that the program has not finished with. */
export class Backlog {
  count = 0;
  #weight = 0;

  get isFull(): boolean {
    return this.count >= LONGEST_BACKLOG || this.#weight >= HEAVIEST_QUEUE;
  }

  add(weight: number): void {
    this.count++;
    this.#weight += weight;
  }

  remove(weight: number): void {
    this.count--;
    this.#weight -= weight;
  }
}

interface Cell<T> {
  readonly item: T;
  next: Cell<T> | null;
}

/** First in, first out, in constant time: `shift()` on a long array moves all the rest. */
export class Fifo<T> {
  #first: Cell<T> | null = null;
  #last: Cell<T> | null = null;

  get first(): T | undefined {
    return this.#first?.item;
  }

  push(item: T): void {
    const cell = { item, next: null };
    if (this.#last === null) this.#first = cell;
    else this.#last.next = cell;
    this.#last = cell;
  }

  shift(): T | undefined {
    const cell = this.#first;
    if (cell === null) return undefined;
    this.#first = cell.next;
    if (cell.next === null) this.#last = null;
    return cell.item;
  }

  /** Takes out every item, in order. */
  *drain(): Generator<T> {
    while (this.#first !== null) yield this.shift()!;
  }
}
