// Finds the addon's binary and loads it.
import { createRequire } from 'node:module';
import { dirname } from 'node:path';

function unavailable(message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code: 'ERR_GLOOP_NO_ADDON' });
}

export function loadAddon(): object {
  if (process.platform !== 'linux') {
    throw unavailable(
      `gloop's main loop needs Linux, and this is ${process.platform}. 'gloop/object' works here.`,
    );
  }
  const root = dirname(createRequire(import.meta.url).resolve('gloop/package.json'));
  try {
    // It takes a local build before a prebuilt binary.
    return (createRequire(import.meta.url)('node-gyp-build') as (root: string) => object)(root);
  } catch (cause) {
    const remedy = 'Install python3, make and g++, and then run: npm rebuild gloop --ignore-scripts=false';
    throw unavailable(`gloop has no addon that loads on this system. ${remedy}`, { cause });
  }
}
