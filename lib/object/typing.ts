// What the compiler knows of a class's properties and signals. Nothing here exists at run time.
//
// `with()` gives each instance type two phantom members that list them. Methods such as `emit()` infer those
// lists from their `this` argument, which works inside a class body too, where indexing `this` does not.
import type { SignalSpec } from '../signal/spec.js';
import type { SignalKey } from '../signal/table.js';
import type { CamelCase, KebabCase } from '../type/names.js';
import type { Type } from '../type/type.js';
import type { Param } from './param.js';

declare const properties: unique symbol;
declare const signals: unique symbol;

/** A class or an interface. */
export interface ClassLike {
  /** Its type. */
  readonly type: Type;
  /** What its instances inherit from. */
  readonly prototype: object;
}

/** An object with these properties and signals, keyed by their names in camel case. */
export interface Declares<Properties = unknown, Signals = unknown> {
  /** For the compiler only. @hidden */
  readonly [properties]: Properties;
  /** For the compiler only. @hidden */
  readonly [signals]: Signals;
}

/** The signal that every object has. */
export interface ObjectSignals {
  /** Tells that a property has changed. Its detail is the property's name. */
  notify: SignalSpec<[pspec: Param], void, true>;
}

/** No members. */
export type None = Record<never, never>;

type Camel<Map> = { [Name in keyof Map as CamelCase<Name>]: Map[Name] };
type Spellings<Name> = (Name | KebabCase<Name>) & string;
type Named<Map, Name> = CamelCase<Name> extends keyof Map ? Map[CamelCase<Name>] : unknown;
type Content<P> = P extends { readonly default: infer T } ? T : unknown;
type ReadOnly = { readonly writable: false };
type WriteOnly = { readonly readable: false };
type Fixed = ReadOnly | { readonly constructOnly: true };

type Fields<P> = { readonly [Name in keyof P as P[Name] extends Fixed ? Name : never]: Content<P[Name]> } & {
  -readonly [Name in keyof P as P[Name] extends Fixed ? never : Name]: Content<P[Name]>;
};

/** What `with()` adds to the instances. */
export type Members<P, S> = Declares<Camel<P>, Camel<S>> & Fields<Camel<P>>;

/** The instances of all the classes or interfaces in a list, in one. */
export type InstanceOfAll<List> = List extends readonly [{ prototype: infer First }, ...infer Rest]
  ? First & InstanceOfAll<Rest>
  : unknown;

/** A class whose instances gain some members. */
export type Derived<Base, Added> = Base & {
  readonly prototype: Added;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- The only form that the compiler takes for a mixin.
} & (abstract new (...args: any[]) => Added);

/** The same names, which an error then shows one by one, and not as the type that they came from. */
type Listed<Names> = (Names extends string ? [Names] : never)[0];

/** A literal name must be one of `Known`. A plain `string` is checked at run time only. */
type Checked<Name, Known> = Name extends Known ? Name : string extends Name ? Name : Listed<Known>;

/** `Name`, if it names one of the properties. */
export type PropertyName<P, Name> = Checked<Name, Spellings<keyof P>>;

/** `Name`, if it names one of the properties that can be set after construction. An `any` has unknown ones. */
export type WritableName<P, Name> = Checked<
  Name,
  unknown extends P ? string : Spellings<{ [Key in keyof P]: P[Key] extends Fixed ? never : Key }[keyof P]>
>;

/** The values of a property. */
export type PropertyValue<P, Name> = Content<Named<P, Name>>;

/** With no key left, the compiler would take any object. */
type Closed<Values> = keyof Values extends never ? Record<string, never> : Values;
type Values<P, Barred> = Closed<{
  readonly [Name in keyof P as P[Name] extends Barred ? never : Spellings<Name>]?: Content<P[Name]>;
}>;

/** What `set()` takes. */
export type SettableValues<P> = Values<P, Fixed>;

/** What the `new()` of a class with such instances takes. */
export type InitialValues<Instance> = Instance extends Declares<infer P> ? Values<P, ReadOnly> : never;

/** The same members, written out, so that a user's declaration file needs no name for them. */
type Plain<T> = T extends object ? { [Key in keyof T]: T[Key] } : never;

/** What `propertiesOf()` gives: the readable properties, less the `Barred` ones. */
export type ReadableValues<P, Barred = never> = Plain<{
  -readonly [Name in keyof P as P[Name] extends Barred | WriteOnly ? never : Name]: Content<P[Name]>;
}>;

/** The properties that `new()` and `set()` do not take. */
export interface Refused {
  new: ReadOnly;
  set: Fixed;
}

/** Any constructor can stand for a private one, even a protected one. */
export declare abstract class ConstructorWithNoParameters {
  private constructor();
}

/** Not private, or the published declaration would lose its parameters. */
export declare abstract class ConstructorThatTakesUndefined {
  protected constructor(...args: undefined[]);
}

/** `new()` gives a constructor no arguments. The last form is for a type that shows no constructor, as `Pick` gives. */
export type Constructible =
  | typeof ConstructorWithNoParameters
  | typeof ConstructorThatTakesUndefined
  | { readonly prototype: unknown; readonly call?: never };

type DetailedNames<P, S> = {
  [Name in keyof S]: Name extends 'notify'
    ? `notify::${Spellings<keyof P>}`
    : S[Name] extends SignalSpec<unknown, unknown, true>
      ? `${Spellings<Name>}::${string}`
      : never;
}[keyof S];

/** `Key`, if it names one of the signals, with a detail only where one is allowed. */
export type SignalName<P, S, Key extends SignalKey> = Key extends string
  ? `notify::${string}` extends Key
    ? Key
    : Checked<Key, Spellings<keyof S> | DetailedNames<P, S>>
  : Key;

type SpecOf<S, Key> = Named<S, Key extends `${infer Name}::${string}` ? Name : Key>;

/** The arguments of a signal, or `Otherwise` if it is known only at run time. */
export type SignalArguments<S, Key, Otherwise extends unknown[]> =
  SpecOf<S, Key> extends SignalSpec<infer Args extends unknown[]> ? Args : Otherwise;

/** The result of a signal. */
export type SignalResult<S, Key> =
  SpecOf<S, Key> extends SignalSpec<unknown, infer Result> ? Result : unknown;

/** A handler of a signal, with the given arguments before and after the signal's own. */
export type SignalHandler<S, Key, Before extends unknown[], After extends unknown[] = []> = (
  ...args: SpecOf<S, Key> extends SignalSpec<infer Args extends unknown[]>
    ? [...Before, ...Args, ...After]
    : [...Before, ...never[]]
) => SignalResult<S, Key>;

/** A handler as `connect()` calls it: with the object first and the data last, or else swapped. */
export type ConnectedHandler<S, Key, Self, Data, Swapped> = [Swapped] extends [false | undefined]
  ? SignalHandler<S, Key, [self: Self], [data: Data]>
  : [Swapped] extends [true]
    ? SignalHandler<S, Key, [data: Data], [self: Self]>
    : never;
