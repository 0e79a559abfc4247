// What communicate() keeps of one output: its first bytes and its last, in memory that is bounded.

/** The last `limit` bytes that were added. It grows as they come, and then goes round. */
class Ring {
  #store = Buffer.alloc(0);
  /** How many bytes it has, and where the oldest is. That is at 0 until it is full. */
  size = 0;
  #start = 0;

  constructor(readonly limit: number) {}

  get parts(): Buffer[] {
    return [this.#store.subarray(this.#start, this.size), this.#store.subarray(0, this.#start)];
  }

  add(bytes: Buffer): void {
    const wanted = Math.min(this.limit, this.size + bytes.length);
    if (wanted > this.#store.length) {
      const grown = Buffer.allocUnsafe(Math.min(this.limit, Math.max(wanted, 2 * this.size)));
      this.#store.copy(grown, 0, 0, this.size);
      this.#store = grown;
    }
    let done = bytes.copy(this.#store, this.size);
    this.size += done;
    for (done = Math.max(done, bytes.length - this.limit); done < bytes.length;) {
      const count = bytes.copy(this.#store, this.#start, done);
      this.#start = (this.#start + count) % this.limit;
      done += count;
    }
  }
}

export class KeptOutput {
  /** How many bytes have come. */
  total = 0;
  readonly #head: Buffer[] = [];
  #headRoom: number;
  readonly #tail: Ring;

  /** Each is the most bytes to keep of that end. */
  constructor(first: number, last: number) {
    this.#headRoom = first;
    this.#tail = new Ring(last);
  }

  add(chunk: Buffer): void {
    this.total += chunk.length;
    const count = Math.min(chunk.length, this.#headRoom);
    this.#headRoom -= count;
    if (count > 0) this.#head.push(chunk.subarray(0, count));
    if (count < chunk.length) this.#tail.add(chunk.subarray(count));
  }

  toBuffer(): Buffer {
    return Buffer.concat([...this.#head, ...this.#tail.parts]);
  }
}
