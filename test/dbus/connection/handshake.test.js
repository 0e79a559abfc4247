// Finding a bus and connecting to it.
import { randomUUID } from 'node:crypto';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { MainContext } from 'gloop';
import { Bus } from 'gloop/dbus';
import { startBus, useBus } from '../../helpers/bus.js';
import { canRun } from '../../helpers/files.js';
import { linesOf, temporaryFolder, writeProgram } from '../../helpers/process.js';
import { askBus, errorName, failure, fakeBus, useConnections, watchDescriptors } from '../fixtures.js';

describe('connecting to a bus', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const printId = async (_gloop, which) => {
    const { Bus } = require('gloop/dbus');
    const message = { destination: 'org.freedesktop.DBus', path: '/', member: 'GetId' };
    console.log(
      await Bus[which]().then(
        async (bus) => (await bus.call(message))[0],
        ({ code }) => code,
      ),
    );
  };
  async function idWith(variables, which = 'session') {
    const others = Object.entries(daemon.env).filter(([name]) => !/^(DBUS_|XDG_RUNTIME_DIR)/.test(name));
    return (await linesOf(printId, { env: { ...Object.fromEntries(others), ...variables }, data: which }))[0];
  }

  it('finds the session bus by its variable or else in the runtime folder, and the system bus by its own', async () => {
    const id = await askBus(await connect(), 'GetId');
    const found = await Promise.all([
      idWith({ DBUS_SESSION_BUS_ADDRESS: daemon.address, XDG_RUNTIME_DIR: temporaryFolder() }),
      idWith({ XDG_RUNTIME_DIR: daemon.folder }),
      idWith({ DBUS_SYSTEM_BUS_ADDRESS: daemon.address }, 'system'),
      idWith({ XDG_RUNTIME_DIR: temporaryFolder() }),
      idWith({}),
    ]);
    expect(found).to.deep.equal([id, id, id, 'ENOENT', 'ENOENT']);
  });

  it('takes an abstract address, %-escapes, and the first of several that works', async () => {
    const abstract = await startBus({ listen: `unix:abstract=gloop-${randomUUID()}` });
    try {
      expect((await connect({}, abstract.address)).uniqueName).to.match(/^:/);
    } finally {
      await abstract.stop();
    }
    const folder = temporaryFolder();
    mkdirSync(join(folder, 'a b,;=é%'));
    symlinkSync(join(daemon.folder, 'bus'), join(folder, 'a b,;=é%/bus'));
    const escaped = `unix:path=${folder}/a%20b%2c%3B%3d%c3%a9%25/bus`;
    const bus = await connect(
      {},
      `autolaunch:;unix:tmpdir=${folder};unix:runtime=yes;unix:path=${folder}/none;${escaped};`,
    );
    expect(await askBus(bus, 'GetId')).to.equal(await askBus(await connect(), 'GetId'));
  });

  it('says what is wrong with an address', async () => {
    const problems = {
      '': 'only Unix sockets',
      'autolaunch:': 'only Unix sockets',
      'unix:tmpdir=/tmp': "either 'path' or 'abstract'",
      'unix:path=/a,abstract=b': "either 'path' or 'abstract'",
      'unix:path=/a%2': 'two hexadecimal digits',
      'unix:path': 'not key=value',
      'unix:path=%00a': 'has a NUL',
    };
    for (const [address, text] of Object.entries(problems)) {
      expect(await failure(Bus.connect(address)))
        .to.be.instanceOf(TypeError)
        .with.property('message')
        .that.includes(text);
    }
    const folder = temporaryFolder();
    expect(await failure(Bus.connect(`unix:path=${folder}/none`))).to.include({
      code: 'ENOENT',
      address: `${folder}/none`,
    });
    expect(await failure(Bus.connect(`unix:path=${folder}/${'x'.repeat(200)}`))).to.include({
      code: 'ENAMETOOLONG',
    });
    expect(await errorName(Bus.connect(`unix:path=${daemon.folder}/bus,guid=${'0'.repeat(32)}`))).to.equal(
      'AuthFailed',
    );
  });

  it('refuses wrong options, and a Bus made with new', async () => {
    const wrong = [
      { timeout: -1 },
      { timeout: NaN },
      { priority: 0.5 },
      { context: {} },
      { signal: {} },
      { onError: 1 },
      { x: 1 },
      null,
    ];
    const opened = watchDescriptors();
    for (const options of wrong)
      expect((await failure(Bus.connect(daemon.address, options))).name).to.match(/^(Type|Range)Error$/);
    expect(opened()).to.deep.equal([]);
    expect(() => new Bus()).to.throw(TypeError, 'Bus.session()');
  });

  it('works inside a user namespace, where our uid is not the one that the bus sees', async function () {
    const unshare = ['--user', '--map-user=4242'];
    if (!canRun('unshare', ...unshare, 'true')) this.skip();
    const program = writeProgram(printId, { data: 'session' });
    const { stdout } = spawnSync('unshare', [...unshare, process.execPath, program], { env: daemon.env });
    expect(String(stdout).trim()).to.equal(await askBus(await connect(), 'GetId'));
  });

  const failures = {
    'refuses authentication': [{ answers: { DATA: 'REJECTED ANONYMOUS' } }, 'AuthFailed'],
    'sends an endless line': [{ answers: { DATA: 'x'.repeat(10_000) } }, 'AuthFailed'],
    'says nothing': [{ answers: { DATA: null } }, 'Timeout', { timeout: 20 }],
    'refuses Hello': [
      {
        answersHello: false,
        onMessage: (_, reply) => reply({ type: 3, errorName: 'org.freedesktop.DBus.Error.LimitsExceeded' }),
      },
      'LimitsExceeded',
    ],
    'hangs up at Hello': [
      { answersHello: false, onMessage: (_message, _reply, socket) => socket.destroy() },
      'Disconnected',
    ],
    'answers Hello with no name': [
      { answersHello: false, onMessage: (_, reply) => reply({}) },
      'InvalidSignature',
    ],
    'never answers Hello': [{ answersHello: false }, 'Timeout', { timeout: 20 }],
  };
  for (const [what, [behaviour, name, options]] of Object.entries(failures)) {
    it(`rejects, and leaves nothing open, when the bus ${what}`, async () => {
      const opened = watchDescriptors();
      const fake = await fakeBus(behaviour);
      expect(await errorName(Bus.connect(fake.address, options))).to.equal(name);
      await fake.stop();
      expect(opened()).to.deep.equal([]);
    });
  }

  it('rejects when a real bus refuses Hello', async () => {
    const full = await startBus({ limits: { max_connections_per_user: 1 } });
    try {
      await connect({}, full.address);
      expect(await errorName(Bus.connect(full.address))).to.equal('LimitsExceeded');
    } finally {
      await full.stop();
    }
  });

  it('is given up when its signal aborts, which later closes the connection', async () => {
    const fake = await fakeBus({ answers: { DATA: null } });
    const [early, late] = [new AbortController(), new AbortController()];
    const connecting = failure(Bus.connect(fake.address, { signal: early.signal }));
    const bus = await connect({ signal: late.signal });
    for (const controller of [early, late]) controller.abort('enough');
    expect(await connecting).to.include({ name: 'AbortError', cause: 'enough' });
    expect(await bus.closed).to.equal(null);
    expect(await failure(Bus.connect(daemon.address, { signal: late.signal }))).to.include({
      name: 'AbortError',
    });
    await fake.stop();
  });

  it('rejects when its context is disposed meanwhile', async () => {
    const context = new MainContext();
    const connecting = failure(Bus.connect(daemon.address, { context }));
    context.dispose();
    expect((await connecting).message).to.include('disposed');
  });
});
