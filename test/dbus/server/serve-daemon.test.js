// Services that the bus starts, and a Daemon's life on the bus.
import { expect } from 'chai';
import { BusInterface } from 'gloop/dbus';
import { needsBus, startBus } from '../../helpers/bus.js';
import { runProgram, writeProgram } from '../../helpers/process.js';
import { askBus, errorName, useConnections } from '../fixtures.js';

const ID = 'org.example.Worker';

/** `Work` takes until `Finish` is called, or with `false` no time. It gives the pid. */
async function daemonProgram({ Daemon, GObject }, { id, inactivityTimeout, options }) {
  const { Bus, BusInterface } = require('gloop/dbus');
  const Worker = BusInterface.define('org.example.Worker', {
    methods: { Work: { in: 'b', out: 'u' }, Finish: {} },
  });
  let [finish, isShutDown] = [null, false];
  class Service extends GObject.with({ implements: [Worker] }) {
    async Work(isSlow) {
      if (isSlow) await new Promise((resolve) => ((finish = resolve), console.log('working')));
      if (isShutDown) throw new Error('A call after shutdown');
      return process.pid;
    }
    Finish() {
      finish();
    }
  }
  const daemon = Daemon.new({ id, inactivityTimeout });
  daemon.on('startup', async () => {
    const bus = await Bus.session();
    bus.export('/', Service.new());
    await bus.serveDaemon(daemon, options);
    console.log('serving');
  });
  daemon.on('shutdown', () => console.log((isShutDown = 'shutdown')));
  process.on('SIGUSR2', () => console.log(`timeout ${(daemon.inactivityTimeout = 1)}`));
  process.exitCode = await daemon.run().catch(({ code, message }) => (console.log(code ?? message), 1));
}

async function lateExporter({ GObject }) {
  const { Bus, BusInterface } = require('gloop/dbus');
  const Late = BusInterface.define('org.example.Late', {
    methods: { Next: { out: 'u' } },
    properties: { Count: 'u' },
  });
  class Service extends GObject.with({ implements: [Late] }) {
    Next() {
      return ++this.Count;
    }
  }
  const bus = await Bus.session();
  await bus.ownName('org.example.Late');
  bus.export('/', Service.new({ Count: 10 }));
}

describe('a service on the bus', () => {
  const daemon = {};
  const connect = useConnections(daemon);
  let client;
  const command = (main, data) => `${process.execPath} ${writeProgram(main, { data })}`;
  beforeEach(async function () {
    needsBus(this);
    const services = {
      [ID]: command(daemonProgram, { id: ID, inactivityTimeout: 1 }),
      'org.example.Late': command(lateExporter),
    };
    Object.assign(daemon, await startBus({ services }));
    client = await connect();
  });
  afterEach(() => daemon.stop?.());

  const start = async (data) => {
    const program = runProgram(daemonProgram, { env: daemon.env, data: { id: ID, ...data } });
    await program.printed('serving');
    return { program, uniqueName: await askBus(client, 'GetNameOwner', 's', [ID]) };
  };
  const work = (isSlow, options) =>
    client.call({ destination: ID, path: '/', member: 'Work', signature: 'b', body: [isSlow] }, options);
  const finish = (destination) => client.call({ destination, path: '/', member: 'Finish' });

  it('answers, in order, the calls that it was started for, though it exports only once it has the name', async () => {
    const next = (options) =>
      client.call({ destination: 'org.example.Late', path: '/', member: 'Next' }, options);
    expect(await errorName(next({ noAutoStart: true }))).to.be.oneOf(['NameHasNoOwner', 'ServiceUnknown']);
    expect(await Promise.all([next(), next(), next()])).to.deep.equal([[11], [12], [13]]);
  });

  it('is started for a proxy, unless that says not to', async () => {
    const Late = BusInterface.define('org.example.Late', { properties: { Count: 'u' } });
    const open = (options) => client.proxy(Late, 'org.example.Late', '/', options);
    expect((await open({ noAutoStart: true })).nameOwner).to.equal(null);
    expect((await open()).Count).to.equal(10);
  });

  describe('that is a Daemon', () => {
    it('answers every call while it leaves for inactivity and is started again', async () => {
      const pids = new Set();
      for (let pause = 0; pids.size < 4; pause = (pause + 1) % 5) {
        pids.add((await work(false))[0]);
        await new Promise((resolve) => setTimeout(resolve, pause));
      }
      expect(daemon.log()).not.to.include('after shutdown');
    });

    it('stays while a call is in flight, and then stops for inactivity', async () => {
      const { program } = await start();
      const working = work(true);
      await program.printed('working');
      program.child.kill('SIGUSR2');
      await program.printed('timeout 1');
      await new Promise((resolve) => setTimeout(resolve, 50));
      expect(await askBus(client, 'NameHasOwner', 's', [ID])).to.equal(true);
      await finish(ID);
      expect(await working).to.deep.equal([program.child.pid]);
      expect(await program).to.include({ code: 0, stderr: '' });
    });

    it('at SIGTERM gives up its name, then finishes the calls in flight, and then shuts down', async () => {
      const { program, uniqueName } = await start();
      const working = work(true);
      await program.printed('working');
      program.child.kill('SIGTERM');
      while (await askBus(client, 'NameHasOwner', 's', [ID]));
      await finish(uniqueName);
      expect(await working).to.deep.equal([program.child.pid]);
      expect(await program).to.deep.include({
        code: 0,
        stderr: '',
        lines: ['serving', 'working', 'shutdown'],
      });
    });

    const ends = {
      'the bus goes away': () => daemon.stop(),
      'it is replaced': () => client.ownName(ID, { replace: true }),
    };
    for (const [what, end] of Object.entries(ends)) {
      it(`stops in order when ${what}`, async () => {
        const { program } = await start({ options: { allowReplacement: true } });
        await end();
        expect(await program).to.deep.include({ code: 0, stderr: '', lines: ['serving', 'shutdown'] });
      });
    }

    it('fails to start if its id is taken, or is no bus name', async () => {
      await client.ownName(ID);
      const ended = await Promise.all(
        [ID, 'plain', null].map((id) => runProgram(daemonProgram, { env: daemon.env, data: { id } })),
      );
      expect(ended.map(({ code }) => code)).to.deep.equal([1, 1, 1]);
      expect(ended[0].lines).to.deep.equal(['shutdown', 'ERR_GLOOP_NAME_TAKEN']);
      expect(ended[1].lines[1]).to.include("The daemon's id must be a well-known bus name");
    });
  });
});
