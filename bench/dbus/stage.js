// Runs one contender on a private bus, with sd-bus as its client or its service, and passes on the figures.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { verify } from '../contender/meter.js';
import { start } from '../contender/node.js';

const LIBRARIES = { 'sd-bus.c': 'libsystemd', 'gdbus.c': 'gio-2.0' };

const folder = mkdtempSync(join(tmpdir(), 'gloop-bench-'));
const env = { ...process.env, XDG_RUNTIME_DIR: folder, DBUS_SESSION_BUS_ADDRESS: `unix:path=${folder}/bus` };
const children = [];
process.on('SIGTERM', () => process.exit(143));
process.on('exit', () => {
  for (const child of children.reverse()) child.kill('SIGKILL');
  rmSync(folder, { recursive: true });
});

/** Node's own flags are passed on, so that `--cpu-prof` reaches the contender. */
function commandOf(file) {
  const source = fileURLToPath(new URL(file, import.meta.url));
  if (!file.endsWith('.c')) return [process.execPath, ...process.execArgv, source];
  const built = join(folder, file.slice(0, -2));
  const flags = execFileSync('pkg-config', ['--cflags', '--libs', LIBRARIES[file]], { encoding: 'utf8' });
  execFileSync('cc', [
    '-O2',
    '-g',
    '-Wall',
    '-D_GNU_SOURCE',
    '-o',
    built,
    source,
    ...flags.trim().split(/\s+/),
  ]);
  return [built];
}

/** Starts a program that prints a line once it is ready. */
async function launch(program, ...args) {
  const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
  children.push(child);
  const [line] = await Promise.race([once(child.stdout, 'data'), once(child, 'exit').then(() => [])]);
  verify(line !== undefined, `${program} to start`);
  return child;
}

async function play(client, task, service, params) {
  const commands = new Map([...new Set([client, service])].map((file) => [file, commandOf(file)]));
  await launch(
    'dbus-daemon',
    '--session',
    `--address=${env.DBUS_SESSION_BUS_ADDRESS}`,
    '--nofork',
    '--print-address',
  );
  const { pid } = await launch(...commands.get(service), 'serve');
  const [program, ...args] = commands.get(client);
  const pairs = Object.entries({ ...params, service: pid }).map(([name, value]) => `${name}=${value}`);
  return JSON.parse(
    execFileSync(program, [...args, task, ...pairs], { env, stdio: ['ignore', 'pipe', 'inherit'] }),
  );
}

start({
  echo: ({ file, ...params }) => play(file, 'echo', 'sd-bus.c', params),
  objects: ({ file, ...params }) => play(file, 'objects', 'sd-bus.c', params),
  crowd: ({ file, ...params }) => play(file, 'crowd', 'sd-bus.c', params),
  serve: ({ file, ...params }) => play('sd-bus.c', 'drive', file, params),
});
