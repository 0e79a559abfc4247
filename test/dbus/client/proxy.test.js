// Proxies: their methods, their cached properties, and how they follow a service.
import { expect } from 'chai';
import { GObject, MainContext, Param } from 'gloop';
import { BusInterface, BusVariant } from 'gloop/dbus';
import { useBus } from '../../helpers/bus.js';
import { collectUntil } from '../../helpers/process.js';
import * as fixtures from '../fixtures.js';

const { Counter, countRules, errorName, failure, NAME, next, PATH, PROPERTIES, roundTrip, serve, Tally } =
  fixtures;

describe('a proxy', () => {
  const daemon = useBus();
  const connect = fixtures.useConnections(daemon);
  let client;
  beforeEach(async () => (client = await connect()));

  async function startService(properties, nameOptions) {
    const [bus, tally] = [await connect(), Tally.new(properties)];
    bus.export(PATH, tally);
    await bus.ownName(NAME, { queue: true, ...nameOptions });
    return { bus, tally };
  }

  it('calls methods, caches properties, sets them and passes signals on', async () => {
    const { bus, tally } = await startService({ Total: 5 });
    const counter = await client.proxy(Counter, NAME, PATH);
    expect(counter).to.be.instanceOf(GObject);
    expect(counter).to.include({
      Total: 5,
      Label: '',
      nameOwner: bus.uniqueName,
      busName: NAME,
      objectPath: PATH,
    });
    const seen = [];
    counter.connect('notify', (self, { name }) => void seen.push([name, self[name]]));
    counter.on('Overflowed', (by) => seen.push(['Overflowed', by]));

    expect(await counter.Add(2)).to.equal(7);
    expect(counter.Total).to.equal(7);
    tally.emit('Overflowed', 9);
    expect(await counter.setRemote('Label', 'visits')).to.equal(undefined);
    expect(seen).to.deep.equal([
      ['Total', 7],
      ['Overflowed', 9],
      ['Label', 'visits'],
    ]);
    expect(await failure(counter.Reset())).to.include({ code: 'org.example.Error.Locked' });
  });

  it('has read-only properties that bind, and are all stored before any notifies', async () => {
    const { tally } = await startService();
    const counter = await client.proxy(Counter, NAME, PATH);
    expect(() => (counter.Total = 1)).to.throw(TypeError, 'read-only');
    class View extends GObject.with({ properties: { text: Param.string() } }) {}
    const view = View.new();
    counter.bindProperty('Total', view, 'text', { transformTo: (total) => `${total} ${counter.Label}` });
    tally.set({ Total: 3, Label: 'visits' });
    await next(view, 'notify::text');
    expect(view.text).to.equal('3 visits');
  });

  it('resolves to nothing, to one result or to a tuple, and takes options after the arguments', async () => {
    const methods = { None: {}, Two: { out: 'sb' }, Keys: { in: 'a{sv}', out: 'as' }, Never: {} };
    const service = serve(
      await connect(),
      { methods },
      {
        None() {},
        Two: () => ['a', true],
        Keys: Object.keys,
        Never: () => new Promise(() => {}),
      },
    );
    const proxy = await service.proxy(client);
    expect([await proxy.None(), await proxy.None(undefined), await proxy.Two()]).to.deep.equal([
      undefined,
      undefined,
      ['a', true],
    ]);
    expect(await proxy.Keys({ timeout: 'x' })).to.deep.equal(['timeout']);
    expect(await proxy.Two({ noReply: true })).to.equal(undefined);
    expect(await errorName(proxy.Never({ timeout: 1 }))).to.equal('Timeout');
    expect((await failure(proxy.Keys())).message).to.include(
      "needs 1 value for the signature 'a{sv}', got 0",
    );
    expect((await failure(proxy.None(1))).message).to.include('needs 0 values');
    expect((await failure(proxy.None({ timout: 1 }))).message).to.include("did you mean 'timeout'");
  });

  it('rejects with an error that names the call, and has the caller in its stack', async () => {
    await startService();
    const counter = await client.proxy(Counter, NAME, PATH);
    const fields = { destination: NAME, path: PATH, interface: NAME, member: 'Reset' };
    async function myCaller(call) {
      await call();
    }
    for (const call of [() => counter.Reset(), () => client.call(fields)]) {
      const error = await failure(myCaller(call));
      expect(error).to.include({ ...fields, message: 'Not now' });
      expect(error.stack).to.include('myCaller');
    }
  });

  it('refuses to set what is not writable, or to a wrong value, before it sends anything', async () => {
    await startService();
    const counter = await client.proxy(Counter, NAME, PATH);
    expect((await failure(counter.setRemote('Total', 1))).message).to.equal(
      `${NAME}.Total is not declared writable`,
    );
    expect((await failure(counter.setRemote('Label', 1))).message).to.equal(
      `${NAME}.Label must be a string, got 1`,
    );
    expect((await failure(counter.getRemote('Lable'))).message).to.include("did you mean 'Label'");
  });

  it('reads a property that is invalidated, and one that is never announced when it is asked to', async () => {
    const properties = {
      Big: { type: 'as', emitsChanged: 'invalidates' },
      Position: { type: 'x', emitsChanged: false },
    };
    const { object, proxy: open } = serve(await connect(), { properties });
    const proxy = await open(client);
    object.set({ Position: 5n, Big: ['a'] });
    await next(proxy, 'notify::Big');
    expect([proxy.Big, proxy.Position]).to.deep.equal([['a'], 0n]);
    expect([await proxy.getRemote('Position'), proxy.Position]).to.deep.equal([5n, 5n]);
  });

  it('follows a service that starts late, goes, and starts again', async () => {
    const counter = await client.proxy(Counter, NAME, PATH);
    expect(counter).to.include({ nameOwner: null, Total: 0 });
    expect(await errorName(counter.Add(1))).to.equal('ServiceUnknown');
    const seen = [];
    counter.connect('notify', (self, { name }) => void seen.push([name, self[name]]));

    for (const Total of [4, 9]) {
      const [{ bus, tally }] = await Promise.all([
        startService({ Total }),
        next(counter, 'notify::nameOwner'),
      ]);
      tally.emit('Overflowed', Total);
      expect(await next(counter, 'Overflowed')).to.deep.equal([Total]);
      await Promise.all([bus.close(), next(counter, 'notify::nameOwner')]);
      expect(seen.splice(0)).to.deep.equal([
        ['Total', Total],
        ['nameOwner', bus.uniqueName],
        ['nameOwner', null],
      ]);
      expect(counter.Total).to.equal(Total);
    }
  });

  it('follows a name that passes straight to another, and then ignores the former owner', async () => {
    const first = await startService({ Total: 1 }, { allowReplacement: true });
    const counter = await client.proxy(Counter, NAME, PATH);
    const [second] = await Promise.all([
      startService({ Total: 2 }, { replace: true }),
      next(counter, 'notify::Total'),
    ]);
    await client.subscribe({ path: PATH }, () => {});
    first.tally.Total = 100;
    await roundTrip(first.bus, client);
    expect(counter).to.include({ Total: 2, nameOwner: second.bus.uniqueName });
  });

  it('takes no value from a former owner that answers late, and does not wait for it', async () => {
    const former = await fixtures.rawPeer(daemon);
    const spec = { properties: { Big: { type: 's', emitsChanged: 'invalidates' } } };
    const Declared = BusInterface.define('org.example.Test', spec);
    const asked = (name) => former.receive(({ member }) => member === name);
    const answer = ({ sender, serial }, signature, result) =>
      former.send({ type: 2, destination: sender, replySerial: serial, signature, body: [result] });
    try {
      await former.askBus('RequestName', 'su', [NAME, 1]);
      const opening = client.proxy(Declared, NAME, '/test');
      await answer(await asked('GetAll'), 'a{sv}', {});
      const proxy = await opening;
      const changed = { path: '/test', interface: PROPERTIES, member: 'PropertiesChanged' };
      const body = [Declared.interfaceName, {}, ['Big']];
      await former.send({ type: 4, ...changed, signature: 'sa{sv}as', body });
      const late = await asked('Get');

      const bus = await connect();
      const { object } = serve(bus, spec);
      object.Big = 'new';
      await Promise.all([bus.ownName(NAME, { replace: true }), next(proxy, 'notify::Big')]);
      object.Big = 'newer';
      await roundTrip(client, bus);
      await roundTrip(client, bus);
      expect(proxy.Big).to.equal('newer');
      await answer(late, 'v', 'old');
      await former.call({ destination: client.uniqueName, path: '/', member: 'Ping' });
      expect(proxy.Big).to.equal('newer');
    } finally {
      await former.close();
    }
  });

  it('does not hold the process for a silent service, once it is aborted or has been made', async () => {
    const silent = await fixtures.rawPeer(daemon);
    const asked = () => silent.receive(({ member }) => member === 'GetAll');
    const holders = () =>
      MainContext.default()
        .inspect()
        .filter(({ name, holdsProcess }) => name === 'D-Bus' && holdsProcess).length;
    try {
      const controller = new AbortController();
      const opening = failure(client.proxy(Counter, silent.name, PATH, { signal: controller.signal }));
      await asked();
      expect(holders()).to.equal(1);
      controller.abort();
      expect([(await opening).name, holders()]).to.deep.equal(['AbortError', 0]);

      const counter = await client.proxy(Counter, NAME, PATH);
      await silent.askBus('RequestName', 'su', [NAME, 0]);
      await asked();
      expect([counter.nameOwner, holders()]).to.deep.equal([null, 0]);
    } finally {
      await silent.close();
    }
  });

  it('ignores signals from a peer that does not own the name, and reports members that are not as declared', async () => {
    const errors = [];
    client = await connect({ onError: ({ message }) => errors.push(message.split(' ')[0]) });
    const [{ bus }, impostor] = [await startService(), await connect()];
    const counter = await client.proxy(Counter, NAME, PATH);
    const seen = [];
    counter.on('notify', ({ name }) => seen.push(name)).on('Overflowed', (by) => seen.push(by));
    const send = (from, name, member, signature, ...body) =>
      from.emitSignal({
        destination: client.uniqueName,
        path: PATH,
        interface: name,
        member,
        signature,
        body,
      });
    const change = (from, values) =>
      send(from, PROPERTIES, 'PropertiesChanged', 'sa{sv}as', NAME, values, ['None']);

    send(impostor, NAME, 'Overflowed', 'u', 1);
    change(impostor, { Label: 'forged' });
    await roundTrip(impostor, client);
    send(bus, NAME, 'Overflowed', 's', 'wrong');
    send(bus, NAME, 'notify', 'u', 2);
    change(bus, { Total: 'text', nameOwner: 'x', Label: 'true' });
    await roundTrip(bus, client);
    expect([seen, errors]).to.deep.equal([['Label'], [`${NAME}.Overflowed`, `${NAME}.Total`]]);
    expect(counter).to.include({ Total: 0, Label: 'true' });
  });

  it('rejects a reply that is not as declared', async () => {
    const errors = [];
    client = await connect({ onError: (error) => errors.push(error) });
    await startService();
    const Wrong = BusInterface.define(NAME, {
      methods: { Add: { in: 'i', out: 's' } },
      properties: { Total: 's' },
    });
    const wrong = await client.proxy(Wrong, NAME, PATH);
    expect(await errorName(wrong.Add(1))).to.equal('InvalidSignature');
    expect(await errorName(wrong.getRemote('Total'))).to.equal('InvalidSignature');
    expect([wrong.Total, errors.length]).to.deep.equal(['', 1]);
  });

  it('is refused if the service is there and the object is not, and leaves no rule', async () => {
    await startService();
    expect(await errorName(client.proxy(Counter, NAME, '/none'))).to.equal('UnknownObject');
    expect(await countRules(client)).to.equal(0);
  });

  it('joins several interfaces, with members renamed where they would clash', async () => {
    const { bus } = await startService({ Total: 1 });
    const spec = {
      methods: { connectTo: { name: 'connect', out: 's' } },
      properties: { Sum: { name: 'Total', type: 'u' } },
    };
    serve(bus, spec, { connectTo: () => 'connected' }, PATH).object.Sum = 2;
    const both = await client.proxy([Counter, BusInterface.define('org.example.Test', spec)], NAME, PATH);
    expect([both.Total, both.Sum, await both.connectTo()]).to.deep.equal([1, 2, 'connected']);
    const Clashing = BusInterface.define('org.example.Test', { properties: { Total: 'u' } });
    expect((await failure(client.proxy([Counter, Clashing], NAME, PATH))).message).to.include(
      "{ name: 'Total' }",
    );
  });

  it('can be made by introspection', async () => {
    const { bus } = await startService({ Total: 1 });
    serve(
      bus,
      { methods: { link: { name: 'connect', in: 'v', out: 'v' } } },
      { link: (it) => it },
      `${PATH}/part`,
    );
    const counter = await client.proxy(NAME, NAME, PATH);
    await counter.setRemote('Label', 'found');
    expect([await counter.Add(1), counter.Total, counter.Label]).to.deep.equal([2, 2, 'found']);
    expect((await client.proxy(NAME, NAME, PATH)).constructor).to.equal(counter.constructor);

    const { interfaces, children } = await client.introspect(NAME, PATH);
    expect(interfaces).to.include.keys(NAME, PROPERTIES);
    const part = await client.proxy('org.example.Test', NAME, children[0]);
    expect(await part.methodConnect('x')).to.deep.equal(new BusVariant('s', 'x'));
    expect(await errorName(client.proxy('org.example.None', NAME, PATH))).to.equal('UnknownInterface');
  });

  it('renames an introspected member whose name another of its interfaces has', async () => {
    const { bus } = await startService({ Total: 1 });
    serve(
      bus,
      { properties: { Total: 'u' }, methods: { Add: { out: 's' } } },
      { Add: () => 'other' },
      PATH,
    ).object.Total = 2;
    for (const interfaces of [
      [NAME, 'org.example.Test'],
      ['org.example.Test', Counter],
    ]) {
      const both = await client.proxy(interfaces, NAME, PATH);
      expect([both.Total, both.propertyTotal, await both.Add(0), await both.methodAdd()]).to.deep.equal([
        1,
        2,
        1,
        'other',
      ]);
    }
    expect(await client.proxy(['org.example.Test', NAME, NAME], NAME, PATH)).to.include({
      Total: 2,
      propertyTotal: 1,
    });

    const Third = BusInterface.define('org.example.Third', { properties: { Total: 's' } });
    bus.export(PATH, class extends GObject.with({ implements: [Third] }) {}.new({ Total: 'third' }));
    const all = await client.proxy([NAME, 'org.example.Test', 'org.example.Third'], NAME, PATH);
    expect(all.propertyTotal2).to.equal('third');
  });

  it('stops following, and leaves no rule, when it is disposed or aborted', async () => {
    const { bus, tally } = await startService();
    const controller = new AbortController();
    const [disposed, aborted] = await Promise.all(
      [{}, { signal: controller.signal }].map((it) => client.proxy(Counter, NAME, PATH, it)),
    );
    disposed.unref();
    expect(await countRules(client)).to.equal(2);
    controller.abort();
    expect(await countRules(client)).to.equal(0);
    tally.Add(1);
    await roundTrip(bus, client);
    expect(aborted).to.include({ Total: 0, nameOwner: null });
    expect((await failure(disposed.Add(1))).message).to.include('finalized');
  });

  it('is collected with its rules once it is dropped, unless somebody listens to it', async () => {
    const { bus, tally } = await startService();
    const heard = [];
    const dropped = await (async () => {
      (await client.proxy(Counter, NAME, PATH)).on('Overflowed', (by) => heard.push(by));
      return new WeakRef(await client.proxy(Counter, bus.uniqueName, PATH));
    })();
    expect(await collectUntil(() => dropped.deref() === undefined)).to.equal(true);
    while ((await countRules(client)) > 2);
    tally.emit('Overflowed', 1);
    await roundTrip(bus, client);
    expect(heard).to.deep.equal([1]);
  });

  it('has no owner once the connection has closed', async () => {
    await startService();
    const counter = await client.proxy(Counter, NAME, PATH);
    await Promise.all([next(counter, 'notify::nameOwner'), client.close()]);
    expect(counter.nameOwner).to.equal(null);
    expect(await errorName(counter.Add(1))).to.equal('Disconnected');
  });
});
