// Exported objects: what can be reached, and what a call gets back.
import { expect } from 'chai';
import { GObject, Param, sleep } from 'gloop';
import { Bus, BusError, BusInterface, BusVariant } from 'gloop/dbus';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { useBus } from '../../helpers/bus.js';
import { linesOf, runProgram } from '../../helpers/process.js';
import * as fixtures from '../fixtures.js';

const { Counter, errorName, failure, NAME, PATH, PROPERTIES, rawPeer, serve, Tally } = fixtures;

describe('an exported object', () => {
  const daemon = useBus();
  const connect = fixtures.useConnections(daemon);
  let server, client, reported;
  beforeEach(async () => {
    reported = [];
    [server, client] = await Promise.all([connect({ onError: (error) => reported.push(error) }), connect()]);
  });

  const call = (member, signature, body, fields) =>
    client.call({
      destination: server.uniqueName,
      path: PATH,
      interface: NAME,
      member,
      signature,
      body,
      ...fields,
    });
  const property = (member, signature, ...body) => call(member, signature, body, { interface: PROPERTIES });

  it('answers with no result, one or several, from a plain method or an async one', async () => {
    const methods = { None: {}, One: { in: 'ii', out: 'i' }, Two: { out: 'sb' }, Struct: { out: '(sb)' } };
    const { call } = serve(
      server,
      { methods },
      {
        None: () => 'ignored',
        One: async (a, b) => (await sleep(1), a + b),
        Two: () => ['a', true],
        Struct: () => Promise.resolve(['a', true]),
      },
    );
    expect(await call(client, 'None')).to.deep.equal([]);
    expect(await call(client, 'One', 2, 3)).to.deep.equal([5]);
    expect(await call(client, 'Two')).to.deep.equal(['a', true]);
    expect(await call(client, 'Struct')).to.deep.equal([['a', true]]);
  });

  it('answers a call that names no interface', async () => {
    server.export(PATH, Tally.new());
    expect(await call('Add', 'i', [2], { interface: undefined })).to.deep.equal([2]);
    expect(await call('Ping', '', [], { interface: undefined })).to.deep.equal([]);
  });

  it("has Peer at any path, with the bus's own idea of the machine's id", async () => {
    const ask = (destination) =>
      call('GetMachineId', '', [], { destination, interface: 'org.freedesktop.DBus.Peer' }).catch(
        () => 'none',
      );
    expect(await ask(server.uniqueName)).to.deep.equal(await ask('org.freedesktop.DBus'));
  });

  it("passes over a file of the machine's id that is empty or missing", async () => {
    const main = async (_gloop, id) => {
      const bus = await require('gloop/dbus').Bus.session();
      const fs = require('node:fs');
      const { readFileSync } = fs;
      const [etc, lib] = ['/etc/machine-id', '/var/lib/dbus/machine-id'];
      for (const files of [
        { [etc]: '', [lib]: id },
        { [etc]: id, [lib]: 'uninitialized\n' },
        { [etc]: id },
        {},
      ]) {
        fs.readFileSync = (file, ...rest) =>
          file === etc || file === lib
            ? (files[file] ?? readFileSync(`${__filename}.none`))
            : readFileSync(file, ...rest);
        const asking = bus.call({ destination: bus.uniqueName, path: '/', member: 'GetMachineId' });
        console.log(await asking.then(String, ({ code }) => code));
      }
    };
    const id = 'a'.repeat(32);
    expect(await linesOf(main, { env: daemon.env, data: `${id}\n` })).to.deep.equal([
      id,
      id,
      id,
      'org.freedesktop.DBus.Error.FileNotFound',
    ]);
  });

  it('leaves a property whose getter throws a BusError out of its lists, and gives that error to Get', async () => {
    const service = serve(
      server,
      { properties: { Open: 'i', Secret: 's' } },
      {
        get Secret() {
          throw new BusError('org.freedesktop.DBus.Error.AccessDenied');
        },
      },
      PATH,
    );
    service.object.Open = 1;
    expect(await service.proxy(client)).to.include({ Open: 1, Secret: '' });
    const listed = await call('GetManagedObjects', '', [], { path: '/', interface: undefined });
    expect(BusVariant.unpack(listed)).to.deep.equal([{ [PATH]: { 'org.example.Test': { Open: 1 } } }]);
    expect([await errorName(property('Get', 'ss', '', 'Secret')), reported]).to.deep.equal([
      'AccessDenied',
      [],
    ]);
  });

  it('shows nothing that is not declared', async () => {
    class Secretive extends Tally.with({ properties: { secret: Param.int() } }) {
      Hidden() {}
    }
    server.export(PATH, Secretive.new());
    for (const member of ['Hidden', 'unref', 'constructor', 'toString', '__proto__', 'Total']) {
      expect(await errorName(call(member)), member).to.equal('UnknownMethod');
      expect(await errorName(call(member, '', [], { interface: undefined })), member).to.equal(
        'UnknownMethod',
      );
      expect(await errorName(call(member, '', [], { interface: PROPERTIES })), member).to.equal(
        'UnknownMethod',
      );
    }
    for (const name of ['secret', 'refCount', '__proto__', 'Add']) {
      expect(await errorName(property('Get', 'ss', NAME, name)), name).to.equal('UnknownProperty');
      expect(await errorName(property('Set', 'ssv', '', name, 'x')), name).to.equal('UnknownProperty');
    }
    expect(BusVariant.unpack(await property('GetAll', 's', ''))).to.deep.equal([{ Total: 0, Label: '' }]);
  });

  it('says which of the object, the interface and the signature is wrong', async () => {
    server.export(PATH, Tally.new());
    expect(await errorName(call('Add', 'i', [1], { path: '/none' }))).to.equal('UnknownObject');
    expect(await errorName(call('Add', 'i', [1], { path: '/org' }))).to.equal('UnknownObject');
    expect(await errorName(call('Add', 'i', [1], { interface: 'org.example.None' }))).to.equal(
      'UnknownInterface',
    );
    expect(await errorName(property('GetAll', 's', 'org.example.None'))).to.equal('UnknownInterface');
    expect((await failure(call('Add', 'u', [1]))).message).to.equal(
      `${NAME}.Add takes the signature 'i', not 'u'`,
    );
  });

  it('sends a thrown BusError as the reply, and reports nothing', async () => {
    server.export(PATH, Tally.new());
    const error = await failure(call('Reset'));
    expect(error)
      .to.be.instanceOf(BusError)
      .and.include({ name: 'BusError', code: 'org.example.Error.Locked', message: 'Not now' });

    const odd = serve(
      server,
      { methods: { Fail: {} } },
      { Fail: () => Promise.reject(new BusError('a.B', 'x\0\ud800é')) },
    );
    expect((await failure(odd.call(client, 'Fail'))).message).to.equal('x\ufffd\ufffdé');
    expect(reported).to.deep.equal([]);
  });

  it('turns any other exception, and a wrong result, into a Failed that tells nothing; reports it; and goes on', async () => {
    const secret = new Error('secret');
    const methods = {
      Throw: {},
      Reject: {},
      Wrong: { out: 'ai' },
      Few: { out: 'ii' },
      Bare: { out: 'ii' },
      Fine: {},
    };
    const { call } = serve(
      server,
      { methods },
      {
        Throw() {
          throw secret;
        },
        Reject: () => Promise.reject(null),
        Wrong: async () => [1, 'secret'],
        Few: () => [1],
        Bare: () => 1,
        Fine() {},
      },
    );
    for (const member of ['Throw', 'Reject', 'Wrong', 'Few', 'Bare']) {
      const expected = { code: 'org.freedesktop.DBus.Error.Failed', message: `${member} has failed` };
      expect(await failure(call(client, member))).to.include(expected);
    }
    expect(await call(client, 'Fine')).to.deep.equal([]);
    expect(reported.map((error) => error?.message)).to.deep.equal([
      'secret',
      undefined,
      "Result 1 of org.example.Test.Wrong, at [1], must be an integer from -2147483648 to 2147483647, got 'secret'",
      "org.example.Test.Few needs 2 values for the signature 'ii', got 1",
      'The result of org.example.Test.Bare must be an array of 2, got 1',
    ]);
  });

  it('reports such an exception as a process warning with its stack, by default', async () => {
    const main = async ({ GObject }) => {
      const { Bus, BusInterface } = require('gloop/dbus');
      const Faulty = BusInterface.define('a.Faulty', { methods: { Go: {} } });
      class Service extends GObject.with({ implements: [Faulty] }) {
        Go() {
          throw new Error('Out of paper');
        }
      }
      const bus = await Bus.session();
      bus.export('/', Service.new());
      await bus
        .call({ destination: bus.uniqueName, path: '/', member: 'Go' })
        .catch(({ code }) => console.log(code));
    };
    const { code, lines, stderr } = await runProgram(main, { env: daemon.env });
    expect([code, ...lines]).to.deep.equal([0, 'org.freedesktop.DBus.Error.Failed']);
    expect(stderr).to.match(/GLOOP_BUS_ERROR[^]*Out of paper\n +at Service.Go/);
  });

  it('sends nothing back for a call that wants no reply, and reads either byte order', async () => {
    const tally = Tally.new();
    server.export(PATH, tally);
    const peer = await rawPeer(daemon);
    const to = { type: 1, destination: server.uniqueName, path: PATH };
    await peer.send({ ...to, flags: 1, member: 'Add', signature: 'i', body: [1] });
    await peer.send({ ...to, flags: 1, member: 'Reset' });
    const serial = await peer.send(
      { ...to, member: 'Add', signature: 'i', body: [256] },
      { bigEndian: true },
    );
    const reply = await peer.receive(({ sender }) => sender === server.uniqueName);
    peer.close();
    expect(reply).to.deep.include({ replySerial: serial, body: [257] });
  });

  it('tells each method its own caller, before and after an await', async () => {
    const other = await connect();
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    const { call, message } = serve(
      server,
      { methods: { Now: { out: 'sob' }, Later: { out: 'suu' } } },
      {
        Now: () => [Bus.caller().name, Bus.caller().path, Bus.caller().interactive],
        async Later() {
          await gate;
          const { uid, pid } = await Bus.caller().credentials();
          return [Bus.caller().name, uid, pid];
        },
      },
    );
    expect(await client.call(message('Now'), { interactive: true })).to.deep.equal([
      client.uniqueName,
      '/test',
      true,
    ]);
    const later = [call(client, 'Later'), call(other, 'Later')];
    expect(await call(other, 'Now')).to.deep.equal([other.uniqueName, '/test', false]);
    open();
    const ids = [process.getuid(), process.pid];
    expect(await Promise.all(later)).to.deep.equal([
      [client.uniqueName, ...ids],
      [other.uniqueName, ...ids],
    ]);
    expect(() => Bus.caller()).to.throw(TypeError, 'only within a method');
  });

  it("tells a method another process's pid", async () => {
    serve(
      server,
      { methods: { Pid: { out: 'u' } } },
      {
        Pid: () =>
          Bus.caller()
            .credentials()
            .then(({ pid }) => pid),
      },
    );
    const main = async (_gloop, destination) => {
      const bus = await require('gloop/dbus').Bus.session();
      console.log((await bus.call({ destination, path: '/test', member: 'Pid' }))[0] === process.pid);
    };
    expect(await linesOf(main, { env: daemon.env, data: server.uniqueName })).to.deep.equal(['true']);
  });

  it('lets others set only what is writable, to a value of its type that the class accepts', async () => {
    const Fader = BusInterface.define('org.example.Fader', {
      properties: {
        Level: { type: 'i', writable: true },
        Pin: { type: 's', writable: true, readable: false },
      },
    });
    class Slider extends Tally.with({
      implements: [Fader],
      properties: { Level: Param.int({ min: 0, max: 10 }) },
    }) {
      set Label(label) {
        if (label === 'no') throw new BusError('org.example.Error.Refused', Bus.caller().name);
        super.Label = label;
      }
    }
    const knob = Slider.new();
    server.export(PATH, knob);
    const set = (name, value) => property('Set', 'ssv', '', name, value);
    await Promise.all([set('Label', 'yes'), set('Level', new BusVariant('i', 10)), set('Pin', '1234')]);
    expect(await errorName(set('Total', new BusVariant('i', 1)))).to.equal('PropertyReadOnly');
    expect(await errorName(set('Level', new BusVariant('u', 1)))).to.equal('InvalidArgs');
    expect((await failure(set('Level', new BusVariant('i', 11)))).message).to.include('from 0 to 10, got 11');
    expect((await failure(set('Label', 'no'))).message).to.equal(client.uniqueName);
    expect(knob.get('Label', 'Level', 'Pin', 'Total')).to.deep.equal({
      Label: 'yes',
      Level: 10,
      Pin: '1234',
      Total: 0,
    });
    expect(await errorName(property('Get', 'ss', '', 'Pin'))).to.equal('AccessDenied');
    expect((await property('GetAll', 's', 'org.example.Fader'))[0]).to.have.all.keys('Level');
  });

  it('leaves the bus when it is disposed, and when its handle is closed', async () => {
    const ends = [(tally) => tally.unref(), (tally) => tally.runDispose(), (_, handle) => handle.close()];
    for (const end of ends) {
      const tally = Tally.new();
      const handle = server.export(PATH, tally);
      await call('Add', 'i', [1]);
      end(tally, handle);
      expect(await errorName(call('Add', 'i', [1]))).to.equal('UnknownObject');
      handle[Symbol.dispose]();
      if (tally.refCount > 0) expect(tally.hasHandlerPending('Overflowed')).to.equal(false);
    }
    expect((await client.introspect(server.uniqueName, '/')).children).to.deep.equal([]);
  });

  it('may dispose of itself in a method, and still answer', async () => {
    const { call } = serve(
      server,
      { methods: { Close: { out: 's' } } },
      {
        Close() {
          this.unref();
          return 'closed';
        },
      },
    );
    expect(await call(client, 'Close')).to.deep.equal(['closed']);
    expect(await errorName(call(client, 'Close'))).to.equal('UnknownObject');
  });

  it('can be at several paths, and share one with an object of other interfaces', async () => {
    const tally = Tally.new();
    server.export(PATH, tally);
    server.export('/again', tally);
    const other = serve(server, { methods: { Go: {} } }, { Go() {} }, PATH);
    await call('Add', 'i', [1]);
    other.handle.close();
    expect(await call('Add', 'i', [1], { path: '/again' })).to.deep.equal([2]);
    expect(await call('Add', 'i', [1])).to.deep.equal([3]);
    expect(() => server.export(PATH, Tally.new())).to.throw(TypeError, `has the interface ${NAME} already`);
  });

  it('must be a live object that implements a declared interface, at a valid path', async () => {
    const gone = Tally.new();
    gone.unref();
    for (const object of [GObject.new(), {}, null, Counter, gone]) {
      expect(() => server.export(PATH, object)).to.throw(TypeError, 'implements a BusInterface');
    }
    for (const path of ['', 'a', '/a/', '/a-b', 1, '/org/freedesktop/DBus/Local']) {
      expect(() => server.export(path, Tally.new())).to.throw(TypeError, 'path');
    }
    await server.close();
    expect(() => server.export(PATH, Tally.new())).to.throw(BusError, 'has been closed');
  });

  it('goes on as a local object once the connection has closed', async () => {
    const tally = Tally.new();
    server.export(PATH, tally);
    await server.close();
    tally.emit('Overflowed', 1);
    expect(tally.Add(2)).to.equal(2);
    expect(tally.hasHandlerPending('notify::Total')).to.equal(false);
  });

  it('refuses more calls while 128 MiB of them are at work, and takes them again afterwards', async () => {
    const work = {
      type: 1,
      serial: 1,
      path: '/test',
      member: 'Work',
      signature: 'ay',
      body: [Buffer.alloc(2 ** 20)],
    };
    const { bytes } = encodeMessage(work);
    const replies = [];
    let finish, onReply;
    const fake = await fixtures.fakeBus({ onMessage: ({ errorName }) => onReply(replies.push(errorName)) });
    const replied = (total) => new Promise((resolve) => (onReply = (count) => count === total && resolve()));
    const gate = new Promise((resolve) => (finish = resolve));
    serve(await connect({}, fake.address), { methods: { Work: { in: 'ay' } } }, { Work: () => gate });

    for (let count = 0; count < 129; count++) fake.socket.write(bytes);
    await replied(1);
    finish();
    fake.socket.write(bytes);
    await replied(130);
    await fake.stop();
    expect(replies).to.deep.equal([
      'org.freedesktop.DBus.Error.LimitsExceeded',
      ...Array(129).fill(undefined),
    ]);
  });
});
