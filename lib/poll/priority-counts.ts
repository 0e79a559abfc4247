// The best priority among a set's watches, so that a poll that would reach none of them can be left out.

export class PriorityCounts {
  best = Infinity;
  readonly #counts = new Map<number, number>();

  add(priority: number): void {
    this.#counts.set(priority, (this.#counts.get(priority) ?? 0) + 1);
    this.best = Math.min(this.best, priority);
  }

  remove(priority: number): void {
    const count = (this.#counts.get(priority) ?? 0) - 1;
    if (count > 0) return void this.#counts.set(priority, count);
    this.#counts.delete(priority);
    if (priority !== this.best) return;
    let best = Infinity;
    for (const other of this.#counts.keys()) best = Math.min(best, other);
    this.best = best;
  }
}
