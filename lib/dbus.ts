// What `gloop/dbus` exports.
export {};
