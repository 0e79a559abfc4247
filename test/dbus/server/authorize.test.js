// Checks before calls, and properties that take time.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { closeFd, GObject, pipe } from 'gloop';
import { Bus, BusError, BusInterface, BusVariant } from 'gloop/dbus';
import { needs, useBus, usePairs } from '../../helpers/bus.js';
import {
  errorName,
  failure,
  next,
  PROPERTIES,
  roundTrip,
  useConnections,
  watchDescriptors,
} from '../fixtures.js';

const NAME = 'org.example.Safe';
const Safe = BusInterface.define(NAME, {
  methods: { Note: { in: 'u' }, Take: { in: 'h' } },
  properties: { Level: { type: 'u', writable: true }, Code: { type: 's', emitsChanged: false } },
});

/** `log` has all that was read or run. */
class Box extends GObject.with({ implements: [Safe] }) {
  log = [];
  Note(number) {
    this.log.push(number);
  }
  Take(fd) {
    closeFd(fd);
  }
  get Code() {
    this.log.push('Code');
    return 'secret';
  }
}

const denied = () => new BusError('org.freedesktop.DBus.Error.AccessDenied', 'Not you');
const deny = () => Promise.reject(denied());

/** A promise with its own `open()`. */
function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

function callsOf(bus, destination = NAME, path = '/box') {
  const call = (name, member, signature, ...body) =>
    bus.call({ destination, path, interface: name, member, signature, body });
  return {
    call,
    note: (number) => call(NAME, 'Note', 'u', number),
    get: async (name, of = NAME) => (await call(PROPERTIES, 'Get', 'ss', of, name))[0].value,
    getAll: async (of = NAME) => BusVariant.unpack((await call(PROPERTIES, 'GetAll', 's', of))[0]),
    set: (value, of = NAME) => call(PROPERTIES, 'Set', 'ssv', of, 'Level', new BusVariant('u', value)),
    list: async () =>
      BusVariant.unpack((await bus.call({ destination, path: '/', member: 'GetManagedObjects' }))[0]),
  };
}

describe('an export with options', () => {
  const pair = usePairs();
  async function start(options, settings) {
    const [near, far] = await pair(settings);
    const box = Box.new();
    return { near, far, box, handle: far.export('/box', box, options), ...callsOf(near) };
  }

  describe('that has authorize', () => {
    it('reads and runs nothing for a caller that is refused, by any way in', async () => {
      const { box, call, note, get, getAll, set, list } = await start({ authorize: deny });
      const ways = [
        note(1),
        call(undefined, 'Note', 'u', 1),
        get('Code'),
        get('Code', ''),
        getAll(),
        getAll(''),
        set(1),
        set(1, ''),
      ];
      expect(await Promise.all(ways.map(errorName))).to.deep.equal(ways.map(() => 'AccessDenied'));
      expect(await list()).to.deep.equal({ '/box': { [NAME]: {} } });
      expect([box.log, box.Level]).to.deep.equal([[], 0]);
    });

    it('shows it each call, with the interface even if that was left out', async () => {
      const seen = [];
      const authorize = ({ interface: name, member, body, path, name: caller, interactive }) => {
        seen.push([name, member, ...BusVariant.unpack(body)]);
        expect([path, caller, Bus.caller().name, interactive]).to.deep.equal([
          '/box',
          near.uniqueName,
          caller,
          false,
        ]);
        body[0] = 9;
      };
      const { near, box, call, get, getAll, set, list } = await start({ authorize });
      await Promise.all([call(undefined, 'Note', 'u', 1), set(2, ''), near.introspect(NAME, '/box')]);
      expect([await get('Level', ''), await getAll('')]).to.deep.equal([2, { Level: 2, Code: 'secret' }]);
      expect(await list()).to.deep.equal({ '/box': { [NAME]: { Level: 2, Code: 'secret' } } });
      expect(seen).to.deep.equal([
        [NAME, 'Note', 1],
        [PROPERTIES, 'Set', NAME, 'Level', 2],
        [PROPERTIES, 'Get', NAME, 'Level'],
        [PROPERTIES, 'GetAll', NAME],
        [PROPERTIES, 'GetAll', NAME],
      ]);
      expect(box.log[0]).to.equal(1);
    });

    it('refuses if it gives false or fails, and tells only the program why', async () => {
      const errors = [];
      const authorize = async ({ body }) => (body[0] === 1 ? false : JSON.parse('{'));
      const { box, note } = await start({ authorize }, { onError: (error) => errors.push(error.name) });
      expect(await errorName(note(1))).to.equal('AccessDenied');
      expect((await failure(note(2))).message).to.equal('Note has failed');
      expect([box.log, errors]).to.deep.equal([[], ['SyntaxError']]);
    });

    it("keeps a caller's calls in order, across objects and however long each check takes", async () => {
      const authorize = async ({ body: [number] }) => {
        for (let turns = (number * 7) % 5; turns > 0; turns--) await new Promise(setImmediate);
        if (number % 10 === 9) throw denied();
      };
      const { near, far, box, note } = await start({ authorize });
      far.export('/open', box);
      const numbers = Array.from({ length: 2000 }, (_, index) => index);
      await Promise.allSettled(
        numbers.map((it) => (it % 10 === 4 ? callsOf(near, NAME, '/open').note : note)(it)),
      );
      expect(box.log).to.deep.equal(numbers.filter((it) => it % 10 !== 9));
    });

    it('lets only so much wait behind a check, and serves that once it has passed', async () => {
      const passed = gate();
      const { near, box, note } = await start({ authorize: () => passed });
      const first = note(1);
      const body = [Buffer.alloc(2 ** 25)];
      const heavy = [];
      const send = () =>
        near.call({ destination: NAME, path: '/box', member: 'Note', signature: 'ay', body });
      for (let count = 0; count < 4; count++) {
        heavy.push(errorName(send()));
        await near.ownName(`${NAME}${count}`);
      }
      expect(await errorName(note(2))).to.equal('LimitsExceeded');
      passed.open();
      await first;
      expect(await Promise.all(heavy)).to.deep.equal(heavy.map(() => 'InvalidArgs'));
      await note(3);
      expect(box.log).to.deep.equal([1, 3]);
    });

    it('checks again if another object has come to the path meanwhile', async () => {
      const [asked, passed] = [gate(), gate()];
      const { far, box, handle, note } = await start({ authorize: () => (asked.open(), passed) });
      const noting = note(1);
      await asked;
      handle.close();
      const other = Box.new();
      far.export('/box', other, { authorize: deny });
      passed.open();
      expect(await errorName(noting)).to.equal('AccessDenied');
      expect([box.log, other.log]).to.deep.equal([[], []]);
    });

    it('closes the descriptors of calls that are refused, or still wait when the connection ends', async () => {
      await pair();
      const opened = watchDescriptors();
      const passed = gate();
      const verdicts = [() => {}, deny, () => passed];
      const authorize = ({ body }) => (expect(body).to.deep.equal([-1]), verdicts.shift()());
      const { near, far, box, call, note } = await start({ authorize });
      const fds = pipe();
      const take = () => call(NAME, 'Take', 'h', fds[0]);
      await take();
      expect(await errorName(take())).to.equal('AccessDenied');
      const waiting = [take(), take(), note(1)].map(errorName);
      await roundTrip(far, near);
      await far.close();
      passed.open();
      expect(await Promise.all(waiting)).to.deep.equal(waiting.map(() => 'Disconnected'));
      fds.forEach((fd) => closeFd(fd));
      expect([box.log, opened()]).to.deep.equal([[], []]);
    });

    it("announces a new object without the values that it doesn't broadcast, and a list then asks", async () => {
      const [near, far] = await pair();
      far.exportManager('/');
      const list = await near.managedObjects(Safe, NAME, '/');
      const added = near.signals({ member: 'InterfacesAdded' });
      far.export('/box', Box.new({ Level: 3 }), { authorize() {} });
      expect(BusVariant.unpack((await added.next()).value.body[1])).to.deep.equal({ [NAME]: { Level: 3 } });
      const [proxy] = list;
      await next(proxy, 'notify::Code');
      expect(proxy.Code).to.equal('secret');
    });
  });

  describe('that has properties which take time', () => {
    it('reads them for Get, GetAll and a list, and leaves a refused one out', async () => {
      const properties = {
        Level: { get: async () => (await null, Bus.caller().name.length) },
        Code: { get: deny },
      };
      const { near, box, get, getAll, list } = await start({ properties });
      const Level = near.uniqueName.length;
      expect([await get('Level'), await getAll(), await list()]).to.deep.equal([
        Level,
        { Level },
        { '/box': { [NAME]: { Level } } },
      ]);
      expect(await errorName(get('Code'))).to.equal('AccessDenied');
      expect(box.log).to.deep.equal([]);
    });

    it('answers Set when the setter is done, with its refusal, and only then takes the next call', async () => {
      let level = 0;
      const store = async (value) => {
        await new Promise(setImmediate);
        if (value > 9) throw denied();
        level = value;
      };
      const { near, get, set } = await start({ properties: { Level: { get: () => level, set: store } } });
      const proxy = await near.proxy(Safe, NAME, '/box');
      const notified = next(proxy, 'notify::Level');
      expect(await Promise.all([set(5), get('Level'), errorName(set(10)), get('Level')])).to.deep.equal([
        [],
        5,
        'AccessDenied',
        5,
      ]);
      await notified;
      expect(proxy.Level).to.equal(5);
    });

    it('lets other calls pass a slow getter, and gives the other values as they are at the reply', async () => {
      const code = gate();
      const { set, getAll } = await start({ properties: { Code: { get: () => code } } });
      const all = getAll();
      await set(4);
      code.open('late');
      expect(await all).to.deep.equal({ Level: 4, Code: 'late' });
    });

    it('calls neither accessor for a caller that is refused, nor a setter for a wrong type', async () => {
      const ran = [];
      const Level = { get: () => ran.push('get'), set: () => ran.push('set') };
      const { call, get, getAll, set, list } = await start({ authorize: deny, properties: { Level } });
      await Promise.all([...[get('Level'), getAll(), set(1)].map(failure), list()]);
      expect(await errorName(call(PROPERTIES, 'Set', 'ssv', NAME, 'Level', 'high'))).to.equal('InvalidArgs');
      expect(ran).to.deep.equal([]);
    });

    it('reports a getter that gives a wrong value', async () => {
      const errors = [];
      const settings = { onError: ({ message }) => errors.push(message) };
      const { get } = await start({ properties: { Level: { get: async () => 'high' } } }, settings);
      expect(await errorName(get('Level'))).to.equal('Failed');
      expect(errors.join()).to.include("'high'");
    });
  });

  it('is refused if they are wrong, and leaves nothing exported', async () => {
    const [near, far] = await pair();
    const exporting = (options) => () => far.export('/box', Box.new(), options);
    expect(exporting({ authorise() {} })).to.throw("'authorise'");
    expect(exporting({ authorize: true })).to.throw('must be a function');
    expect(exporting({ properties: { Levl: {} } })).to.throw("'Levl'");
    expect(exporting({ properties: { Level: { get: 3 } } })).to.throw('must be a function');
    expect(exporting({ properties: { Code: { set() {} } } })).to.throw('not writable');
    expect((await near.introspect(NAME, '/')).children).to.deep.equal([]);
  });
});

describe('a service that asks polkit', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const POLKIT = 'org.freedesktop.PolicyKit1';
  const authority = { destination: POLKIT, path: '/org/freedesktop/PolicyKit1/Authority' };
  let mock;
  afterEach(() => mock?.kill() && once(mock, 'exit'));

  it("answers gdbus's Set as polkit says, and serves others while one waits for a password", async function () {
    needs(this, 'python3-dbusmock', '/usr/bin/python3', '-c', 'import dbusmock');
    needs(this, 'libglib2.0-bin', 'gdbus', 'help');
    const bus = await connect();
    mock = spawn('/usr/bin/python3', ['-m', 'dbusmock', '--template', 'polkitd'], {
      env: daemon.env,
      stdio: 'ignore',
    });
    await new Promise((resolve) => void bus.watchName(POLKIT, (owner) => owner && resolve()));
    const steer = (member, signature, ...body) =>
      bus.call({ ...authority, interface: 'org.freedesktop.DBus.Mock', member, signature, body });
    const box = Box.new();
    let asked = gate();
    bus.export('/box', box, {
      async authorize({ name, member, interactive }) {
        const body = [['system-bus-name', { name }], `org.example.${member}`, {}, Number(interactive), ''];
        const check = {
          interface: `${POLKIT}.Authority`,
          member: 'CheckAuthorization',
          signature: '(sa{sv})sa{ss}us',
          body,
        };
        const asking = bus.call({ ...authority, ...check });
        asked.open();
        if (!(await asking)[0][0]) throw denied();
      },
    });
    await bus.ownName(NAME);
    const args = [
      'call',
      '-e',
      '-d',
      NAME,
      '-o',
      '/box',
      '-m',
      `${PROPERTIES}.Set`,
      NAME,
      'Level',
      '<uint32 5>',
    ];
    const set = () => promisify(execFile)('gdbus', args, { env: daemon.env });
    expect((await failure(set())).stderr).to.include('AccessDenied: Not you');

    await steer('SetAllowed', 'as', ['org.example.Set', 'org.example.Get']);
    await steer('SimulateHangActions', 'as', ['org.example.Set']);
    asked = gate();
    const setting = set();
    await asked;
    expect(await callsOf(await connect()).get('Level')).to.equal(0);
    await steer('ReleaseHangingCalls', '');
    await setting;
    expect(box.Level).to.equal(5);
  });
});
