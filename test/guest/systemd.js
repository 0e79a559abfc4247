// Scenarios with systemd as PID 1.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { Bus, BusInterface } from 'gloop/dbus';
import { blockOf, install, propertyOf, run, say, serviceLines, systemctl, until } from './tools.js';

/** Socket activation, readiness, reloading, the watchdog, stored descriptors and an orderly stop. */
export async function services() {
  const version = parseInt(await systemctl('show', '--value', '--property=Version'));
  const hasNotifyReload = version >= 253;
  await install({
    'probe.service': '[Service]\nType=notify-reload\nExecStart=/bin/true\n',
    'counter.socket': '[Socket]\nListenStream=/run/counter\nFileDescriptorName=questions\n',
    'counter.service': `${serviceLines('counter')}
${hasNotifyReload ? 'Type=notify-reload' : 'Type=notify\nExecReload=kill -HUP $MAINPID'}
WatchdogSec=20
WatchdogSignal=SIGKILL
Restart=on-watchdog
FileDescriptorStoreMax=1
`,
  });
  const type = await propertyOf('probe', 'Type');
  say(`systemd ${version} runs Type=notify-reload as ${type}`);
  assert.equal(type, hasNotifyReload ? 'notify-reload' : 'simple');

  const ask = () => text(connect('/run/counter'));
  await systemctl('start', 'counter.socket');
  assert.equal(await ask(), 'Run 1');
  await systemctl('start', 'counter');
  assert.equal(await propertyOf('counter', 'StatusText'), 'Counting');

  const isReloaded = async () => (await propertyOf('counter', 'StatusText')) === 'Reloaded';
  await systemctl('reload', 'counter');
  if (hasNotifyReload) assert.ok(await isReloaded(), 'systemctl reload returns once the handler is done');
  await until(isReloaded);

  await delay(22_000);
  assert.equal(await propertyOf('counter', 'NRestarts'), '0', 'The watchdog leaves a live loop alone');
  await systemctl('kill', '--signal=SIGUSR2', 'counter');
  await until(async () => (await propertyOf('counter', 'NRestarts')) === '1');
  assert.equal(await ask(), 'Run 2');

  await systemctl('stop', 'counter.socket', 'counter');
  assert.equal(await propertyOf('counter', 'Result'), 'success');
}

/** The manual's own unit, with its user. */
async function hardenedUnit(role) {
  await run('systemd-sysusers', '--inline', 'u example -');
  return blockOf('daemons.md', 'A hardened unit') + serviceLines(role);
}

export async function hardened() {
  await install({ 'hardened.service': await hardenedUnit('hardened') });
  await systemctl('start', 'hardened');
  assert.equal(await propertyOf('hardened', 'StatusText'), '24 80 as a user');
  assert.match(
    fs.readFileSync(`/proc/${await propertyOf('hardened', 'MainPID')}/status`, 'utf8'),
    /^Seccomp:\s2/m,
  );
  await systemctl('reload', 'hardened');
  await until(async () => (await propertyOf('hardened', 'StatusText')) === 'Reloaded');
  await systemctl('stop', 'hardened');
  assert.equal(await propertyOf('hardened', 'Result'), 'success');
}

/** A job's tree in the hardened unit. With `KillMode=process`, whatever ends the descendants is not systemd. */
export async function jobs() {
  const unit = `${await hardenedUnit('jobs')}KillMode=process\n`;
  await install({ 'jobs.service': unit });
  const commandOf = (pid) => fs.promises.readFile(`/proc/${pid}/cmdline`, 'utf8').catch(() => '');
  const countSleepers = async () => {
    const commands = await Promise.all(fs.readdirSync('/proc').filter(Number).map(commandOf));
    return commands.filter((command) => command.startsWith('/bin/sleep\x00100')).length;
  };

  await systemctl('start', 'jobs');
  await until(async () => (await countSleepers()) === 3);
  await systemctl('reload', 'jobs');
  await until(async () => (await propertyOf('jobs', 'StatusText')) === 'Ended');
  assert.equal(await countSleepers(), 0, 'terminate() resolves when none is left');

  await systemctl('reload', 'jobs');
  await until(async () => (await countSleepers()) === 3);
  process.kill(Number(await propertyOf('jobs', 'MainPID')), 'SIGKILL');
  await until(async () => (await countSleepers()) === 0);
}

/** A proxy of every unit, while systemd leaves the bus and comes back under another unique name. */
export async function proxies() {
  const NAME = 'org.freedesktop.systemd1';
  const Manager = BusInterface.define(`${NAME}.Manager`, {
    methods: { Subscribe: {}, ListUnits: { out: 'a(ssssssouso)' } },
  });
  const Unit = BusInterface.define(`${NAME}.Unit`, {
    properties: { Id: { type: 's', emitsChanged: 'const' }, ActiveState: 's' },
  });
  await install({ 'subject.service': '[Service]\nType=oneshot\nRemainAfterExit=yes\nExecStart=/bin/true\n' });
  await systemctl('start', 'subject');

  const bus = await Bus.system();
  const manager = await bus.proxy(Manager, NAME, '/org/freedesktop/systemd1');
  await manager.Subscribe();
  const listed = await manager.ListUnits();
  const units = await Promise.all(listed.map((row) => bus.proxy(Unit, NAME, row[6])));
  say(`${units.length} units`);
  assert.ok(units.length > 128, 'There are more than the bus lets one connection have calls under way');
  const subject = units.find(({ Id }) => Id === 'subject.service');
  assert.equal(subject.ActiveState, 'active');

  const oldOwner = manager.nameOwner;
  await systemctl('daemon-reexec');
  await until(() =>
    [manager, ...units].every(({ nameOwner }) => nameOwner !== null && nameOwner !== oldOwner),
  );
  const states = new Map((await manager.ListUnits()).map((row) => [row[0], row[3]]));
  const isWrong = ({ Id, ActiveState }) =>
    Id.endsWith('.service') && ActiveState !== (states.get(Id) ?? 'inactive');
  await until(() => !units.some(isWrong));
  assert.deepEqual(
    units.map(({ Id }) => Id),
    listed.map(([id]) => id),
  );

  await systemctl('stop', 'subject');
  await until(() => subject.ActiveState === 'inactive');
  await bus.close();
}
