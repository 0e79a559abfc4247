// Boots a Debian guest under emulation, and plays scenarios.js in it. It needs no privilege on this machine.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { imageOf } from './image.js';
import { SCENARIOS } from './scenarios.js';

const USAGE = `Usage: npm run test:system -- [SCENARIO...] [OPTION...]

  --debian NAME   the guest's release: trixie (the default) or bookworm
  --verbose       show the guest's console

Scenarios: ${Object.keys(SCENARIOS).join(' ')}`;

/** The programs that it needs, and Debian's package of each. */
const TOOLS = { mmdebstrap: 'mmdebstrap', genext2fs: 'genext2fs', 'qemu-system-x86_64': 'qemu-system-x86' };
const MINUTES_ALLOWED = 30;

const root = fileURLToPath(new URL('../..', import.meta.url));

function fail(message) {
  console.error(message);
  process.exit(1);
}

function checkMachine() {
  if (process.arch !== 'x64')
    fail("The guest runs this machine's own Node and addon, which must be for x64.");
  const missing = Object.keys(TOOLS).filter((name) => spawnSync(name, ['--version']).error !== undefined);
  if (missing.length > 0)
    fail(
      `This needs programs that are missing. On Debian:\n  apt-get install ${missing.map((it) => TOOLS[it]).join(' ')}`,
    );
}

/** Makes the second disk, which is a tar file that the guest unpacks in /opt. */
function packInto(folder, names) {
  const start = `#!/bin/sh\nexec /opt/node /opt/gloop/test/guest/inside.js ${names.join(' ')} >/dev/ttyS0 2>&1\n`;
  fs.writeFileSync(join(folder, 'start'), start, { mode: 0o755 });
  fs.symlinkSync(process.execPath, join(folder, 'node'));
  fs.symlinkSync(root, join(folder, 'gloop'));
  const entries = (path) => fs.readdirSync(join(root, path)).map((name) => `${path}/${name}`);
  const parts = [
    ...['package.json', 'docs', 'test/guest', 'node_modules/koffi', 'node_modules/@koromix'],
    ...entries('dist').filter((path) => path.startsWith('dist/gloop')),
    ...entries('build/Release').filter((path) => fs.statSync(join(root, path)).isFile()),
  ];
  const args = ['--dereference', '--hard-dereference', '--owner=0', '--group=0', '--mode=a+rX'];
  execFileSync('tar', ['-cf', 'opt.tar', ...args, 'start', 'node', ...parts.map((it) => `gloop/${it}`)], {
    cwd: folder,
  });
}

/** The device at the other end of the guest's second serial port, which answers each line. */
async function serveModem(path) {
  const server = createServer((socket) => {
    socket.on('error', () => socket.destroy());
    createInterface(socket).on('line', (line) => socket.write(`OK ${line}\r\n`));
  });
  await once(server.listen(path).unref(), 'listening');
}

function boot(image, folder) {
  const args = [
    ...['-accel', 'tcg', '-m', '2048', '-nodefaults', '-nic', 'none', '-display', 'none', '-no-reboot'],
    ...['-kernel', join(image, 'kernel'), '-initrd', join(image, 'initrd')],
    ...['-append', 'root=/dev/vda rw console=ttyS0 quiet panic=-1 systemd.mask=serial-getty@ttyS0.service'],
    ...['-drive', `file=${join(image, 'disk.ext2').replaceAll(',', ',,')},format=raw,if=virtio,snapshot=on`],
    ...['-drive', 'file=opt.tar,format=raw,if=virtio,readonly=on'],
    ...['-serial', 'stdio', '-serial', 'unix:modem'],
  ];
  const options = { cwd: folder, stdio: ['ignore', 'pipe', 'inherit'], timeout: MINUTES_ALLOWED * 60_000 };
  return spawn('qemu-system-x86_64', args, options);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    debian: { type: 'string', default: 'trixie' },
    verbose: { type: 'boolean' },
    help: { type: 'boolean' },
  },
});
const isKnown = positionals.every((name) => Object.hasOwn(SCENARIOS, name));
if (values.help || !isKnown || !['trixie', 'bookworm'].includes(values.debian)) fail(USAGE);
const names = positionals.length > 0 ? [...new Set(positionals)] : Object.keys(SCENARIOS);

checkMachine();
const image = imageOf(values.debian);
const folder = fs.mkdtempSync(join(tmpdir(), 'gloop-guest-'));
process.on('exit', () => fs.rmSync(folder, { recursive: true }));
packInto(folder, names);
await serveModem(join(folder, 'modem'));

const guest = boot(image, folder);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => guest.kill());
const screen = [];
let [passed, isFinished] = [0, false];
for await (const line of createInterface(guest.stdout)) {
  const [, told] = /guest: (.*)/.exec(line) ?? [];
  screen.push(line);
  if (values.verbose || told !== undefined) console.log(told ?? line);
  if (told?.startsWith('ok ')) passed++;
  isFinished ||= told === 'finished';
}
if (!isFinished)
  console.log(`The guest ended early. The last that it showed:\n${screen.slice(-40).join('\n')}`);
console.log(`${passed} passed, ${names.length - passed} failed`);
process.exitCode = passed === names.length ? 0 : 1;
