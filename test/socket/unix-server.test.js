// UnixServer: addresses, socket files, accepting and connecting.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { GObject, MainContext, Priority, sleep, spawn, UnixServer, UnixSocket } from 'gloop';
import { collect, errorOf, rejectionOf, textOf } from '../helpers/io.js';
import { linesOf, runProgram, writeProgram } from '../helpers/process.js';
import { newAbstractName, newPath, useSockets } from '../helpers/sockets.js';

/** A socket's file whose process has died. */
function leaveFile(path) {
  execFileSync('python3', [
    '-c',
    'import socket, sys; socket.socket(socket.AF_UNIX).bind(sys.argv[1])',
    path,
  ]);
}

describe('a UnixServer', () => {
  const { keep, pair } = useSockets();
  const listen = (...args) => keep(UnixServer.listen(...args));

  async function expectToServe(server, address) {
    const [client, socket] = (await Promise.all([UnixSocket.connect(address), server.accept()])).map(keep);
    await Promise.all([client.write('hello'), client.close()]);
    expect(await textOf(socket)).to.equal('hello');
  }

  it('gives its connections in order until it is closed, and stays open when a loop is left', async () => {
    const path = newPath();
    const server = listen(path);
    for (const text of 'abc') await keep(await UnixSocket.connect(path)).write(text);
    let seen = '';
    for await (const socket of server) {
      seen += (await keep(socket).receive()).data;
      break;
    }
    for await (const socket of server) {
      expect(socket.peer).to.deep.equal({ pid: process.pid, uid: process.geteuid(), gid: process.getegid() });
      seen += (await keep(socket).receive()).data;
      if (seen.length === 3) void sleep(0).then(() => server[Symbol.dispose]());
    }
    expect([seen, server.isClosed, server.fd, existsSync(path)]).to.deep.equal(['abc', true, -1, false]);
    expect(await server.accept()).to.equal(null);
  });

  it('ends an iterator that is left while it waits, which then takes no client', async () => {
    const path = newPath();
    const server = listen(path);
    const iterator = server[Symbol.asyncIterator]();
    const waiting = iterator.next();
    const results = [await iterator.return(), await waiting, await iterator.next()];
    expect(results).to.deep.equal(Array(3).fill({ value: undefined, done: true }));
    await expectToServe(server, path);
  });

  it('talks with node:net in both directions', async () => {
    const [ours, theirs] = [newPath(), newPath()];
    const server = listen(ours);
    const closed = once(connect(ours).end('from node').resume(), 'close');
    const socket = await server.accept();
    expect(await textOf(socket)).to.equal('from node');
    await Promise.all([socket.close(), closed]);
    const node = createServer((client) => client.end('to node')).listen(theirs);
    const client = await UnixSocket.connect(theirs);
    expect(await textOf(client)).to.equal('to node');
    await Promise.all([client.close(), once(node.close(), 'close')]);
  });

  it('takes abstract names, bytes that are not UTF-8, and a path that just fits', async () => {
    const path = newPath();
    const bytes = Buffer.concat([Buffer.from(path), Buffer.of(0xff)]);
    for (const address of [`${newAbstractName()}\0more`, bytes, path.padEnd(108, 'x')]) {
      const server = listen(address);
      await expectToServe(server, address);
      expect(errorOf(() => UnixServer.listen(address)).code).to.equal('EADDRINUSE');
      await server.close();
      expect((await rejectionOf(UnixSocket.connect(address))).code).to.equal(
        address[0] === '\0' ? 'ECONNREFUSED' : 'ENOENT',
      );
    }
  });

  it('refuses an address that is too long, and never cuts it short', async () => {
    const path = `${newPath().padEnd(107, 'x')}é`;
    for (const error of [
      errorOf(() => UnixServer.listen(path)),
      await rejectionOf(UnixSocket.connect(path)),
    ]) {
      expect(error).to.include({ code: 'ENAMETOOLONG', address: path });
      expect(error.message).to.match(/109 bytes.*108 at most/);
    }
  });

  it('takes over a file that a crash has left', async () => {
    const path = newPath();
    leaveFile(path);
    expect((await rejectionOf(UnixSocket.connect(path))).code).to.equal('ECONNREFUSED');
    await expectToServe(listen(path), path);
  });

  it('gives such a file to just one of several that start together', async () => {
    const paths = Array.from({ length: 200 }, (_, index) => `${newPath()}${index}`);
    const leave = 'import socket, sys\nfor path in sys.argv[1:]: socket.socket(socket.AF_UNIX).bind(path)';
    execFileSync('python3', ['-c', leave, ...paths]);
    const main = async ({ IOChannel, UnixServer }, paths) => {
      const input = new IOChannel(0).lines();
      console.log('ready');
      await input.next();
      const servers = paths.flatMap((path) => {
        try {
          return [UnixServer.listen(path)];
        } catch (error) {
          if (error.code === 'EADDRINUSE') return [];
          throw error;
        }
      });
      console.log(servers.length, 'won');
      await input.next();
      await Promise.all(servers.map((server) => server.close()));
    };
    const rivals = [0, 1, 2].map(() => runProgram(main, { data: paths, stdio: 'pipe' }));
    for (const word of ['ready', 'won']) {
      await Promise.all(rivals.map((rival) => rival.printed(word)));
      for (const { child } of rivals) child.stdin.write('\n');
    }
    const wins = (await Promise.all(rivals)).map(({ lines }) => parseInt(lines[1]));
    expect(wins[0] + wins[1] + wins[2]).to.equal(paths.length);
  });

  it('leaves alone a socket of any type that is alive, which sees no connection', async () => {
    const paths = [newPath(), newPath(), newPath()];
    const server = listen(paths[0]);
    listen(paths[1], { type: 'seqpacket' });
    keep(UnixSocket.bindDatagram(paths[2]));
    for (const path of paths)
      expect(errorOf(() => UnixServer.listen(path))).to.include({ code: 'EADDRINUSE', address: path });
    await expectToServe(server, paths[0]);
  });

  it('never removes a file or a link that is in its way', () => {
    const [file, link, dead] = [newPath(), newPath(), newPath()];
    writeFileSync(file, 'precious');
    leaveFile(dead);
    symlinkSync(dead, link);
    for (const path of [file, link])
      expect(errorOf(() => UnixServer.listen(path)).code).to.equal('EADDRINUSE');
    expect([readFileSync(file, 'utf8'), existsSync(link)]).to.deep.equal(['precious', true]);
  });

  it("doesn't remove a successor's file", async () => {
    const path = newPath();
    const first = listen(path);
    rmSync(path);
    const second = listen(path);
    await first.close();
    await expectToServe(second, path);
  });

  it('gives its file the mode, whatever the umask, and removes it after a change of folder', async () => {
    const main = async ({ UnixServer }) => {
      const { statSync } = require('node:fs');
      const folder = process.cwd();
      for (const [umask, mode] of [
        [0, 0o600],
        [0o077, 0o666],
      ]) {
        process.umask(umask);
        process.chdir(folder);
        const server = UnixServer.listen('socket', { mode });
        console.log((statSync('socket').mode & 0o777).toString(8));
        process.chdir('/');
        await server.close();
      }
    };
    const path = newPath();
    expect(await linesOf(main, { cwd: dirname(path) })).to.deep.equal(['600', '666']);
    expect(existsSync(path)).to.equal(false);
  });

  it('has a client wait while its backlog is full, until there is room or it is aborted', async () => {
    const path = newPath();
    const program = `import socket, sys
s = socket.socket(socket.AF_UNIX); s.bind(sys.argv[1]); s.listen(0); print(flush=True)
input(); s.accept(); s.accept()[0].send(b'at last')`;
    const python = spawn(['python3', '-c', program, path], { stdin: 'pipe', stdout: 'pipe' });
    await keep(python.stdout).lines().next();
    keep(await UnixSocket.connect(path));
    const controller = new AbortController();
    const aborted = rejectionOf(UnixSocket.connect(path, { signal: controller.signal }));
    const waiting = UnixSocket.connect(path);
    expect(await Promise.race([waiting, sleep(10).then(() => 'waits')])).to.equal('waits');
    controller.abort();
    expect((await aborted).name).to.equal('AbortError');
    await python.stdin.write('\n');
    expect(await textOf(keep(await waiting))).to.equal('at last');
    await python.wait();
  });

  it('at the descriptor limit, neither spins nor loses the client', async () => {
    const main = async ({ closeFd, eventFd, MainContext, MainLoop, UnixServer, UnixSocket }, path) => {
      require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=64']);
      const context = new MainContext();
      const loop = new MainLoop(context);
      const server = UnixServer.listen(path, { context });
      const accepted = server.accept();
      const client = await UnixSocket.connect(path);
      const taken = [];
      try {
        for (;;) taken.push(eventFd());
      } catch {
        let left = 1000;
        while (left > 0 && context.iteration()) left--;
        console.log(left > 0 ? 'rests' : 'spins');
      }
      taken.forEach((fd) => closeFd(fd));
      await Promise.all([loop.run(), accepted.then(() => loop.quit())]);
      await (await accepted).write('served\n');
      console.log((await client.lines().next()).value);
    };
    expect(await linesOf(main, { data: newPath() })).to.deep.equal(['rests', 'served']);
  });

  for (const [type, flags] of [
    ['stream', []],
    ['seqpacket', ['--seqpacket']],
  ]) {
    it(`serves a ${type} socket from systemd-socket-activate, and leaves its file and its flags`, async () => {
      const path = newPath();
      const program = writeProgram(async ({ UnixServer }) => {
        const flags = () => /flags.*/.exec(require('node:fs').readFileSync('/proc/self/fdinfo/3', 'utf8'))[0];
        const before = flags();
        const server = UnixServer.listen({ fd: 3, name: 'unknown' });
        // The listener is a blocking one, and both find it ready.
        const [winner, loser] = [server.accept(), server.accept()];
        const socket = await winner;
        await socket.send(`${socket.type} ${flags() === before}`);
        await Promise.all([server.close(), loser]);
      });
      // It passes on only the variables that it is told to, and a sanitizer needs its own.
      const variables = Object.keys(process.env)
        .filter((name) => /^(LD_PRELOAD|\w+_OPTIONS)$/.test(name))
        .map((name) => `--setenv=${name}`);
      const argv = ['systemd-socket-activate', ...flags, ...variables, '-l', path, process.execPath, program];
      const manager = spawn(argv, { stderr: 'pipe', env: { ...process.env, SYSTEMD_LOG_LEVEL: 'info' } });
      await keep(manager.stderr).lines().next();
      expect(await textOf(keep(await UnixSocket.connect(path, { type })))).to.equal(`${type} true`);
      expect([(await manager.wait()).code, statSync(path).isSocket()]).to.deep.equal([0, true]);
    });
  }

  it('is closed by its signal, and by its owner', async () => {
    const controller = new AbortController();
    const owner = GObject.new();
    const servers = [{ signal: controller.signal }, { owner }, { signal: AbortSignal.abort() }].map(
      (options) => listen(newPath(), options),
    );
    const loops = servers.map(collect);
    controller.abort();
    owner[Symbol.dispose]();
    expect(await Promise.all(loops)).to.deep.equal([[], [], []]);
    expect(servers.map(({ isClosed }) => isClosed)).to.deep.equal([true, true, true]);
  });

  it('loses no client to an accept() that is aborted', async () => {
    const path = newPath();
    const server = listen(path);
    const controller = new AbortController();
    const aborted = rejectionOf(server.accept({ signal: controller.signal }));
    keep(await UnixSocket.connect(path));
    controller.abort();
    expect((await aborted).name).to.equal('AbortError');
    expect(keep(await server.accept())).to.be.instanceOf(UnixSocket);
  });

  it('serves calls of accept() that overlap in their order, each as soon as a client is there', async () => {
    const context = new MainContext();
    const path = newPath();
    const server = listen(path, { context });
    const controller = new AbortController();
    const aborted = rejectionOf(server.accept({ signal: controller.signal }));
    const calls = Array.from({ length: 12 }, () => server.accept());
    controller.abort();
    for (const [index, call] of calls.entries()) {
      await keep(await UnixSocket.connect(path)).write(`${index}`);
      expect(context.iteration(), `client ${index} is taken at once`).to.equal(true);
      const received = keep(await call).receive();
      context.iteration();
      expect(`${(await received).data}`).to.equal(`${index}`);
      context.iteration();
    }
    expect([(await aborted).name, context.inspect()]).to.deep.equal(['AbortError', []]);
    context.dispose();
  });

  it('waits on its context at its priority, and so do its sockets', async () => {
    const context = new MainContext();
    const path = newPath();
    const server = listen(path, { context, priority: Priority.HIGH });
    const priorities = () => context.inspect().map(({ priority }) => priority);
    const accepted = server.accept();
    keep(await UnixSocket.connect(path));
    expect(priorities()).to.deep.equal([Priority.HIGH]);
    context.iteration();
    const pending = [keep(await accepted).receive(), server.accept()].map(rejectionOf);
    expect(priorities()).to.deep.equal([Priority.HIGH, Priority.HIGH]);
    context.dispose();
    for (const error of await Promise.all(pending)) expect(error.message).to.include('disposed');
  });

  it('refuses bad arguments, and leaves nothing behind', async () => {
    const path = newPath();
    for (const address of ['', 'a\0b', 8080, null, undefined, {}]) {
      expect(() => UnixServer.listen(address)).to.throw(TypeError, 'address must be');
      expect((await rejectionOf(UnixSocket.connect(address))).message).to.include('address must be');
    }
    for (const key of ['type', 'mode', 'signal', 'owner', 'context', 'priority', 'backlog']) {
      expect(() => UnixServer.listen(path, { [key]: {} })).to.throw(TypeError, key);
      expect((await rejectionOf(UnixSocket.connect(path, { [key]: [] }))).message).to.include(key);
    }
    expect(() => UnixServer.listen(path, { type: 'datagram' })).to.throw(TypeError, 'bindDatagram()');
    expect(() => UnixServer.listen(newAbstractName(), { mode: 0o600 })).to.throw(
      TypeError,
      'anyone can reach',
    );
    expect(() => UnixServer.listen({ fd: pair()[0].fd })).to.throw(RangeError, 'a socket that listens');
    expect(() => UnixSocket.bindDatagram(path, { owner: {} })).to.throw(TypeError, 'owner');
    expect(() => new UnixServer(path)).to.throw(TypeError, 'UnixServer.listen()');
    expect(errorOf(() => UnixServer.listen(join(path, 'deeper'))).code).to.equal('ENOENT');
    expect(existsSync(path)).to.equal(false);
  });
});
