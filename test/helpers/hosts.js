// The two hosts: which one the suite is running on, and how to have a program take the plain one.
import { fileURLToPath } from 'node:url';

const preload = JSON.stringify(fileURLToPath(new URL('unknown-libuv.cjs', import.meta.url)));

/** Variables for a Node that is to take the plain host, as its Workers and children then do. */
export const onPlainHost = { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require ${preload}` };

export const isPlainHost = !process.versions.uv.startsWith('1.');
