// Those of Node's modules that cost too much to import. An import runs all of a module's lazy getters, which
// for node:fs loads the streams.

export const fs = (): typeof import('node:fs') => process.getBuiltinModule('node:fs');
export const { isUint8Array } = process.getBuiltinModule('node:util/types');
