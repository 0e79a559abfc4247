// Watching the messages of other connections.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { closeFd, pipe } from 'gloop';
import { Bus } from 'gloop/dbus';
import { needs, useBus, useClosing } from '../../helpers/bus.js';
import { linesOf } from '../../helpers/process.js';
import {
  errorName,
  failure,
  fakeBus,
  NAME,
  PATH,
  serve,
  Tally,
  useConnections,
  watchDescriptors,
} from '../fixtures.js';

describe('a monitor', () => {
  const daemon = useBus();
  const closeLater = useClosing();
  const connect = useConnections(daemon);
  const take = async (monitor) => (await monitor.next()).value;

  it("gives another program's calls, with their replies, errors and signals, and answers none", async function () {
    needs(this, 'systemd', 'busctl', '--version');
    const bus = await connect();
    bus.export(PATH, Tally.new());
    await bus.ownName(NAME);
    const calls = closeLater(await Bus.monitor(daemon.address, { type: 'call', destination: NAME }));
    const answers = closeLater(await Bus.monitor(daemon.address, { sender: NAME }));
    const busctl = (...args) =>
      promisify(execFile)('busctl', [`--address=${daemon.address}`, 'call', NAME, PATH, NAME, ...args]);
    expect((await busctl('Add', 'i', '4')).stdout).to.equal('i 4\n');
    await failure(busctl('Reset'));

    const call = await take(calls);
    expect(call).to.deep.include({
      type: 'call',
      destination: NAME,
      path: PATH,
      interface: NAME,
      member: 'Add',
      signature: 'i',
      body: [4],
    });
    expect(await take(calls)).to.include({ member: 'Reset' });
    expect(await take(answers)).to.include({
      type: 'signal',
      member: 'PropertiesChanged',
      sender: bus.uniqueName,
    });
    expect(await take(answers)).to.deep.include({
      type: 'reply',
      replySerial: call.serial,
      destination: call.sender,
      body: [4],
    });
    expect(await take(answers)).to.deep.include({
      type: 'error',
      errorName: 'org.example.Error.Locked',
      body: ['Not now'],
    });
  });

  it("gives everything if it has no match, but not the bus's farewell to itself", async () => {
    const bus = await connect();
    const monitor = closeLater(await Bus.monitor(daemon.address));
    bus.emitSignal({ path: '/', interface: NAME, member: 'Last' });
    const seen = [];
    for await (const { member } of monitor) if (seen.push(member) && member === 'Last') break;
    expect(seen).not.to.include('NameLost');
  });

  it("keeps nobody's descriptor, nor its own once the loop is left", async () => {
    const bus = await connect();
    const { call } = serve(bus, { methods: { Take: { in: 'h' } } }, { Take: (fd) => closeFd(fd) });
    const opened = watchDescriptors();
    const monitor = await Bus.monitor(daemon.address, { member: 'Take' });
    const fds = pipe();
    const first = monitor.next();
    for (const fd of fds) (await call(bus, 'Take', fd), closeFd(fd));
    expect((await first).value.body).to.deep.equal([-1]);
    for await (const { body } of monitor) if (expect(body).to.deep.equal([-1])) break;
    expect(opened()).to.deep.equal([]);
  });

  it("takes 'session' and 'system', and holds the process", async () => {
    const main = async () => {
      const { Bus } = require('gloop/dbus');
      for (const name of ['session', 'system']) {
        const monitor = await Bus.monitor(name, { member: 'Tick' });
        (await Bus.session()).emitSignal({ path: '/', interface: 'org.example.Clock', member: 'Tick' });
        for await (const { type } of monitor) if (!console.log(name, type)) break;
      }
    };
    expect(await linesOf(main, { env: daemon.env })).to.deep.equal(['session signal', 'system signal']);
  });

  it('throws at an abort, and when the bus goes', async () => {
    const controller = new AbortController();
    const waiting = (
      await Bus.monitor(daemon.address, { member: 'None' }, { signal: controller.signal })
    ).next();
    controller.abort();
    expect((await failure(waiting)).name).to.equal('AbortError');
    const fake = await fakeBus({ onMessage: (_, reply) => reply({}) });
    const monitor = await Bus.monitor(fake.address);
    await fake.stop();
    expect(await errorName(monitor.next())).to.equal('Disconnected');
  });

  it('rejects with the refusal of the bus, and for a wrong match', async () => {
    const refusal = { type: 3, errorName: 'org.freedesktop.DBus.Error.AccessDenied' };
    const fake = await fakeBus({ onMessage: (_, reply) => reply(refusal) });
    expect(await errorName(Bus.monitor(fake.address))).to.equal('AccessDenied');
    await fake.stop();
    for (const match of [{ type: 'method_call' }, { destination: "a',b" }, { colour: 1 }, null])
      expect(await failure(Bus.monitor(daemon.address, match))).to.be.instanceOf(TypeError);
  });
});
