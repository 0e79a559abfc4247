// Who a listener lets in, and peers that stall or flood while they authenticate.
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { connect as connectSocket } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { closeFd, GObject, MainContext, pipe, readFd, UnixSocket, writeFd } from 'gloop';
import { Bus } from 'gloop/dbus';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { useClosing } from '../../helpers/bus.js';
import { canChangeUser, linesOf, temporaryFolder } from '../../helpers/process.js';
import { errorName, failure, NAME, PATH, serve, Tally, watchDescriptors } from '../fixtures.js';

describe('a listener for peers', () => {
  let path, address;
  const closeLater = useClosing();
  beforeEach(() => {
    path = join(temporaryFolder(), 'peers');
    address = `unix:path=${path}`;
  });

  /** Serves a counter to each peer. */
  function listen(options, at = address) {
    const listener = Bus.listen(at, options);
    closeLater(listener);
    void (async () => {
      for await (const peer of listener) closeLater(peer).export(PATH, Tally.new());
    })();
    return listener;
  }

  async function add() {
    const bus = closeLater(await Bus.connect(address, { peer: true }));
    return await bus.call({ destination: NAME, path: PATH, member: 'Add', signature: 'i', body: [2] });
  }

  /** `heard` resolves, once the listener has hung up, to all that it said. */
  function raw(text) {
    const socket = connectSocket(path).on('error', () => {});
    let heard = '';
    socket.on('data', (data) => (heard += data)).write(text);
    closeLater({ close: () => socket.destroy() });
    return Object.assign(socket, { heard: new Promise((done) => socket.on('close', () => done(heard))) });
  }

  it('lets in only our own user, unless it is told otherwise', async function () {
    if (!canChangeUser()) this.skip();
    const main = async (_, address) => {
      const { Bus } = require('gloop/dbus');
      process.setuid(65534);
      const bus = await Bus.connect(address, { peer: true }).catch(({ code }) => console.log(code));
      if (bus) console.log((await bus.introspect('any.name', '/')).children.join());
    };
    const abstract = `unix:abstract=${path}`;
    const strict = listen({}, abstract);
    expect(await linesOf(main, { data: abstract })).to.deep.equal(['org.freedesktop.DBus.Error.AuthFailed']);
    strict.close();
    listen({ allow: ({ uid }) => uid === 65534 }, abstract);
    expect(await linesOf(main, { data: abstract })).to.deep.equal(['/org']);
    expect(await errorName(Bus.connect(abstract, { peer: true }))).to.equal('AuthFailed');
  });

  it('keeps a peer out, and says why, if `allow` throws or gives no boolean', async () => {
    const errors = [];
    const answers = [() => Promise.resolve(true), () => JSON.parse('{'), () => true];
    listen({ allow: () => answers.shift()(), onError: (error) => errors.push(error) });
    expect([await errorName(add()), await errorName(add()), await add()]).to.deep.equal([
      'AuthFailed',
      'AuthFailed',
      [2],
    ]);
    expect(errors.map(({ name }) => name)).to.deep.equal(['TypeError', 'SyntaxError']);
  });

  it("refuses a claim to be another user, other mechanisms, and a BEGIN that wasn't earned", async () => {
    listen();
    const claim = Buffer.from(String(process.geteuid() + 1)).toString('hex');
    const lines = [`\0AUTH EXTERNAL ${claim}`, 'AUTH ANONYMOUS', 'NEGOTIATE_UNIX_FD', 'DATA', 'BEGIN', ''];
    expect(await raw(lines.join('\r\n')).heard).to.equal(
      'REJECTED EXTERNAL\r\n'.repeat(2) + 'ERROR\r\n'.repeat(2),
    );
    expect(await raw('\0AUTH EXTERNAL\r\nDATA\r\nCANCEL\r\nBEGIN\r\n').heard).to.match(
      /^DATA\r\nOK \w{32}\r\nREJ/,
    );
    expect(await raw('AUTH EXTERNAL\r\n').heard).to.equal('');
  });

  it('serves a peer while hundreds stall, of which it drops the oldest', async () => {
    listen({ timeout: Infinity });
    const stalled = [];
    while (stalled.length < 300) {
      stalled.push(raw('\0AUTH EXTERNAL\r\nDA'));
      await once(stalled.at(-1), 'data');
    }
    expect(await add()).to.deep.equal([2]);
    await Promise.all(stalled.slice(0, 45).map(({ heard }) => heard));
    expect(stalled.filter(({ destroyed }) => !destroyed)).to.have.length(255);
  });

  it('drops a peer that has not authenticated in time', async () => {
    listen({ timeout: 10 });
    expect(await raw('\0AUTH').heard).to.equal('');
  });

  it('drops a peer that floods it with bytes or with lines, and serves the others', async () => {
    listen({ timeout: Infinity });
    const floods = [`\0${'x'.repeat(2 ** 22)}`, `\0${'AUTH\r\n'.repeat(2 ** 19)}`].map(raw);
    expect(await add()).to.deep.equal([2]);
    for (const { heard } of floods) expect((await heard).length).to.be.below(1000);
  });

  it('keeps the messages that follow BEGIN for the program, and believes no sender', async () => {
    const listener = closeLater(Bus.listen(address));
    const [reader, writer] = pipe();
    const call = { type: 1, serial: 1, sender: ':1.1', path: '/test', member: 'Take', signature: 'h' };
    const { bytes, fds } = encodeMessage({ ...call, body: [writer] });
    const socket = closeLater(await UnixSocket.connect(path));
    void socket.write('\0AUTH EXTERNAL\r\nDATA\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n');
    await socket.send(bytes, { fds });
    await (await Bus.connect(address, { peer: true })).close();
    const peer = closeLater((await listener.next()).value);
    const name = await new Promise((resolve) => {
      const Take = (fd) => (writeFd(fd, Buffer.from('hi')), closeFd(fd), resolve(Bus.caller().name));
      serve(peer, { methods: { Take: { in: 'h' } } }, { Take });
    });
    expect(name).to.match(/^:peer\.\d+$/);
    expect(readFd(reader, Buffer.alloc(8))).to.equal(2);
    [reader, writer].forEach((fd) => closeFd(fd));
  });

  it('closes when the loop is left, with its file and those it has not given, and the others stay', async () => {
    const opened = watchDescriptors();
    const listener = Bus.listen(address, { mode: 0o600 });
    expect(statSync(path).mode & 0o777).to.equal(0o600);
    const [given, left] = [
      await Bus.connect(address, { peer: true }),
      await Bus.connect(address, { peer: true }),
    ];
    let peer;
    for await (peer of listener) break;
    expect(existsSync(path)).to.equal(false);
    expect((await left.closed).code).to.match(/Disconnected$/);
    expect((await given.introspect(NAME, '/')).children).to.deep.equal([]);
    await Promise.all([peer.close(), given.close()]);
    expect(opened()).to.deep.equal([]);
  });

  it('ends with its signal, its owner or its context', async () => {
    const [controller, owner, context] = [new AbortController(), GObject.new(), new MainContext()];
    const aborted = Bus.listen(address, { signal: controller.signal }).next();
    controller.abort();
    expect((await failure(aborted)).name).to.equal('AbortError');
    for (const [options, end] of [
      [{ owner }, () => owner.unref()],
      [{ context }, () => context.dispose()],
    ]) {
      const waiting = Bus.listen(address, options).next();
      end();
      expect([(await waiting).done, existsSync(path)]).to.deep.equal([true, false]);
    }
  });

  it('does not hold the process with keepAlive false, and otherwise does', async () => {
    const main = ({ timeoutAdd }, { address, keepAlive }) => {
      const listener = require('gloop/dbus').Bus.listen(address, { keepAlive });
      timeoutAdd(keepAlive ? 20 : 40_000, () => (console.log('alive'), listener.close()), {
        keepAlive: false,
      });
    };
    expect(await linesOf(main, { data: { address, keepAlive: false } })).to.deep.equal([]);
    expect(await linesOf(main, { data: { address, keepAlive: true } })).to.deep.equal(['alive']);
  });

  it('says what is wrong with an address', () => {
    listen();
    expect(() => Bus.listen(address)).to.throw('EADDRINUSE');
    expect(() => Bus.listen(`${address}1;${address}2`)).to.throw('must be one address');
    expect(() => Bus.listen(`${address}1,guid=%0d%0a`)).to.throw('32 hexadecimal digits');
    expect(() => Bus.listen('tcp:port=0')).to.throw('only Unix sockets');
  });
});
