// ModelList, the base of lists that announce their changes.
import { markClasses } from '../base/class-marks.js';
import { describe, mustBe } from '../base/errors.js';
import { signal } from '../signal/spec.js';
import { Type } from '../type/type.js';
import { ModelObject } from './model-object.js';

/**
 * A list that announces its changes. A subclass defines `nChildren` and `getChild()`, and emits `changed` straight
 * after each change.
 */
export abstract class ModelList<Child = ModelObject> extends ModelObject.with({
  abstract: true,
  signals: {
    /**
     * Its arguments are `position`, `removed` and `inserted`: `removed` children at `position` have given way to
     * `inserted` new ones. Whenever a handler runs, the list is just what the announcements so far have made it.
     */
    changed: signal({ params: [Type.UINT, Type.UINT, Type.UINT] }),
  },
}) {
  /** The number of children. */
  abstract get nChildren(): number;

  /** The child at `index`, which must be below `nChildren`. */
  abstract getChild(index: number): Child;

  protected override constructed(): void {
    super.constructed();
    checkDefines(this, 'nChildren', 'getChild');
  }

  /** The children in order. Like an array's iterator, it goes by index, and so sees changes. */
  *[Symbol.iterator](): IterableIterator<Child> {
    for (let index = 0; index < this.nChildren; index++) yield this.getChild(index);
  }
}

markClasses({ ModelList });

/** @internal Does for plain JavaScript what `abstract` does for TypeScript. */
export function checkDefines(list: object, ...members: string[]): void {
  const missing = members.find((member) => !(member in list));
  if (missing !== undefined) throw new TypeError(`${list.constructor.name} must define ${missing}`);
}

/** @internal */
export function checkIndex(index: number, length: number): number {
  if (Number.isInteger(index) && index >= 0 && index < length) return index;
  if (typeof index !== 'number') throw mustBe('index', 'a number', index);
  throw new RangeError(`The list has no index ${describe(index)}: its length is ${length}`);
}
