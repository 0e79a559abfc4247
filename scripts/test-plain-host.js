// Runs the suite on the plain host, which Bun and Deno use, under this Node. Arguments are passed on to mocha.
import { onPlainHost } from '../test/helpers/hosts.js';

Object.assign(process.env, onPlainHost);
await import('./test.js');
