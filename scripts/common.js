// What the scripts share. Importing it moves to the root of the checkout.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

export const isStale = (output, inputs) => inputs.some((input) => modified(input) > modified(output));

export const addonSources = () => [
  'binding.gyp',
  ...readdirSync('native', { recursive: true })
    .filter((name) => name.includes('.'))
    .map((name) => `native/${name}`),
];

/** Those that a published package has a binary for. */
export const ARCHITECTURES = ['x64', 'arm64'];

export const prebuildOf = (arch) => `prebuilds/linux-${arch}/gloop.glibc.node`;

/** The addon looks for it beside its own file. */
export const keeperOf = (arch) => `prebuilds/linux-${arch}/gloop-keeper`;

/** Runs a command, and ends this process if it fails. Its output goes to stderr, since `npm pack` owns stdout. */
export function run([command, ...args], env = {}) {
  const { status, error } = spawnSync(command, args, {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, ...env },
  });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}
