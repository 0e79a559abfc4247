// How a class finds its signals by name or id.
import { describe, mustBe, unknownName } from '../base/errors.js';
import { canonicalName } from '../type/names.js';
import type { Type } from '../type/type.js';
import { type Method, Route, Slot } from './route.js';
import { type DetailedSignal, Signal, signalsOf, splitName } from './signal.js';

/** A signal by its name (with a detail or without), by its id, or as `Signal.parseName()` gives it. */
export type SignalKey = string | number | DetailedSignal;

/** Details are often data, such as keys or paths, so only this many names are remembered. */
const MAX_CACHED_ROUTES = 1000;

/** @internal The signals of one class, of which there is at least one. */
export class SignalTable {
  readonly type: Type;
  readonly slots: readonly Slot[];
  readonly #canonicalDetail: (signal: Signal, detail: string) => string;
  readonly #routes = new Map<string | number, Route>();
  /** A signal often comes many times in a row, and comparing its key is quicker than looking it up. */
  declare private lastKey: string;
  declare private lastRoute: Route;

  /** `canonicalDetail` gives the one spelling of a detail, and may refuse it by throwing. */
  constructor(type: Type, canonicalDetail: (signal: Signal, detail: string) => string) {
    this.type = type;
    this.#canonicalDetail = canonicalDetail;
    this.slots = signalsOf(type).map((signal, index) => new Slot(signal, index));
    this.lastKey = this.slots[0].signal.name;
    this.lastRoute = new Route(this.slots[0], null);
    for (const { signal } of this.slots) {
      const first = this.findSlot(signal.name)!.signal;
      if (first === signal || (signal.sharedAs !== null && signal.sharedAs === first.sharedAs)) continue;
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
    return key === this.lastKey ? this.lastRoute : this.#lookUp(key);
  }

  #lookUp(key: SignalKey): Route {
    const route = this.#routes.get(key as string) ?? this.#newRoute(key);
    if (typeof key !== 'string') return route;
    this.lastKey = key;
    return (this.lastRoute = route);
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
    if (slot) return new Route(this.findSlot(slot.signal.name)!, null);
    throw new RangeError(`${this.type.name} has no signal with id ${describe(id)}`);
  }

  #withDetail(slot: Slot, detail: string | null): Route {
    slot.signal.checkDetail(detail);
    return new Route(slot, detail === null ? null : this.#canonicalDetail(slot.signal, detail));
  }
}
