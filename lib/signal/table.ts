// What a class knows of its signals, laid out so that an emission looks up one thing: a route.
import { describe, mustBe, unknownName } from '../type/checks.js';
import { canonicalName } from '../type/names.js';
import type { Type } from '../type/type.js';
import type { DetailedSignal, InvocationHint, Stage } from './signal.js';
import { Signal, signalsOf, splitName } from './signal.js';

/** A signal by its name (with a detail or without), by its id, or as `Signal.parseName()` gives it. */
export type SignalKey = string | number | DetailedSignal;

/** @internal A method, called with the instance as `this`. */
export type Method = (this: object, ...args: unknown[]) => unknown;

/** @internal A signal as one class has it. */
export class Slot {
  readonly signal: Signal;
  /** Where an instance keeps the signal's handlers. */
  readonly index: number;
  classHandler: Method | null = null;
  /** Whether the class handler is another than that of the class which first had the signal. */
  isOverridden = false;
  /** The class handler again, for each stage in which it runs. */
  first: Method | null = null;
  last: Method | null = null;
  cleanup: Method | null = null;

  constructor(signal: Signal, index: number) {
    this.signal = signal;
    this.index = index;
  }

  /** The name of the class handler: `onKnock` for `knock`. */
  get methodName(): string {
    const { name } = this.signal;
    return `on${name[0].toUpperCase()}${name.slice(1)}`;
  }
}

/** @internal A signal of one class, with a detail. */
export class Route {
  readonly slot: Slot;
  readonly signal: Signal;
  readonly detail: string | null;
  readonly #hints: InvocationHint[] = [];

  constructor(slot: Slot, detail: string | null) {
    this.slot = slot;
    this.signal = slot.signal;
    this.detail = detail;
  }

  /** Hints are immutable and shared, so that an accumulator costs no allocation and may keep them. */
  hint(stage: Stage, firstRun: boolean): InvocationHint {
    const index = (stage === 'first' ? 0 : stage === 'last' ? 2 : 4) + Number(firstRun);
    return (this.#hints[index] ??= Object.freeze({
      signal: this.signal,
      detail: this.detail,
      stage,
      firstRun,
    }));
  }

  toString(): string {
    return this.detail === null ? String(this.signal) : `${String(this.signal)}::${this.detail}`;
  }
}

/** Details are often data, such as keys or paths, so only this many names are remembered. */
const MAX_CACHED_ROUTES = 1000;

/** @internal The signals of one class. */
export class SignalTable {
  readonly type: Type;
  readonly slots: readonly Slot[];
  readonly #canonicalDetail: (signal: Signal, detail: string) => string;
  readonly #routes = new Map<string | number, Route>();

  /** `canonicalDetail` gives the one spelling of a detail, and may refuse it by throwing. */
  constructor(type: Type, canonicalDetail: (signal: Signal, detail: string) => string) {
    this.type = type;
    this.#canonicalDetail = canonicalDetail;
    this.slots = signalsOf(type).map((signal, index) => new Slot(signal, index));
    for (const { signal } of this.slots) {
      const first = this.findSlot(signal.name)!.signal;
      if (first === signal) continue;
      throw new TypeError(`${type.name} has two signals of one name: ${String(first)} and ${String(signal)}`);
    }
  }

  /** Finds the class handlers among the methods of the class. */
  bindClassHandlers(findMethod: (name: string) => Method | null, parent: SignalTable | undefined): void {
    for (const slot of this.slots) {
      const { name, run } = slot.signal;
      const method = findMethod(slot.methodName);
      if (method === null) continue;
      const inherited = parent?.findSlot(name);
      slot.classHandler = method;
      slot.isOverridden =
        inherited !== undefined && (inherited.isOverridden || inherited.classHandler !== method);
      for (const stage of run) slot[stage] = slot.classHandler;
    }
  }

  findSlot(name: string): Slot | undefined {
    const wanted = canonicalName(name);
    return this.slots.find((slot) => slot.signal.name === wanted);
  }

  /** The route for a key. Throws if the class has no such signal. */
  route(key: SignalKey): Route {
    return this.#routes.get(key as string) ?? this.#newRoute(key);
  }

  #newRoute(key: SignalKey): Route {
    if (typeof key === 'object' && key?.signal instanceof Signal) {
      const route = this.route(key.signal.id);
      return this.#withDetail(route.slot, key.detail ?? null);
    }
    if (typeof key !== 'string' && typeof key !== 'number') {
      throw mustBe(`A signal of ${this.type.name}`, 'a name, an id, or a signal with a detail', key);
    }
    const route = typeof key === 'string' ? this.#routeByName(key) : this.#routeById(key);
    if (this.#routes.size >= MAX_CACHED_ROUTES) this.#routes.clear();
    this.#routes.set(key, route);
    return route;
  }

  #routeByName(key: string): Route {
    const [name, detail] = splitName(key);
    const slot = this.findSlot(name);
    if (slot) return this.#withDetail(slot, detail);
    const known = this.slots.map(({ signal }) => signal.name);
    throw unknownName(this.type.name, 'signal', name, known);
  }

  #routeById(id: number): Route {
    const slot = this.slots.find(({ signal }) => signal.id === id);
    if (slot) return new Route(slot, null);
    throw new RangeError(`${this.type.name} has no signal with id ${describe(id)}`);
  }

  #withDetail(slot: Slot, detail: string | null): Route {
    slot.signal.checkDetail(detail);
    return new Route(slot, detail === null ? null : this.#canonicalDetail(slot.signal, detail));
  }
}
