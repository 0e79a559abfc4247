// Members that share a name: the forms of an overloaded one, and the same one in two interfaces.
import { expect } from 'chai';
import { GObject, Signal } from 'gloop';
import { BusInterface, BusVariant } from 'gloop/dbus';
import { useBus } from '../../helpers/bus.js';
import { errorName, failure, PROPERTIES, roundTrip, serve, useConnections } from '../fixtures.js';

describe('members of one name', () => {
  const connect = useConnections(useBus());
  let client, server;
  beforeEach(async () => ([client, server] = await Promise.all([connect(), connect()])));

  it('are told apart by their signatures, on both sides and by introspection', async () => {
    const spec = {
      methods: {
        post: { in: 's', out: 's' },
        postAll: { name: 'post', in: 'as', out: 'u' },
        Poke: { noReply: true },
      },
      signals: { Sent: 's', SentAll: { name: 'Sent', args: 'as' } },
    };
    const service = serve(server, spec, { post: (it) => it, postAll: (all) => all.length, Poke() {} });
    const proxy = await service.proxy(client);
    const heard = [];
    proxy.on('Sent', (it) => heard.push(it)).on('SentAll', (all) => heard.push(all.length));
    service.object.emit('SentAll', ['a']);
    service.object.emit('Sent', 'b');
    expect([await proxy.post('a'), await proxy.postAll(['a', 'b']), heard]).to.deep.equal(['a', 2, [1, 'b']]);
    expect(await errorName(client.call({ ...service.message('post', 1), signature: 'i' }))).to.equal(
      'InvalidArgs',
    );

    const found = await client.proxy('org.example.Test', server.uniqueName, '/test');
    expect([await found.post(['a']), await found.methodPost('a')]).to.deep.equal([1, 'a']);
    const [xml] = await client.call({ destination: server.uniqueName, path: '/test', member: 'Introspect' });
    expect(xml).to.match(/"Poke">\s*<annotation name="org.freedesktop.DBus.Method.NoReply" value="true"/);
    expect(() => BusInterface.define('a.B', { methods: { Go: { noReply: true, out: 's' } } })).to.throw(
      "both 'noReply' and 'out'",
    );
  });

  const spec = { methods: { Go: { out: 's' } }, properties: { Address: 's' }, signals: { Went: 'u' } };
  const [Device, Wired] = ['a.Device', 'a.Wired'].map((name) => BusInterface.define(name, spec));
  class Card extends GObject.with({ implements: [Device, Wired] }) {
    Go() {
      return 'gone';
    }
  }

  it('are one member if two interfaces declare them alike', async () => {
    const card = Card.new({ Address: 'one' });
    server.export('/m/card', card);
    const proxy = await client.proxy([Device, Wired], server.uniqueName, '/m/card');
    const listed = (await client.managedObjects([Wired, Device], server.uniqueName, '/m')).getChild(0);
    const seen = [];
    proxy.on('notify', () => seen.push(proxy.Address)).on('Went', (it) => seen.push(it));
    card.Address = 'two';
    card.emit(Signal.lookup('Went', Wired).id, 3);
    expect([await proxy.Go(), listed.Address, seen]).to.deep.equal(['gone', 'two', ['two', 3, 3]]);

    const changed = {
      path: '/m/card',
      interface: PROPERTIES,
      member: 'PropertiesChanged',
      signature: 'sa{sv}as',
    };
    server.emitSignal({ ...changed, body: ['a.Wired', { Address: new BusVariant('s', 'three') }, []] });
    await roundTrip(server, client);
    expect(proxy.Address).to.equal('three');
  });

  it('are refused, on both sides, if two interfaces declare them differently', async () => {
    for (const other of [
      { properties: { Address: { type: 's', writable: true } } },
      { methods: { Go: { in: 'i' } } },
    ]) {
      const Other = BusInterface.define('a.Other', other);
      const both = class extends Card.with({ implements: [Other] }) {}.new();
      expect(() => server.export('/both', both)).to.throw(TypeError, 'declare it under another key');
      expect((await failure(client.proxy([Device, Other], server.uniqueName, '/both'))).message).to.include(
        'under another key',
      );
    }
    const Other = BusInterface.define('a.Other', { signals: { Went: 's' } });
    expect(() => class extends Card.with({ implements: [Other] }) {}.new()).to.throw(
      'two signals of one name',
    );
  });
});
