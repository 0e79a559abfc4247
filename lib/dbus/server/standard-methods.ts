// The methods that every exported object has for free: Peer, Introspectable, Properties and ObjectManager.
import { describe } from '../../base/errors.js';
import type { GObject } from '../../object/object.js';
import { fs } from '../../system/builtins.js';
import { standardError } from '../connection/bus-error.js';
import type { Description, Property } from '../interface/description.js';
import { OBJECT_MANAGER, PEER, standardInterfaces } from '../interface/standard.js';
import { writeXml } from '../interface/write-xml.js';
import type { Dictionary } from '../wire/values.js';
import { BusVariant } from '../wire/variant.js';
import {
  type Exported,
  type ObjectTree,
  readInterfaces,
  readProperties,
  type TreeNode,
} from './object-tree.js';

/** The standard interfaces that a path has. Peer works at any, and ObjectManager at the root and above any object. */
export function standardInterfacesAt(node: TreeNode | undefined): Description[] {
  const canManage = node !== undefined && (node.isManager || node.children.size > 0 || node.parent === null);
  return [...standardInterfaces().values()].filter(
    ({ name }) => name === PEER || (name === OBJECT_MANAGER ? canManage : node !== undefined),
  );
}

/** They are spelled as on the bus. Those of Peer don't use the node. */
export class StandardMethods {
  constructor(
    private readonly tree: ObjectTree,
    private readonly node: TreeNode,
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

  Get(interfaceName: string, name: string): BusVariant {
    const [object, { key, signature, readable }] = this.#property(interfaceName, name);
    if (!readable) throw standardError('AccessDenied', `The property ${name} cannot be read`);
    return new BusVariant(signature, Reflect.get(object, key));
  }

  GetAll(interfaceName: string): Dictionary {
    return this.#interfaces(interfaceName).reduce((all, exported) => readProperties(exported, all), {});
  }

  Set(interfaceName: string, name: string, { signature, value }: BusVariant): void {
    const [object, property] = this.#property(interfaceName, name);
    if (!property.writable) throw standardError('PropertyReadOnly', `The property ${name} cannot be set`);
    if (signature !== property.signature) {
      throw standardError(
        'InvalidArgs',
        `The property ${name} is of type '${property.signature}', not '${signature}'`,
      );
    }
    // The class may have declared it again, with a narrower range.
    const param = (object.constructor as typeof GObject).findProperty(property.key)!;
    const { expects } = param.traits;
    if (!param.traits.test(value)) {
      throw standardError('InvalidArgs', `The property ${name} must be ${expects}, got ${describe(value)}`);
    }
    Reflect.set(object, property.key, value);
  }

  GetManagedObjects(): Dictionary {
    this.tree.noteListed(this.node);
    const objects: Dictionary = {};
    for (const { path, interfaces } of this.node.descendants()) {
      if (interfaces.size > 0) objects[path] = readInterfaces(interfaces.values());
    }
    return objects;
  }

  /** An empty name stands for all of them. */
  #interfaces(name: string): Exported[] {
    const { interfaces, path } = this.node;
    if (name === '') return [...interfaces.values()];
    if (interfaces.has(name)) return [interfaces.get(name)!];
    if (standardInterfaces().has(name)) return [];
    throw standardError('UnknownInterface', `${path} has no interface ${describe(name)}`);
  }

  #property(interfaceName: string, name: string): [GObject, Property] {
    for (const { object, description } of this.#interfaces(interfaceName)) {
      const property = description.properties.get(name);
      if (property !== undefined) return [object, property];
    }
    throw standardError('UnknownProperty', `${this.node.path} has no property ${describe(name)}`);
  }
}
