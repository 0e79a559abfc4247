// Sources for descriptors, and the bare poll().
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, Socket } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import {
  eventFd,
  fdAdd,
  fdReady,
  IOCondition,
  MainContext,
  poll,
  PollFD,
  readFd,
  socketPair,
  writeFd,
} from 'gloop';
import { useContext } from '../helpers/loop.js';
import { linesOf, temporaryFolder, writeProgram } from '../helpers/process.js';

const { IN, PRI, OUT, ERR, HUP, NVAL } = IOCondition;
const BYTE = Buffer.of(1);

describe('descriptor sources', () => {
  const t = useContext();
  const watch = (fd, condition, name = 'fd') =>
    fdAdd(fd, condition, (_, revents) => t.log.push([name, revents]) > 0, t.on());
  const iterate = () => (t.context.iteration(), t.log.splice(0));
  const open = (path, flags) => t.keep([openSync(path, flags)])[0];
  const fifo = () => {
    const path = join(temporaryFolder(), 'fifo');
    execFileSync('mkfifo', [path]);
    return () => open(path, constants.O_RDWR | constants.O_NONBLOCK);
  };
  /** Whether a loop would go to sleep, rather than spin. */
  const isQuiet = () => {
    const { fds, timeout } = t.context.query(t.context.prepare().priority);
    return timeout === -1 && poll(fds, 0) === 0;
  };

  const kinds = {
    'a pipe': () => t.pipe(),
    'an eventfd': () => t.keep(Array(2).fill(eventFd())),
    'a FIFO': () => Array(2).fill(fifo()()),
    'a datagram socket': () => t.keep(socketPair('datagram')),
    'a stream socket': () => t.keep(socketPair()),
  };
  for (const [kind, make] of Object.entries(kinds)) {
    it(`serve ${kind}, for as long as it is ready`, () => {
      const [read, write] = make();
      watch(read, IN);
      expect(iterate()).to.deep.equal([]);
      writeFd(write, Buffer.alloc(8, 1));
      expect([iterate(), iterate()]).to.deep.equal([[['fd', IN]], [['fd', IN]]]);
      readFd(read, Buffer.alloc(8));
      expect(iterate()).to.deep.equal([]);
    });
  }

  it('serve a terminal', () => {
    const program = writeProgram(({ fdAdd, readFd }) => {
      const buffer = Buffer.alloc(9);
      fdAdd(0, 1, () => console.log('terminal', require('node:tty').isatty(0), readFd(0, buffer)));
    });
    const env = { ...process.env, NODE: process.execPath, PROGRAM: program, NO_COLOR: '1' };
    const output = execFileSync('script', ['-qec', '"$NODE" "$PROGRAM"', '/dev/null'], {
      env,
      input: 'abc\n',
    });
    expect(String(output)).to.include('terminal true 4');
  });

  it('call files and devices ready, as poll() does', () => {
    for (const path of ['/dev/null', '/dev/zero', '/dev/urandom', process.execPath]) {
      const source = watch(open(path, 'r'), IN);
      expect([iterate(), iterate()], path).to.deep.equal([[['fd', IN]], [['fd', IN]]]);
      source.destroy();
    }
    expect(isQuiet()).to.equal(true);
  });

  for (const kind of ['a file', '/dev/null']) {
    it(`read standard input from ${kind}, and leave its flags alone`, async () => {
      const path = kind === 'a file' ? join(temporaryFolder(), 'input') : kind;
      writeFileSync(path, 'abc');
      const fd = open(path, 'r');
      const flags = () => /flags:.*/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[0];
      const before = flags();
      const main = ({ fdAdd, readFd }) =>
        fdAdd(0, 1, () => {
          const count = readFd(0, Buffer.alloc(2));
          console.log(count);
          return count > 0;
        });
      const lines = await linesOf(main, { stdio: [fd, 'pipe', 'pipe'] });
      expect([lines, flags()]).to.deep.equal([kind === 'a file' ? ['2', '1', '0'] : ['0'], before]);
    });
  }

  it('hold no thread of the pool', async () => {
    const main = ({ fdAdd, pipe }) => {
      const sources = Array.from({ length: 8 }, () => fdAdd(pipe()[0], 1, () => {}));
      require('node:fs').stat('/', () => sources.forEach((source) => source.destroy(), console.log('free')));
    };
    expect(await linesOf(main, { env: { ...process.env, UV_THREADPOOL_SIZE: '1' } })).to.deep.equal(['free']);
  });

  it('can be several on one descriptor, each with its own condition', () => {
    const [near, far] = t.keep(socketPair());
    const first = watch(near, IN, 'first');
    watch(near, IN, 'second');
    const writer = watch(near, OUT, 'writer');
    writeFd(far, BYTE);
    expect(iterate().flat()).to.deep.equal(['first', IN, 'second', IN, 'writer', OUT]);
    first.destroy();
    writer.destroy();
    expect(iterate()).to.deep.equal([['second', IN]]);
  });

  it('can share a descriptor with Node', async () => {
    const [near, far] = socketPair();
    t.keep([far]);
    const socket = new Socket({ fd: near });
    for (let round = 0; round < 2; round++) {
      const both = Promise.all([once(socket, 'data'), fdReady(near, OUT)]);
      writeFd(far, BYTE);
      expect(await both).to.deep.equal([[BYTE], OUT]);
    }
    socket.destroy();
  });

  describe('on a descriptor that is closed', () => {
    it('report NVAL if it was invalid when attached', () => {
      watch(1 << 20, IN);
      expect(iterate()).to.deep.equal([['fd', NVAL]]);
    });

    it('report NVAL after closeFd()', () => {
      const [read] = t.pipe();
      watch(read, IN);
      t.close(read);
      expect(iterate()).to.deep.equal([['fd', NVAL]]);
    });

    for (const hasDuplicate of [false, true]) {
      for (const keepsOld of [false, true]) {
        const situation = `${hasDuplicate ? 'with' : 'without'} a duplicate, the old watch ${keepsOld ? 'kept' : 'removed'}`;
        it(`give a new watch on its number only its own events, ${situation}`, async () => {
          // A process of its own, in which nothing else takes descriptors.
          const main = ({ fdAdd, MainContext, pipe, poll, readFd, writeFd }, { hasDuplicate, keepsOld }) => {
            const context = new MainContext();
            const log = [];
            const [read, write] = pipe();
            const old = fdAdd(read, 1, () => log.push('old') > 0, { context });
            context.query(0);
            if (hasDuplicate) {
              require('gloop').spawn(['sleep', '9'], { fds: { 3: read }, parentDeathSignal: 'SIGKILL' });
            }
            writeFd(write, Buffer.of(1));
            require('node:fs').closeSync(read);
            if (!keepsOld) old.destroy();
            const [again, writeAgain] = pipe();
            fdAdd(again, 1, () => log.push('new') > 0, { context });
            log.push(again === read, context.iteration(), poll(context.query(0).fds, 0));
            writeFd(writeAgain, Buffer.of(1));
            context.iteration();
            readFd(again, Buffer.alloc(1));
            console.log(...log, context.iteration());
          };
          const lines = await linesOf(main, { data: { hasDuplicate, keepsOld } });
          expect(lines).to.deep.equal([`true false 0 ${keepsOld ? 'old new' : 'new'} false`]);
        });
      }
    }

    it('go quiet, without spinning, if it was closed behind their back', () => {
      const [read] = t.pipe();
      watch(read, IN);
      isQuiet();
      t.close(read, closeSync);
      expect([iterate(), isQuiet()]).to.deep.equal([[], true]);
    });
  });

  describe('on a descriptor that fires in poll after poll', () => {
    const busy = () => {
      const [read, write] = t.pipe();
      writeFd(write, BYTE);
      const source = watch(read, IN, 'busy');
      for (let i = 0; i < 50; i++) expect(iterate()).to.deep.equal([['busy', IN]]);
      return { read, write, source };
    };

    it('keep their order among the others', () => {
      const [read, write] = t.pipe();
      watch(read, IN, 'first');
      busy();
      watch(t.readable(), IN, 'last');
      writeFd(write, BYTE);
      expect(iterate().map(([name]) => name)).to.deep.equal(['first', 'busy', 'last']);
    });

    for (const pause of [1, 200]) {
      it(`fire again after ${pause} quiet polls, and end a sleep`, () => {
        const { read, write } = busy();
        readFd(read, Buffer.alloc(1));
        for (let i = 0; i < pause; i++) expect(iterate()).to.deep.equal([]);
        const { fds } = t.context.query(0);
        writeFd(write, BYTE);
        expect([poll(fds, 0), iterate()]).to.deep.equal([1, [['busy', IN]]]);
      });
    }

    it("go quiet after a close behind gloop's back, and don't report the number's next owner", () => {
      const { read } = busy();
      t.close(read, closeSync);
      expect(t.readable()).to.equal(read);
      expect(iterate()).to.deep.equal([]);
    });

    it('follow a second watch, a removal and a close', () => {
      const { read, source } = busy();
      watch(read, IN, 'second');
      source.destroy();
      for (let i = 0; i < 50; i++) expect(iterate()).to.deep.equal([['second', IN]]);
      t.close(read);
      expect(iterate()).to.deep.equal([['second', NVAL]]);
    });

    it('still wake libuv after a burst', async () => {
      const [read, write] = t.pipe();
      writeFd(write, BYTE);
      await new Promise((resolve) => {
        fdAdd(read, IN, () => {
          if (t.log.push(1) > 500) return resolve();
          if (t.log.length < 500) return true;
          readFd(read, Buffer.alloc(1));
          return !!setTimeout(() => writeFd(write, BYTE), 5);
        });
      });
      expect(t.log).to.have.length(501);
    });
  });

  it('report HUP with the data that a writer left', () => {
    const [read, write] = t.pipe();
    watch(read, IN);
    writeFd(write, BYTE);
    t.close(write);
    expect(iterate()).to.deep.equal([['fd', IN | HUP]]);
    readFd(read, Buffer.alloc(1));
    expect(iterate()).to.deep.equal([['fd', HUP]]);
  });

  it('report only urgent data for PRI, and the raw bits for a reset', async () => {
    const server = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    // Node can't send urgent data. Python is there, since the addon's build needs it.
    const script = `
import socket, struct, sys
peer = socket.create_connection(('127.0.0.1', ${server.address().port}))
peer.send(b'plain'); input()
peer.send(b'!', socket.MSG_OOB); input()
peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack('ii', 1, 0))`;
    const peer = spawn('python3', ['-c', script], { stdio: ['pipe', 'inherit', 'inherit'] });
    const ended = once(peer, 'exit');
    const [socket] = await once(server, 'connection');
    try {
      const { fd } = socket._handle;
      watch(fd, PRI);
      await fdReady(fd, IN);
      expect(iterate()).to.deep.equal([]);
      peer.stdin.write('\n');
      expect(await fdReady(fd, PRI)).to.equal(PRI);
      peer.stdin.end('\n');
      expect(await fdReady(fd, 0)).to.equal(ERR | HUP);
    } finally {
      peer.kill();
      socket.destroy();
      server.close();
      await ended;
    }
  });

  it('report a change that the kernel tells to one poll only, as in the mount table', function () {
    const unshare = (...argv) =>
      spawnSync('unshare', ['--user', '--map-root-user', '--mount', ...argv], { timeout: 45_000 });
    if (unshare('mount', '-t', 'tmpfs', 'none', temporaryFolder()).status !== 0) this.skip();
    const main = ({ fdAdd }, folder) => {
      fdAdd(require('node:fs').openSync('/proc/self/mounts'), 2, (_, revents) => console.log(revents & 2));
      setTimeout(() => require('node:child_process').execFile('mount', ['-t', 'tmpfs', 'none', folder]), 20);
    };
    const { stdout } = unshare(process.execPath, writeProgram(main, { data: temporaryFolder() }));
    expect(String(stdout)).to.equal(`${PRI}\n`);
  });

  it('do not spin on a descriptor whose source is in its callback', () => {
    fdAdd(t.readable(), IN, () => t.log.push(t.context.iteration(), isQuiet()) < 4, t.on());
    while (t.context.iteration());
    expect(t.log).to.deep.equal([false, true, false, true]);
  });

  it("can watch another context's descriptor, but not in a circle", () => {
    const inner = new MainContext();
    const descriptorOf = (context) => context.query(0).fds[0].fd;
    fdAdd(t.readable(), IN, t.logs('inner'), { context: inner });
    fdAdd(descriptorOf(inner), IN, () => !inner.iteration(), t.on());
    expect(() => fdAdd(descriptorOf(t.context), IN, () => {}, { context: inner })).to.throw(/leads back/);
    expect(t.drain()).to.deep.equal([['inner']]);
    inner.dispose();
  });

  it('refuse what is no descriptor or no condition', () => {
    for (const fd of [-1, 1.5, NaN, '0', null]) expect(() => watch(fd, IN)).to.throw(/^fd must be/);
    for (const condition of [-1, NaN, 'IN']) expect(() => watch(0, condition)).to.throw(/^condition must be/);
  });
});

describe('poll()', () => {
  const t = useContext();

  it('sets each revents and counts the ready ones', () => {
    const [read, write] = t.pipe();
    const fds = [new PollFD(read, IN), new PollFD(write, OUT), new PollFD(-1, IN), new PollFD(1 << 20, IN)];
    expect([poll(fds, -1), fds.map(({ revents }) => revents)]).to.deep.equal([2, [0, OUT, 0, NVAL]]);
  });

  it('waits out its timeout', () => {
    const start = performance.now();
    expect(poll([new PollFD(t.pipe()[0], IN)], 10.5)).to.equal(0);
    expect(performance.now() - start).to.be.at.least(10.5);
  });

  it('refuses wrong arguments', () => {
    expect(() => poll([{ fd: 0, events: IN }], 0)).to.throw(TypeError, /a PollFD/);
    expect(() => poll([], NaN)).to.throw(RangeError, /timeout/);
    expect(() => poll([Object.assign(new PollFD(0, IN), { fd: 'x' })], 0)).to.throw(TypeError, /fd/);
  });
});
