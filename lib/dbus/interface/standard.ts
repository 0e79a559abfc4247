// The interfaces that the specification defines for every object.
import { describeInterface, type Description } from './description.js';

export const PROPERTIES = 'org.freedesktop.DBus.Properties';
export const INTROSPECTABLE = 'org.freedesktop.DBus.Introspectable';
export const PEER = 'org.freedesktop.DBus.Peer';
export const OBJECT_MANAGER = 'org.freedesktop.DBus.ObjectManager';

/** The signatures of their signals, and of the result of `GetManagedObjects`. */
export const Signature = {
  PropertiesChanged: 'sa{sv}as',
  InterfacesAdded: 'oa{sa{sv}}',
  InterfacesRemoved: 'oas',
  GetManagedObjects: 'a{oa{sa{sv}}}',
} as const;

let described: ReadonlyMap<string, Description> | undefined;

/** The four of them, by name. */
export function standardInterfaces(): ReadonlyMap<string, Description> {
  const { PropertiesChanged, InterfacesAdded, InterfacesRemoved, GetManagedObjects } = Signature;
  return (described ??= new Map(
    [
      describeInterface(PEER, { methods: { Ping: {}, GetMachineId: { out: 's' } } }),
      describeInterface(INTROSPECTABLE, { methods: { Introspect: { out: 's' } } }),
      describeInterface(PROPERTIES, {
        methods: { Get: { in: 'ss', out: 'v' }, GetAll: { in: 's', out: 'a{sv}' }, Set: { in: 'ssv' } },
        signals: { PropertiesChanged },
      }),
      describeInterface(OBJECT_MANAGER, {
        methods: { GetManagedObjects: { out: GetManagedObjects } },
        signals: { InterfacesAdded, InterfacesRemoved },
      }),
    ].map((it) => [it.name, it]),
  ));
}
