import type { SourceState } from './source-state.js';

const PAGE_SIZE = 32;

class Page {
  readonly states = new Array<SourceState | null>(PAGE_SIZE).fill(null);
  count = 0;
}

/** A context's sources, by id. Ids come in sequence, so pages of them take a third of a plain Map's memory. */
export class SourceTable {
  readonly #pages = new Map<number, Page>();
  /** The page of the next id, which is kept even while it is empty. */
  #lastPage: Page | null = null;
  #lastId = 0;

  /** Gives `state` an id that this table has never used. */
  add(state: SourceState): void {
    const id = (state.id = ++this.#lastId);
    if (this.#lastPage === null) this.#pages.set(pageOf(id), (this.#lastPage = new Page()));
    this.#lastPage.states[id % PAGE_SIZE] = state;
    this.#lastPage.count++;
    if (id % PAGE_SIZE === PAGE_SIZE - 1) this.#lastPage = null;
  }

  remove({ id }: SourceState): void {
    const page = this.#pages.get(pageOf(id))!;
    page.states[id % PAGE_SIZE] = null;
    if (--page.count === 0 && page !== this.#lastPage) this.#pages.delete(pageOf(id));
  }

  find(id: number): SourceState | null {
    return this.#pages.get(pageOf(id))?.states[id % PAGE_SIZE] ?? null;
  }

  /** A copy, oldest first. */
  all(): SourceState[] {
    return [...this.#pages.values()].flatMap(({ states }) => states.filter((state) => state !== null));
  }
}

const pageOf = (id: number): number => Math.floor(id / PAGE_SIZE);
