// What the compiler knows of a declared interface, for services and for proxies. Nothing here exists at run time.
import type { GObject } from '../../object/object.js';
import type { Param } from '../../object/param.js';
import type { Members, None } from '../../object/typing.js';
import type { SignalSpec } from '../../signal/spec.js';
import type { Forms, Single, Values } from '../wire/typing.js';
import type { Received, Sent } from '../wire/variant.js';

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

/** No result is nothing, one is itself, and several are a tuple. */
export type Result<All> = All extends [] ? void : All extends [infer Only] ? Only : All;

/** The `Param`s of a declaration's properties. */
export type Params<Spec, F extends Forms, Writable extends boolean, All = Section<Spec, 'properties'>> = {
  -readonly [Key in keyof All]: Param<Single<SignatureOf<All[Key], 'type'>, F>, Writable, false>;
};

/** The specs of a declaration's signals. */
export type Signals<Spec, F extends Forms, All = Section<Spec, 'signals'>> = {
  -readonly [Key in keyof All]: SignalSpec<Values<SignatureOf<All[Key], 'args'>, F>, void, false>;
};

type Answer<All> = All extends [unknown, unknown, ...unknown[]] ? Readonly<All> : Result<All>;

type Handlers<All> = {
  -readonly [Key in keyof All]: (
    ...args: Values<SignatureOf<All[Key], 'in'>, Received>
  ) =>
    | Answer<Values<SignatureOf<All[Key], 'out'>, Sent>>
    | PromiseLike<Answer<Values<SignatureOf<All[Key], 'out'>, Sent>>>;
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
  Members<Params<Spec, Sent, true>, Signals<Spec, Sent>> &
  BusImplements<Handlers<Section<Spec, 'methods'>>>;
