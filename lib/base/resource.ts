// Giving back what the garbage collector knows nothing of.

const collected = new FinalizationRegistry<() => void>((free) => free());

/** Something outside the heap that is freed once: by `release()`, or else when this is collected. */
export class Resource {
  #free: (() => void) | null;

  /** `free` must not refer to this object or its owner, or neither could be collected. */
  constructor(free: () => void) {
    this.#free = free;
    collected.register(this, free, this);
  }

  release(): void {
    const free = this.#free;
    if (free === null) return;
    this.#free = null;
    collected.unregister(this);
    free();
  }
}

/** A set that doesn't keep its members alive. */
export class WeakMembers<T extends object> {
  readonly #references = new Set<WeakRef<T>>();

  /** The member stays until the result is released or collected. */
  add(member: T): Resource {
    const reference = new WeakRef(member);
    this.#references.add(reference);
    return new Resource(this.#references.delete.bind(this.#references, reference));
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const reference of this.#references) {
      const member = reference.deref();
      if (member !== undefined) yield member;
    }
  }
}
