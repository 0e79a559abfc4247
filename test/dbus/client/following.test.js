// How proxies and lists stay true at a system bus's limits, and with services that are slow, late or odd.
import { inspect } from 'node:util';
import { expect } from 'chai';
import { idleAdd, MainContext, Priority, TestClock } from 'gloop';
import { BusInterface } from 'gloop/dbus';
import { BusVariant } from '../../../dist/dbus/wire/variant.js';
import { startBus, useBus } from '../../helpers/bus.js';
import * as fixtures from '../fixtures.js';

const { askBus, Counter, countRules, errorName, failure, NAME, next, PATH, PROPERTIES, roundTrip, Tally } =
  fixtures;

const range = (length) => Array.from({ length }, (_, index) => index);
const values = (Total) => ({ Total: new BusVariant('i', Total), Label: 'given' });
const hasTimers = () =>
  MainContext.default()
    .inspect()
    .some(({ name }) => /D-Bus re/.test(name));

describe('following a service', () => {
  const daemon = useBus();
  const connect = fixtures.useConnections(daemon);
  const peers = [];
  let client, errors;
  beforeEach(async () => {
    errors = [];
    client = await connect({ onError: (error) => errors.push(error) });
  });
  afterEach(() => peers.splice(0).forEach((peer) => peer.close()));

  /** `answer(call, count)` gives a signature and a result, the last word of an error, or nothing for no reply. */
  async function startPeer(answer, name = NAME) {
    const peer = await fixtures.rawPeer(daemon);
    peers.push(peer);
    await peer.askBus('RequestName', 'su', [name, 3]);
    peer.calls = [];
    peer.reply = ({ sender: destination, serial: replySerial }, result) =>
      peer.send(
        typeof result === 'string'
          ? { type: 3, destination, replySerial, errorName: `org.freedesktop.DBus.Error.${result}` }
          : { type: 2, destination, replySerial, signature: result[0], body: result.slice(1) },
      );
    peer.emit = (name, member, signature, ...body) =>
      peer.send({ type: 4, path: PATH, interface: name, member, signature, body });
    peer.invalidate = (...names) => peer.emit(PROPERTIES, 'PropertiesChanged', 'sa{sv}as', NAME, {}, names);
    /** Resolves when each side has handled all that the other had sent. */
    peer.sync = () => roundTrip(client, { uniqueName: peer.name });
    const serve = async () => {
      for (;;) {
        const call = await peer.receive(({ type }) => type === 1);
        const result = call.member === 'Ping' ? [''] : answer(call, peer.calls.push(call));
        if (result) await peer.reply(call, result);
      }
    };
    // It ends when the peer is closed.
    serve().catch(() => {});
    return peer;
  }

  async function until(test) {
    while (!test()) await askBus(client, 'GetId');
  }

  /** Hurries gloop's pauses and timeouts along. */
  async function hurryUntil(test, step) {
    const clock = new TestClock();
    try {
      while (!test()) await askBus(client, 'GetId').then(() => clock.advance(step));
    } finally {
      clock.dispose();
    }
  }

  it('keeps 5,000 proxies true through a restart, with few rules, and tells of it a few at a time', async () => {
    async function start(Total) {
      const bus = await connect();
      for (const index of range(5000)) bus.export(`/o/${index}`, Tally.new({ Total: Total + index }));
      await bus.ownName(NAME);
      return bus;
    }
    const first = await start(1);
    const proxies = await Promise.all(range(5000).map((index) => client.proxy(Counter, NAME, `/o/${index}`)));
    const list = await client.managedObjects(Counter, NAME, '/o');
    expect(await countRules(client)).to.be.below(100);
    let [told, inARow, mostInARow] = [0, 0, 0];
    const onOwner = () => {
      if (inARow++ === 0) idleAdd(() => void (inARow = 0), { priority: Priority.HIGH });
      mostInARow = Math.max(mostInARow, inARow);
      told++;
    };
    for (const proxy of [...proxies, ...list]) proxy.on('notify::nameOwner', onOwner);
    const changes = [];
    list.on('changed', (...change) => changes.push(change.join()));
    await first.close();
    const second = await start(7);
    // A call of the program's own finds room meanwhile.
    while (told < 15_000 || list.nameOwner === null) await roundTrip(client, second);
    const wrong = proxies.filter((it, index) => it.Total !== 7 + index || it.nameOwner !== second.uniqueName);
    expect([wrong.length, list.nChildren, errors]).to.deep.equal([0, 5000, []]);
    expect(changes).to.deep.equal(['0,5000,0', '0,0,5000']);
    expect(mostInARow).to.be.at.most(64);
    for (const each of [...proxies, list]) each.unref();
    expect(await countRules(client)).to.equal(0);
  });

  it('follows more names than the bus allows rules, and leaves the program its own', async () => {
    const proxies = await Promise.all(
      range(600).map((index) => client.proxy(Counter, `${NAME}${index}`, PATH)),
    );
    await Promise.all(range(300).map((index) => client.subscribe({ path: `/own/${index}` }, () => {})));
    const [bus, tally] = [await connect(), Tally.new({ Total: 1 })];
    bus.export(PATH, tally);
    await Promise.all([bus.ownName(`${NAME}599`), next(proxies[599], 'notify::nameOwner')]);
    tally.Add(1);
    await roundTrip(bus, client);
    expect([proxies[599].Total, proxies[598].Total]).to.deep.equal([2, 0]);
  });

  it('is not held up by a service that has stalled, and catches up when that answers at last', async () => {
    const proxies = await Promise.all(range(200).map((index) => client.proxy(Counter, NAME, `/o/${index}`)));
    let isStalled = true;
    const stalled = await startPeer(() => !isStalled && ['a{sv}', values(1)]);
    await until(() => stalled.calls.length > 0);
    await hurryUntil(() => errors.length === 200 && !hasTimers(), 5000);
    expect(new Set(errors.map(({ code, path }) => `${code} ${path}`)).size).to.equal(200);

    await startPeer(() => ['a{sv}', values(2)], 'org.example.Other');
    expect((await client.proxy(Counter, 'org.example.Other', PATH)).Total).to.equal(2);
    isStalled = false;
    for (const call of [...stalled.calls]) await stalled.reply(call, ['a{sv}', values(1)]);
    await until(() => proxies.every(({ nameOwner }) => nameOwner !== null));
    expect([proxies.every(({ Total }) => Total === 1), errors.length]).to.deep.equal([true, 200]);
  });

  it('asks again after a call that got no answer', async () => {
    const proxy = await client.proxy(Counter, NAME, PATH);
    const peer = await startPeer((_, count) => count > 1 && ['a{sv}', values(3)]);
    await until(() => peer.calls.length === 1);
    await hurryUntil(() => proxy.nameOwner !== null, 1000);
    expect([proxy.Total, errors]).to.deep.equal([3, []]);
  });

  it("waits for room while the program's own calls have taken it all", async () => {
    const peer = await startPeer(({ member }) => member === 'GetAll' && ['a{sv}', values(4)]);
    const own = range(128).map(() => client.call({ destination: NAME, path: '/', member: 'Wait' }));
    const opening = client.proxy(Counter, NAME, PATH);
    await until(() => hasTimers() && peer.calls.length === 128);
    for (const call of [...peer.calls]) await peer.reply(call, ['']);
    await Promise.all(own);
    expect((await opening).Total).to.equal(4);
  });

  it('names no owner until an object that is exported late has been read', async () => {
    const proxy = await client.proxy(Counter, NAME, PATH);
    const peer = await startPeer((_, count) => (count < 4 ? 'UnknownObject' : ['a{sv}', values(5)]));
    await next(proxy, 'notify::nameOwner');
    expect([proxy.Total, proxy.nameOwner, errors]).to.deep.equal([5, peer.name, []]);
  });

  it('reports once an object that never comes, rests, and tries again at a sign of life', async () => {
    const [proxy, list] = [
      await client.proxy(Counter, NAME, PATH),
      await client.managedObjects(Counter, NAME, '/none'),
    ];
    let result = 'UnknownObject';
    const peer = await startPeer(() => result);
    await hurryUntil(() => errors.length === 2, 500);
    expect(errors.map(({ member }) => member)).to.have.members(['GetAll', 'GetManagedObjects']);
    expect([proxy.nameOwner, list.nameOwner, hasTimers()]).to.deep.equal([null, null, false]);
    result = ['a{sv}', values(6)];
    await Promise.all([peer.emit(NAME, 'Overflowed', 'u', 1), next(proxy, 'notify::nameOwner')]);
    expect([proxy.Total, errors.length]).to.deep.equal([6, 2]);
  });

  it('reads again what was invalidated while its own queue was full', async () => {
    const own = await startBus();
    try {
      const [bus, server] = [await connect({}, own.address), await connect({}, own.address)];
      const service = fixtures.serve(server, {
        properties: { State: { type: 's', emitsChanged: 'invalidates' } },
      });
      const proxy = await service.proxy(bus);
      await bus.subscribe({ member: 'Fill' }, () => {
        own.child.kill('SIGSTOP');
        const signal = {
          path: '/',
          interface: 'a.B',
          member: 'M',
          signature: 'ay',
          body: [Buffer.alloc(2 ** 20)],
        };
        expect(() => range(200).forEach(() => bus.emitSignal(signal))).to.throw('128 MiB');
        own.child.kill('SIGCONT');
      });
      server.emitSignal({ path: '/', interface: 'a.B', member: 'Fill' });
      service.object.State = 'new';
      await next(proxy, 'notify::State');
      expect(proxy.State).to.equal('new');
    } finally {
      await own.stop();
    }
  });

  it('zeroes a property that is withdrawn, refused, or gone after a restart, and reports only the refusal', async () => {
    const peer = await startPeer(({ member, body }) =>
      member === 'GetAll' ? ['a{sv}', values(7)] : body[1] === 'Total' ? 'InvalidArgs' : 'AccessDenied',
    );
    const proxy = await client.proxy(Counter, NAME, PATH);
    await Promise.all([peer.invalidate('Total'), next(proxy, 'notify::Total')]);
    expect([proxy.Total, errors]).to.deep.equal([0, []]);
    await Promise.all([peer.invalidate('Label'), next(proxy, 'notify::Label')]);
    await peer.invalidate('Label');
    await until(() => peer.calls.length === 4);
    await peer.sync();
    expect([proxy.Label, errors.length]).to.deep.equal(['', 1]);

    await Promise.all([startPeer(() => ['a{sv}', values(8)]), next(proxy, 'notify::Total')]);
    await Promise.all([startPeer(() => ['a{sv}', { Label: 'only' }]), next(proxy, 'notify::Total')]);
    expect(proxy).to.include({ Total: 0, Label: 'only' });
  });

  it('asks by the well-known name, and takes a PropertiesChanged with two arguments', async () => {
    const peer = await startPeer(({ destination }) =>
      destination === NAME ? ['a{sv}', values(9)] : 'Failed',
    );
    const proxy = await client.proxy(Counter, NAME, PATH);
    expect(proxy.Total).to.equal(9);
    await peer.emit(PROPERTIES, 'PropertiesChanged', 'sa{sv}', NAME, values(10));
    await peer.sync();
    expect([proxy.Total, errors]).to.deep.equal([10, []]);
  });

  for (const refusal of ['UnknownMethod', 'AccessDenied', 'InvalidArgs']) {
    it(`uses Get when GetAll gives ${refusal}`, async () => {
      await startPeer(({ member, body }) =>
        member === 'GetAll' ? refusal : body[1] === 'Label' ? ['v', 'got'] : 'UnknownProperty',
      );
      expect(await client.proxy(Counter, NAME, PATH)).to.include({ Total: 0, Label: 'got' });
      expect(errors).to.deep.equal([]);
    });
  }

  for (const refusal of ['UnknownObject', 'UnknownInterface', 'UnknownMethod', 'InvalidArgs']) {
    it(`takes ${refusal} for both GetAll and Get to mean that the object is missing`, async () => {
      await startPeer(() => refusal);
      expect(await errorName(client.proxy(Counter, NAME, PATH))).to.equal(refusal);
    });
  }

  const conversions = [
    ['i', -5, 'x', -5n],
    ['t', 255n, 'y', 255],
    ['d', 3, 'u', 3],
    ['x', 2n ** 53n, 'd', 2 ** 53],
    ['ai', [1, 2], 'ay', Buffer.of(1, 2)],
    ['a{s(iy)}', { a: [1, 2] }, 'a{s(xd)}', { a: [1n, 2] }],
    ['a{yi}', new Map([[1, 2]]), 'a{tx}', new Map([[1n, 2n]])],
    ['i', -1, 't'],
    ['q', 256, 'y'],
    ['d', 0.5, 'i'],
    ['d', NaN, 'x'],
    ['d', 2 ** 63, 'x'],
    ['x', 2n ** 53n + 1n, 'd'],
    ['ai', [1, -1], 'au'],
    ['b', true, 'i'],
    ['s', '1', 'i'],
    ['(ii)', [1, 2], '(iii)'],
  ];
  for (const [sent, value, declared, expected] of conversions) {
    it(`${expected === undefined ? 'reports once' : 'converts'} '${sent}' for '${declared}' in a property, a signal and a reply: ${inspect(value)}`, async () => {
      const variants = { Value: new BusVariant(sent, value) };
      const peer = await startPeer(({ member }) =>
        member === 'GetAll' ? ['a{sv}', variants] : [sent, value],
      );
      const spec = {
        properties: { Value: declared },
        signals: { Went: declared },
        methods: { Go: { out: declared } },
      };
      const proxy = await client.proxy(BusInterface.define(NAME, spec), NAME, PATH);
      const heard = [];
      proxy.on('Went', (it) => heard.push(it));
      for (let count = 0; count < 2; count++) {
        await peer.emit(NAME, 'Went', sent, value);
        await peer.emit(PROPERTIES, 'PropertiesChanged', 'sa{sv}as', NAME, variants, []);
      }
      if (expected !== undefined) {
        expect([await proxy.Go(), proxy.Value, ...heard, ...errors]).to.deep.equal(Array(4).fill(expected));
      } else {
        expect([await errorName(proxy.Go()), heard]).to.deep.equal(['InvalidSignature', []]);
        expect(errors.map(({ message }) => message)).to.deep.equal(
          ['Value', 'Went'].map(
            (it) => `${NAME}.${it} is of type '${sent}', and not '${declared}', at ${PATH} of ${NAME}`,
          ),
        );
      }
    });
  }

  it('takes a masked service to be away, and any other failure to start as an error', async () => {
    let refusal;
    const fake = await fixtures.fakeBus({
      onMessage({ member }, reply) {
        if (member === 'GetNameOwner')
          reply({ type: 3, errorName: 'org.freedesktop.DBus.Error.NameHasNoOwner' });
        else reply(member === 'StartServiceByName' ? { type: 3, errorName: refusal } : {});
      },
    });
    const bus = await connect({}, fake.address);
    for (refusal of ['org.freedesktop.systemd1.Masked', 'org.freedesktop.systemd1.UnitMasked'])
      expect((await bus.proxy(Counter, NAME, PATH)).nameOwner).to.equal(null);
    refusal = 'org.freedesktop.DBus.Error.Spawn.ChildExited';
    expect((await failure(bus.proxy(Counter, NAME, PATH))).code).to.equal(refusal);
    await fake.stop();
  });

  it('does not wait for a method that is marked NoReply, unless the call asks to', async () => {
    const note = '<annotation name="org.freedesktop.DBus.Method.NoReply" value="true"/>';
    const xml = `<node><interface name="${NAME}"><method name="Go">${note}</method></interface></node>`;
    const peer = await startPeer(({ member }) => member === 'Introspect' && ['s', xml]);
    const proxy = await client.proxy(NAME, NAME, PATH);
    await proxy.Go();
    expect(await errorName(proxy.Go({ noReply: false, timeout: 1 }))).to.equal('Timeout');
    await peer.sync();
    expect(peer.calls.map(({ flags }) => flags)).to.deep.equal([0, 1, 0]);
  });
});
