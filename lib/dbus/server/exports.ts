// Putting objects on the bus and taking them off, and sending their signals and changes while they are there.
import { mustBe, stateError } from '../../base/errors.js';
import { stateOf } from '../../object/emitter.js';
import type { GObject } from '../../object/object.js';
import { addObserver } from '../../signal/emitter.js';
import type { Handler, HandlerFunction } from '../../signal/handlers.js';
import type { Connection } from '../connection/connection.js';
import { implementedBy } from '../interface/bus-interface.js';
import { type Description, Keys, type Property } from '../interface/description.js';
import { OBJECT_MANAGER, Signature, standardInterfaces } from '../interface/standard.js';
import { MessageType } from '../wire/message.js';
import { checkAccessors } from './export-options.js';
import {
  type Exported,
  type ExportTerms,
  type ObjectTree,
  readInterfaces,
  type TreeNode,
} from './object-tree.js';
import type { PropertyChanges } from './property-changes.js';

type ExportOptions = Omit<ExportTerms, 'accessors'> & { readonly properties?: object };

export class Exports {
  /** Whether any object has had `authorize`. */
  hasGuards = false;

  constructor(
    private readonly connection: Connection,
    private readonly tree: ObjectTree,
    private readonly changes: PropertyChanges,
  ) {}

  /** Exports an object, until the result is called, the object is disposed or the connection closes. */
  add(path: string, object: GObject, { properties, ...options }: ExportOptions = {}): () => void {
    const descriptions = this.#describe(path, object);
    const terms = { ...options, accessors: properties && checkAccessors(descriptions, properties) };
    const interfaces = descriptions.map((description) => ({ path, object, description, ...terms }));
    this.hasGuards ||= options.authorize !== undefined;
    const names = interfaces.map(({ description }) => description.name);
    const node = this.tree.grow(path);
    try {
      this.#announce(node, 'InterfacesAdded', () =>
        readInterfaces(interfaces, (exported, property) =>
          isPublic(exported, property) ? this.changes.read(exported, property) : null,
        ),
      );
    } catch (error) {
      this.tree.prune(node);
      throw error;
    }
    for (const exported of interfaces) node.interfaces.set(exported.description.name, exported);
    const handlers = interfaces.flatMap((exported) => this.#connect(exported));
    if (node.managers().length > 0) for (const exported of interfaces) this.#invalidateWithheld(exported);

    const lifetime = this.connection.newPart({ keepAlive: false, owner: object });
    lifetime.onEnd(() => {
      for (const handler of handlers) handler.disconnect();
      for (const name of names) node.interfaces.delete(name);
      this.tree.prune(node);
      if (this.connection.isOpen) this.#announce(node, 'InterfacesRemoved', () => names);
    });
    return () => lifetime.end();
  }

  /** Makes a path an ObjectManager of those below it, until the result is called. */
  addManager(path: string): () => void {
    const node = this.tree.grow(path);
    if (node.isDeclaredManager) throw stateError(`${path} is an ObjectManager already`);
    let isExported = (node.isDeclaredManager = true);
    return () => {
      if (!isExported) return;
      isExported = node.isDeclaredManager = false;
      this.tree.prune(node);
    };
  }

  #describe(path: string, object: GObject): readonly Description[] {
    const descriptions = implementedBy(object);
    if (descriptions.length === 0) {
      throw mustBe('The object to export', 'a live GObject whose class implements a BusInterface', object);
    }
    const names = new Set([
      ...standardInterfaces().keys(),
      ...(this.tree.find(path)?.interfaces.keys() ?? []),
    ]);
    for (const { name } of descriptions) {
      if (names.has(name)) throw stateError(`${path} has the interface ${name} already`);
      names.add(name);
    }
    // It throws if one member of the object would stand for two that differ.
    if (descriptions.length > 1) Keys.of(descriptions);
    return descriptions;
  }

  /** Tells those who have heard of a new object to ask for the values that they were not given. */
  #invalidateWithheld(exported: Exported): void {
    for (const property of exported.description.properties.values()) {
      if (property.readable && !isPublic(exported, property))
        this.changes.add(exported, withoutValue(property));
    }
  }

  /** Its handlers go first, so that what the user's send in answer goes out after the change or the signal itself. */
  #connect(exported: Exported): Handler[] {
    const { path, object, description } = exported;
    const { connection, changes } = this;
    const state = stateOf(object);
    const handlers: Handler[] = [];
    const on = (signal: string, handler: (args: unknown[]) => void): void => {
      const call: HandlerFunction = (_self, ...args) => void (connection.isOpen && handler(args));
      handlers.push(addObserver(state, state.signals.route(signal), call));
    };
    for (const { key, name: member, signature } of description.signals.values()) {
      on(key, (body) => {
        connection.send({
          type: MessageType.SIGNAL,
          path,
          interface: description.name,
          member,
          signature,
          body,
        });
      });
    }
    for (const property of description.properties.values()) {
      const { key, readable, emitsChanged } = property;
      const announced = isPublic(exported, property) ? property : withoutValue(property);
      if (readable && emitsChanged && emitsChanged !== 'const')
        on(`notify::${key}`, () => changes.add(exported, announced));
    }
    return handlers;
  }

  #announce(node: TreeNode, member: 'InterfacesAdded' | 'InterfacesRemoved', what: () => unknown): void {
    for (const path of node.managers()) {
      const [signature, body] = [Signature[member], [node.path, what()]];
      this.connection.send({
        type: MessageType.SIGNAL,
        path,
        interface: OBJECT_MANAGER,
        member,
        signature,
        body,
        isUndoing: member === 'InterfacesRemoved',
      });
    }
  }
}

/** Whether its value may go into a signal, which can neither wait for a getter nor ask who hears it. */
function isPublic({ authorize, accessors }: Exported, { key, emitsChanged }: Property): boolean {
  if (accessors?.get(key)?.get !== undefined) return false;
  return authorize === undefined || !([false, 'const', 'invalidates'] as unknown[]).includes(emitsChanged);
}

function withoutValue(property: Property): Property {
  return { ...property, emitsChanged: 'invalidates' };
}
