// A message bus of the tests' own, on a private socket.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Bus } from 'gloop/dbus';
import { temporaryFolder } from './process.js';

const missing = new Map();

/**
 * Skips a test or a suite (mocha's `this`) unless `command` succeeds, with one line that names the Debian package to
 * install. Under CI it fails.
 */
export function needs(test, debianPackage, ...command) {
  const key = command.join(' ');
  if (!missing.has(key)) {
    missing.set(key, spawnSync(command[0], command.slice(1), { stdio: 'ignore' }).status !== 0);
    if (missing.get(key))
      console.log(`\nSkipping the tests that need ${command[0]}: install ${debianPackage}`);
  }
  if (!missing.get(key)) return;
  if (process.env.CI) throw new Error(`These tests need ${command[0]}: install ${debianPackage}`);
  test.skip();
}

/** The same, for dbus-daemon itself. */
export function needsBus(test) {
  needs(test, 'dbus-daemon', 'dbus-daemon', '--version');
}

/** The `limits` of a session bus, for a test that needs more than a system bus allows. */
export const ROOMY = {
  max_message_size: 2 ** 27,
  max_incoming_bytes: 1e9,
  max_outgoing_bytes: 1e9,
  max_replies_per_connection: 50_000,
  max_match_rules_per_connection: 50_000,
};

/**
 * Starts a dbus-daemon that allows every message, and has its built-in limits, which are a system bus's. `listen` is an
 * address in place of a socket in a new folder, `limits` are those of its configuration file,
 * and `services` maps a name to the command that provides it.
 * Resolves to its `address`, an `env` in which it is both the session and the system bus, its `child`, and `stop()`.
 */
export async function startBus({ listen, limits = {}, services = {} } = {}) {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'services'));
  for (const [name, command] of Object.entries(services)) {
    writeFileSync(
      join(folder, `services/${name}.service`),
      `[D-BUS Service]\nName=${name}\nExec=${command}\n`,
    );
  }
  writeFileSync(
    join(folder, 'bus.conf'),
    `<busconfig>
      <type>session</type>
      <listen>${listen ?? `unix:path=${folder}/bus`}</listen>
      <auth>EXTERNAL</auth>
      <servicedir>${folder}/services</servicedir>
      <policy context="default">
        <allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/><allow own="*"/>
      </policy>
      ${Object.entries(limits)
        .map(([name, value]) => `<limit name="${name}">${value}</limit>`)
        .join('')}
    </busconfig>`,
  );
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(DBUS|NOTIFY|WATCHDOG|LISTEN)_/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), XDG_RUNTIME_DIR: folder };
  const args = [`--config-file=${folder}/bus.conf`, '--nofork', '--nosyslog', '--print-address'];
  const child = spawn('dbus-daemon', args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const ended = once(child, 'exit').then(() => process.off('exit', kill));
  const [line] = await Promise.race([once(child.stdout, 'data'), ended.then(() => [])]);
  if (line === undefined) throw new Error(`dbus-daemon did not start\n${log}`);

  const address = String(line).trim();
  return {
    address,
    folder,
    child,
    env: { ...env, DBUS_SESSION_BUS_ADDRESS: address, DBUS_SYSTEM_BUS_ADDRESS: address },
    /** What it, and the services that it started, have written to stderr. */
    log: () => log,
    async stop() {
      kill();
      await ended;
      child.stdout.destroy();
      child.stderr.destroy();
    },
  };
}

/** Gives the suite that calls it one bus. The result has the members of `startBus()` once the suite has begun. */
export function useBus(options) {
  const daemon = {};
  before(async function () {
    needsBus(this);
    Object.assign(daemon, await startBus(options));
  });
  after(() => daemon.stop?.());
  return daemon;
}

/** Gives a suite `closeLater(thing)`, which returns the thing and closes it after the test. */
export function useClosing() {
  const things = [];
  afterEach(() => Promise.all(things.splice(0).map((thing) => thing.close())));
  return (thing) => (things.push(thing), thing);
}

/** Gives a suite `pair(options)`. Its pairs close after each test, which fails if one reported an error unasked. */
export function usePairs() {
  const closeLater = useClosing();
  const errors = [];
  afterEach(() => {
    if (errors.length > 0) throw errors.splice(0)[0];
  });
  return async (options) =>
    (await Bus.pair({ onError: (error) => errors.push(error), ...options })).map(closeLater);
}
