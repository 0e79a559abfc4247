// Brings a checkout up to date: dependencies, the addon and the TypeScript, each only when it is stale.
import { utimesSync } from 'node:fs';
import { addonSources, isStale, run } from './common.js';

if (isStale('node_modules/.package-lock.json', ['package-lock.json'])) {
  // `npm pack` passes its own flags down through the environment.
  run(['npm', 'ci', '--ignore-scripts', '--include=dev', '--dry-run=false', '--json=false']);
}
const wantsAddon = process.platform === 'linux' && !process.argv.includes('--no-addon');
const binaries = ['build/Release/gloop.node', 'build/Release/gloop-keeper'];
if (wantsAddon && binaries.some((binary) => isStale(binary, addonSources()))) {
  // Through npm, so that its settings (such as where Node's headers are) reach node-gyp.
  run(['npm', 'exec', '--', 'node-gyp', 'configure', 'build', '--jobs=max', '--loglevel=error']);
  // make relinks only the one whose sources have changed.
  for (const binary of binaries) utimesSync(binary, new Date(), new Date());
}
run([process.execPath, 'node_modules/typescript/bin/tsc']);
if (isStale('dist/gloop.js', ['dist/.tsbuildinfo', 'scripts/bundle.js', ...addonSources()])) {
  // Not a static import, since its dependencies may only just have been installed.
  await (await import('./bundle.js')).bundle();
}
