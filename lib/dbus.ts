// What `gloop/dbus` exports.
export { BusVariant } from './dbus/wire/variant.js';
