// Fills prebuilds/ for this machine's architecture, and for any that are named: node scripts/prebuild.js arm64
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { addonSources, ARCHITECTURES, isStale, keeperOf, prebuildOf, run } from './common.js';

const TOOL_PREFIXES = { x64: 'x86_64-linux-gnu-', arm64: 'aarch64-linux-gnu-' };
/** The versions of Debian 10 and RHEL 8, which Node's own binaries need too. */
const NEWEST = { GLIBC: '2.28', GLIBCXX: '3.4.25', CXXABI: '1.3.11', GCC: '7.0.0' };
const ENTRY_POINTS = ['gloop_shared', 'napi_register_module_v1', 'node_api_module_get_api_version_v1'];

/** Throws unless the binary would load on the oldest supported system, and exports only its entry points. */
function check(binary, entryPoints) {
  const read = (option) => execFileSync('readelf', ['--wide', option, binary], { encoding: 'utf8' });
  const needs = [...read('--version-info').matchAll(/Name: ([A-Z]+)_(\S+)/g)];
  const isTooNew = ([, name, version]) =>
    !(version.localeCompare(NEWEST[name] ?? '', 'en', { numeric: true }) <= 0);
  if (needs.length === 0) throw new Error(`${binary} is not linked to glibc`);
  if (needs.some(isTooNew)) {
    const names = needs.filter(isTooNew).map(([, name, version]) => `${name}_${version}`);
    throw new Error(`${binary} needs ${names.join(', ')}: see native/old_systems.h`);
  }
  const defined = read('--dyn-syms').matchAll(/(?:GLOBAL|WEAK|UNIQUE) +\w+ +(?:\d+|ABS) +(\S+)/g);
  const exported = Array.from(defined, ([, name]) => name).sort();
  if (String(exported) !== String(entryPoints)) throw new Error(`${binary} exports ${exported.join(', ')}`);
}

/** Not node-gyp's, which has the addon's libraries, and starts in a way that an old glibc lacks. */
function buildKeeper(prefix, output) {
  const sources = addonSources().filter((path) => /^native\/(keeper\/.*|program)\.cc$/.test(path));
  const compile = ['-std=gnu++17', '-O2', '-fno-exceptions', '-fno-threadsafe-statics', '-DGLOOP_KEEPER'];
  const link = ['-s', '-Wl,--as-needed,--wrap=__libc_start_main'];
  run([`${prefix}g++`, ...compile, '-include', 'native/old_systems.h', ...link, ...sources, '-o', output]);
  check(output, []);
}

/** In a copy, since prebuildify would empty build/. */
function prebuild(arch) {
  const folder = mkdtempSync(join(tmpdir(), 'gloop-prebuild-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  for (const name of ['package.json', 'binding.gyp', 'native'])
    cpSync(name, join(folder, name), { recursive: true });
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  const prefix = arch === process.arch ? '' : TOOL_PREFIXES[arch];
  const flags = ['--napi', '--tag-libc', '--strip', `--arch=${arch}`, `--target=${process.versions.node}`];
  run(['npm', 'exec', '--', 'prebuildify', ...flags, `--strip-bin=${prefix}strip`, `--cwd=${folder}`], {
    CC: `${prefix}gcc`,
    CXX: `${prefix}g++`,
    CXXFLAGS: '-include ../native/old_systems.h',
    // Where the functions of old_systems.h were before glibc 2.34.
    LDFLAGS: '-Wl,--no-as-needed -l:libdl.so.2 -l:libpthread.so.0',
    JOBS: 'max',
    npm_config_loglevel: 'error',
  });
  check(join(folder, prebuildOf(arch)), ENTRY_POINTS);
  buildKeeper(prefix, join(folder, keeperOf(arch)));
  cpSync(join(folder, dirname(prebuildOf(arch))), dirname(prebuildOf(arch)), { recursive: true });
}

const wanted = [process.arch, ...process.argv.slice(2)];
if (process.platform !== 'linux' || !wanted.every((arch) => ARCHITECTURES.includes(arch))) {
  throw new Error(`Prebuilds are made on Linux, for ${ARCHITECTURES.join(' and ')}`);
}
for (const arch of ARCHITECTURES) {
  const inputs = [...addonSources(), 'scripts/prebuild.js'];
  if (![prebuildOf(arch), keeperOf(arch)].some((output) => isStale(output, inputs))) continue;
  if (existsSync(prebuildOf(arch)))
    console.error(`Removing ${prebuildOf(arch)}, which is older than its sources`);
  rmSync(dirname(prebuildOf(arch)), { recursive: true, force: true });
  if (wanted.includes(arch)) prebuild(arch);
}
