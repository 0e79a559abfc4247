// The host of this thread. No other file imports from internals/.
import type { Host } from './host.js';
import { libuvHost } from './internals/libuv-host.js';
import { plainHost } from './plain-host.js';

export const host: Host = libuvHost() ?? plainHost;
