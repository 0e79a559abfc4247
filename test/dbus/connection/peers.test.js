// Connections with no bus in between: pairs, and peers of other libraries.
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { closeFd, MainContext, pipe, readFd } from 'gloop';
import { Bus, BusInterface } from 'gloop/dbus';
import { needs, useClosing, usePairs } from '../../helpers/bus.js';
import { linesOf, temporaryFolder } from '../../helpers/process.js';
import {
  Counter,
  errorName,
  failure,
  NAME,
  next,
  PATH,
  serve,
  Tally,
  watchDescriptors,
} from '../fixtures.js';

describe('a pair of connections', () => {
  const pair = usePairs();

  it('has proxies follow the other end, by any name', async () => {
    const [near, far] = await pair();
    const tally = Tally.new({ Total: 1 });
    far.export(PATH, tally);
    for (const name of [NAME, ':1.99', far.uniqueName]) {
      const counter = await near.proxy(Counter, name, PATH);
      expect([counter.Total, counter.nameOwner]).to.deep.equal([tally.Total, far.uniqueName]);
      expect(await counter.Add(2)).to.equal(counter.Total);
      await counter.setRemote('Label', name);
      expect(counter.Label).to.equal(name);
      tally.emit('Overflowed', 3);
      expect(await next(counter, 'Overflowed')).to.deep.equal([3]);
      expect((await failure(counter.Reset())).code).to.equal('org.example.Error.Locked');
    }
    expect((await near.proxy(NAME, NAME, PATH)).Total).to.equal(7);
  });

  it('has a list follow the objects of the other end, until that closes', async () => {
    const [near, far] = await pair();
    far.export('/all/1', Tally.new({ Total: 1 }));
    const list = await near.managedObjects(Counter, NAME, '/all');
    far.export('/all/2', Tally.new({ Total: 2 }));
    await next(list, 'changed');
    expect(Array.from(list, (it) => it.Total)).to.deep.equal([1, 2]);
    await far.close();
    expect((await near.closed).code).to.match(/Disconnected$/);
    expect([list.nChildren, list.nameOwner]).to.deep.equal([0, null]);
  });

  it('gives each signal that matches, with its sender, whether it was awaited or had to wait', async () => {
    const [near, far] = await pair();
    const signals = near.signals({ sender: NAME, member: 'Tick' });
    for (const member of ['Tock', 'Tick', 'Tick']) far.emitSignal({ path: '/', interface: NAME, member });
    const first = await signals.next();
    await far.introspect(NAME, '/');
    for (const { value } of [first, await signals.next()])
      expect(value).to.include({ sender: far.uniqueName, member: 'Tick' });
  });

  it('lets an end own a name, which the other sees go and come back', async () => {
    const [near, far] = await pair();
    far.export(PATH, Tally.new());
    const owned = await far.ownName(NAME);
    expect(owned.isOwner).to.equal(true);
    const owners = [];
    await near.watchName(NAME, (owner) => owners.push(owner));
    const counter = await near.proxy(Counter, NAME, PATH);
    await owned.release();
    expect((await near.proxy(Counter, NAME, PATH)).nameOwner).to.equal(null);
    expect(counter.nameOwner).to.equal(null);
    const [again] = await Promise.all([far.ownName(NAME), next(counter, 'notify::nameOwner')]);
    expect(counter.nameOwner).to.equal(far.uniqueName);
    await Promise.all([near.close(), next(again, 'lost')]);
    expect(owners).to.deep.equal([far.uniqueName, null, far.uniqueName]);
  });

  it('tells a method who has called it', async () => {
    const [near, far] = await pair();
    const Who = async () => [Bus.caller().name, ...Object.values(await Bus.caller().credentials())];
    const { call } = serve(far, { methods: { Who: { out: 'suu' } } }, { Who });
    expect(await call(near, 'Who')).to.deep.equal([near.uniqueName, process.geteuid(), process.pid]);
  });

  it('closes both ends at an abort, and leaves no descriptor', async () => {
    await pair();
    const opened = watchDescriptors();
    const controller = new AbortController();
    const ends = await Bus.pair({ signal: controller.signal });
    controller.abort();
    expect(await Promise.all(ends.map((it) => it.closed))).to.deep.equal([null, null]);
    expect((await failure(Bus.pair({ signal: controller.signal }))).name).to.equal('AbortError');
    const context = new MainContext();
    context.dispose();
    await failure(Bus.pair({ context }));
    expect((await failure(Bus.pair({ peer: true }))).message).to.include("'peer'");
    expect(opened()).to.deep.equal([]);
  });

  it('needs no bus, and holds the process only while a call is pending', async () => {
    const main = async () => {
      const [near] = await require('gloop/dbus').Bus.pair();
      console.log((await near.introspect('any.name', '/')).children.length);
    };
    expect(await linesOf(main, { env: {} })).to.deep.equal(['0']);
  });
});

describe('a peer that is not ours', () => {
  // The tests may run with a sanitizer preloaded, which the compiler and these libraries have no use for.
  const options = { env: { ...process.env, LD_PRELOAD: '' }, encoding: 'utf8' };
  const Other = BusInterface.define('org.example.Other', {
    methods: { Greet: { in: 'h', out: 's' } },
    properties: { Size: 'u' },
  });
  const closeLater = useClosing();
  let program, path, child;

  before(function () {
    const libraries = ['gio-unix-2.0', 'libsystemd'];
    needs(this, 'libglib2.0-dev and libsystemd-dev', 'pkg-config', '--exists', ...libraries);
    program = join(temporaryFolder(), 'other-peer');
    const flags = execFileSync('pkg-config', ['--cflags', '--libs', ...libraries], options).match(/\S+/g);
    const source = fileURLToPath(new URL('other-peer.c', import.meta.url));
    execFileSync('cc', ['-Wall', '-Wextra', '-o', program, source, ...flags], options);
  });
  beforeEach(() => (path = join(temporaryFolder(), 'peer')));
  afterEach(() => child?.kill('SIGKILL'));

  const start = (...args) =>
    (child = spawn(program, [...args, path], { ...options, stdio: ['ignore', 'pipe', 'inherit'] }));

  async function converse(bus, library) {
    let credentials;
    bus.export(PATH, Tally.new({ Total: 1 }), {
      authorize: async (call) => void (credentials = await call.credentials()),
    });
    const { value } = await bus.signals({ sender: 'any.name', member: 'Done' }).next();
    expect(value.body).to.deep.equal([6]);
    expect(credentials).to.deep.equal({ uid: process.geteuid(), pid: child.pid });
    const other = await bus.proxy(Other, 'any.name', '/other');
    expect([other.Size, other.nameOwner]).to.deep.equal([7, value.sender]);
    const [reader, writer] = pipe();
    expect(await other.Greet(writer)).to.equal(library);
    expect(readFd(reader, Buffer.alloc(8))).to.equal(2);
    [reader, writer].forEach((fd) => closeFd(fd));
    expect(await errorName(bus.call({ destination: NAME, path: '/other', member: 'Nothing' }))).to.match(
      /^Unk/,
    );
    expect((await Promise.all([once(child, 'exit'), bus.close()]))[0]).to.deep.equal([0, null]);
  }

  for (const library of ['gdbus', 'sd-bus']) {
    it(`calls and is called, if it listens with ${library}`, async () => {
      await once(start(library, 'listen').stdout, 'data');
      await converse(await Bus.connect(`unix:path=${path}`, { peer: true }), library);
    });

    it(`calls and is called, if it connects with ${library}`, async () => {
      const listener = closeLater(Bus.listen(`unix:path=${path}`));
      start(library, 'connect');
      await converse((await listener.next()).value, library);
    });
  }

  it('may take the listener for a bus, as busctl and gdbus do', async function () {
    needs(this, 'systemd', 'busctl', '--version');
    needs(this, 'libglib2.0-bin', 'gdbus', 'help');
    const [address, tally] = [`unix:path=${path}`, Tally.new()];
    const listener = closeLater(Bus.listen(address));
    void (async () => {
      for await (const peer of listener) closeLater(peer).export(PATH, tally);
    })();
    const run = async (...argv) => (await promisify(execFile)(argv[0], argv.slice(1), options)).stdout;
    expect(await run('busctl', `--address=${address}`, 'call', NAME, PATH, NAME, 'Add', 'i', '4')).to.equal(
      'i 4\n',
    );
    expect(
      await run('gdbus', 'call', '-a', address, '-d', NAME, '-o', PATH, '-m', `${NAME}.Add`, '1'),
    ).to.equal('(5,)\n');
    const bus = closeLater(await Bus.connect(address));
    const counter = await bus.proxy(Counter, NAME, PATH);
    await counter.Add(1);
    expect(counter.Total).to.equal(6);
  });
});
