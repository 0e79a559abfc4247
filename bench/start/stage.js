// Launches a service on a private bus, in turns with a Node that does nothing, and times each until its first line.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { verify } from '../contender/meter.js';
import { start } from '../contender/node.js';
import { summarize } from '../harness/statistics.js';

const folder = mkdtempSync(join(tmpdir(), 'gloop-bench-'));
const address = `unix:path=${folder}/bus`;
const children = [];
process.on('SIGTERM', () => process.exit(143));
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(folder, { recursive: true });
});

async function launch(program, ...args) {
  const env = { ...process.env, DBUS_SESSION_BUS_ADDRESS: address };
  const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'ignore'] });
  children.push(child);
  const [line] = await Promise.race([once(child.stdout, 'data'), once(child.stdout, 'end')]);
  verify(line !== undefined, `${args[0]} to start`);
  return child;
}

async function timeLaunch(file) {
  const before = performance.now();
  const child = await launch(process.execPath, fileURLToPath(new URL(file, import.meta.url)));
  const ms = performance.now() - before;
  if (child.kill('SIGKILL')) await once(child, 'exit');
  return ms;
}

start({
  async start({ file, launches }) {
    await launch('dbus-daemon', '--session', `--address=${address}`, '--nofork', '--print-address');
    const added = [];
    while (added.length < launches) added.push((await timeLaunch(file)) - (await timeLaunch('nothing.js')));
    return { ms: summarize(added).median };
  },
});
