// A property as one class has it, laid out so that reading or writing it looks up one thing.
import type { Route } from '../signal/route.js';
import type { Traits } from '../type/traits.js';
import { Type } from '../type/type.js';
import type { Param } from './param.js';

export type Getter = (this: object) => unknown;
export type Setter = (this: object, value: unknown) => void;

/** A class's own `dispatchPropertiesChanged()`. */
export type Dispatcher = (object: object, params: readonly Param[]) => void;

/** A class's own accessors for a property. Where there is none, the value is stored in the object. */
export interface Accessors {
  readonly getter: Getter | null;
  readonly setter: Setter | null;
}

/** A property as one class has it. */
export class Property implements Accessors {
  declare readonly param: Param;
  declare readonly traits: Traits;
  /** Its place among the properties and the stored values, which is the same in every subclass. */
  declare readonly index: number;
  /** The route of `notify::name`. */
  declare readonly route: Route;
  declare readonly getter: Getter | null;
  declare readonly setter: Setter | null;
  declare readonly name: string;
  declare readonly isConstruct: boolean;
  declare readonly test: Traits['test'];
  /** Whether it is readable, and what is stored for it is the value itself. */
  declare readonly isReadAsStored: boolean;
  /** Whether it can be set after construction. */
  declare readonly isSettable: boolean;
  /** Whether setting it notifies. */
  declare readonly notifies: boolean;
  declare readonly holdsObject: boolean;
  /** Whether it is settable, and its values are kept as they are and compared by identity. */
  declare readonly isSimple: boolean;
  dispatcher: Dispatcher | null = null;

  constructor(param: Param, index: number, route: Route, accessors: Accessors) {
    this.param = param;
    this.traits = param.weak ? { ...param.traits, copy: undefined, free: cancelLink } : param.traits;
    this.index = index;
    this.route = route;
    this.getter = accessors.getter;
    this.setter = accessors.setter;
    this.name = param.name;
    this.isConstruct = param.construct;
    this.test = param.traits.test;
    this.isReadAsStored = param.readable && !param.weak;
    this.isSettable = param.writable && !param.constructOnly;
    this.notifies = param.readable && !param.explicitNotify;
    this.holdsObject = param.valueType.isA(Type.OBJECT);
    this.isSimple =
      this.isSettable &&
      !(this.traits.copy ?? this.traits.free ?? this.traits.equals ?? this.traits.isNeverSame);
  }
}

/** What a weak property stores is a `WeakLink`. */
const cancelLink = (link: { cancel(): void }): void => link.cancel();
