// What the scenarios share.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { spawn } from 'gloop';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

export const say = (text) => fs.writeSync(1, `${text.replace(/^/gm, 'guest: ')}\n`);

/** What a command prints. It rejects if that fails. */
export const run = async (program, ...args) => (await promisify(execFile)(program, args)).stdout.trim();

export const systemctl = (...args) => run('systemctl', ...args);

export const propertyOf = (unit, name) => systemctl('show', '--value', `--property=${name}`, unit);

export async function until(isDone) {
  while (!(await isDone())) await delay(250);
}

/** The lines of a unit that runs service.js, at the pace of an emulator. */
export const serviceLines = (role) => `[Service]
ExecStart=
ExecStart=${process.execPath} ${here('service.js')} ${role}
TimeoutSec=300
Restart=no
`;

/** Takes the text of each unit, by its name. */
export async function install(units) {
  for (const [name, text] of Object.entries(units)) fs.writeFileSync(`/run/systemd/system/${name}`, text);
  await systemctl('daemon-reload');
}

/** The first block of code under a heading of the manual. */
export function blockOf(page, heading) {
  const text = fs.readFileSync(here(`../../docs/${page}`), 'utf8');
  return /^```\w+\n([^]*?)^```/m.exec(text.split(`# ${heading}\n`)[1])[1];
}

/** Starts a program of the page on devices. Its `next()` gives the next line that it prints. */
export function startProgram(heading, ...args) {
  const path = here(`${heading.replace(/\W/g, '-')}.js`);
  fs.writeFileSync(path, blockOf('devices.md', heading));
  const child = spawn([process.execPath, path, ...args], { stdout: 'pipe' });
  const lines = child.stdout.lines();
  return { child, next: async () => (await lines.next()).value };
}
