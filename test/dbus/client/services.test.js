// bus.services(): the list of the services in a namespace, as they come and go.
import { expect } from 'chai';
import { GObject, ModelList } from 'gloop';
import { BusDict, BusInterface } from 'gloop/dbus';
import { useBus } from '../../helpers/bus.js';
import { collectUntil, linesOf } from '../../helpers/process.js';
import {
  askBus,
  Counter,
  countRules,
  failure,
  needsMock,
  next,
  PATH,
  roundTrip,
  startPlayer,
  Tally,
  until,
  useConnections,
  usePrograms,
} from '../fixtures.js';

const SPACE = 'org.example.Shop';
const namesIn = (list) => Array.from(list, ({ busName }) => busName.replace(SPACE, ''));

describe('a list of services', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const start = usePrograms(daemon);
  async function open(suffix, Total = 0, options = {}) {
    const [bus, tally] = [await connect(), Tally.new({ Total })];
    bus.export(PATH, tally);
    return { bus, tally, name: await bus.ownName(SPACE + suffix, options) };
  }

  it('has those in the namespace, by name, each with its values by the time that it is there', async () => {
    const [b] = await Promise.all([open('.b', 2), open('', 1), open('ping', 9), open('.b.deep', 3)]);
    const list = await (await connect()).services(Counter, SPACE, PATH);
    expect(list).to.be.instanceOf(ModelList);
    expect([namesIn(list), Array.from(list, (it) => it.Total)]).to.deep.equal([
      ['', '.b', '.b.deep'],
      [1, 2, 3],
    ]);
    const seen = [];
    list.on('changed', (at, removed, inserted) =>
      seen.push([at, removed, inserted && list.getChild(at).Total]),
    );
    await Promise.all([next(list, 'changed'), open('ping.x'), open('.a', 7)]);
    const proxy = list.getChild(list.indexOf(`${SPACE}.b`));
    expect([await proxy.Add(2), proxy.Total, proxy.nameOwner]).to.deep.equal([4, 4, b.bus.uniqueName]);
    await Promise.all([next(list, 'changed'), b.bus.close()]);
    expect([seen, proxy.nameOwner, list.indexOf(`${SPACE}.b`)]).to.deep.equal([
      [
        [1, 0, 7],
        [2, 1, 0],
      ],
      null,
      -1,
    ]);
  });

  it('gives a name that changes hands a new proxy', async () => {
    await open('.a', 1, { allowReplacement: true });
    const list = await (await connect()).services(Counter, SPACE, PATH);
    const [first] = list;
    await open('.a', 2, { replace: true });
    await until(list, 'changed', () => list.nChildren === 1 && list.getChild(0) !== first);
    expect([first.Total, first.nameOwner, list.getChild(0).Total]).to.deep.equal([1, null, 2]);
  });

  it('ends up true, whenever it is opened amid names that come and go', async () => {
    const [{ bus }, client] = [await open('.z'), await connect()];
    const opening = [];
    for (let step = 0; step < 60; step++) {
      if (step % 4 === 0) opening.push(client.services(Counter, SPACE, PATH));
      const name = `${SPACE}.n${step % 7}`;
      await (step % 3 === 2
        ? askBus(bus, 'ReleaseName', 's', [name])
        : askBus(bus, 'RequestName', 'su', [name, 0]));
    }
    const names = (await askBus(bus, 'ListNames')).filter((it) => it.startsWith(SPACE)).sort();
    await roundTrip(client, bus);
    for (const list of await Promise.all(opening)) {
      await until(list, 'changed', () => list.nChildren >= names.length);
      expect(Array.from(list, (it) => it.busName)).to.deep.equal(names);
    }
  });

  it('takes in a service that exports its object only after it has its name', async () => {
    const bus = await connect();
    await bus.ownName(`${SPACE}.late`);
    const list = await (await connect()).services(Counter, SPACE, PATH);
    expect(list.nChildren).to.equal(0);
    bus.export(PATH, Tally.new({ Total: 5 }));
    await next(list, 'changed');
    expect(list.getChild(0).Total).to.equal(5);
  });

  it("follows more services than a system bus allows a connection's match rules", async () => {
    const buses = await Promise.all(['.a', '.b'].map(async (it) => (await open(it)).bus));
    for (let n = 0; n < 600; n++) await askBus(buses[n % 2], 'RequestName', 'su', [`${SPACE}.n${n}`, 0]);
    const list = await (await connect()).services(Counter, SPACE, PATH);
    await until(list, 'changed', () => list.nChildren === 602);
    await list.getChild(0).Add(1);
    await roundTrip(buses[0], buses[1]);
    expect([...list].filter((it) => it.Total === 1)).to.have.length(301);
  });

  for (const way of ['signal', 'owner', 'disposal']) {
    it(`is emptied by its ${way}, and leaves no match rule`, async () => {
      const [client, controller, owner] = [await connect(), new AbortController(), GObject.new()];
      await open('.a');
      const list = await client.services(Counter, SPACE, PATH, { signal: controller.signal, owner });
      const [proxy] = list;
      if (way === 'signal') controller.abort();
      else (way === 'owner' ? owner : list).runDispose();
      expect([list.nChildren, proxy.nameOwner]).to.deep.equal([0, null]);
      while ((await countRules(client)) > 0);
    });
  }

  it('is collected with its rules once it is dropped', async () => {
    const client = await connect();
    await open('.a');
    const dropped = await client.services(Counter, SPACE, PATH).then((list) => new WeakRef(list));
    expect(await collectUntil(() => dropped.deref() === undefined)).to.equal(true);
    while ((await countRules(client)) > 0);
  });

  it('holds the process only while it, or one of its proxies, has a handler', async () => {
    const { tally } = await open('.a');
    const main = async (_, { address, space, path }) => {
      const { Bus, BusInterface } = require('gloop/dbus');
      const Declared = BusInterface.define('org.example.Counter', {
        methods: { Add: { in: 'i', out: 'i' } },
        signals: { Overflowed: 'u' },
      });
      const [proxy] = await (await Bus.connect(address)).services(Declared, space, path);
      proxy.once('Overflowed', (by) => console.log(by));
      await proxy.Add(1);
    };
    tally.on('notify::Total', () => setTimeout(() => tally.emit('Overflowed', 8), 100));
    expect(
      await linesOf(main, { data: { address: daemon.address, space: SPACE, path: PATH } }),
    ).to.deep.equal(['8']);
  });

  it('refuses wrong arguments', async () => {
    const bus = await connect();
    for (const [args, text] of [
      [[Counter, `${SPACE}.*`, PATH], 'The namespace of services()'],
      [[Counter, SPACE, 'a'], 'an object path'],
      [['a.B', SPACE, PATH], 'BusInterface.define()'],
      [[Counter, SPACE, PATH, { noAutoStart: true }], 'noAutoStart'],
      [[Counter, SPACE, PATH, { signal: AbortSignal.abort() }], 'aborted'],
    ]) {
      expect((await failure(bus.services(...args))).message).to.include(text);
    }
  });

  it("follows python3-dbusmock's players, and is not held up by one that is stopped", async function () {
    needsMock(this);
    const bus = await connect({ timeout: Infinity });
    const [mpv] = await Promise.all(['mpv', 'vlc'].map((name) => startPlayer(start, bus, name)));
    mpv.child.kill('SIGSTOP');
    const Player = BusInterface.define('org.mpris.MediaPlayer2.Player', {
      properties: { Metadata: 'a{sv}' },
    });
    const players = await bus.services(Player, 'org.mpris.MediaPlayer2', '/org/mpris/MediaPlayer2');
    await until(players, 'changed', () => players.nChildren > 0);
    expect(namesIn(players)).to.deep.equal(['org.mpris.MediaPlayer2.vlc']);
    mpv.child.kill('SIGCONT');
    await next(players, 'changed');

    const errors = [];
    const keys = { 'xesam:title': 's', 'mpris:length': 'x', 'xesam:artist': 'as' };
    const { unpack } = BusDict.define(keys, { onError: ({ message }) => errors.push(message) });
    const track = { 'xesam:title': 'Blue_Train', 'mpris:length': 643n };
    expect(Array.from(players, (it) => unpack(it.Metadata))).to.deep.equal([track, track]);
    expect(errors).to.deep.equal([
      "The value of the key 'xesam:artist' of a BusDict is of type 's', and not 'as'",
    ]);
  });
});
