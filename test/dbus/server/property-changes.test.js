// What exported objects announce: changes of properties, signals, and their own coming and going.
import { expect } from 'chai';
import { idleAdd, Priority } from 'gloop';
import { Bus, BusVariant } from 'gloop/dbus';
import { useBus } from '../../helpers/bus.js';
import { errorName, NAME, PATH, roundTrip, serve, Tally, useConnections } from '../fixtures.js';

describe('what a service announces', () => {
  const connect = useConnections(useBus());
  let server, client, heard, reported, onHeard;
  beforeEach(async () => {
    [heard, reported, onHeard] = [[], [], () => {}];
    [server, client] = await Promise.all([connect({ onError: (error) => reported.push(error) }), connect()]);
    await client.subscribe({ sender: server.uniqueName }, ({ path, member, body }) => {
      heard.push([path, member, ...BusVariant.unpack(body)]);
      onHeard();
    });
  });
  const changed = (values, invalidated = [], path = PATH, name = NAME) => [
    path,
    'PropertiesChanged',
    name,
    values,
    invalidated,
  ];
  const hear = (count) => new Promise((resolve) => (onHeard = () => heard.length === count && resolve()));

  it('has one PropertiesChanged for the changes of each iteration, with the last values', async () => {
    const tally = Tally.new();
    server.export(PATH, tally);
    let turns = 0;
    const options = { priority: Priority.DEFAULT };
    idleAdd(() => (tally.Add(1), tally.Add(1), turns === 0), options);
    idleAdd(() => {
      tally.Label = `turn ${++turns}`;
      if (turns === 1) idleAdd(() => void (tally.Label = 'last'), options);
    }, options);
    await hear(2);
    expect(heard).to.deep.equal([
      changed({ Total: 2, Label: 'turn 1' }),
      changed({ Total: 4, Label: 'last' }),
    ]);
  });

  it("sends a change before what the object's earlier handlers send, whatever becomes of those", async () => {
    const tally = Tally.new();
    const id = tally.connect('notify::Total', () => {
      tally.emit('Overflowed', tally.Total);
      if (tally.Total > 1) throw new Error('Too much');
    });
    const exported = server.export(PATH, tally);
    tally.Add(1);
    expect(() => tally.Add(1)).to.throw('Too much');
    expect(tally.findHandler({ signal: 'notify' })).to.equal(id);
    expect(tally.disconnectHandlers({ signal: 'notify' })).to.equal(1);
    tally.Add(1);
    await roundTrip(server, client);
    exported.close();
    tally.Add(1);
    await roundTrip(server, client);
    expect(heard).to.deep.equal([
      changed({ Total: 1 }),
      [PATH, 'Overflowed', 1],
      changed({ Total: 2 }),
      [PATH, 'Overflowed', 2],
      changed({ Total: 3 }),
    ]);
  });

  it('sends changes before a reply, a signal or a call that follows them', async () => {
    const tally = Tally.new();
    server.export(PATH, tally);
    await client.call({
      destination: server.uniqueName,
      path: PATH,
      member: 'Add',
      signature: 'i',
      body: [1],
    });
    expect(heard).to.deep.equal([changed({ Total: 1 })]);

    tally.Add(1);
    tally.emit('Overflowed', 7);
    tally.Add(1);
    await roundTrip(server, client);
    expect(heard.slice(1)).to.deep.equal([
      changed({ Total: 2 }),
      [PATH, 'Overflowed', 7],
      changed({ Total: 3 }),
    ]);
  });

  it('sends the last changes of an object that is disposed, or whose connection is closed', async () => {
    const [first, second] = [Tally.new(), Tally.new()];
    server.export('/first', first);
    server.export(PATH, second);
    first.Label = 'done';
    first.unref();
    second.Label = 'bye';
    await Promise.all([server.close(), hear(2)]);
    expect(heard).to.deep.equal([changed({ Label: 'done' }, [], '/first'), changed({ Label: 'bye' })]);
  });

  it('follows emitsChanged, and keeps quiet about what may not be read or has not changed', async () => {
    const { object } = serve(server, {
      properties: {
        List: 'as',
        Big: { type: 'ay', emitsChanged: 'invalidates' },
        Position: { type: 'x', emitsChanged: false },
        Id: { type: 's', emitsChanged: 'const' },
        Pin: { type: 's', readable: false, writable: true },
      },
    });
    object.set({ List: ['a'], Big: Buffer.from('x'), Position: 1n, Id: 'x', Pin: '1234' });
    await roundTrip(client, server);
    object.List = ['a'];
    await roundTrip(client, server);
    expect(heard).to.deep.equal([changed({ List: ['a'] }, ['Big'], '/test', 'org.example.Test')]);
  });

  it("reports a getter's value that can't be sent, and announces that property without it", async () => {
    const { object } = serve(
      server,
      { properties: { Good: 'i', Bad: 'i' } },
      {
        get Bad() {
          return 'text';
        },
      },
    );
    object.Good = 1;
    object.notify('Bad');
    await roundTrip(client, server);
    expect(heard).to.deep.equal([changed({ Good: 1 }, ['Bad'], '/test', 'org.example.Test')]);
    expect(reported.map(({ message }) => message).join()).to.match(
      /^org.example.Test.Bad must be an integer/,
    );
  });

  it('announces an object without the properties whose getters fail, and reports those', async () => {
    await client.call({ destination: server.uniqueName, path: '/', member: 'GetManagedObjects' });
    serve(
      server,
      { properties: { Good: 'i', Bad: 'i', Caller: 's' } },
      {
        get Bad() {
          return 'text';
        },
        get Caller() {
          return Bus.caller().name;
        },
      },
    );
    await roundTrip(client, server);
    expect(heard).to.deep.equal([['/', 'InterfacesAdded', '/test', { 'org.example.Test': { Good: 0 } }]]);
    expect(reported.map(({ message }) => message).join()).to.match(
      /Bad must be an integer.*works only within/,
    );
  });

  it('throws from emit() for an argument that cannot be sent', () => {
    const { object } = serve(server, { signals: { Told: 'sa{sv}' } });
    expect(() => object.emit('Told', 'a', { n: 1 })).to.throw(
      TypeError,
      "Argument 2 of org.example.Test.Told, at ['n'], is a bare",
    );
  });

  it('lists the objects below an ObjectManager, and tells as they come and go', async () => {
    const list = async (path) => {
      const message = {
        destination: server.uniqueName,
        path,
        interface: 'org.freedesktop.DBus.ObjectManager',
      };
      return BusVariant.unpack(await client.call({ ...message, member: 'GetManagedObjects' }))[0];
    };
    const early = server.export('/a/early', Tally.new());
    const manager = server.exportManager('/a');
    const late = Tally.new({ Total: 3 });
    server.export('/a/b/late', late);
    server.export('/ab', Tally.new());
    const properties = (Total) => ({ [NAME]: { Total, Label: '' } });
    expect(await list('/a')).to.deep.equal({ '/a/early': properties(0), '/a/b/late': properties(3) });
    late.Add(1);
    late.unref();
    expect(await list('/a')).to.have.all.keys('/a/early');
    expect(heard).to.deep.equal([
      ['/a', 'InterfacesAdded', '/a/b/late', properties(3)],
      changed({ Total: 4 }, [], '/a/b/late'),
      ['/a', 'InterfacesRemoved', '/a/b/late', [NAME]],
    ]);
    expect(() => server.exportManager('/a')).to.throw(TypeError, 'already');
    expect(await errorName(list('/ab'))).to.equal('UnknownInterface');
    manager.close();
    early.close();
    expect(await errorName(list('/a'))).to.equal('UnknownObject');
  });
});
