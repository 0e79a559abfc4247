// The two hosts: which one the suite is running on, and how to have a program take the plain one.
import { fileURLToPath } from 'node:url';

const preload = JSON.stringify(fileURLToPath(new URL('unknown-libuv.cjs', import.meta.url)));

/** Variables for a Node that is to take the plain host, as its Workers and children then do. */
export const onPlainHost = { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require ${preload}` };

export const isPlainHost = !process.versions.uv.startsWith('1.');

/** The tests that the plain host skips, by what it lacks. docs/running.md tells users of each. */
const LACKS = {
  'a runSync() that serves Node': [
    /(with|under) (new MainLoop\(\)\.)?runSync\(\)( too.*)?$|\((runSync|serving)\)$/,
    /^starting a loop (with runSync\(\) from (a CommonJS|an ES)|serves|works in|names|refuses)/,
    /a blocking run serves|refuses to enter libuv|events of the blocking run|stores across a nested run/,
    /^child watches in every way to run|dies of the signal again once|docs\/running\.md:\d+ compiles, and ends by itself/,
  ],
  "a view of Node's work": [/wait(s)? (while Node has|for Node)|^a quiet process/],
  "libuv's record of a child": [/signal 34 to a watch that is added on the exit event/],
  "V8's and Node's own lists": [/anybody's WeakRefs|a Worker has closed are not closed again/],
  'a bridge with no descriptors or async resource of its own': [
    /^the bridge is no async|^the addon takes a descriptor away from libuv/,
    /^a timeout of a quarter.*(no descriptor)/,
  ],
  'a way to catch a signal with no process.on() listener': [/breakOnSigint/],
};

export const isSkippedOnPlainHost = (title) =>
  Object.values(LACKS)
    .flat()
    .some((pattern) => pattern.test(title));
