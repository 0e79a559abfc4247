// Brings a checkout up to date: dependencies, the addon and the TypeScript, each only when it is stale.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`);
const isStale = (output, inputs) => inputs.some((input) => modified(input) > modified(output));

function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

if (isStale('node_modules/.package-lock.json', ['package-lock.json'])) {
  run('npm', 'ci', '--ignore-scripts', '--include=dev');
}
if (existsSync('binding.gyp') && isStale('build/Release/gloop.node', ['binding.gyp', ...filesIn('native')])) {
  // Through npm, so that its settings (such as where Node's headers are) reach node-gyp.
  run('npm', 'exec', '--', 'node-gyp', 'configure', 'build', '--jobs=max', '--loglevel=error');
}
run(process.execPath, 'node_modules/typescript/bin/tsc');
if (isStale('dist/gloop.js', ['dist/.tsbuildinfo', 'scripts/bundle.js'])) {
  // Not a static import, since its dependencies may only just have been installed.
  await (await import('./bundle.js')).bundle();
}
