// A value that carries its D-Bus type with it.
import { isFromAnotherCopy, markClasses } from '../../base/class-marks.js';
import { mustBe } from '../../base/errors.js';
import { checkSingleType, parseReceived } from './signature.js';
import type { Single } from './typing.js';
import { mapValues } from './values.js';

/** The forms in which values may be sent. */
export interface Sent {
  /** A bare value will do if its type is no guess. */
  variant: BusVariant | string | boolean | readonly string[];
  /** A Buffer is one too. */
  bytes: Uint8Array;
  /** The type of `process.env` allows undefined, though no entry may be that. */
  strings: Readonly<Record<string, string | undefined>>;
  /** Sending changes nothing. */
  isReadonly: true;
}

/** The forms of a service's own properties and signals, which it reads as well as sends. */
export interface Kept extends Sent {
  /** An entry that is read is a string. */
  strings: Readonly<Record<string, string>>;
}

/** The forms in which values are received. */
export interface Received {
  /** Never a bare value. */
  variant: BusVariant;
  /** A copy of its own. */
  bytes: Buffer;
  /** A plain object. */
  strings: Record<string, string>;
  /** They are the receiver's. */
  isReadonly: false;
}

/** What is left of a type when `BusVariant.unpack()` has stripped its variants. */
export type Unpacked<T> = T extends BusVariant
  ? unknown
  : T extends Uint8Array
    ? T
    : T extends ReadonlyMap<infer Key, infer Value>
      ? Map<Key, Unpacked<Value>>
      : T extends object
        ? { -readonly [Key in keyof T]: Unpacked<T[Key]> }
        : T;

/** A value of the D-Bus type `v`: any other value, with its signature. The value is checked when it is sent. */
export class BusVariant<Signature extends string = string> {
  /** The signature of one type, such as `'u'` or `'a{sv}'`. */
  declare readonly signature: Signature;
  /** The value, in the form that the signature calls for. */
  declare readonly value: unknown;

  /** The compiler checks the value against a literal signature. */
  constructor(signature: Signature, value: NoInfer<Single<Signature, Sent>>) {
    checkSingleType('The signature of a BusVariant', signature, parseReceived);
    this.signature = signature;
    this.value = value;
  }

  /** A copy of a value in which each variant, at any depth, has given way to what it holds. */
  static unpack<T>(value: T): Unpacked<T> {
    return unpack(value) as Unpacked<T>;
  }
}

markClasses({ BusVariant });

function unpack(value: unknown): unknown {
  if (typeof value !== 'object') return value;
  if (value instanceof BusVariant) return unpack(value.value);
  if (isFromAnotherCopy(value)) throw mustBe('A variant to unpack', 'a BusVariant', value);
  return mapValues(value, unpack);
}
