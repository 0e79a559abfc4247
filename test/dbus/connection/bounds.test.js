// What waits on a connection takes about the memory of its bytes, and a signal pays only for those who want it.
import { expect } from 'chai';
import { MatchIndex } from '../../../dist/dbus/connection/match-index.js';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { useBus } from '../../helpers/bus.js';
import { linesOf } from '../../helpers/process.js';
import { askBus, fakeBus, NAME, serve, useConnections } from '../fixtures.js';

describe('the bounds of a connection', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const signal = { path: '/', interface: 'a.B', member: 'M' };
  const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);

  it('let a small heap fill the queue to the bus with small messages', async () => {
    const main = async (_gloop, { signal, pid }) => {
      const bus = await require('gloop/dbus').Bus.session();
      process.kill(pid, 'SIGSTOP');
      try {
        for (;;) bus.emitSignal(signal);
      } catch ({ code }) {
        console.log(code, process.memoryUsage().arrayBuffers < 1.1 * 2 ** 27);
      }
      process.exit();
    };
    const env = { ...daemon.env, NODE_OPTIONS: '--max-old-space-size=48' };
    const lines = linesOf(main, { env, data: { signal, pid: daemon.child.pid } });
    expect(await lines.finally(() => daemon.child.kill('SIGCONT'))).to.deep.equal([
      'org.freedesktop.DBus.Error.LimitsExceeded true',
    ]);
  });

  it('keep small and large messages whole and in order in that queue', async () => {
    const [bus, sizes] = [await connect(), Array.from({ length: 400 }, (_, index) => (index % 7) ** 6)];
    const signals = bus.signals({ member: 'M' });
    for (const size of sizes)
      bus.emitSignal({ ...signal, signature: 'ay', body: [Buffer.alloc(size, `${size}`)] });
    await askBus(bus, 'GetId');
    for (const size of sizes)
      expect((await signals.next()).value.body[0].equals(Buffer.alloc(size, `${size}`))).to.equal(true);
  });

  // These 4 MB come to some 50 MB as values.
  const many = { signature: 'aai', body: [Array(10_000).fill([])] };
  const sendMany = (socket, fields) => {
    for (let serial = 1; serial <= 100; serial++)
      socket.write(encodeMessage({ serial, ...many, ...fields }).bytes);
  };

  it('keep the signals that wait in an iterator off the heap', async () => {
    const fake = await fakeBus({
      onMessage: ({ member }, reply, socket) => (
        member === 'GetId' && sendMany(socket, { type: 4, ...signal }),
        reply({})
      ),
    });
    const bus = await connect({}, fake.address);
    const [signals, before] = [bus.signals({ member: 'M' }), heapUsed()];
    await askBus(bus, 'GetId');
    expect(heapUsed() - before).to.be.below(8e6);
    for (let count = 0; count < 100; count++)
      expect((await signals.next()).value.body[0]).to.have.length(10_000);
    await fake.stop();
  });

  it('keep the calls that wait for a name off the heap', async () => {
    let grant;
    const call = { type: 1, flags: 1, destination: NAME, path: '/test', member: 'Take' };
    const fake = await fakeBus({
      onMessage({ member }, reply, socket) {
        if (member !== 'RequestName') return reply({});
        grant = () => reply({ signature: 'u', body: [1] });
        sendMany(socket, call);
      },
    });
    const bus = await connect({}, fake.address);
    let taken = 0;
    serve(bus, { methods: { Take: { in: 'aai' } } }, { Take: ({ length }) => (taken += length) });
    const [owning, before] = [bus.ownName(NAME), heapUsed()];
    await askBus(bus, 'GetId');
    expect(heapUsed() - before).to.be.below(8e6);
    grant();
    await owning;
    await askBus(bus, 'GetId');
    expect(taken).to.equal(1e6);
    await fake.stop();
  });

  it('look at a signal no more often beside 1,200 matches of each kind than beside 12', () => {
    const looksBeside = (count) => {
      const index = new MatchIndex(() => ['a.n1']);
      for (let n = 0; n < count; n++) {
        const matches = [
          { args: [`a.n${n}`] },
          { arg0Namespace: `a.n${n}` },
          { pathNamespace: `/n${n}` },
          { sender: `a.n${n}` },
        ];
        for (const match of matches) index.add({ member: 'M', ...match }, n);
      }
      let looks = 0;
      const message = { ...signal, path: '/n1/x', sender: ':1.1', signature: 's', body: ['a.n1'] };
      expect(index.find(new Proxy(message, { get: (_, key) => (looks++, message[key]) }))).to.deep.equal([
        1, 1, 1, 1,
      ]);
      return looks;
    };
    expect(looksBeside(1200)).to.equal(looksBeside(12));
  });
});
