// Owning and watching well-known names.
import { expect } from 'chai';
import { useBus } from '../../helpers/bus.js';
import { linesOf } from '../../helpers/process.js';
import { askBus, errorName, failure, NAME, next, useConnections } from '../fixtures.js';

describe('a well-known name', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  let first, second, watcher, owners;
  beforeEach(async () => {
    [first, second, watcher] = await Promise.all([connect(), connect(), connect()]);
    while (await askBus(watcher, 'NameHasOwner', 's', [NAME]));
    owners = [];
    const names = { [first.uniqueName]: 'first', [second.uniqueName]: 'second' };
    await watcher.watchName(NAME, (owner) => owners.push(names[owner] ?? owner));
  });
  const history = async () => (await askBus(watcher, 'GetId'), owners);
  const record = (name, events = []) => (
    name.on('acquired', () => events.push('acquired')).on('lost', () => events.push('lost')),
    events
  );

  it('is refused to a second connection, and to a second request of the same one', async () => {
    expect(owners).to.deep.equal([null]);
    expect(await first.ownName(NAME)).to.include({ name: NAME, isOwner: true });
    for (const options of [{}, { replace: true }]) {
      expect(await failure(second.ownName(NAME, options))).to.include({ code: 'ERR_GLOOP_NAME_TAKEN' });
    }
    expect((await failure(first.ownName(NAME))).message).to.include('already');
    expect(await history()).to.deep.equal([null, 'first']);
  });

  it('comes to the next in line when it is released, with no lost', async () => {
    const [held, waiting] = [await first.ownName(NAME), await second.ownName(NAME, { queue: true })];
    const events = record(held);
    expect(waiting.isOwner).to.equal(false);
    await Promise.all([held.release(), next(waiting, 'acquired'), next(waiting, 'notify::isOwner')]);
    expect([held.isOwner, waiting.isOwner, events]).to.deep.equal([false, true, []]);
    expect(await history()).to.deep.equal([null, 'first', 'second']);
  });

  for (const queue of [false, true]) {
    it(`is lost to a replacement, and ${queue ? 'comes back to one that queues' : 'stays lost'}`, async () => {
      const events = record(await first.ownName(NAME, { allowReplacement: true, queue }));
      await (await second.ownName(NAME, { replace: true })).release();
      await askBus(first, 'GetId');
      expect(events).to.deep.equal(queue ? ['lost', 'acquired'] : ['lost']);
      expect(await history()).to.deep.equal([null, 'first', 'second', queue ? 'first' : null]);
    });
  }

  it('is released by disposal and by its signal, even in mid-request, and can be asked for again at once', async () => {
    (await first.ownName(NAME)).unref();
    const controller = new AbortController();
    const aborted = failure(first.ownName(NAME, { signal: controller.signal }));
    controller.abort();
    const name = await first.ownName(NAME);
    const events = record(name);
    await askBus(first, 'GetId');
    expect([(await aborted).name, name.isOwner, events]).to.deep.equal(['AbortError', true, []]);
    expect(await history()).to.deep.equal([null, 'first', null, 'first', null, 'first']);
  });

  it('is lost, and released, all the same if a handler of notify throws', async () => {
    const main = async (_gloop, wanted) => {
      process.on('uncaughtException', ({ message }) => console.log(message));
      const { Bus } = require('gloop/dbus');
      const [bus, other] = [await Bus.session(), await Bus.session()];
      const fail = () => {
        throw new Error('thrown');
      };
      const name = (await bus.ownName(wanted, { allowReplacement: true })).on('notify::isOwner', fail);
      name.on('lost', () => console.log('lost'));
      const taken = (await other.ownName(wanted, { replace: true })).on('notify::isOwner', fail);
      await taken.release().catch(() => console.log('rejected'));
      await other.call({ destination: bus.uniqueName, path: '/', member: 'Ping' });
      await (await bus.ownName(wanted)).release();
    };
    expect((await linesOf(main, { env: daemon.env, data: NAME })).sort()).to.deep.equal([
      'lost',
      'thrown',
      'thrown',
    ]);
  });

  it('is not lost at the word of another peer', async () => {
    const name = await first.ownName(NAME);
    const lost = {
      path: '/org/freedesktop/DBus',
      interface: 'org.freedesktop.DBus',
      member: 'NameLost',
      signature: 's',
      body: [NAME],
    };
    second.emitSignal({ ...lost, destination: first.uniqueName });
    await second.call({ destination: NAME, path: '/', member: 'Ping' });
    expect(name.isOwner).to.equal(true);
  });

  it('must be valid, and one that the bus gives away', async () => {
    for (const name of ['a', ':1.1', 'a.1', null])
      expect(await failure(first.ownName(name))).to.be.instanceOf(TypeError);
    expect(await errorName(first.ownName('org.freedesktop.DBus'))).to.equal('InvalidArgs');
  });
});
