// The functions on raw descriptors.
import { fstatSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import {
  closeFd,
  eventFd,
  fdReady,
  IOCondition,
  pipe,
  readFd,
  setNonBlocking,
  socketPair,
  spawn,
  writeFd,
} from 'gloop';
import { checkForLeaks, errorOf } from '../helpers/io.js';
import { linesOf, runProgram } from '../helpers/process.js';

const O_NONBLOCK = 0o4000;
const O_CLOEXEC = 0o2000000;
const flagsOf = (fd) =>
  parseInt(/flags:\s+(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1], 8);
const closeAll = (...fds) => fds.forEach((fd) => closeFd(fd));

describe('descriptors', () => {
  checkForLeaks();

  it('are made non-blocking and close-on-exec', () => {
    const fds = [...pipe(), ...socketPair(), eventFd()];
    for (const fd of fds) expect(flagsOf(fd) & (O_NONBLOCK | O_CLOEXEC)).to.equal(O_NONBLOCK | O_CLOEXEC);
    closeAll(...fds);
  });

  it('can be made blocking and back, with their other flags kept', () => {
    const [r, w] = pipe();
    const flags = flagsOf(w);
    setNonBlocking(w, false);
    expect(flagsOf(w)).to.equal(flags & ~O_NONBLOCK);
    setNonBlocking(w);
    expect(flagsOf(w)).to.equal(flags);
    closeAll(r, w);
  });

  it('read as null when empty, then as a count, and as 0 at the end', () => {
    const [r, w] = pipe();
    const buffer = Buffer.alloc(8);
    expect(readFd(r, buffer)).to.equal(null);
    expect(writeFd(w, Buffer.from('abc'))).to.equal(3);
    closeFd(w);
    expect([readFd(r, buffer), readFd(r, buffer), buffer.toString('utf8', 0, 3)]).to.deep.equal([
      3,
      0,
      'abc',
    ]);
    closeFd(r);
  });

  it('write what fits, then null when full, and throw EPIPE with no reader', () => {
    const [r, w] = pipe();
    const large = Buffer.alloc(4 << 20);
    expect(writeFd(w, large)).to.be.within(1, large.length - 1);
    expect(writeFd(w, large)).to.equal(null);
    closeFd(r);
    expect(errorOf(() => writeFd(w, large))).to.include({ code: 'EPIPE', errno: -32, syscall: 'write' });
    closeFd(w);
  });

  it('use just the bytes of any view', () => {
    const [r, w] = pipe();
    const target = new Uint8Array(6);
    writeFd(w, new Uint16Array(Uint8Array.of(1, 2, 3, 4, 5, 6).buffer, 2, 2));
    expect(readFd(r, new DataView(target.buffer, 1, 3))).to.equal(3);
    expect([...target]).to.deep.equal([0, 3, 4, 5, 0, 0]);
    closeAll(r, w);
  });

  it("keep messages apart in a socket pair, unless it is a 'stream'", () => {
    for (const [type, count] of Object.entries({ stream: 5, datagram: 2, seqpacket: 2 })) {
      const [a, b] = socketPair(type);
      for (const text of ['ab', 'cde']) writeFd(a, Buffer.from(text));
      expect(readFd(b, Buffer.alloc(8)), type).to.equal(count);
      closeAll(a, b);
    }
  });

  it('count in an eventfd, all at once or as a semaphore', () => {
    const value = new BigUint64Array(1);
    const take = (fd) => readFd(fd, value) && value[0];
    const [counter, semaphore] = [eventFd(0xffffffff), eventFd(2, { semaphore: true })];
    writeFd(counter, BigUint64Array.of(2n));
    expect([counter, counter].map(take)).to.deep.equal([2n ** 32n + 1n, null]);
    expect([semaphore, semaphore, semaphore].map(take)).to.deep.equal([1n, 1n, null]);
    closeAll(counter, semaphore);
  });

  it('report NVAL to a watch when closed, and EBADF from then on', async () => {
    const [r, w] = pipe();
    const ready = fdReady(r, IOCondition.IN);
    closeAll(r, w);
    const buffer = Buffer.alloc(1);
    for (const use of [closeFd, setNonBlocking, (fd) => readFd(fd, buffer), (fd) => writeFd(fd, buffer)])
      expect(errorOf(() => use(r)).code).to.equal('EBADF');
    expect(await ready).to.equal(IOCondition.NVAL);
  });

  it("can't be closed behind the back of a child's channel", async () => {
    const child = spawn(['true'], { stdout: 'pipe' });
    expect(() => closeFd(child.stdout.fd)).to.throw(RangeError, 'close its channel');
    expect(fstatSync(child.stdout.fd).isFIFO()).to.equal(true);
    await Promise.all([child.stdout.close(), child.wait()]);
  });

  it('leave /dev/null in the place of a standard stream that is closed', async () => {
    const main = ({ closeFd }) => (
      closeFd(1),
      console.error(require('node:fs').readlinkSync('/proc/self/fd/1'))
    );
    expect(await runProgram(main)).to.include({ code: 0, stderr: '/dev/null\n' });
  });

  it("that a Worker has closed are not closed again at its end, when they are another thread's", async () => {
    const lines = await linesOf(async () => {
      const { once } = require('node:events');
      const { existsSync, openSync } = require('node:fs');
      const { Worker } = require('node:worker_threads');
      const inWorker = async (path) => {
        const { closeFd, IOChannel, pipe } = require(path);
        const { parentPort } = require('node:worker_threads');
        const [first, second] = [0, 1].map(() => require('node:fs').openSync('/dev/null'));
        // Those that are not node:fs's must bring no warning.
        for (const fd of [first, ...pipe()]) closeFd(fd);
        await new IOChannel(second).close();
        parentPort.once('message', () => process.emitWarning('still heard', { code: 'X' }));
        process.removeAllListeners('warning').on('warning', ({ message }) => console.log(message));
        parentPort.postMessage('closed');
      };
      const worker = new Worker(`(${inWorker})(${JSON.stringify(require.resolve('gloop'))})`, { eval: true });
      await once(worker, 'message');
      const ours = Array.from({ length: 8 }, () => openSync('/dev/null'));
      worker.postMessage('end');
      await once(worker, 'exit');
      console.log(ours.every((fd) => existsSync(`/proc/self/fd/${fd}`)));
    });
    expect(lines).to.deep.equal(['still heard', 'true']);
  });

  it('refuse bad arguments by name', () => {
    const buffer = Buffer.alloc(1);
    for (const use of [closeFd, setNonBlocking, (fd) => readFd(fd, buffer), (fd) => writeFd(fd, buffer)]) {
      for (const fd of [-1, 1.5, NaN, 2 ** 31]) expect(() => use(fd)).to.throw(RangeError, 'fd must be');
      for (const fd of ['1', null, undefined, 1n]) expect(() => use(fd)).to.throw(TypeError, 'fd must be');
    }
    const fd = eventFd();
    for (const value of ['text', null, [1], new ArrayBuffer(8)]) {
      expect(() => readFd(fd, value)).to.throw(TypeError, 'buffer must be');
      expect(() => writeFd(fd, value)).to.throw(TypeError, 'buffer must be');
    }
    expect(() => setNonBlocking(fd, 0)).to.throw(TypeError, 'nonBlocking');
    closeFd(fd);
    expect(() => socketPair('dgram')).to.throw(TypeError, "'datagram'");
    expect(() => eventFd(-1)).to.throw(RangeError, 'initial');
    expect(() => eventFd(0, { semaphor: true })).to.throw(TypeError, 'semaphor');
  });

  it('that run out give EMFILE from everything that needs one, and nothing leaks', async () => {
    const lines = await linesOf(async (gloop) => {
      const fs = require('node:fs');
      const count = () => fs.readdirSync('/proc/self/fd').length;
      const uses = {
        pipe: () => gloop.pipe().forEach((fd) => gloop.closeFd(fd)),
        socketPair: () => gloop.socketPair().forEach((fd) => gloop.closeFd(fd)),
        eventFd: () => gloop.closeFd(gloop.eventFd()),
        port: () => gloop.portAdd(() => {}).destroy(),
        signal: () => gloop.unixSignalAdd('SIGHUP', () => {}).destroy(),
        watch: () => gloop.childWatchAdd(process.ppid, () => {}).destroy(),
        spawn: async () => {
          const child = gloop.spawn(['true'], { stdin: 'pipe', stdout: 'pipe', stderr: 'ignore' });
          await Promise.all([child.stdout.close(), child.wait()]);
        },
      };
      await gloop.spawn(['prlimit', `--pid=${process.pid}`, '--nofile=64']).wait();
      console.log('limited');
      for (const [name, use] of Object.entries(uses)) {
        const before = count();
        const codes = new Set();
        const held = [];
        while (held.at(-1) !== 63) held.push(fs.openSync('/dev/null'));
        // With one more to spare each time, it fails at every step in turn.
        for (let isDone = false; !isDone; fs.closeSync(held.pop())) {
          try {
            await use();
            isDone = true;
          } catch (error) {
            codes.add(error.code);
          }
        }
        held.forEach((fd) => fs.closeSync(fd));
        console.log(name, ...codes, count() - before);
      }
    });
    const names = ['pipe', 'socketPair', 'eventFd', 'port', 'signal', 'watch', 'spawn'];
    expect(lines).to.deep.equal(['limited', ...names.map((name) => `${name} EMFILE 0`)]);
  });
});
