// UnixSocket: messages, descriptors and credentials.
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { expect } from 'chai';
import {
  closeFd,
  IOChannel,
  MainContext,
  MainLoop,
  pipe,
  setNonBlocking,
  socketPair,
  spawn,
  UnixServer,
  UnixSocket,
} from 'gloop';
import { collect, errorOf, rejectionOf, textOf, trackDescriptors } from '../helpers/io.js';
import { canChangeUser, collectUntil, linesOf } from '../helpers/process.js';
import { drain, newAbstractName, newPath, pipeWith, useSockets } from '../helpers/sockets.js';

/** More than a socket holds. */
const LARGE = randomBytes(2 << 20);
const TYPES = ['stream', 'seqpacket', 'datagram'];
const ME = { pid: process.pid, uid: process.geteuid(), gid: process.getegid() };
const PYTHON_PEER = fileURLToPath(new URL('../helpers/python-peer.py', import.meta.url));

/** Sends a descriptor, and closes the sender's own at once. */
function sendAndClose(socket, data, fd, options) {
  const sent = socket.send(data, { fds: [fd], ...options });
  closeFd(fd);
  return sent;
}

async function receiveAll(socket) {
  const messages = [];
  for (let message; (message = await socket.receive()) !== null;) messages.push(message);
  return messages;
}

describe('a UnixSocket', () => {
  const { keep, pair } = useSockets();

  for (const type of TYPES) {
    it(`of type ${type} carries descriptors in order, even when it is a blocking one`, async () => {
      const [near, far] = pair(type);
      for (const { fd } of [near, far]) setNonBlocking(fd, false);
      const fds = [pipeWith('one'), pipeWith('two')];
      const received = far.receive();
      await near.send('text', { fds });
      fds.forEach((fd) => closeFd(fd));
      const message = await received;
      expect(message).to.have.keys('data', 'fds');
      expect([String(message.data), ...(await Promise.all(message.fds.map(drain)))].join()).to.equal(
        'text,one,two',
      );
      expect([far instanceof IOChannel, far.type, far.peer]).to.deep.equal([true, type, ME]);
      expect(inspect(far)).to.equal(`[UnixSocket ${far.fd}]`);
    });

    for (const role of ['listen', 'connect']) {
      it(`of type ${type} swaps descriptors with a Python program that does the ${role}`, async () => {
        const address = type === 'seqpacket' ? newAbstractName() : newPath();
        let server, socket, to;
        if (role === 'connect' && type === 'datagram') socket = keep(UnixSocket.bindDatagram(address));
        else if (role === 'connect') server = keep(UnixServer.listen(address, { type }));
        const python = spawn(['python3', PYTHON_PEER, role, type, address.replace('\0', '@')], {
          stdout: 'pipe',
        });
        keep(python.stdout);
        if (role === 'listen') {
          await python.stdout.lines().next();
          socket = keep(await UnixSocket.connect(address, { type }));
        } else {
          socket ??= keep(await server.accept());
          to = (await socket.receive()).from;
        }
        const [reader, writer] = pipe();
        await sendAndClose(socket, 'shout', writer, { to });
        const { data, fds, credentials } = await socket.receive();
        const [its, ours] = String(data).split(' ').map(Number);
        expect(credentials ?? socket.peer).to.deep.equal({ ...ME, pid: its });
        expect(ours).to.equal(type === 'datagram' ? 0 : process.pid);
        expect([await drain(reader), await drain(fds[0])]).to.deep.equal(['SHOUT', 'from python']);
        expect((await python.wait()).code).to.equal(0);
      });
    }
  }

  it('sends the descriptors of a message once, though it is written in parts', async () => {
    const [near, far] = pair();
    // The first has its start written at once, and the second waits whole.
    const sent = [
      sendAndClose(near, LARGE, pipeWith('a')),
      sendAndClose(near, LARGE, pipeWith('b')),
      near.close(),
    ];
    const messages = await receiveAll(far);
    await Promise.all(sent);
    expect(Buffer.concat(messages.map(({ data }) => data)).equals(Buffer.concat([LARGE, LARGE]))).to.equal(
      true,
    );
    expect(await Promise.all(messages.flatMap(({ fds }) => fds).map(drain))).to.deep.equal(['a', 'b']);
  });

  it('sends what was meant when the caller closes a queued descriptor, and its number is used again', async () => {
    const [near, far] = pair();
    void near.write(LARGE);
    const fds = [pipeWith('meant')];
    void near.send('x', { fds });
    closeFd(fds[0]);
    const other = pipeWith('other');
    expect(other).to.equal(fds.pop());
    void near.close();
    expect(await Promise.all((await receiveAll(far)).flatMap(({ fds }) => fds).map(drain))).to.deep.equal([
      'meant',
    ]);
    closeFd(other);
  });

  it('closes the duplicates of a message that is never sent', async () => {
    for (const giveUp of [(near) => near.destroy(), (_near, far) => far.destroy()]) {
      const [near, far] = pair();
      const [reader, writer] = pipe();
      const sent = [near.write(LARGE), sendAndClose(near, 'x', writer)].map(rejectionOf);
      giveUp(near, far);
      await Promise.all(sent);
      expect(await drain(reader)).to.equal('');
    }
  });

  it('at the descriptor limit, fails that message alone, and leaks none of its descriptors', async () => {
    const lines = await linesOf(async ({ closeFd, eventFd, sleep, socketPair, UnixSocket }) => {
      const { execFileSync } = require('node:child_process');
      execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=64']);
      const fill = () => {
        const fds = [];
        try {
          for (;;) fds.push(eventFd());
        } catch {
          return fds;
        }
      };
      for (const type of ['stream', 'seqpacket']) {
        const [near, far] = socketPair(type).map((fd) => new UnixSocket(fd));
        await Promise.all([far.receive(), near.send('first'), sleep(0)]);
        await near.send('lost', { fds: [0, 0, 0] });
        await near.send('next', { fds: [0] });
        const taken = fill();
        taken.splice(0, 2).forEach((fd) => closeFd(fd));
        const { code, data } = await far.receive().catch((error) => error);
        const next = await far.receive();
        const room = fill();
        [...taken, ...room, ...next.fds].forEach((fd) => closeFd(fd));
        console.log(`${code} ${data}, ${next.data} with ${next.fds.length}, room for ${room.length}`);
      }
    });
    expect(lines).to.deep.equal(Array(2).fill('EMFILE lost, next with 1, room for 1'));
  });

  describe('closes the descriptors that nobody claims', () => {
    const ways = {
      'when it is read through lines()': (far) => far.lines().next(),
      'when it is read through chunks()': (far) => far.chunks().next(),
      'when it is read as a stream': (far) => void far.toReadable().resume(),
      'when lines() waits for the rest of a line': (far) => void far.lines({ separator: '\0' }).next(),
      'when it is closed unread': (far) => far.close(),
      'when it is closed with bytes that lines() left': async (far) => {
        await far.lines({ separator: 'i' }).next();
        await far.close();
      },
    };
    for (const [name, use] of Object.entries(ways)) {
      it(name, async () => {
        const [near, far] = pair();
        const [reader, writer] = pipe();
        await sendAndClose(near, 'line\n', writer);
        await use(far);
        expect(await drain(reader)).to.equal('');
      });
    }

    it('when it is collected', async () => {
      const path = newPath();
      const listener = keep(UnixServer.listen(path));
      const near = keep(await UnixSocket.connect(path));
      const opened = trackDescriptors();
      await near.send('a\nb', { fds: [0] });
      await (async () => void (await (await listener.accept()).lines().next()))();
      expect(opened()).to.equal(2);
      expect(await collectUntil(() => opened() === 0)).to.equal(true);
    });

    it('when its Worker is terminated, along with the socket and its queued duplicates', async () => {
      const lines = await linesOf(async () => {
        const { once } = require('node:events');
        const { readdirSync } = require('node:fs');
        const { Worker } = require('node:worker_threads');
        const inWorker = async (gloopPath) => {
          const { UnixServer, UnixSocket } = require(gloopPath);
          const name = `\0gloop-test-${process.pid}`;
          const server = UnixServer.listen(name);
          const [near, far] = await Promise.all([UnixSocket.connect(name), server.accept()]);
          await near.send('a\nb', { fds: [0] });
          await far.lines().next();
          void near.write(Buffer.alloc(2 << 20));
          void near.send('queued', { fds: [0, 0] });
          globalThis.kept = [server, near, far];
          require('node:worker_threads').parentPort.postMessage('ready');
        };
        const counts = [];
        for (let round = 0; round < 2; round++) {
          const worker = new Worker(`(${inWorker})(${JSON.stringify(require.resolve('gloop'))})`, {
            eval: true,
          });
          await once(worker, 'message');
          await worker.terminate();
          counts.push(readdirSync('/proc/self/fd').length);
        }
        console.log(counts[1] - counts[0]);
      });
      expect(lines).to.deep.equal(['0']);
    });
  });

  it('keeps for receive() the descriptors of bytes that lines() has only read ahead', async () => {
    const [near, far] = pair();
    await near.write('header\n');
    await sendAndClose(near, 'body', pipeWith('kept'));
    expect((await far.lines().next()).value).to.equal('header');
    const { data, fds } = await far.receive();
    expect([String(data), await drain(fds[0])]).to.deep.equal(['body', 'kept']);
  });

  it('gives descriptors that no child inherits', async () => {
    const [near, far] = pair();
    await sendAndClose(near, 'x', pipeWith(''));
    const [fd] = (await far.receive()).fds;
    const flags = /flags:\s*(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1];
    closeFd(fd);
    expect(parseInt(flags, 8) & 0o2000000, 'O_CLOEXEC').to.not.equal(0);
  });

  it('carries 253 descriptors, and refuses 254 without sending anything', async () => {
    const [near, far] = pair();
    const error = await rejectionOf(near.send('refused', { fds: Array(254).fill(0) }));
    expect(error).to.be.instanceOf(RangeError);
    expect(error.message).to.match(/254 descriptors.*253 at most/);
    await near.send('sent', { fds: Array(253).fill(0) });
    const { data, fds } = await far.receive();
    fds.forEach((fd) => closeFd(fd));
    expect([String(data), fds.length]).to.deep.equal(['sent', 253]);
  });

  it('with too many in flight, refuses with ETOOMANYREFS and loses nothing', async function () {
    if (process.getuid() === 0 && !canChangeUser()) this.skip();
    const lines = await linesOf(async ({ closeFd, socketPair, UnixSocket }) => {
      require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=200']);
      // Root is exempt.
      if (process.getuid() === 0) process.setuid(65534);
      const [near, far] = socketPair('seqpacket').map((fd) => new UnixSocket(fd));
      const fds = Array(50).fill(0);
      let sent = 0;
      let error;
      while (!(error = await near.send(`${sent}`, { fds }).catch((error) => error))) sent++;
      console.log(error.code);
      await near.send('plain');
      const take = async () => {
        const { data, fds } = await far.receive();
        fds.forEach((fd) => closeFd(fd));
        return `${data} with ${fds.length}`;
      };
      let whole = 0;
      for (let i = 0; i < sent; i++) whole += (await take()) === `${i} with 50`;
      await near.send('again', { fds });
      console.log(sent > 0 && whole === sent, await take(), await take());
    });
    expect(lines).to.deep.equal(['ETOOMANYREFS', 'true plain with 0 again with 50']);
  });

  it('sends the messages behind one that the kernel refuses', async () => {
    const [near, far] = pair('seqpacket');
    const fillers = Array.from({ length: 20 }, () => near.send(LARGE.subarray(0, 60_000)));
    const refused = [near.send(Buffer.alloc(64 << 20)), near.send('x', { fds: [0x7fffffff] })].map(
      rejectionOf,
    );
    const last = near.send('last').then(() => near.close());
    expect((await receiveAll(far)).map(({ data }) => data.length).slice(19)).to.deep.equal([60_000, 4]);
    expect((await Promise.all(refused)).map(({ code }) => code)).to.deep.equal(['EMSGSIZE', 'EBADF']);
    await Promise.all([...fillers, last]);
  });

  it('sends the messages behind a queued write() that is too large', async () => {
    const [left, right] = pair('seqpacket');
    const earlier = Array.from({ length: 20 }, () => left.write(LARGE.subarray(0, 50_000)));
    const refused = rejectionOf(left.write(Buffer.alloc(64 << 20)));
    const sent = Promise.all([...earlier, left.write('after'), left.close()]);
    const [messages] = await Promise.all([receiveAll(right), sent]);
    expect([messages.length, `${messages.at(-1).data}`, (await refused).code]).to.deep.equal([
      21,
      'after',
      'EMSGSIZE',
    ]);
  });

  it('refuses a write after shutdown(), even while earlier ones are queued', async () => {
    const [left, right] = pair();
    const sent = Promise.all([left.write(LARGE), left.shutdown()]);
    const late = Promise.all([left.write('late'), left.send('late')].map(rejectionOf));
    expect(Buffer.concat(await collect(right.chunks())).length).to.equal(LARGE.length);
    expect((await late).map(({ code }) => code)).to.deep.equal(['EPIPE', 'EPIPE']);
    await sent;
  });

  it('takes the next reader straight after a receive() is aborted, and still only one', async () => {
    const [left, right] = pair();
    const controller = new AbortController();
    const aborted = rejectionOf(right.receive({ signal: controller.signal }));
    controller.abort();
    const next = right.receive();
    expect((await aborted).name).to.equal('AbortError');
    expect(() => right.lines()).to.throw('by receive()');
    await left.send('text');
    expect(`${(await next).data}`).to.equal('text');
  });

  for (const [type, expected] of [
    ['stream', ['answer', 'ECONNRESET', null]],
    ['seqpacket', ['ECONNRESET', 'answer', null]],
  ]) {
    it(`of type ${type} keeps the answer of a peer that has closed with input unread`, async () => {
      const [left, right] = pair(type);
      await Promise.all([left.send('unread'), right.send('answer'), right.close()]);
      const next = () =>
        left.receive().then(
          (message) => message && `${message.data}`,
          ({ code }) => code,
        );
      expect([await next(), await next(), await next()]).to.deep.equal(expected);
    });
  }

  it('tells an empty message from the end', async () => {
    const [near, far] = pair('seqpacket');
    for (const text of ['', 'a', '', '']) await near.send(text);
    await near.close();
    expect((await receiveAll(far)).map(({ data }) => String(data))).to.deep.equal(['', 'a', '', '']);

    const [sender, receiver] = pair('datagram');
    for (const text of ['', '', 'a']) await sender.send(text);
    expect((await receiver.receive()).data).to.have.length(0);
    expect(String((await receiver.chunks().next()).value)).to.equal('a');
  });

  it('receives a message whole, however large its sender may make it', async () => {
    const grow =
      'import socket; socket.socket(fileno=3).setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)';
    const [near, far] = socketPair('seqpacket');
    await spawn(['python3', '-c', grow], { fds: { 3: near } }).wait();
    const [sender, socket] = [keep(new UnixSocket(near)), keep(new UnixSocket(far))];
    const message = LARGE.subarray(0, 300_000);
    await sender.send(message);
    expect((await socket.receive()).data.equals(message)).to.equal(true);
    await socket.send('x', { fds: [far] });
    const channel = keep(new IOChannel((await sender.receive()).fds[0]));
    await sender.send(message);
    expect((await channel.chunks().next()).value.equals(message)).to.equal(true);
  });

  it('shuts its output down after the queued writes, and still reads', async () => {
    const [near, far] = pair();
    const done = [near.write(LARGE), near.shutdown()];
    await far.write(`${Buffer.concat(await collect(far.chunks())).length}`);
    await Promise.all([...done, far.close()]);
    expect(await textOf(near)).to.equal(`${LARGE.length}`);
    expect((await rejectionOf(near.send('x'))).code).to.equal('EPIPE');
  });

  it('shuts its output down though close() follows at once, and a child has the socket too', async () => {
    const [near, far] = pair();
    const child = spawn(['sleep', '600'], { fds: { 3: near.fd }, parentDeathSignal: 'SIGKILL' });
    const done = [near.write(LARGE), near.shutdown(), near.close()];
    expect(Buffer.concat(await collect(far.chunks())).length).to.equal(LARGE.length);
    await Promise.all([...done, child.terminate()]);
  });

  it('ends a receive() at close(), and loses nothing when one is aborted', async () => {
    const [near, far] = pair();
    const controller = new AbortController();
    const aborted = rejectionOf(far.receive({ signal: controller.signal }));
    await sendAndClose(near, 'x', pipeWith('kept'));
    controller.abort();
    expect((await aborted).name).to.equal('AbortError');
    expect(await drain((await far.receive()).fds[0])).to.equal('kept');
    const waiting = far.receive();
    await far.close();
    expect([await waiting, await far.receive(), far.peer]).to.deep.equal([null, null, ME]);
  });

  it('has one reader at a time', async () => {
    const [near, far] = pair();
    const first = far.receive();
    expect((await rejectionOf(far.receive())).message).to.include('already being read');
    expect(() => far.lines()).to.throw(TypeError, 'already being read');
    await near.send('x');
    expect(String((await first).data)).to.equal('x');
  });

  it('waits on its own context, at its own priority', async () => {
    const context = new MainContext();
    const [near, far] = pair('stream', { context, priority: 7 });
    await near.send('x');
    const message = far.receive();
    expect(context.inspect().map(({ priority }) => priority)).to.deep.equal([7]);
    const loop = new MainLoop(context);
    await Promise.all([loop.run(), message.then(() => loop.quit())]);
    const cut = rejectionOf(far.receive());
    context.dispose();
    expect((await cut).message).to.include('disposed');
  });

  describe('for datagrams', () => {
    it('tells who sent each, and answers there', async () => {
      const [path, other] = [newPath(), newPath()];
      const server = keep(UnixSocket.bindDatagram(path, { mode: 0o622 }));
      const client = keep(UnixSocket.bindDatagram(other));
      await client.send('question', { to: path });
      const { from, credentials } = await server.receive();
      expect([String(from), credentials, statSync(path).mode & 0o777]).to.deep.equal([other, ME, 0o622]);
      await server.send('answer', { to: from });
      expect(String((await client.receive()).data)).to.equal('answer');
      expect(errorOf(() => server.peer).code).to.equal('ENOTCONN');
      await client.close();
      expect(existsSync(other)).to.equal(false);
      expect(await rejectionOf(server.send('late', { to: from }))).to.include({
        code: 'ENOENT',
        address: other,
      });
    });

    it('waits for a receiver that is full, without spinning', async () => {
      const context = new MainContext();
      const name = newAbstractName();
      const receiver = keep(UnixSocket.bindDatagram(name));
      const sender = keep(UnixSocket.bindDatagram(newAbstractName(), { context }));
      const sent = Array.from({ length: 700 }, (_, index) => sender.send(`${index}`, { to: name }));
      for (let left = 1000; context.iteration(); left--) expect(left, 'iterations to spare').to.be.above(0);
      const loop = new MainLoop(context);
      const running = loop.run();
      for (let index = 0; index < sent.length; index++)
        expect(String((await receiver.receive()).data)).to.equal(`${index}`);
      await Promise.all([...sent, loop.quit(), running]);
      context.dispose();
    });
  });

  it('refuses bad arguments, and leaves the descriptor open', async () => {
    const [near, far] = pair();
    const fd = pipeWith('open');
    expect(errorOf(() => new UnixSocket(fd)).code).to.equal('ENOTSOCK');
    expect(await drain(fd)).to.equal('open');
    expect(() => new UnixSocket(keep(UnixServer.listen(newPath())).fd)).to.throw(
      RangeError,
      'UnixServer.listen()',
    );
    for (const [data, options, words] of [
      [1, {}, 'data must be'],
      ['', { fds: [0] }, 'one byte or more'],
      ['x', { fds: 0 }, "'fds'"],
      ['x', { fds: [-1] }, "'fds'"],
      ['x', { fds: ['0'] }, "'fds'"],
      ['x', { fd: 0 }, "did you mean 'fds'"],
      ['x', { to: '/a' }, 'left out on a stream socket'],
    ]) {
      expect((await rejectionOf(near.send(data, options))).message).to.include(words);
    }
    expect((await rejectionOf(far.receive({ signal: 1 }))).message).to.include('signal');
    await near.close();
    expect(await far.receive()).to.equal(null);
  });
});
