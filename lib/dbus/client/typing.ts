// What the compiler knows of proxies. Nothing here exists at run time.
import type { ModelList } from '../../model/model-list.js';
import type { GObject } from '../../object/object.js';
import type { Param } from '../../object/param.js';
import type { Declares, Members, None } from '../../object/typing.js';
import type { SignalSpec } from '../../signal/spec.js';
import type { BusInterface } from '../interface/bus-interface.js';
import type { Params, Result, Section, Signals, SignatureOf } from '../interface/typing.js';
import type { Single, Values } from '../wire/typing.js';
import type { Received, Sent } from '../wire/variant.js';
import type { BusCallOptions } from './call-options.js';

/** The declaration of an interface, or those of a list in one. */
type SpecOf<Declared> =
  Declared extends BusInterface<infer Spec>
    ? Spec
    : Declared extends readonly [infer First, ...infer Rest]
      ? SpecOf<First> & SpecOf<Rest>
      : unknown;

type Methods<All> = {
  -readonly [Key in keyof All]: (
    ...args: [...Values<SignatureOf<All[Key], 'in'>, Sent>, options?: BusCallOptions]
  ) => Promise<Result<Values<SignatureOf<All[Key], 'out'>, Received>>>;
};

type Readable<All> = { [Key in keyof All]: Single<SignatureOf<All[Key], 'type'>, Received> };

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

type Typed<Spec> = ProxyMembers<
  Readable<Section<Spec, 'properties'>>,
  Writable<Section<Spec, 'properties'>>
> &
  Members<Params<Spec, Received, false>, Signals<Spec, Received>> &
  Methods<Section<Spec, 'methods'>>;

type Untyped = ProxyMembers<Record<string, unknown>, Record<string, unknown>> &
  Declares<Record<string, Param<unknown, false, false>>, Record<string, SignalSpec<unknown[], void>>> & {
    readonly [member: string]: unknown;
  };

/** A GObject that stands for another process's object, as in `BusProxy<typeof Counter>`. */
export type BusProxy<Declared = unknown> = GObject &
  (unknown extends SpecOf<Declared> ? Untyped : Typed<SpecOf<Declared>>);

/** The objects of an ObjectManager, in the order of their paths. */
export type BusProxyList<Declared = unknown> = ModelList<BusProxy<Declared>> &
  Followed & {
    /** The index of the object with this path, or -1. */
    indexOf(path: string): number;
  };
