// What `gloop/dbus` exports.
export { Bus } from './dbus/bus.js';
export { BusDict } from './dbus/bus-dict.js';
export { BusError } from './dbus/connection/bus-error.js';
export { BusInterface } from './dbus/interface/bus-interface.js';
export { BusVariant } from './dbus/wire/variant.js';

export type { BusHandle, BusMessage, BusOptions } from './dbus/bus.js';
export type { BusConnectOptions, BusListenOptions } from './dbus/bus-options.js';
export type { BusCallOptions } from './dbus/client/call-options.js';
export type { BusProxyOptions } from './dbus/client/follow.js';
export type { BusIntrospection } from './dbus/client/introspect.js';
export type { BusSignal } from './dbus/client/listening.js';
export type { BusProxyListOptions } from './dbus/client/managed-objects.js';
export type { BusProxy, BusProxyList, BusServiceList } from './dbus/client/typing.js';
export type { BusMatch } from './dbus/connection/match.js';
export type { BusMonitoredMessage, BusMonitorMatch } from './dbus/connection/monitor.js';
export type { BusHoldOptions } from './dbus/connection/part.js';
export type { BusInterfaceSpec } from './dbus/interface/description.js';
export type { BusCall, BusCaller } from './dbus/server/caller.js';
export type { BusExportOptions } from './dbus/server/export-options.js';
export type { OwnedName, OwnNameOptions } from './dbus/server/owned-name.js';
export type { ServeDaemonOptions } from './dbus/server/serve-daemon.js';

// The declaration files of users' classes refer to this.
export type { BusImplements } from './dbus/interface/typing.js';
