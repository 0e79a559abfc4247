// Putting objects on the bus and taking them off, and sending their signals and changes while they are there.
import { mustBe, stateError } from '../../base/errors.js';
import { stateOf } from '../../object/emitter.js';
import type { GObject } from '../../object/object.js';
import { addObserver } from '../../signal/emitter.js';
import type { Handler, HandlerFunction } from '../../signal/handlers.js';
import type { Connection } from '../connection/connection.js';
import { implementedBy } from '../interface/bus-interface.js';
import { Keys } from '../interface/description.js';
import { OBJECT_MANAGER, Signature, standardInterfaces } from '../interface/standard.js';
import { MessageType } from '../wire/message.js';
import { type Exported, type ObjectTree, readInterfaces, type TreeNode } from './object-tree.js';
import type { PropertyChanges } from './property-changes.js';

export class Exports {
  constructor(
    private readonly connection: Connection,
    private readonly tree: ObjectTree,
    private readonly changes: PropertyChanges,
  ) {}

  /** Exports an object, until the result is called, the object is disposed or the connection closes. */
  add(path: string, object: GObject): () => void {
    const interfaces = this.#interfacesOf(path, object);
    const names = interfaces.map(({ description }) => description.name);
    const node = this.tree.grow(path);
    try {
      this.#announce(node, 'InterfacesAdded', () =>
        readInterfaces(interfaces, (exported, property) => this.changes.read(exported, property)),
      );
    } catch (error) {
      this.tree.prune(node);
      throw error;
    }
    for (const exported of interfaces) node.interfaces.set(exported.description.name, exported);
    const handlers = interfaces.flatMap((exported) => this.#connect(exported));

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

  #interfacesOf(path: string, object: GObject): Exported[] {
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
    return descriptions.map((description) => ({ path, object, description }));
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
      if (readable && emitsChanged && emitsChanged !== 'const')
        on(`notify::${key}`, () => changes.add(exported, property));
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
