/** Random choices that a seed decides. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = Math.imul(seed, 0x9e3779b1) | 1;
  }

  /** An integer from 0 up to, but not including, `limit`. It is Marsaglia's 32-bit xorshift. */
  below(limit) {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return Math.floor(((this.#state >>> 0) / 2 ** 32) * limit);
  }

  percent(chance) {
    return this.below(100) < chance;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  shuffled(items) {
    const rest = [...items];
    return Array.from(items, () => rest.splice(this.below(rest.length), 1)[0]);
  }
}
