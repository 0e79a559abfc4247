// A remote ObjectManager as a list of proxies.
import { expect } from 'chai';
import fc from 'fast-check';
import { ModelList } from 'gloop';
import { BusInterface } from 'gloop/dbus';
import { useBus } from '../../helpers/bus.js';
import { collectUntil } from '../../helpers/process.js';
import * as fixtures from '../fixtures.js';

const { Counter, countRules, errorName, NAME, next, roundTrip, serve, Tally } = fixtures;

describe('the objects of a remote ObjectManager', () => {
  const connect = fixtures.useConnections(useBus());
  let client;
  beforeEach(async () => (client = await connect()));

  async function startService(...paths) {
    const bus = await connect();
    bus.exportManager('/m');
    const tallies = paths.map((path, Total) => {
      const tally = Tally.new({ Total });
      bus.export(path, tally);
      return tally;
    });
    await bus.ownName(NAME);
    return { bus, tallies };
  }
  const contents = (list) => [...list].map(({ objectPath, Total }) => `${objectPath}=${Total}`);

  it('are a sorted list of proxies that work, with two rules however many there are', async () => {
    const { bus, tallies } = await startService('/m/c', '/m/a', '/m/b/x', '/elsewhere');
    serve(bus, {}, {}, '/m/other');
    const list = await client.managedObjects(Counter, NAME, '/m');
    expect(list).to.be.instanceOf(ModelList);
    expect(() => list.indexOf(7)).to.throw(TypeError, 'path must be a string');
    expect(contents(list)).to.deep.equal(['/m/a=1', '/m/b/x=2', '/m/c=0']);
    expect([list.nameOwner, list.getChild(0).nameOwner]).to.deep.equal([bus.uniqueName, bus.uniqueName]);
    const proxy = list.getChild(list.indexOf('/m/c'));
    expect([await proxy.Add(5), proxy.Total]).to.deep.equal([5, 5]);
    tallies[0].emit('Overflowed', 3);
    expect(await next(proxy, 'Overflowed')).to.deep.equal([3]);
    expect(await countRules(client)).to.equal(2);
    list.unref();
    expect([await countRules(client), proxy.nameOwner]).to.deep.equal([0, null]);
  });

  it('equal the service after any changes, even those made while the list is first read', async () => {
    const { bus } = await startService();
    const step = fc.tuple(fc.constantFrom(...'abcdef'), fc.constantFrom('toggle', 'add', 'wait'));
    const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
      const tallies = new Map();
      const copy = [];
      const opening = client.managedObjects(Counter, NAME, '/m').then((list) => {
        copy.push(...list);
        return list.on('changed', (at, removed, inserted) =>
          copy.splice(at, removed, ...[...list].slice(at, at + inserted)),
        );
      });
      for (const [letter, action] of steps) {
        const path = `/m/${letter}`;
        if (action === 'wait') await roundTrip(bus, client);
        else if (!tallies.has(path)) bus.export(path, tallies.set(path, Tally.new()).get(path));
        else if (action === 'add') tallies.get(path).Add(1);
        else (tallies.get(path).unref(), tallies.delete(path));
      }
      const list = await opening;
      await roundTrip(bus, client);
      const expected = [...tallies].map(([path, { Total }]) => `${path}=${Total}`).sort();
      expect([contents(list), contents(copy)]).to.deep.equal([expected, expected]);
      for (const each of [list, ...tallies.values()]) each.unref();
    });
    await fc.assert(property, { seed: 14, numRuns: 40 });
  });

  it('are those that have all the interfaces, however these come and go', async () => {
    const { bus } = await startService('/m/a');
    const spec = { properties: { Extra: 's' } };
    const list = await client.managedObjects(
      [Counter, BusInterface.define('org.example.Test', spec)],
      NAME,
      '/m',
    );
    expect(list.nChildren).to.equal(0);
    for (const Total of [0, 1]) {
      const { handle } = serve(bus, spec, {}, '/m/a');
      await next(list, 'changed');
      const proxy = list.getChild(0);
      expect(proxy).to.include({ Total, Extra: '' });
      await proxy.Add(1);
      handle.close();
      await next(list, 'changed');
      expect([list.nChildren, proxy.nameOwner]).to.deep.equal([0, null]);
    }
  });

  it('go with the service, and come with the next', async () => {
    const list = await client.managedObjects(Counter, NAME, '/m');
    expect([list.nChildren, list.nameOwner]).to.deep.equal([0, null]);
    for (const path of ['/m/a', '/m/b']) {
      const [{ bus }] = await Promise.all([startService(path), next(list, 'notify::nameOwner')]);
      expect(contents(list)).to.deep.equal([`${path}=0`]);
      const proxy = list.getChild(0);
      await Promise.all([bus.close(), next(list, 'notify::nameOwner')]);
      expect([list.nChildren, list.nameOwner, proxy.nameOwner]).to.deep.equal([0, null, null]);
    }
  });

  it('empty the list if a handler of changed closes the bus', async () => {
    const { bus } = await startService('/m/a');
    const list = await client.managedObjects(Counter, NAME, '/m');
    list.once('changed', () => client.close());
    bus.export('/m/b', Tally.new());
    await client.closed;
    expect(list.nChildren).to.equal(0);
  });

  it('are followed while one of them is in use, and no longer', async () => {
    const { bus, tallies } = await startService('/m/a');
    let proxy = (await client.managedObjects(Counter, NAME, '/m')).getChild(0);
    let rounds = 0;
    await collectUntil(() => ++rounds > 3);
    tallies[0].Add(4);
    await roundTrip(bus, client);
    expect(proxy.Total).to.equal(4);
    const dropped = new WeakRef(proxy);
    // eslint-disable-next-line no-useless-assignment -- It lets go.
    proxy = null;
    expect(await collectUntil(() => dropped.deref() === undefined)).to.equal(true);
    while ((await countRules(client)) > 0);
  });

  it('need no exportManager(), at the root or above any object, and stay live through being empty', async () => {
    const bus = await connect();
    const first = bus.export('/free/a', Tally.new({ Total: 1 }));
    const lists = await Promise.all(
      ['/', '/free'].map((path) => client.managedObjects(Counter, bus.uniqueName, path)),
    );
    expect(lists.map(contents)).to.deep.equal([['/free/a=1'], ['/free/a=1']]);
    first.close();
    bus.export('/free/b', Tally.new({ Total: 2 }));
    await client.introspect(bus.uniqueName, '/');
    expect(lists.map(contents)).to.deep.equal([['/free/b=2'], ['/free/b=2']]);
  });

  it('are given for no more than 1,024 paths that the service has not declared', async () => {
    const [bus, tally] = [await connect(), Tally.new()];
    const list = (index) => {
      bus.export(`/p${index}/x`, tally);
      const interfaceName = 'org.freedesktop.DBus.ObjectManager';
      return client.call({
        destination: bus.uniqueName,
        path: `/p${index}`,
        interface: interfaceName,
        member: 'GetManagedObjects',
      });
    };
    for (let index = 0; index < 1024; index++) await list(index);
    expect(await errorName(list(1024))).to.equal('LimitsExceeded');
    bus.exportManager('/p1025');
    expect((await list(1025))[0]).to.have.all.keys('/p1025/x');
  });

  it('are refused at a path that is no ObjectManager', async () => {
    await startService('/m/a');
    expect(await errorName(client.managedObjects(Counter, NAME, '/m/a'))).to.equal('UnknownInterface');
  });
});
