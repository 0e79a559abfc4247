// What the compiler knows of proxies. Nothing here exists at run time.
import type { ModelList } from '../../model/model-list.js';
import type { GObject } from '../../object/object.js';
import type { Param } from '../../object/param.js';
import type { Declares, Members, None } from '../../object/typing.js';
import type { SignalSpec } from '../../signal/spec.js';
import type { BusInterface } from '../interface/bus-interface.js';
import type {
  KeysInOrder,
  Params,
  Result,
  Section,
  Signals,
  SignatureOf,
  ValueOf,
  ValuesOf,
} from '../interface/typing.js';
import type { Single } from '../wire/typing.js';
import type { Received, Sent } from '../wire/variant.js';
import type { BusCallOptions } from './call-options.js';

/** The declaration of an interface, or those of a list in one. */
type SpecOf<Declared> =
  Declared extends BusInterface<infer Spec>
    ? Spec
    : Declared extends readonly [infer First, ...infer Rest]
      ? SpecOf<First> & SpecOf<Rest>
      : unknown;

/** The same values as `T`. No type can give a parameter its name, so this shows that in editors and in errors. */
type Named<Name, T> = T | (T & { readonly argumentName?: Name });

type WithNames<All, Names> = { [At in keyof All]: Named<Names[At & keyof Names], All[At]> };

type ArgumentsOf<Method, Given = SignatureOf<Method, 'in'>, All = ValuesOf<Method, 'in', Sent>> = (
  [Given] extends [string] ? All : string extends keyof Given ? All : WithNames<All, KeysInOrder<Given>>
) extends infer Args extends unknown[]
  ? Args
  : never;

type Methods<All> = {
  -readonly [Key in keyof All]: (
    ...args: [...ArgumentsOf<All[Key]>, options?: BusCallOptions]
  ) => Promise<Result<ValuesOf<All[Key], 'out', Received>>>;
};

type Readable<All> = { [Key in keyof All]: ValueOf<All[Key], Received> };

type Writable<All> = {
  [Key in keyof All as All[Key] extends { writable: true } ? Key : never]: Single<
    SignatureOf<All[Key], 'type'>,
    Sent
  >;
};

/** What a proxy and a list of proxies have alike. */
export interface Followed extends Declares<{ nameOwner: Param<string | null, false, false> }, None> {
  /** The unique name of the service whose values it has: null while that is away or unread. It notifies last. */
  readonly nameOwner: string | null;
}

/** What every proxy has, beside the members of its interfaces. */
export interface ProxyMembers<Gettable, Settable> extends Followed {
  /** The name of the service. */
  readonly busName: string;
  /** The path of the object. */
  readonly objectPath: string;
  /** Reads a property afresh, and updates the cached value. It is for those that don't announce their changes. */
  getRemote<Name extends keyof Gettable>(name: Name, options?: BusCallOptions): Promise<Gettable[Name]>;
  /** Sets a property. The cached value changes when the service announces that. */
  setRemote<Name extends keyof Settable>(
    name: Name,
    value: Settable[Name],
    options?: BusCallOptions,
  ): Promise<void>;
}

/** One interface at a time, since two may have the same method with other names for its arguments. */
type MembersOf<Declared> =
  Declared extends BusInterface<infer Spec>
    ? Members<Params<Spec, Received, false>, Signals<Spec, Received>> & Methods<Section<Spec, 'methods'>>
    : Declared extends readonly [infer First, ...infer Rest]
      ? MembersOf<First> & MembersOf<Rest>
      : unknown;

type Typed<Declared, Properties = Section<SpecOf<Declared>, 'properties'>> = ProxyMembers<
  Readable<Properties>,
  Writable<Properties>
> &
  MembersOf<Declared>;

type Untyped = ProxyMembers<Record<string, unknown>, Record<string, unknown>> &
  Declares<Record<string, Param<unknown, false, false>>, Record<string, SignalSpec<unknown[], void>>> & {
    readonly [member: string]: unknown;
  };

/** A GObject that stands for another process's object, as in `BusProxy<typeof Counter>`. */
export type BusProxy<Declared = unknown> = GObject &
  (unknown extends SpecOf<Declared> ? Untyped : Typed<Declared>);

type Present = Declares<{ interfaces: Param<readonly string[], false, false> }, None> & {
  /** The names of those of its interfaces that the object has now, in the order in which they were given. It notifies last. */
  readonly interfaces: readonly string[];
};

/** The objects of an ObjectManager, in the order of their paths. `Optional` is the type of the option `optional`. */
export type BusProxyList<Declared = unknown, Optional = undefined> = ModelList<
  Optional extends readonly unknown[] ? BusProxy<[Declared, ...Optional]> & Present : BusProxy<Declared>
> &
  Followed & {
    /** The index of the object with this path, or -1. */
    indexOf(path: string): number;
  };

/** The services that have a name within a namespace, in the order of those names. */
export type BusServiceList<Declared = unknown> = ModelList<BusProxy<Declared>> & {
  /** The index of the service with this name, or -1. */
  indexOf(busName: string): number;
};
