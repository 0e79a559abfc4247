// What an instance needs to know of its class. class.ts works it out.
import type { SignalTable } from '../signal/table.js';
import type { Type } from '../type/type.js';
import type { Property } from './property.js';

/** A class, whatever its constructor takes. */
export interface Constructor {
  readonly name: string;
  readonly prototype: object;
}

export interface ClassLayout {
  readonly javaScriptClass: Constructor;
  readonly type: Type;
  readonly signals: SignalTable;
  /** By index. */
  readonly properties: readonly Property[];
  /** The stored values of a new object. */
  readonly defaults: readonly unknown[];
  /** The properties whose stored values are copies or references. */
  readonly retained: readonly Property[];
  /** Whether the class itself hears of changes, by a class handler or `dispatchPropertiesChanged()`. */
  readonly hasNotifyHandler: boolean;
  /** The property of this name, which must exist. */
  property(name: string): Property;
  /** The same, for the key at this position in a record. */
  givenProperty(name: string, position: number): Property;
}
