// The package's install script: compiles the addon unless a binary loads already. It never fails the
// install, since gloop/object needs no addon, and importing gloop says what to run.
import { spawnSync } from 'node:child_process';

// In a process of its own, which a binary for another system can't take down with it.
const loads = () => spawnSync(process.execPath, ['-e', "require('./dist/gloop.cjs')"]).status === 0;

if (process.platform === 'linux' && !loads()) {
  const { status } = spawnSync('node-gyp', ['rebuild', '--jobs=max'], { stdio: 'inherit' });
  if (status !== 0) console.error("gloop's addon did not compile. It needs python3, make and g++.");
}
