// Gathering the changes of exported properties, so that those of one iteration go out together.
import type { AnySource } from '../../loop/source.js';
import { idleAdd } from '../../sources/idle.js';
import type { Connection } from '../connection/connection.js';
import { isAbsent, type Property } from '../interface/description.js';
import { PROPERTIES, Signature } from '../interface/standard.js';
import { checkValue } from '../wire/encode.js';
import { MessageType } from '../wire/message.js';
import { BusVariant } from '../wire/variant.js';
import type { Exported } from './object-tree.js';

const BEST_PRIORITY = -0x80000000;

export class PropertyChanges {
  /** The new values, by the property's name. Null stands for one that is announced without its value. */
  #pending = new Map<Exported, Map<string, BusVariant | null>>();
  #source: AnySource | null = null;

  constructor(private readonly connection: Connection) {
    connection.transport.lifetime.onEnd(() => this.#source?.destroy());
  }

  /** Takes the value now, since the object may be gone by the time that it is sent. */
  add(exported: Exported, property: Property): void {
    const { name, emitsChanged } = property;
    const value = emitsChanged === 'invalidates' ? null : this.read(exported, property);
    if (emitsChanged === 'each' && this.#pending.get(exported)?.has(name)) this.flush();
    const changes = this.#pending.get(exported) ?? new Map<string, BusVariant | null>();
    this.#pending.set(exported, changes.set(name, value));
    if (this.#source !== null) return;
    // With the bus's own priority it could run amid the next iteration, and split the changes of that one.
    const { context, priority } = this.connection.settings;
    const options = { context, priority: Math.max(priority - 1, BEST_PRIORITY), name: 'D-Bus changes' };
    this.#source = idleAdd(() => this.flush(), options);
  }

  flush(): void {
    if (this.#source === null) return;
    this.#source.destroy();
    this.#source = null;
    const pending = this.#pending;
    this.#pending = new Map();
    for (const [exported, changes] of pending) {
      try {
        this.#send(exported, [...changes]);
      } catch (error) {
        this.connection.report(error);
      }
    }
  }

  /** A value to announce, or null. A getter that fails, or gives what can't be sent, costs only its own property. */
  read({ object, description }: Exported, property: Property): BusVariant | null {
    const { name, key, signature } = property;
    try {
      const value: unknown = Reflect.get(object, key);
      if (isAbsent(property, value)) return null;
      checkValue(`${description.name}.${name}`, signature, value);
      return new BusVariant(signature, value);
    } catch (error) {
      this.connection.report(error);
      return null;
    }
  }

  #send({ path, description }: Exported, changes: [string, BusVariant | null][]): void {
    const changed = Object.fromEntries(changes.filter(([, value]) => value !== null));
    const invalidated = changes.filter(([, value]) => value === null).map(([name]) => name);
    this.connection.send({
      type: MessageType.SIGNAL,
      path,
      interface: PROPERTIES,
      member: 'PropertiesChanged',
      signature: Signature.PropertiesChanged,
      body: [description.name, changed, invalidated],
    });
  }
}
