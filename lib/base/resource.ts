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

/** Where a member of a WeakMembers sits. */
interface Seat {
  member: object | null;
  reference: WeakRef<Seat> | null;
}

/**
 * A WeakRef holds its target until microtasks next drain, which in a blocking run may be never. So it
 * points at a seat, which a member that is released leaves for the next.
 */
const freeSeats: Seat[] = [];

class Membership extends Resource {
  #seat: Seat | null;

  constructor(seat: Seat, leave: () => void) {
    super(leave);
    this.#seat = seat;
  }

  override release(): void {
    const seat = this.#seat;
    if (seat === null) return;
    super.release();
    this.#seat = seat.member = null;
    freeSeats.push(seat);
  }
}

/** A set that doesn't keep its members alive. */
export class WeakMembers<T extends object> {
  readonly #references = new Set<WeakRef<Seat>>();

  /** The member stays until the result, which is for the member to keep, is released or collected. */
  add(member: T): Resource {
    const seat = freeSeats.pop() ?? { member: null, reference: null };
    const reference = (seat.reference ??= new WeakRef(seat));
    seat.member = member;
    this.#references.add(reference);
    return new Membership(seat, this.#references.delete.bind(this.#references, reference));
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const reference of this.#references) {
      const member = reference.deref()?.member;
      if (member) yield member as T;
    }
  }
}
