// Calls: what is refused before sending, who may answer, and how a wait ends.
import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import { GObject, TestClock } from 'gloop';
import { startBus, useBus } from '../../helpers/bus.js';
import * as fixtures from '../fixtures.js';

const { askBus, countRules, errorName, failure, NAME, rawPeer, roundTrip, serve } = fixtures;

describe('a call', () => {
  const daemon = useBus();
  const connect = fixtures.useConnections(daemon);
  let client;
  const peers = [];
  beforeEach(async () => (client = await connect()));
  afterEach(() => peers.splice(0).forEach((peer) => peer.close()));
  const newPeer = async () => peers[peers.push(await rawPeer(daemon)) - 1];
  const go = (destination, options) => client.call({ destination, path: '/', member: 'Go' }, options);
  const isGo = ({ member }) => member === 'Go';
  const answer = (peer, call, text, fields) =>
    peer.send({
      type: 2,
      destination: call.sender,
      replySerial: call.serial,
      signature: 's',
      body: [text],
      ...fields,
    });

  it('is refused before sending for a bad path, name, signature or string, and the connection stays', async () => {
    const good = {
      destination: client.uniqueName,
      path: '/',
      interface: 'org.freedesktop.DBus.Peer',
      member: 'Ping',
    };
    const long = `a.${'b'.repeat(254)}`;
    const bad = {
      path: [
        undefined,
        '',
        'a',
        '/a/',
        '/a//b',
        '/é',
        '/a\n',
        1,
        '/org/freedesktop/DBus/Local',
        '/org/freedesktop/DBus/Locale',
      ],
      interface: ['', 'a', 'a..b', 'a.1', 'a.b-c', 'a.b\n', long, null, 'org.freedesktop.DBus.Local'],
      member: [undefined, '', 'a.b', '1a', 'a'.repeat(256)],
      destination: [undefined, '', 'a', ':1', '.a.b', 'a.1', long, 5],
      signature: ['a', 's', 1],
      body: [[1], 'x'],
      timeout: [1],
    };
    for (const [field, values] of Object.entries(bad)) {
      for (const value of values) {
        const error = await failure(client.call({ ...good, [field]: value }));
        expect(error, `${field}: ${value}`).to.be.instanceOf(TypeError);
        expect(error.message).to.include(field === 'body' && value[0] === 1 ? 'needs 0 values' : field);
      }
    }
    for (const text of ['a\0', '\udc00']) {
      expect((await failure(client.call({ ...good, signature: 's', body: [text] }))).message).to.match(
        /^Argument 1 of/,
      );
    }
    expect(await client.call(good)).to.deep.equal([]);
  });

  it('carries a{qay} as a Map, and messages larger than the socket, in order', async () => {
    const sizes = [];
    const { call } = serve(
      await connect(),
      { methods: { Echo: { in: 'a{qay}', out: 'a{qay}' } } },
      {
        Echo: (map) => (sizes.push(map.get(76).length), map),
      },
    );
    const sent = [3_000_000, 1, 65_000, 70_000, 0, 5_000_000, 2].map(
      (size) => new Map([[76, Buffer.alloc(size, `${size}`)]]),
    );
    const echoed = await Promise.all(sent.map((map) => call(client, 'Echo', map)));
    expect(sizes).to.deep.equal(sent.map((map) => map.get(76).length));
    expect(echoed.map(([map], index) => map.get(76).equals(sent[index].get(76)))).not.to.include(false);
  });

  it('carries process.env as a{ss}', async () => {
    const { call } = serve(
      await connect(),
      { methods: { Count: { in: 'a{ss}', out: 'u' } } },
      { Count: (it) => Object.keys(it).length },
    );
    expect(await call(client, 'Count', process.env)).to.deep.equal([Object.keys(process.env).length]);
  });

  it('may be made by a getter in the body of another', async () => {
    const { call } = serve(
      await connect(),
      { methods: { Echo: { in: 'a{ss}', out: 'a{ss}' } } },
      { Echo: (it) => it },
    );
    let inner;
    const outer = call(client, 'Echo', {
      a: 'first',
      get b() {
        return ((inner = call(client, 'Echo', { c: 'inner' })), 'second');
      },
    });
    expect([await outer, await inner]).to.deep.equal([[{ a: 'first', b: 'second' }], [{ c: 'inner' }]]);
  });

  it('carries its flags, and with noReply resolves at once', async () => {
    const peer = await newPeer();
    expect(await go(peer.name, { noReply: true, noAutoStart: true, interactive: true })).to.deep.equal([]);
    await go(peer.name, { noReply: true });
    expect([(await peer.receive(isGo)).flags, (await peer.receive(isGo)).flags]).to.deep.equal([7, 1]);
  });

  it('keeps the time that it had left when a TestClock is disposed', async () => {
    const peer = await newPeer();
    const clock = new TestClock();
    clock.skip(3_600_000);
    const codeOf = (timeout) => go(peer.name, { timeout }).catch(({ code }) => code);
    const codes = [codeOf(10), codeOf(20)];
    clock.dispose();
    expect(await Promise.all(codes)).to.deep.equal(Array(2).fill('org.freedesktop.DBus.Error.Timeout'));
  });

  it('rejects after 25 s with no answer, or after its own timeout, and ignores a late answer', async () => {
    const peer = await newPeer();
    const clock = new TestClock();
    const ended = [];
    try {
      for (const timeout of [undefined, 40_000, 100, Infinity]) {
        go(peer.name, { timeout }).then(
          () => ended.push('answered'),
          ({ message }) => ended.push(message),
        );
      }
      await clock.advance(24_999);
      expect(ended).to.deep.equal([`No reply to Go of ${peer.name} came within 100 ms`]);
      await clock.advance(2);
      expect(ended.slice(1).join()).to.match(/^No reply.* 25000 ms$/);
      await clock.advance(1e9);
    } finally {
      clock[Symbol.dispose]();
    }
    for (let count = 0; count < 4; count++) await answer(peer, await peer.receive(isGo), 'late');
    await peer.call({ destination: client.uniqueName, path: '/', member: 'Ping' });
    expect(ended.slice(2).join()).to.match(/^No reply.* 40000 ms,answered$/);
  });

  it('ends when its signal aborts, is not sent if that has, and leaves no listener', async () => {
    const peer = await newPeer();
    const controller = new AbortController();
    const { signal } = controller;
    await client.call({ destination: 'org.freedesktop.DBus', path: '/', member: 'GetId' }, { signal });
    expect(getEventListeners(signal, 'abort')).to.have.length(0);
    const waiting = go(peer.name, { signal });
    controller.abort('enough');
    for (const call of [waiting, go(peer.name, { signal, noReply: true })]) {
      expect(await failure(call)).to.include({ name: 'AbortError', cause: 'enough' });
    }
    client.emitSignal({ destination: peer.name, path: '/', interface: 'a.B', member: 'Last' });
    await peer.receive(isGo);
    expect((await peer.receive(({ sender }) => sender === client.uniqueName)).member).to.equal('Last');
  });

  it('is cut short by the disposal of its owner, as connecting and introspecting are', async () => {
    const [peer, owner] = [await newPeer(), GObject.new()];
    const owned = await connect({ owner });
    const waits = [
      go(peer.name, { owner }),
      client.proxy('a.B', peer.name, '/', { owner }),
      connect({ owner }),
    ];
    owner.unref();
    for (const error of await Promise.all(waits.map(failure)))
      expect(error).to.be.instanceOf(TypeError).and.include({ code: 'ERR_GLOOP_CUT_SHORT' });
    expect(await owned.closed).to.equal(null);
    expect((await failure(go(peer.name, { owner }))).message).to.include("Option 'owner' must be");
  });

  it('stops following the name that it was sent to, even under a TestClock', async () => {
    const clock = new TestClock();
    try {
      await failure(go(NAME));
      while ((await countRules(client)) > 0);
    } finally {
      clock[Symbol.dispose]();
    }
  });

  it('ignores a reply from a peer that does not have the name, even one that had it', async () => {
    const [owner, impostor] = [await newPeer(), await newPeer()];
    await client.watchName(NAME, () => {});
    await impostor.askBus('RequestName', 'su', [NAME, 1]);
    await owner.askBus('RequestName', 'su', [NAME, 2]);
    await askBus(client, 'GetId');
    for (const destination of [NAME, owner.name]) {
      const calling = go(destination);
      const call = await owner.receive(isGo);
      await answer(impostor, call, 'forged');
      await answer(impostor, call, 'forged', {
        type: 3,
        errorName: 'a.Forged',
        sender: 'org.freedesktop.DBus',
      });
      await impostor.call({ destination: client.uniqueName, path: '/', member: 'Ping' });
      await answer(owner, call, 'true');
      expect(await calling).to.deep.equal(['true']);
    }
  });

  it('ignores such a reply to the first call to a name too, and takes that of an owner that has let go meanwhile', async () => {
    const [owner, impostor] = [await newPeer(), await newPeer()];
    await owner.askBus('RequestName', 'su', [NAME, 0]);
    const calling = go(NAME);
    const call = await owner.receive(isGo);
    await answer(impostor, call, 'forged');
    await impostor.askBus('GetId');
    await owner.askBus('ReleaseName', 's', [NAME]);
    await answer(owner, call, 'true');
    expect(await calling).to.deep.equal(['true']);
    while ((await countRules(client)) > 0);
  });

  it('is answered even when the bus refuses us more match rules', async () => {
    const strict = await startBus({ limits: { max_match_rules_per_connection: 0 } });
    try {
      const bus = await connect({}, strict.address);
      for (let round = 0; round < 2; round++) {
        const server = await connect({}, strict.address);
        await server.ownName(NAME, { replace: true, allowReplacement: true });
        await roundTrip(bus, { uniqueName: NAME });
      }
      expect(await errorName(bus.subscribe({}, () => {}))).to.equal('LimitsExceeded');
      expect(await errorName(bus.signals({}).next())).to.equal('LimitsExceeded');
      expect(await errorName(bus.watchName(NAME, () => {}))).to.equal('LimitsExceeded');
    } finally {
      await strict.stop();
    }
  });

  it('rejects when nobody has the name, and when the callee leaves without answering', async () => {
    expect(await errorName(go(NAME))).to.equal('ServiceUnknown');
    const peer = await newPeer();
    const calling = errorName(go(peer.name));
    await peer.receive(isGo);
    peer.close();
    expect(await calling).to.equal('NoReply');
  });
});
