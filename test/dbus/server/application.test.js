// A daemon that the desktop launches through the bus, and one owner for each bus.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { closeFd, Daemon, LaunchError, pipe } from 'gloop';
import { BusVariant } from 'gloop/dbus';
import { needs, needsBus, startBus, usePairs } from '../../helpers/bus.js';
import { runProgram, temporaryFolder, writeProgram } from '../../helpers/process.js';
import { askBus, errorName, failure, useConnections, watchDescriptors } from '../fixtures.js';

const NAME = 'org.example.text-editor';
const PATH = '/org/example/text_editor';
const APPLICATION = 'org.freedesktop.Application';

/** It adds a line to `log` for each launch. The action `quit` stops it. */
async function editor({ Daemon, LaunchError }, { id, options, log, runtime }) {
  process.env.XDG_RUNTIME_DIR = runtime;
  const daemon = Daemon.new({ id });
  daemon.on('startup', async () => {
    await (await require('gloop/dbus').Bus.session()).serveDaemon(daemon, options);
    console.log('serving');
  });
  daemon.on('activate', ({ args, env, isRemote, action, parameters }) => {
    if (args[0] === 'bad:') throw new LaunchError('No such scheme');
    const launch = { args, env: isRemote ? env : null, action, parameters, pid: process.pid };
    require('node:fs').appendFileSync(log, `${JSON.stringify(launch)}\n`);
    if (action === 'quit') daemon.quit();
  });
  process.exitCode = await daemon
    .run()
    .catch((error) => (error.code ? console.log(error.code) : console.error(error), 1));
}

const callOf = (member, signature, ...body) => ({
  destination: NAME,
  path: PATH,
  interface: APPLICATION,
  member,
  signature,
  body,
});

describe('a daemon that is launched on a bus', () => {
  const connect = useConnections({});
  let daemons, place;
  beforeEach(function () {
    needsBus(this);
    daemons = [];
    place = { log: join(temporaryFolder(), 'log'), runtime: temporaryFolder() };
    writeFileSync(place.log, '');
  });
  afterEach(() => Promise.all(daemons.map((it) => it.stop())));

  const launches = () =>
    readFileSync(place.log, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((it) => JSON.parse(it));
  async function busFor(data) {
    const command = `${process.execPath} ${writeProgram(editor, { data: { ...place, ...data } })}`;
    const daemon = await startBus({ services: { [NAME]: command } });
    daemons.push(daemon);
    const start = (env) =>
      runProgram(editor, { env: { ...daemon.env, ...env }, data: { ...place, ...data } });
    return { ...daemon, command, start, client: await connect({}, daemon.address) };
  }

  describe('as an application', () => {
    const data = { options: { name: NAME, application: true } };
    const run = (env, program, ...args) => promisify(execFile)(program, args, { env });
    beforeEach(function () {
      needs(this, 'libglib2.0-bin', 'gapplication', 'version');
    });

    it('is started by gapplication with no launch of its own, and gets its URIs, tokens and actions', async () => {
      const { env } = await busFor(data);
      const tokens = { XDG_ACTIVATION_TOKEN: 'token-1', DESKTOP_STARTUP_ID: 'id-1' };
      await run({ ...env, ...tokens }, 'gapplication', 'launch', NAME, 'file:///a%20b', 'file:///c');
      await run(env, 'gapplication', 'launch', NAME);
      await run(env, 'gapplication', 'action', NAME, 'zoom', "(2, <'in'>)");
      const plain = { args: [], env: {}, action: null, parameters: [], pid: launches()[0].pid };
      const [{ env: given, ...first }, ...rest] = launches();
      expect([{ ...first, env: {} }, ...rest]).to.deep.equal([
        { ...plain, args: ['file:///a%20b', 'file:///c'] },
        plain,
        { ...plain, action: 'zoom', parameters: [[2, 'in']] },
      ]);
      // An older gapplication passes on only this one.
      expect(given).to.include({ DESKTOP_STARTUP_ID: 'id-1' });
    });

    it('is started by gdbus likewise, and a launch that fails is its error', async () => {
      const { env } = await busFor(data);
      const gdbus = (member, ...args) =>
        run(env, 'gdbus', 'call', '-e', '-d', NAME, '-o', PATH, '-m', `${APPLICATION}.${member}`, ...args);
      await gdbus('Activate', "{'activation-token': <'token-2'>, 'desktop-startup-id': <5>, 'PATH': <'/'>}");
      expect((await failure(gdbus('Open', "['bad:']", '{}'))).stderr).to.include('Failed: No such scheme');
      expect(launches().map((it) => it.env)).to.deep.equal([{ XDG_ACTIVATION_TOKEN: 'token-2' }]);
    });

    it('has its own launch first if a person has started it', async () => {
      const { start, client } = await busFor(data);
      const program = start();
      await program.printed('serving');
      await client.call(callOf('ActivateAction', 'sava{sv}', 'quit', [], {}));
      expect(await program).to.include({ code: 0, stderr: '' });
      expect(launches().map((it) => it.env)).to.deep.equal([null, {}]);
    });

    it('passes a launch that comes as it stops to the next instance', async () => {
      const { start, client } = await busFor(data);
      const program = start();
      await program.printed('serving');
      program.child.kill('SIGSTOP');
      const calls = [
        callOf('ActivateAction', 'sava{sv}', 'quit', [], {}),
        callOf('Open', 'asa{sv}', ['late:'], {}),
      ].map((it) => client.call(it));
      await askBus(client, 'GetId');
      program.child.kill('SIGCONT');
      await Promise.all(calls);
      expect(await program).to.include({ code: 0, stderr: '' });
      const late = launches().slice(2);
      expect(late.map(({ args, pid }) => [args, pid === program.child.pid])).to.deep.equal([
        [['late:'], false],
      ]);
    });
  });

  describe('with a name and no id', () => {
    it('has one instance on each bus', async () => {
      const buses = [await busFor({ options: { name: NAME } }), await busFor({ options: { name: NAME } })];
      const pids = [];
      for (const { client } of buses) {
        await client.introspect(NAME, '/');
        pids.push(await askBus(client, 'GetConnectionUnixProcessID', 's', [NAME]));
      }
      expect(pids[0]).not.to.equal(pids[1]);
      expect(await buses[0].start()).to.deep.include({ code: 1, lines: ['ERR_GLOOP_NAME_TAKEN'] });
    });

    it('can be replaced by the same program', async () => {
      const { start, client } = await busFor({
        options: { name: NAME, replace: true, allowReplacement: true },
      });
      const first = start();
      await first.printed('serving');
      const second = start();
      expect(await first).to.include({ code: 0, stderr: '' });
      expect(await askBus(client, 'GetConnectionUnixProcessID', 's', [NAME])).to.equal(second.child.pid);
      second.child.kill();
      await second;
    });
  });

  describe('with an id', () => {
    it("fails a second bus's call at once and says why, and still takes other launches", async () => {
      const [first, second] = [await busFor({ id: NAME }), await busFor({ id: NAME })];
      await first.client.introspect(NAME, '/');
      expect(await errorName(second.client.introspect(NAME, '/'))).to.equal('Spawn.ChildExited');
      while (!second.log().includes("the option 'name'")) await new Promise(setImmediate);
      expect(launches()).to.have.length(1);
      expect(await second.start()).to.include({ code: 0, stderr: '' });
      expect(await first.start({ DBUS_STARTER_ADDRESS: first.address })).to.include({ code: 0, stderr: '' });
      expect(launches()).to.have.length(3);
    });

    it("takes a person's launch from a terminal that another bus has started", async function () {
      needs(this, 'bsdutils', 'script', '--version');
      const { client, command, env } = await busFor({ id: NAME });
      await client.introspect(NAME, '/');
      const DBUS_STARTER_ADDRESS = `unix:path=${place.runtime}/other,guid=${'0'.repeat(32)}`;
      await promisify(execFile)('script', ['-qec', command, '/dev/null'], {
        env: { ...env, DBUS_STARTER_ADDRESS },
      });
      expect(launches()).to.have.length(2);
    });
  });
});

describe('an application on a pair', () => {
  const pair = usePairs();

  async function start(onLaunch, { id, afterServing, ...options } = {}) {
    const [near, far] = await pair();
    const daemon = Daemon.new({ id });
    const serving = new Promise((resolve) => {
      daemon.on('startup', async () => {
        resolve(await far.serveDaemon(daemon, { name: NAME, application: true }));
        await afterServing?.(daemon, near);
      });
    });
    daemon.on('activate', onLaunch);
    const running = daemon.run({ args: [], ...options });
    await serving;
    return {
      near,
      daemon,
      running,
      open: (uri, data = {}) => near.call(callOf('Open', 'asa{sv}', [uri], data)),
    };
  }

  it('has a launch wait for the end of startup, and gives it no streams and no descriptor', async () => {
    const seen = [];
    const afterServing = (_, near) => near.introspect(NAME, '/').then(() => near.introspect(NAME, '/'));
    const { daemon, running, open } = await start((it) => seen.push(it), { afterServing });
    const opened = watchDescriptors();
    const fds = pipe();
    await open('a:', { extra: new BusVariant('h', fds[0]) });
    fds.forEach((fd) => closeFd(fd));
    expect(opened().filter((it) => it.includes('pipe:'))).to.deep.equal([]);
    expect(seen.map(({ isRemote }) => isRemote)).to.deep.equal([false, true]);
    expect({ ...seen[1] }).to.deep.include({
      stdin: null,
      stdout: null,
      stderr: null,
      cwd: process.cwd(),
      rawArgs: [Buffer.from('a:')],
    });
    daemon.quit();
    expect(await running).to.equal(0);
  });

  it('with awaitActivate answers when the handler is done, and does not wait for one to stop', async () => {
    const onLaunch = async ({ args: [uri] }) => {
      await new Promise(setImmediate);
      if (uri === 'bad:') throw new LaunchError('Too late');
      if (uri === 'endless:') await new Promise(() => daemon.quit());
    };
    const { daemon, running, open } = await start(onLaunch, { awaitActivate: true });
    expect((await failure(open('bad:'))).message).to.equal('Too late');
    expect((await failure(open('endless:'))).message).to.include('stopped before it was done');
    expect(await running).to.equal(0);
  });

  it('refuses a launch if it stops before startup is done', async () => {
    const afterServing = async (daemon, near) => {
      await near.introspect(NAME, '/').then(() => near.introspect(NAME, '/'));
      daemon.quit();
    };
    const { running, open } = await start(() => expect.fail(), { afterServing });
    expect((await failure(open('a:'))).message).to.equal(`${NAME} is stopping`);
    expect(await running).to.equal(0);
  });
});
