// What an object holds, and how its life ends.
import { finish, finishEach } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import { Closure } from '../closure/closure.js';
import { disconnectAll } from '../signal/emitter.js';
import type { HandlerLists } from '../signal/handlers.js';
import type { SignalTable } from '../signal/table.js';
import { retain } from '../type/traits.js';
import { ObjectExtras, type WeakNotify } from './extras.js';
import type { ClassLayout } from './layout.js';
import { flushNotify, type Notifier } from './notify.js';
import { CONSTRUCTING, FINALIZED, FINALIZING } from './phase.js';
import type { Property } from './property.js';
import { dropLink } from './release-chain.js';

/** The protected methods of a `GObject`. */
export interface Virtuals {
  constructed(): void;
  dispose(): void;
  finalize(): void;
}

/**
 * An object keeps all its state in one of these. It has the same shape whatever the object's class, so the
 * code that works on it stays fast in a program with many classes. It has no `#` methods, which cost a hidden field.
 */
export class ObjectState implements Notifier {
  declare readonly object: object;
  declare readonly class: ClassLayout;
  /** The stored properties, by index. */
  declare readonly values: unknown[];
  handlers: HandlerLists = null;
  extras: ObjectExtras | null = null;
  refCount = 1;
  phase: number = CONSTRUCTING;

  constructor(object: object, objectClass: ClassLayout) {
    this.object = object;
    this.class = objectClass;
    this.values = objectClass.defaults.slice();
  }

  /** Replaces the defaults that need it with copies or references. */
  retainDefaults(): void {
    for (const { index, traits } of this.class.retained)
      this.values[index] = retain(traits, this.values[index]);
  }

  get signals(): SignalTable {
    return this.class.signals;
  }

  useExtras(): ObjectExtras {
    return (this.extras ??= new ObjectExtras());
  }

  /** Throws once the last reference has gone. */
  checkAlive(member: string): this {
    if (this.refCount === 0) throw this.finalizedError(member);
    return this;
  }

  /** Throws once `finalize()` has returned. */
  checkPresent(member: string): this {
    if (this.phase === FINALIZED) throw this.finalizedError(member);
    return this;
  }

  private finalizedError(member: string): TypeError {
    return new TypeError(`Cannot use ${this.class.type.name}.${member}: the object is finalized`);
  }

  /** Gives up a reference. The last disposes of the object, and then finalizes it, whatever throws. */
  release(): void {
    if (this.refCount > 1) this.refCount--;
    else if (this.refCount === 1) this.releaseLast();
  }

  private releaseLast(): void {
    // An object on its way out announces no changes, unless dispose() saves it with a new reference.
    const extras = this.handlers === null && !this.class.hasNotifyHandler ? null : this.useExtras();
    if (extras) extras.freezeCount++;
    this.clearWeakPointers();
    try {
      (this.object as Virtuals).dispose();
    } finally {
      if (extras && extras.freezeCount > 0) extras.freezeCount--;
      if (this.refCount > 1) {
        this.refCount--;
        flushNotify(this);
      } else if (this.refCount === 1) {
        this.finalize();
      }
    }
  }

  runDispose(): void {
    this.refCount++;
    finish([() => (this.object as Virtuals).dispose(), () => this.release()]);
  }

  private finalize(): void {
    this.refCount = 0;
    this.phase = FINALIZING;
    try {
      // A dispose() may have failed to chain up, or connected new handlers afterwards.
      this.detach();
    } finally {
      try {
        (this.object as Virtuals).finalize();
      } finally {
        this.discard();
      }
    }
  }

  /** What `GObject.dispose()` does: ends everything through which this object and others reach each other. */
  detach(): void {
    if (this.handlers === null && this.extras === null && !this.holdsValues()) return;
    finish([
      () => this.dropValues((property) => property.holdsObject),
      () => disconnectAll(this),
      () => this.invalidateClosures(),
      () => this.notifyWeakRefs(),
      () => this.clearWeakPointers(),
    ]);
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
    this.phase = FINALIZED;
    if (this.extras === null && !this.holdsValues()) return;
    finish([() => this.clearData(), () => this.dropValues(() => true), () => (this.extras = null)]);
  }

  private holdsValues(): boolean {
    return this.class.retained.some(({ index }) => this.values[index] !== null);
  }

  private dropValues(isWanted: (property: Property) => boolean): void {
    if (!this.holdsValues()) return;
    finishEach(this.class.retained.filter(isWanted), ({ index, traits }) => {
      const value = this.values[index];
      this.values[index] = null;
      dropLink(traits, value);
    });
  }

  setData(key: string | symbol, value: unknown, destroy: ((value: never) => void) | undefined): void {
    const data = (this.useExtras().data ??= new Map() as NonNullable<ObjectExtras['data']>);
    const previous = data.get(key);
    if (value === undefined) data.delete(key);
    else data.set(key, { value, destroy });
    previous?.destroy?.call(undefined, previous.value as never);
  }

  addWeakRef(callback: WeakNotify): void {
    const weakRefs = (this.useExtras().weakRefs ??= new Map() as NonNullable<ObjectExtras['weakRefs']>);
    const calls = weakRefs.get(callback) ?? { waiting: 0, due: 0 };
    calls.waiting++;
    weakRefs.set(callback, calls);
  }

  /** Returns whether the callback was there. */
  removeWeakRef(callback: WeakNotify): boolean {
    return this.takeWeakRef(callback, 'waiting') || this.takeWeakRef(callback, 'due');
  }

  private takeWeakRef(callback: WeakNotify, kind: 'waiting' | 'due'): boolean {
    const calls = this.extras?.weakRefs?.get(callback);
    if (!calls?.[kind]) return false;
    calls[kind]--;
    if (calls.waiting + calls.due === 0) this.extras!.weakRefs!.delete(callback);
    return true;
  }

  private notifyWeakRefs(): void {
    if (!this.extras?.weakRefs) return;
    const due: WeakNotify[] = [];
    for (const [callback, calls] of this.extras.weakRefs) {
      for (; calls.waiting > 0; calls.waiting--, calls.due++) due.push(callback);
    }
    finishEach(due, (callback) => {
      if (this.takeWeakRef(callback, 'due')) callback(this.object as never);
    });
  }

  /** Whether a weak pointer of this generation still points to the object. */
  isCurrent(generation: number): boolean {
    return this.refCount > 0 && this.extras?.generation === generation;
  }

  private clearWeakPointers(): void {
    if (this.extras !== null) this.extras.generation++;
  }

  private invalidateClosures(): void {
    if (this.extras?.closures) finishEach([...this.extras.closures], (closure) => closure.invalidate());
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
