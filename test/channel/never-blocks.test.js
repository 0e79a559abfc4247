// No read or write of a channel blocks. In each program the other end is served by the same thread, so a call that
// blocked would hang it for good.
import { expect } from 'chai';
import { compileHelper } from '../helpers/compile.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';

const KINDS = ['pipe', 'fifo', 'socket', 'master to slave', 'slave to master'];
const forEachKind = (outcome) => KINDS.map((kind) => `${kind}: ${outcome}`);

describe('a channel on a blocking descriptor', () => {
  let data, shim;
  before(() => {
    const helper = new URL('../helpers/descriptor-kinds.js', import.meta.url).href;
    data = { helper, folder: temporaryFolder(), unlock: compileHelper('pty-unlock') };
    shim = compileHelper('lesser-system', { isLibrary: true });
  });

  const systems = {
    'on this system': '',
    'on an old kernel': 'nowait',
    'on one with no /proc too': 'nowait proc',
  };
  const run = (main, lacks = '') => {
    const env = {
      ...process.env,
      LD_PRELOAD: `${process.env.LD_PRELOAD ?? ''} ${shim}`.trim(),
      LACKS: lacks,
    };
    return linesOf(main, { data, env });
  };

  for (const [system, lacks] of Object.entries(systems)) {
    describe(system, () => {
      it('writes more than fits, loses nothing, and leaves the flags alone', async () => {
        const lines = await run(async ({ IOChannel }, data) => {
          const { kindsOf, flagsOf } = await import(data.helper);
          const bytes = require('node:crypto').randomBytes(400_000);
          for (const [kind, makePair] of Object.entries(kindsOf(data).pairs)) {
            const ends = makePair();
            const flags = ends.map(flagsOf).join();
            const [reader, writer] = ends.map((fd) => new IOChannel(fd));
            const written = writer.write(bytes);
            const chunks = [];
            let size = 0;
            for await (const chunk of reader.chunks()) {
              chunks.push(chunk);
              if ((size += chunk.length) === bytes.length || ends.map(flagsOf).join() !== flags) break;
            }
            await written;
            console.log(`${kind}: ${Buffer.concat(chunks).equals(bytes)}`);
          }
        }, lacks);
        expect(lines).to.deep.equal(forEachKind('true'));
      });

      it('goes on waiting when another reader gets there first', async () => {
        const lines = await run(async ({ IOChannel, writeFd }, data) => {
          for (const [kind, makePair] of Object.entries((await import(data.helper)).kindsOf(data).pairs)) {
            const [input, output] = makePair();
            const reads = [0, 1].map(() => new IOChannel(input).chunks().next());
            writeFd(output, Buffer.from('a'));
            await Promise.race(reads);
            await new Promise(setImmediate);
            writeFd(output, Buffer.from('b'));
            console.log(`${kind}: ${(await Promise.all(reads)).map(({ value }) => `${value}`).sort()}`);
          }
        }, lacks);
        expect(lines).to.deep.equal(forEachKind('a,b'));
      });

      it('rejects its queued writes with EPIPE when the other end hangs up', async () => {
        const lines = await run(async ({ closeFd, IOChannel, setNonBlocking, sleep }, data) => {
          for (const [kind, makePair] of Object.entries((await import(data.helper)).kindsOf(data).pairs)) {
            const codes = new Set();
            for (const isNonBlocking of [false, true]) {
              const [input, output] = makePair();
              setNonBlocking(output, isNonBlocking);
              const channel = new IOChannel(output);
              const writes = [Buffer.alloc(4 << 20), 'more'].map((bytes) => channel.write(bytes));
              await sleep(1);
              closeFd(input);
              for (const { reason } of await Promise.allSettled(writes)) codes.add(reason?.code);
            }
            console.log(`${kind}: ${[...codes]}`);
          }
        }, lacks);
        expect(lines).to.deep.equal(forEachKind('EPIPE'));
      });

      it("doesn't wait for a terminal's VMIN and VTIME, nor take its empty read for the end", async () => {
        const lines = await run(async ({ IOChannel, writeFd }, data) => {
          const { pty } = (await import(data.helper)).kindsOf(data);
          for (const settings of [
            'raw min 200 time 255',
            'raw min 0 time 255',
            'raw min 0 time 0',
            'icanon',
          ]) {
            const [master, slave] = pty('-echo', ...settings.split(' '));
            const reads = [0, 1].map(() => new IOChannel(slave).lines().next());
            writeFd(master, Buffer.from('a\n'));
            await Promise.race(reads);
            await new Promise(setImmediate);
            writeFd(master, Buffer.from('b\n'));
            console.log(`${(await Promise.all(reads)).map(({ value }) => value).sort()}`);
          }
        }, lacks);
        expect(lines).to.deep.equal(Array(4).fill('a,b'));
      });

      it("waits for room in an eventfd's counter", async () => {
        const lines = await run(async ({ eventFd, IOChannel, setNonBlocking, sleep }) => {
          const channel = new IOChannel(eventFd(1));
          setNonBlocking(channel.fd, false);
          const written = channel.write(BigUint64Array.of(2n ** 64n - 2n));
          await sleep(5);
          const chunks = channel.chunks();
          for (let i = 0; i < 2; i++) console.log((await chunks.next()).value.readBigUInt64LE().toString(16));
          await written;
        }, lacks);
        expect(lines).to.deep.equal(['1', 'fffffffffffffffe']);
      });
    });
  }

  it('is not caught out when another process makes it blocking later', async () => {
    const lines = await run(async ({ IOChannel, setNonBlocking }, data) => {
      for (const [kind, makePair] of Object.entries((await import(data.helper)).kindsOf(data).pairs)) {
        const [, output] = makePair();
        setNonBlocking(output);
        const channel = new IOChannel(output);
        await channel.write('first');
        setNonBlocking(output, false);
        const written = channel.write(Buffer.alloc(4 << 20)).catch(() => 'queued');
        channel.destroy();
        console.log(`${kind}: ${await written}`);
      }
    });
    expect(lines).to.deep.equal(forEachKind('queued'));
  });

  it('holds no descriptor of its own, and writes to none that was opened for reading', async () => {
    const lines = await run(async ({ closeFd, IOChannel }, data) => {
      const [input, output] = (await import(data.helper)).kindsOf(data).pairs.fifo();
      const reader = new IOChannel(input);
      console.log(await reader.write('x').catch(({ code }) => code));
      await new IOChannel(output).write('line');
      closeFd(output);
      for await (const line of reader.lines()) console.log(line);
    });
    expect(lines).to.deep.equal(['EBADF', 'line']);
  });

  it('ends at the end-of-file character of a terminal, and can then be read again', async () => {
    const lines = await run(async ({ IOChannel, writeFd }, data) => {
      const [master, slave] = (await import(data.helper)).kindsOf(data).pty('icanon', '-echo');
      const channel = new IOChannel(slave);
      writeFd(master, Buffer.from('one\n\x04two\n\x04'));
      for (const round of [1, 2]) for await (const line of channel.lines()) console.log(round, line);
    });
    expect(lines).to.deep.equal(['1 one', '2 two']);
  });

  it("reads a burst from a child's terminal that has been made blocking", async () => {
    const lines = await run(async ({ setNonBlocking, spawn }) => {
      const child = spawn(['sh', '-c', 'head -c 3000 /dev/zero; read line'], { terminal: {} });
      setNonBlocking(child.terminal.fd, false);
      let count = 0;
      for await (const chunk of child.terminal.chunks()) if ((count += chunk.length) === 3000) break;
      await child.terminal.write('\n');
      console.log((await child.wait()).code);
      await child.terminal.close();
    });
    expect(lines).to.deep.equal(['0']);
  });

  it("takes a master's EIO for the end even when poll() fails", async () => {
    const main = async ({ closeFd, IOChannel }, data) => {
      const [master, slave] = (await import(data.helper)).kindsOf(data).pty('raw');
      closeFd(slave);
      console.log((await new IOChannel(master).chunks().next()).done);
    };
    expect(await run(main, 'poll')).to.deep.equal(['true']);
  });

  it('leaves every real-time signal to a program that wants it, and works in a Worker', async () => {
    const lines = await run(async (_gloop, data) => {
      const inWorker = async (path, data) => {
        const { IOChannel, sleep, unixSignalAdd } = require(path);
        const { pty } = (await import(data.helper)).kindsOf(data);
        const overfill = async () => {
          const channel = new IOChannel(pty('raw')[0]);
          void channel.write(Buffer.alloc(1 << 20)).catch(() => {});
          await sleep(5);
          channel.destroy();
        };
        await overfill();
        let heard = 0;
        for (let signal = 50; signal <= 64; signal++)
          unixSignalAdd(signal, () => ++heard > 0, { keepAlive: false });
        await overfill();
        console.log('signals heard:', String(heard));
      };
      const { Worker } = require('node:worker_threads');
      new Worker(`(${inWorker})(...${JSON.stringify([require.resolve('gloop'), data])})`, { eval: true });
    });
    expect(lines).to.deep.equal(['signals heard: 0']);
  });
});
