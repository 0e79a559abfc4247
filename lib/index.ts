// What `gloop` exports.
export * from './object.js';
export * from './exports/loop.js';
export * from './exports/host.js';
export * from './exports/io.js';
export * from './exports/process.js';
export * from './exports/files.js';
export * from './exports/daemon.js';
