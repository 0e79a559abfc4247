// What the compiler knows of a declared interface, for services and for proxies. Nothing here exists at run time.
import type { GObject } from '../../object/object.js';
import type { Param } from '../../object/param.js';
import type { Members, None } from '../../object/typing.js';
import type { SignalSpec } from '../../signal/spec.js';
import type { Forms, Single, Values } from '../wire/typing.js';
import type { Kept, Received, Sent } from '../wire/variant.js';

/** The methods, properties or signals of a declaration. */
export type Section<Spec, Key extends string> = Key extends keyof Spec ? NonNullable<Spec[Key]> : None;

/** A member's signature under `Key`, which is the member itself in its short form. Two interfaces can make it both. */
export type SignatureOf<Member, Key extends string> = Member extends unknown
  ? Key extends keyof Member
    ? NonNullable<Member[Key]>
    : Member extends string
      ? Member
      : ''
  : never;

/**
 * The last key of an object, as it was written. A union of keys has no order to rely on. But inference visits properties
 * in order, and joins what it finds for a parameter as overloads, of which a further inference takes the last.
 */
type LastKey<T> = { [Key in keyof T]: (key: () => Key) => void } extends {
  [Key in keyof T]: (key: infer Overloads) => void;
}
  ? Overloads extends () => infer Last
    ? Last
    : never
  : never;

/** The keys of an object, in the order in which they were written. */
export type KeysInOrder<T, Later extends unknown[] = []> = [keyof T] extends [never]
  ? Later
  : LastKey<T> extends infer Last
    ? KeysInOrder<{ [Key in keyof T as Exclude<Key, Last>]: 0 }, [Last, ...Later]>
    : never;

type ValuesAt<Keys, Named, F extends Forms> = {
  [At in keyof Keys]: Single<Named[Keys[At] & keyof Named], F>;
};

/** The values of a member's arguments or results, as a tuple, whether those have names or not. */
export type ValuesOf<Member, Key extends string, F extends Forms, Given = SignatureOf<Member, Key>> = [
  Given,
] extends [string]
  ? Values<Given, F>
  : string extends keyof Given
    ? unknown[]
    : ValuesAt<KeysInOrder<Given>, Given, F> extends infer All extends unknown[]
      ? All
      : never;

/** The value of a property. */
export type ValueOf<Member, F extends Forms> =
  true extends SignatureOf<Member, 'optional'>
    ? Single<SignatureOf<Member, 'type'>, F> | null
    : Single<SignatureOf<Member, 'type'>, F>;

/** No result is nothing, one is itself, and several are a tuple. */
export type Result<All> = All extends [] ? void : All extends [infer Only] ? Only : All;

/** The `Param`s of a declaration's properties. */
export type Params<Spec, F extends Forms, Writable extends boolean, All = Section<Spec, 'properties'>> = {
  -readonly [Key in keyof All]: Param<ValueOf<All[Key], F>, Writable, false>;
};

/** The specs of a declaration's signals. */
export type Signals<Spec, F extends Forms, All = Section<Spec, 'signals'>> = {
  -readonly [Key in keyof All]: SignalSpec<ValuesOf<All[Key], 'args', F>, void, false>;
};

type Answer<All> = All extends [unknown, unknown, ...unknown[]] ? Readonly<All> : Result<All>;

type Handlers<All> = {
  -readonly [Key in keyof All]: (
    ...args: ValuesOf<All[Key], 'in', Received>
  ) => Answer<ValuesOf<All[Key], 'out', Sent>> | PromiseLike<Answer<ValuesOf<All[Key], 'out', Sent>>>;
};

declare const required: unique symbol;

/** An object whose class implements declared interfaces, and so must have these methods. */
export interface BusImplements<Methods = unknown> {
  /** For the compiler only. @hidden */
  readonly [required]: Methods;
}

/** The methods that an object must have, to be exported. */
export type RequiredMethods<T> = T extends BusImplements<infer Methods> ? Methods : never;

/** What implementing a declared interface adds to a class's instances. */
export type Service<Spec> = GObject &
  Members<Params<Spec, Kept, true>, Signals<Spec, Kept>> &
  BusImplements<Handlers<Section<Spec, 'methods'>>>;
