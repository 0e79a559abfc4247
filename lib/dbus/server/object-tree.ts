// The exported objects of a connection, by path.
import type { GObject } from '../../object/object.js';
import { BusError, standardError } from '../connection/bus-error.js';
import { type Description, isAbsent, type Property } from '../interface/description.js';
import { type Dictionary, setEntry } from '../wire/values.js';
import { BusVariant } from '../wire/variant.js';
import type { BusCall } from './caller.js';

/** What reads or sets a property for other processes, in place of the object. */
export interface Accessor {
  readonly get?: () => unknown;
  readonly set?: (value: unknown) => unknown;
}

/** How an object has been exported. */
export interface ExportTerms {
  readonly authorize?: (call: BusCall) => unknown;
  /** By the keys of the properties. */
  readonly accessors?: ReadonlyMap<string, Accessor>;
  /** Whether its methods get -1 for each descriptor, since they would not close one. */
  readonly dropsFds?: boolean;
}

/** One interface of one object, at one path. */
export interface Exported extends ExportTerms {
  readonly path: string;
  readonly object: GObject;
  readonly description: Description;
}

/** A path that has something at it, or below it. */
export class TreeNode {
  /** By the last part of their paths. */
  readonly children = new Map<string, TreeNode>();
  /** By the name of the interface. */
  readonly interfaces = new Map<string, Exported>();
  /** Whether the program has made it an ObjectManager. */
  isDeclaredManager = false;
  /** Whether it has become one, for good, by being asked for its objects. */
  isAskedManager = false;

  constructor(
    readonly path: string,
    readonly parent: TreeNode | null,
  ) {}

  /** Whether it announces the objects below it as they come and go. */
  get isManager(): boolean {
    return this.isDeclaredManager || this.isAskedManager;
  }

  /** The paths of the ObjectManagers above it. */
  managers(): string[] {
    const paths: string[] = [];
    for (let node = this.parent; node !== null; node = node.parent) if (node.isManager) paths.push(node.path);
    return paths;
  }

  /** All the nodes below it. */
  descendants(): TreeNode[] {
    const found = [...this.children.values()];
    for (const node of found) for (const child of node.children.values()) found.push(child);
    return found;
  }
}

/** Each keeps its node when it is empty, so other processes must not be able to make any number. */
const MOST_ASKED_MANAGERS = 1024;

export class ObjectTree {
  readonly #nodes = new Map([['/', new TreeNode('/', null)]]);
  #askedManagers = 0;

  /** Whoever lists a path's objects counts on hearing of changes, so from then on they are announced. */
  noteListed(node: TreeNode): void {
    if (node.isManager) return;
    if (this.#askedManagers === MOST_ASKED_MANAGERS)
      throw standardError('LimitsExceeded', 'The service has too many paths that are ObjectManagers');
    this.#askedManagers++;
    node.isAskedManager = true;
  }

  find(path: string): TreeNode | undefined {
    return this.#nodes.get(path);
  }

  /** The node at a path, made if need be. It is owed a `prune()`. */
  grow(path: string): TreeNode {
    let node = this.#nodes.get(path);
    if (node === undefined) {
      const cut = path.lastIndexOf('/');
      const parent = this.grow(path.slice(0, cut) || '/');
      node = new TreeNode(path, parent);
      parent.children.set(path.slice(cut + 1), node);
      this.#nodes.set(path, node);
    }
    return node;
  }

  /** Removes a node if it has nothing left, and then likewise its ancestors. */
  prune({ path, parent, children, interfaces, isManager }: TreeNode): void {
    if (parent === null || isManager || children.size + interfaces.size > 0) return;
    this.#nodes.delete(path);
    parent.children.delete(path.slice(path.lastIndexOf('/') + 1));
    this.prune(parent);
  }
}

/** Gives a property's value, or null to leave it out. */
export type Read = (exported: Exported, property: Property) => BusVariant | null;

/** As the specification says, a property that is refused to the caller is left out of a list. */
export function nullIfRefused(error: unknown): null {
  if (error instanceof BusError) return null;
  throw error;
}

/** A property's value as it is sent, or null if the service has none at present. */
export function variantOf(property: Property, value: unknown): BusVariant | null {
  return isAbsent(property, value) ? null : new BusVariant(property.signature, value);
}

export const readForCaller: Read = ({ object }, property) => {
  try {
    return variantOf(property, Reflect.get(object, property.key));
  } catch (error) {
    return nullIfRefused(error);
  }
};

/** The properties that other processes may read, as `GetAll` gives them. */
export function readProperties(exported: Exported, into: Dictionary, read: Read): Dictionary {
  for (const property of exported.description.properties.values()) {
    const value = property.readable ? read(exported, property) : null;
    if (value !== null) setEntry(into, property.name, value);
  }
  return into;
}

/** The properties of some interfaces, as an ObjectManager gives them. */
export function readInterfaces(interfaces: Iterable<Exported>, read: Read): Dictionary {
  const all: Dictionary = {};
  for (const exported of interfaces) all[exported.description.name] = readProperties(exported, {}, read);
  return all;
}
