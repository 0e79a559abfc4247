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

/**
 * A GObject that stands for another process's object, as in `BusProxy<typeof Counter>`.
 *
 * A proxy follows its service through a late start and through restarts: its properties are read again and notify, and
 * then `nameOwner` does. Meanwhile `nameOwner` is null, and they keep their last values, which at first are zero or
 * empty. A proxy stops following when it is disposed, or collected, which one with no handlers can be.
 *
 * If the service is not installed, or its unit is masked, it is away, and `nameOwner` is null. If the service is busy,
 * or has not exported the object yet, the read is tried again for 13 seconds, or for three timeouts. Then `onError` is
 * told once, and the object's next signal or a late reply takes it up again. If the service no longer has a property,
 * it goes back to its zero, or to null if it is optional, and notifies. If the service refuses to give a property, the
 * same happens, and `onError` is told once. If the service has no `GetAll`, or refuses it, each property is read with
 * `Get`. If the service sends another type of number than declared, it is converted if it fits exactly, within a
 * container too. If the service sends any other wrong type, a reply rejects with `InvalidSignature`. A property is
 * zero or null, a signal is dropped, and `onError` is told once for each member of a proxy or a list.
 *
 * A system bus allows a connection 128 pending replies and 512 match rules. Any number of proxies and lists fit in
 * those. gloop's own reads take turns, with 96 pending at most and 32 for one service. The program's calls are never
 * held back. gloop has 64 rules for single objects and names. After those it asks for all of a service's signals, and
 * past 128 rules for everybody's, and sorts them itself. Likewise, past 64 subscriptions with the same `sender`,
 * `interface` and `member`, the next ones share a rule. When one message concerns many proxies, as a restart does,
 * they notify 64 to a dispatch, and all before the next message. At the end of the connection they all do so at once,
 * before `bus.closed` resolves.
 *
 * `busName` and `objectPath` say what it stands for. `nameOwner` is the unique name of the service whose values it
 * has, or null, and notifies. `getRemote()` is for a property that announces no change.
 */
export type BusProxy<Declared = unknown> = GObject &
  (unknown extends SpecOf<Declared> ? Untyped : Typed<Declared>);

type Present = Declares<{ interfaces: Param<readonly string[], false, false> }, None> & {
  /** The names of those of its interfaces that the object has now, in the order in which they were given. It notifies last. */
  readonly interfaces: readonly string[];
};

/**
 * The objects of an ObjectManager, in the order of their paths. `Optional` is the type of the option `optional`.
 *
 * It is empty while the service is away. A proxy that has left it has no `nameOwner`.
 */
export type BusProxyList<Declared = unknown, Optional = undefined> = ModelList<
  Optional extends readonly unknown[] ? BusProxy<[Declared, ...Optional]> & Present : BusProxy<Declared>
> &
  Followed & {
    /** The index of the object with this path, or -1. */
    indexOf(path: string): number;
  };

/**
 * The services that have a name within a namespace, in the order of those names.
 *
 * One that was too slow for `bus.services()` to wait for joins when it answers.
 */
export type BusServiceList<Declared = unknown> = ModelList<BusProxy<Declared>> & {
  /** The index of the service with this name, or -1. */
  indexOf(busName: string): number;
};
