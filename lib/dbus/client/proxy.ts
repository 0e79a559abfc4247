// The GObject that stands for another process's object, and its class.
import { finish } from '../../base/cleanup.js';
import { GObject } from '../../object/object.js';
import { Param } from '../../object/param.js';
import { type Description, keyError, Keys, type Method, type Property } from '../interface/description.js';
import { objectMembers } from '../interface/object-members.js';
import type { BusCallOptions } from './call-options.js';

/** What a proxy hands its work to. */
interface Inside {
  readonly target: {
    busName: string;
    path: string;
    descriptions: readonly Description[];
    optional?: readonly Description[];
  };
  readonly owner: string | null;
  readonly interfaces: readonly string[];
  readonly onDispose: (() => void) | null;
  cached(property: Property): unknown;
  call(interfaceName: string, method: Method, args: unknown[]): Promise<unknown>;
  get(key: string, options?: BusCallOptions): Promise<unknown>;
  set(key: string, value: unknown, options?: BusCallOptions): Promise<void>;
}

let adopt: (proxy: GObject, remote: Inside) => void;
let remoteOf: (proxy: unknown) => Inside;

class BusProxy extends GObject.with({
  abstract: true,
  properties: { nameOwner: Param.string({ writable: false }) },
}) {
  static readonly typeName = 'GloopBusProxy';
  #remote!: Inside;

  static {
    adopt = (proxy, remote) => ((proxy as BusProxy).#remote = remote);
    remoteOf = (proxy) => (proxy as BusProxy).#remote;
  }

  override get nameOwner(): string | null {
    return this.#remote.owner;
  }

  get busName(): string {
    return this.#remote.target.busName;
  }

  get objectPath(): string {
    return this.#remote.target.path;
  }

  getRemote(name: string, options?: BusCallOptions): Promise<unknown> {
    return this.#remote.get(name, options);
  }

  setRemote(name: string, value: unknown, options?: BusCallOptions): Promise<void> {
    return this.#remote.set(name, value, options);
  }

  protected override dispose(): void {
    finish([() => this.#remote.onDispose?.(), () => super.dispose()]);
  }
}

/** A class is a type for good, so each list of interfaces has just one. */
interface ClassCache {
  made?: typeof BusProxy;
  /** Its subclass that has `interfaces`. */
  withInterfaces?: typeof GObject;
  readonly longer: WeakMap<Description, ClassCache>;
}

const classes: ClassCache = { longer: new WeakMap() };

/** The class of the proxies for some interfaces. It throws if their members' names clash. */
export function proxyClass({ descriptions, optional }: Inside['target']): typeof GObject {
  let cache = classes;
  for (const description of descriptions) {
    if (!cache.longer.has(description)) cache.longer.set(description, { longer: new WeakMap() });
    cache = cache.longer.get(description)!;
  }
  cache.made ??= makeClass(descriptions);
  return optional === undefined ? cache.made : (cache.withInterfaces ??= addInterfaces(cache.made));
}

/** Makes the proxy around an inside. */
export function newProxy(remote: Inside): GObject {
  const proxy = proxyClass(remote.target).new();
  adopt(proxy, remote);
  return proxy;
}

function makeClass(descriptions: readonly Description[]): typeof BusProxy {
  Keys.of(descriptions);
  const made = class extends (BusProxy.with(objectMembers(descriptions, false)) as typeof BusProxy) {};
  Object.defineProperty(made, 'name', { value: `BusProxy<${descriptions.map(({ name }) => name).join()}>` });
  const define = (key: string, descriptor: PropertyDescriptor): unknown =>
    Object.defineProperty(made.prototype, key, { ...descriptor, configurable: true });

  // Of the interfaces that have the same method, the first is called.
  for (const { name, methods, properties } of descriptions.toReversed()) {
    for (const property of properties.values()) {
      define(property.key, {
        get() {
          return remoteOf(this).cached(property);
        },
      });
    }
    for (const method of methods.values()) {
      define(method.key, {
        writable: true,
        value(...args: unknown[]) {
          return remoteOf(this).call(name, method, args);
        },
      });
    }
  }
  return made;
}

function addInterfaces(base: typeof BusProxy): typeof GObject {
  if ('interfaces' in base.prototype) throw keyError(base.name, 'member', 'interfaces');
  const made = class extends base.with({ properties: { interfaces: Param.pointer({ writable: false }) } }) {
    override get interfaces(): readonly string[] {
      return remoteOf(this).interfaces;
    }
  };
  return Object.defineProperty(made, 'name', { value: `Partial${base.name}` });
}
