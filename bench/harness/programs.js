// Finds the peers, and turns a contender into a command line.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BENCH = fileURLToPath(new URL('..', import.meta.url));
const require = createRequire(import.meta.url);

/** The optional peers on npm, and what pkg-config calls the C libraries. */
const PACKAGES = ['epoll', 'node-pty', 'execa', 'chokidar', '@parcel/watcher', 'dbus-native', 'dbus-next'];
const LIBRARIES = { GLib: 'gobject-2.0', GDBus: 'gio-unix-2.0', 'sd-bus': 'libsystemd' };
/** How those other than Node start a program. */
const RUNTIMES = {
  GJS: ['gjs', '-m'],
  Bun: ['bun', '--no-install'],
  Deno: ['deno', 'run', '--allow-all', '--no-lock', '--cached-only'],
};

function outputOf(program, ...args) {
  const { status, stdout } = spawnSync(program, args, { encoding: 'utf8' });
  return status === 0 ? stdout.trim() : undefined;
}

/** Found by hand, since a package need not export it. */
const manifestOf = (name) =>
  require.resolve
    .paths(name)
    .map((folder) => join(folder, name, 'package.json'))
    .find(existsSync);

/** A package whose addon was not built, or was built for another Node, is as good as missing. */
function packageVersion(name) {
  try {
    return outputOf(process.execPath, require.resolve(name)) === undefined
      ? undefined
      : JSON.parse(readFileSync(manifestOf(name), 'utf8')).version;
  } catch (error) {
    if (error.code === 'MODULE_NOT_FOUND') return undefined;
    throw error;
  }
}

export class Programs {
  /** What a contender can run on. One that is not installed has no version. */
  versions = {
    Node: process.versions.node,
    Bun: outputOf('bun', '--version'),
    Deno: outputOf('deno', '--version')?.split(' ')[1],
    cc: outputOf('cc', '-dumpfullversion', '-dumpversion'),
    GLib: outputOf('pkg-config', '--modversion', 'gobject-2.0'),
    GJS: outputOf('gjs', '--version')?.replace('gjs ', ''),
    GDBus: outputOf('pkg-config', '--modversion', 'gio-unix-2.0'),
    'sd-bus': outputOf('pkg-config', '--modversion', 'libsystemd'),
    strace: /\d[\d.]*/.exec(outputOf('strace', '-V'))?.[0],
    ...Object.fromEntries(PACKAGES.map((name) => [name, packageVersion(name)])),
  };
  #folder;
  #built = new Map();

  /** The command line that runs a contender once, or undefined if what it runs on is missing. */
  commandOf({ file, runsOn, flags = [], task, params }) {
    if (this.versions[runsOn] === undefined) return undefined;
    const args = [task, ...Object.entries(params).map(([name, value]) => `${name}=${value}`)];
    if (file.endsWith('.c')) return this.versions.cc && [this.#build(file, LIBRARIES[runsOn]), ...args];
    const runtime = RUNTIMES[runsOn] ?? [process.execPath, ...flags];
    return [...runtime, join(BENCH, file), ...args];
  }

  removeBuilt() {
    if (this.#folder !== undefined) rmSync(this.#folder, { recursive: true });
  }

  #build(file, library) {
    if (!this.#built.has(file)) {
      this.#folder ??= mkdtempSync(join(tmpdir(), 'gloop-bench-'));
      const program = join(this.#folder, file.slice(0, -2).replace('/', '-'));
      const flags = library ? outputOf('pkg-config', '--cflags', '--libs', library).split(/\s+/) : [];
      execFileSync('cc', ['-O2', '-g', '-Wall', '-D_GNU_SOURCE', '-o', program, join(BENCH, file), ...flags]);
      this.#built.set(file, program);
    }
    return this.#built.get(file);
  }
}
