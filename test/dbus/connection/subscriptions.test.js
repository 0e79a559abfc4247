// Hearing signals: through callbacks and iterators, in order, and only from the right sender.
import { expect } from 'chai';
import { GObject, TestClock } from 'gloop';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { useBus } from '../../helpers/bus.js';
import * as fixtures from '../fixtures.js';

const { countRules, errorName, failure, NAME, roundTrip, serve } = fixtures;

describe('a subscription', () => {
  const daemon = useBus();
  const connect = fixtures.useConnections(daemon);
  let client, server;
  beforeEach(async () => ([client, server] = await Promise.all([connect(), connect()])));
  const send = (body, fields, from = server) =>
    from.emitSignal({
      path: '/a',
      interface: 'a.B',
      member: 'M',
      signature: 's'.repeat(body.length),
      body,
      ...fields,
    });

  it('hears just what it matches, whether the bus has filtered that or not', async () => {
    const odd = "it's, a \\' =";
    const signals = [
      [['plain']],
      [['below'], { path: '/a/b' }],
      [['beside'], { path: '/ab' }],
      [['interface'], { interface: 'a.C' }],
      [['member'], { member: 'N' }],
      [['second', odd], { path: '/' }],
      [['org.x'], { path: '/' }],
      [['org.x.y'], { path: '/' }],
      [['org.xy'], { path: '/' }],
      [['/p'], { path: '/', signature: 'o' }],
    ];
    const matches = [
      [{ path: '/a', interface: 'a.B', member: 'M' }, ['plain']],
      [{ pathNamespace: '/a', member: 'M' }, ['plain', 'below', 'interface']],
      [{ pathNamespace: '/', interface: 'a.C', sender: server.uniqueName }, ['interface']],
      [{ args: [null, odd] }, ['second']],
      [{ arg0Namespace: 'org.x' }, ['org.x', 'org.x.y']],
      [{ args: ['/p'] }, []],
      [{ sender: client.uniqueName }, []],
    ];
    for (const [match, expected] of matches) {
      for (const destination of [undefined, client.uniqueName]) {
        const heard = [];
        const subscription = await client.subscribe(match, ({ body }) => heard.push(body[0]));
        for (const [body, fields] of signals) send(body, { ...fields, destination });
        await roundTrip(server, client);
        subscription.close();
        expect(heard, JSON.stringify(match)).to.deep.equal(expected);
      }
    }
  });

  it('refuses a wrong match', async () => {
    const wrong = [
      { path: 'a' },
      { sender: 'a' },
      { member: "a',x='" },
      { args: [1] },
      { args: ['\0'] },
      { type: 'signal' },
      null,
    ];
    for (const match of [
      ...wrong,
      { path: '/', pathNamespace: '/' },
      { args: Array(65).fill(null) },
      { arg0Namespace: 'a.' },
    ]) {
      expect(await failure(client.subscribe(match, () => {}))).to.be.instanceOf(TypeError);
      expect(() => client.signals(match)).to.throw(TypeError);
    }
  });

  it('hears a name only from its owner of the time, whatever another peer claims', async () => {
    const [impostor, heard] = [await connect(), []];
    await client.subscribe({ sender: NAME }, (signal) => heard.push(signal));
    const direct = { destination: client.uniqueName };
    send(['before'], direct);
    const name = await server.ownName(NAME);
    const claim = {
      ...direct,
      path: '/org/freedesktop/DBus',
      interface: 'org.freedesktop.DBus',
      member: 'NameOwnerChanged',
    };
    send([NAME, server.uniqueName, impostor.uniqueName], claim, impostor);
    send(['forged'], direct, impostor);
    await roundTrip(impostor, client);
    send(['true']);
    await name.release();
    send(['after'], direct);
    await roundTrip(server, client);
    expect(heard).to.deep.equal([
      {
        sender: server.uniqueName,
        path: '/a',
        interface: 'a.B',
        member: 'M',
        signature: 's',
        body: ['true'],
      },
    ]);
  });

  it('hears, in order, a signal just before a reply and one just after, without having been awaited', async () => {
    await server.ownName(NAME);
    const { message } = serve(server, { methods: { Ask: {} } }, { Ask: () => send(['before']) });
    const order = [];
    client.subscribe({ sender: NAME }, ({ body }) => order.push(...body));
    const asking = (async () =>
      order.push(await (async () => (await client.call(message('Ask')), 'reply'))()))();
    // The server takes this signal straight after the call, so all three are sent before the client can read one.
    server.subscribe({ member: 'Next' }, () => send(['after']));
    send([], { member: 'Next', destination: server.uniqueName }, client);
    await asking;
    await roundTrip(client, server);
    expect(order).to.deep.equal(['before', 'reply', 'after']);
  });

  it('lets the code that awaits a reply subscribe in time for a signal that came with it', async () => {
    const fake = await fixtures.fakeBus({
      onMessage(message, reply, socket) {
        socket.cork();
        reply({});
        if (message.member === 'Ask')
          reply({ type: 4, path: '/request', interface: 'a.B', member: 'Response' });
        socket.uncork();
      },
    });
    const bus = await connect({}, fake.address);
    await bus.call({ destination: ':1.2', path: '/', member: 'Ask' });
    expect((await bus.signals({ path: '/request' }).next()).value.member).to.equal('Response');
    await fake.stop();
  });

  it('is called in the order of subscribing, and not after it is closed', async () => {
    const order = [];
    await client.subscribe({ member: 'M' }, () => (order.push(1), third.close()));
    await client.subscribe({ path: '/a' }, () => order.push(2));
    const third = await client.subscribe({ path: '/a' }, () => order.push(3));
    send([]);
    await roundTrip(server, client);
    expect(order).to.deep.equal([1, 2]);
  });

  it('ends when its owner is disposed', async () => {
    const owner = GObject.new();
    await client.subscribe({ member: 'M' }, () => {}, { owner });
    (await client.subscribe({ member: 'N' }, () => {}, { owner })).close();
    const late = failure(client.watchName(NAME, () => {}, { owner }));
    owner.unref();
    expect([await countRules(client), (await late).message]).to.deep.equal([
      0,
      'The wait was cut short: its owner was disposed',
    ]);
    expect(() => client.signals({}, { owner })).to.throw(TypeError, "Option 'owner' must be");
  });

  it('leaves no rule on the bus, however often it is made and however it ends', async () => {
    const kept = await client.subscribe({ sender: NAME, member: 'M0' }, () => {});
    for (let round = 0; round < 200; round++) {
      const match = { sender: `${NAME}${round % 3 || ''}`, member: `M${round % 5}` };
      const controller = new AbortController();
      const early = failure(client.subscribe(match, () => {}, { signal: controller.signal }));
      const iterator = client.signals(match);
      controller.abort();
      const handles = await Promise.all([
        client.subscribe(match, () => {}),
        client.watchName(match.sender, () => {}),
      ]);
      for (const handle of [...handles, ...handles, iterator]) handle[Symbol.dispose]();
      expect((await early).name).to.equal('AbortError');
    }
    expect(await countRules(client)).to.equal(2);
    kept.close();
    expect(await countRules(client)).to.equal(0);
  });

  it('shares a rule with many that differ only in arguments, and still hears just its own', async () => {
    const heard = [];
    const subscribe = (_, index) =>
      client.subscribe({ member: 'M', args: [`${index}`] }, () => heard.push(index));
    const handles = await Promise.all(Array.from({ length: 1000 }, subscribe));
    expect(await countRules(client)).to.equal(65);
    for (const text of ['999', 'none', '0']) send([text]);
    await roundTrip(server, client);
    for (const handle of handles) handle.close();
    expect([heard, await countRules(client)]).to.deep.equal([[999, 0], 0]);
  });

  it('leaves no rule on a bus that was too late in adding it', async () => {
    const clock = new TestClock();
    daemon.child.kill('SIGSTOP');
    try {
      const subscribing = errorName(client.subscribe({ sender: NAME }, () => {}));
      await clock.advance(25_001);
      expect(await subscribing).to.equal('Timeout');
    } finally {
      clock.dispose();
      daemon.child.kill('SIGCONT');
    }
    expect(await countRules(client)).to.equal(0);
  });

  describe('as an iterator', () => {
    it('keeps what comes before it is asked, serves waiting calls in order, and unsubscribes at a break', async () => {
      const signals = client.signals({ member: 'M' });
      const waiting = [signals.next(), signals.next()];
      await roundTrip(client, server);
      for (const text of 'abcde') send([text]);
      await roundTrip(server, client);
      const heard = (await Promise.all(waiting)).map(({ value }) => value.body[0]);
      for await (const { body } of signals) if (heard.push(...body) === 4) break;
      expect([heard.join(''), await countRules(client), (await signals.next()).done]).to.deep.equal([
        'abcd',
        0,
        true,
      ]);
    });

    it('throws when its signal aborts, and ends when the bus is closed', async () => {
      const controller = new AbortController();
      const [aborted, closed] = [
        client.signals({ member: 'M' }, { signal: controller.signal }).next(),
        client.signals({ member: 'M' }).next(),
      ];
      controller.abort();
      expect((await failure(aborted)).name).to.equal('AbortError');
      await client.close();
      expect((await closed).done).to.equal(true);
    });

    for (const [what, count, size] of [
      ['65,536 signals', 65_536, 0],
      ['128 MiB', 128, 2 ** 20],
    ]) {
      it(`keeps ${what} that nobody reads, and after those throws`, async () => {
        const signal = { type: 4, serial: 1, path: '/', interface: 'a.B', member: 'M', signature: 'ay' };
        const { bytes } = encodeMessage({ ...signal, body: [Buffer.alloc(size)] });
        let onRemoved;
        const fake = await fixtures.fakeBus({
          onMessage({ member }, reply, socket) {
            if (member === 'RemoveMatch') return onRemoved();
            socket.cork();
            reply({});
            for (let sent = 0; sent <= count; sent++) socket.write(bytes);
            socket.uncork();
          },
        });
        const signals = (await connect({}, fake.address)).signals({ member: 'M' });
        await new Promise((resolve) => (onRemoved = resolve));
        await fake.stop();
        for (let read = 0; read < count; read++) await signals.next();
        expect(await errorName(signals.next())).to.equal('LimitsExceeded');
      });
    }
  });
});
