// What an object holds, and how its life ends.
import { Closure } from '../closure/closure.js';
import { disconnectAll, type Emitter, type HandlerList } from '../signal/handlers.js';
import type { SignalTable } from '../signal/table.js';
import { mustBe } from '../type/checks.js';
import { finish, finishEach } from '../type/cleanup.js';
import { drop, hold } from '../type/traits.js';
import type { ObjectClass } from './class.js';
import { flushNotify } from './notify.js';
import type { Property } from './property.js';

/**
 * `'constructing'` lasts until the construct properties are set, and `'settling'` until `new()` returns.
 * `'finalizing'` is the time of `finalize()`, in which properties and data can still be read.
 */
export type Phase = 'constructing' | 'settling' | 'alive' | 'finalizing' | 'finalized';

/** The protected methods of a `GObject`. */
export interface Virtuals {
  constructed(): void;
  dispose(): void;
  finalize(): void;
}

type WeakNotify = (object: never) => void;

/** What few objects need. */
class Extras {
  isFloating = false;
  freezeCount = 0;
  /** The properties whose notification is held back. */
  pending: Set<Property> | null = null;
  data: Map<string | symbol, { value: unknown; destroy?: (value: never) => void }> | null = null;
  /** Each callback, and how many times it was added. */
  weakRefs: Map<WeakNotify, number> | null = null;
  /** What the weak pointers share. */
  weakCell: { target: WeakRef<object> | null } | null = null;
  closures: Set<Closure> | null = null;
}

/**
 * An object keeps all its state in one of these. It has the same shape whatever the object's class, so the
 * code that works on it stays fast in a program with many classes.
 */
export class ObjectState implements Emitter {
  readonly object: object;
  readonly class: ObjectClass;
  /** The stored properties, by index. */
  readonly values: unknown[];
  handlers: (HandlerList | undefined)[] | null = null;
  extras: Extras | null = null;
  refCount = 1;
  phase: Phase = 'constructing';

  constructor(object: object, objectClass: ObjectClass) {
    this.object = object;
    this.class = objectClass;
    this.values = objectClass.defaults.slice();
    for (const { index, traits } of objectClass.holders)
      this.values[index] = hold(traits, this.values[index]);
  }

  get signals(): SignalTable {
    return this.class.signals;
  }

  useExtras(): Extras {
    return (this.extras ??= new Extras());
  }

  /** Throws once the last reference has gone. */
  checkAlive(member: string): this {
    if (this.refCount === 0) throw this.#finalizedError(member);
    return this;
  }

  /** Throws once `finalize()` has returned. */
  checkPresent(member: string): this {
    if (this.phase === 'finalized') throw this.#finalizedError(member);
    return this;
  }

  #finalizedError(member: string): TypeError {
    return new TypeError(`Cannot use ${this.class.type.name}.${member}: the object is finalized`);
  }

  /** Gives up a reference. The last disposes of the object, and then finalizes it, whatever throws. */
  release(): void {
    if (this.refCount > 1) this.refCount--;
    else if (this.refCount === 1) this.#releaseLast();
  }

  #releaseLast(): void {
    // An object on its way out announces no changes, unless dispose() saves it with a new reference.
    const extras = this.handlers === null && !this.class.hasNotifyHandler ? null : this.useExtras();
    if (extras) extras.freezeCount++;
    try {
      this.#dispose();
    } finally {
      if (extras && extras.freezeCount > 0) extras.freezeCount--;
      if (this.refCount > 1) {
        this.refCount--;
        flushNotify(this);
      } else if (this.refCount === 1) {
        this.#finalize();
      }
    }
  }

  runDispose(): void {
    this.refCount++;
    finish(
      () => this.#dispose(),
      () => this.release(),
    );
  }

  #dispose(): void {
    this.#clearWeakPointers();
    (this.object as Virtuals).dispose();
  }

  #finalize(): void {
    this.refCount = 0;
    this.phase = 'finalizing';
    try {
      // A dispose() may have failed to chain up, or made new ties afterwards.
      this.cutTies();
    } finally {
      try {
        (this.object as Virtuals).finalize();
      } finally {
        this.discard();
      }
    }
  }

  /** What `GObject.dispose()` does: ends everything through which this object and others reach each other. */
  cutTies(): void {
    if (this.handlers === null && this.extras === null && this.class.holders.length === 0) return;
    this.#clearWeakPointers();
    finish(
      () => this.#dropValues((property) => property.holdsObject),
      () => disconnectAll(this),
      () => finishEach([...(this.extras?.closures ?? [])], (closure) => closure.invalidate()),
      () => this.#notifyWeakRefs(),
    );
  }

  /** What `GObject.finalize()` does. */
  clearData(): void {
    const data = this.extras?.data;
    if (!data) return;
    finishEach([...data.keys()], (key) => this.setData(key, undefined, undefined));
  }

  /** Gives up all that the object still holds, and makes any further use an error. */
  discard(): void {
    this.refCount = 0;
    this.phase = 'finalized';
    if (this.extras === null && this.class.holders.length === 0) return;
    finish(
      () => this.clearData(),
      () => this.#dropValues(() => true),
      () => (this.extras = null),
    );
  }

  #dropValues(isWanted: (property: Property) => boolean): void {
    finishEach(this.class.holders.filter(isWanted), ({ index, traits }) => {
      const value = this.values[index];
      this.values[index] = null;
      drop(traits, value);
    });
  }

  setData(key: string | symbol, value: unknown, destroy: ((value: never) => void) | undefined): void {
    const data = (this.useExtras().data ??= new Map() as NonNullable<Extras['data']>);
    const previous = data.get(key);
    if (value === undefined) data.delete(key);
    else data.set(key, { value, destroy });
    previous?.destroy?.call(undefined, previous.value as never);
  }

  addWeakRef(callback: WeakNotify): void {
    const weakRefs = (this.useExtras().weakRefs ??= new Map<WeakNotify, number>());
    weakRefs.set(callback, (weakRefs.get(callback) ?? 0) + 1);
  }

  /** Returns whether the callback was there. */
  removeWeakRef(callback: WeakNotify): boolean {
    const weakRefs = this.extras?.weakRefs;
    const count = weakRefs?.get(callback) ?? 0;
    if (count > 1) weakRefs!.set(callback, count - 1);
    else weakRefs?.delete(callback);
    return count > 0;
  }

  #notifyWeakRefs(): void {
    const weakRefs = [...(this.extras?.weakRefs ?? [])];
    const calls = weakRefs.flatMap(([callback, count]) => Array<WeakNotify>(count).fill(callback));
    finishEach(calls, (callback) => {
      if (this.removeWeakRef(callback)) callback(this.object as never);
    });
  }

  #clearWeakPointers(): void {
    if (!this.extras?.weakCell) return;
    this.extras.weakCell.target = null;
    this.extras.weakCell = null;
  }

  watchClosure(closure: Closure): void {
    if (!(closure instanceof Closure)) throw mustBe('The argument of watchClosure()', 'a Closure', closure);
    const closures = (this.useExtras().closures ??= new Set());
    closure.addInvalidateNotifier(() => closures.delete(closure));
    closures.add(closure);
    closure.addMarshalGuards(
      () => void (this.refCount > 0 && this.refCount++),
      () => this.release(),
    );
  }
}
