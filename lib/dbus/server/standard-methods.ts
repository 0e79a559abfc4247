// The methods that every exported object has for free: Peer, Introspectable, Properties and ObjectManager.
import type { Callback } from '../../base/checks.js';
import { describe } from '../../base/errors.js';
import type { GObject } from '../../object/object.js';
import { fs } from '../../system/builtins.js';
import { standardError } from '../connection/bus-error.js';
import type { Description, Property } from '../interface/description.js';
import { OBJECT_MANAGER, PEER, PROPERTIES, standardInterfaces } from '../interface/standard.js';
import { writeXml } from '../interface/write-xml.js';
import type { Dictionary } from '../wire/values.js';
import type { BusVariant } from '../wire/variant.js';
import type { Check, Verdicts } from './authorize.js';
import { type Invocation, invoke } from './caller.js';
import {
  type Accessor,
  type Exported,
  nullIfRefused,
  type ObjectTree,
  type Read,
  readForCaller,
  readInterfaces,
  readProperties,
  type TreeNode,
  variantOf,
} from './object-tree.js';

/** The standard interfaces that a path has. Peer works at any, and ObjectManager at the root and above any object. */
export function standardInterfacesAt(node: TreeNode | undefined): Description[] {
  const canManage = node !== undefined && (node.isManager || node.children.size > 0 || node.parent === null);
  return [...standardInterfaces().values()].filter(
    ({ name }) => name === PEER || (name === OBJECT_MANAGER ? canManage : node !== undefined),
  );
}

/**
 * A result, or a promise of a function that gives it. That is called just as the reply is sent, so no value in a reply is
 * older than a change that has been announced before it.
 */
type Outcome<T> = T | Promise<() => T>;

/** They are spelled as on the bus. Those of Peer don't use the node. */
export class StandardMethods {
  constructor(
    private readonly tree: ObjectTree,
    private readonly node: TreeNode,
    private readonly invocation: Invocation,
    private readonly verdicts: Verdicts | null,
  ) {}

  Ping(): void {}

  /** The files are in dbus-daemon's order. In a container they may differ, or one may be empty. */
  GetMachineId(): string {
    for (const file of ['/var/lib/dbus/machine-id', '/etc/machine-id']) {
      try {
        const id = fs().readFileSync(file, 'latin1').trim();
        if (/^[\da-f]{32}$/i.test(id)) return id;
      } catch {
        // The other may do.
      }
    }
    throw standardError('FileNotFound', 'This machine has no id');
  }

  Introspect(): string {
    const { node } = this;
    const own = Array.from(node.interfaces.values(), ({ description }) => description);
    const isObject = own.length > 0 || node.isManager || node.parent === null;
    return writeXml(isObject ? [...standardInterfacesAt(node), ...own] : [], node.children.keys());
  }

  Get(interfaceName: string, name: string): Outcome<BusVariant> {
    const [{ object, accessors }, property] = this.#readable(interfaceName, name);
    const { key } = property;
    const get = accessors?.get(key)?.get;
    const wrap = (value: unknown): BusVariant => {
      const variant = variantOf(property, value);
      if (variant === null)
        throw standardError('UnknownProperty', `The property ${name} has no value at present`);
      return variant;
    };
    if (get === undefined) return wrap(Reflect.get(object, key));
    return this.#call(get).then((value) => () => wrap(value));
  }

  GetAll(interfaceName: string): Outcome<Dictionary> {
    const interfaces = this.#interfaces(interfaceName);
    return this.#withValues(interfaces, (read) =>
      interfaces.reduce((all, exported) => readProperties(exported, all, read), {}),
    );
  }

  Set(interfaceName: string, name: string, variant: BusVariant): Outcome<void> {
    const [{ object, accessors }, { key }] = this.#writable(interfaceName, name, variant);
    const { get, set } = accessors?.get(key) ?? {};
    if (set === undefined) return void Reflect.set(object, key, variant.value);
    return this.#call(set, variant.value).then(() => () => {
      if (get !== undefined && object.refCount > 0) object.notify(key);
    });
  }

  GetManagedObjects(): Outcome<Dictionary> {
    this.tree.noteListed(this.node);
    return this.#withValues(this.#managed(), (read) => {
      const objects: Dictionary = {};
      for (const { path, interfaces } of this.node.descendants()) {
        if (interfaces.size > 0) objects[path] = readInterfaces(interfaces.values(), read);
      }
      return objects;
    });
  }

  /** The checks that a call of one of these must pass. It throws for one that would fail anyway. */
  checksFor(member: string, body: unknown[]): Check[] {
    const [interfaceName, name, variant] = body as [string, string, BusVariant];
    const isListed = member === 'GetManagedObjects';
    let touched: Exported[] = [];
    if (member === 'Get') touched = [this.#readable(interfaceName, name)[0]];
    else if (member === 'Set') touched = [this.#writable(interfaceName, name, variant)[0]];
    else if (member === 'GetAll') touched = this.#interfaces(interfaceName);
    else if (isListed) touched = this.#managed();
    return touched
      .filter((exported) => exported.authorize !== undefined)
      .map((exported) => ({
        exported,
        interface: PROPERTIES,
        member: isListed ? 'GetAll' : member,
        body: [exported.description.name, ...body.slice(1)],
        isListed,
      }));
  }

  async #call(accessor: Callback, ...args: unknown[]): Promise<unknown> {
    return await invoke(this.invocation, undefined, accessor, args);
  }

  /** Has `list` read properties, once the getters of those that take time have all answered. */
  #withValues<T>(interfaces: Exported[], list: (read: Read) => T): Outcome<T> {
    const mayRead = (exported: Exported): boolean =>
      exported.authorize === undefined || this.verdicts?.get(exported) === true;
    const values = new Map<Accessor, BusVariant | null>();
    const reads: Promise<unknown>[] = [];
    for (const exported of interfaces.filter((it) => it.accessors !== undefined && mayRead(it))) {
      for (const property of exported.description.properties.values()) {
        const accessor = exported.accessors!.get(property.key);
        if (accessor?.get === undefined || values.has(accessor)) continue;
        values.set(accessor, null);
        const keep = (value: unknown): unknown => values.set(accessor, variantOf(property, value));
        reads.push(this.#call(accessor.get).then(keep, nullIfRefused));
      }
    }
    const read: Read = (exported, property) => {
      if (!mayRead(exported)) return null;
      const accessor = exported.accessors?.get(property.key);
      return accessor?.get === undefined ? readForCaller(exported, property) : (values.get(accessor) ?? null);
    };
    return reads.length === 0 ? list(read) : Promise.all(reads).then(() => () => list(read));
  }

  #managed(): Exported[] {
    return this.node.descendants().flatMap(({ interfaces }) => [...interfaces.values()]);
  }

  #readable(interfaceName: string, name: string): [Exported, Property] {
    const found = this.#property(interfaceName, name);
    if (!found[1].readable) throw standardError('AccessDenied', `The property ${name} cannot be read`);
    return found;
  }

  #writable(interfaceName: string, name: string, { signature, value }: BusVariant): [Exported, Property] {
    const [exported, property] = this.#property(interfaceName, name);
    if (!property.writable) throw standardError('PropertyReadOnly', `The property ${name} cannot be set`);
    if (signature !== property.signature) {
      throw standardError(
        'InvalidArgs',
        `The property ${name} is of type '${property.signature}', not '${signature}'`,
      );
    }
    // The class may have declared it again, with a narrower range.
    const param = (exported.object.constructor as typeof GObject).findProperty(property.key)!;
    const { expects } = param.traits;
    if (!param.traits.test(value)) {
      throw standardError('InvalidArgs', `The property ${name} must be ${expects}, got ${describe(value)}`);
    }
    return [exported, property];
  }

  /** An empty name stands for all of them. */
  #interfaces(name: string): Exported[] {
    const { interfaces, path } = this.node;
    if (name === '') return [...interfaces.values()];
    if (interfaces.has(name)) return [interfaces.get(name)!];
    if (standardInterfaces().has(name)) return [];
    throw standardError('UnknownInterface', `${path} has no interface ${describe(name)}`);
  }

  #property(interfaceName: string, name: string): [Exported, Property] {
    for (const exported of this.#interfaces(interfaceName)) {
      const property = exported.description.properties.get(name);
      if (property !== undefined) return [exported, property];
    }
    throw standardError('UnknownProperty', `${this.node.path} has no property ${describe(name)}`);
  }
}
