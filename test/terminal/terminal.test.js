// Terminal's settings and bare pairs, judged by stty.
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { closeFd, IOChannel, MainContext, pipe, spawn, Terminal } from 'gloop';
import { compileHelper } from '../helpers/compile.js';
import { installCopy } from '../helpers/second-copy.js';
import { checkForLeaks, errorOf, rejectionOf, textOf, trackDescriptors } from '../helpers/io.js';
import { collectUntil, linesOf, runProgram, writeProgram } from '../helpers/process.js';
import { flagsOf, openTerminal, screenOf, stty } from '../helpers/terminals.js';

const require = createRequire(import.meta.url);

describe('a Terminal', () => {
  let master, slave, path;
  afterEach(() => Promise.all([master.close(), slave.close()]));
  checkForLeaks();
  beforeEach(() => {
    [master, slave] = Terminal.pair();
    ({ path } = slave);
  });

  const open = () => new Terminal(openTerminal(path));
  const everything = () => `${stty(path, '-g')} ${stty(path, 'size')}`;
  const CHANGES = { raw: true, baudRate: 9600, stopBits: 2, flowControl: 'hardware', columns: 7, rows: 9 };

  it('has a size in pixels, which resize() keeps, a child takes on, and closing puts back', async () => {
    const script = 'import fcntl, struct; print(*struct.unpack("4H", fcntl.ioctl(0, 0x5413, bytes(8))))';
    const terminal = open().configure({ pixelWidth: 900, pixelHeight: 540 });
    terminal.resize(100, 30);
    const child = spawn(['python3', '-c', script], {
      terminal: terminal.configure({ pixelHeight: 541 }).settings,
    });
    expect(await textOf(child.terminal)).to.equal('30 100 900 541\r\n');
    await child.wait();
    expect(() => terminal.configure({ pixelWidth: 65536 })).to.throw(RangeError, 'pixelWidth');
    await terminal.close();
    expect(master.settings).to.include({ columns: 80, pixelWidth: 0, pixelHeight: 0 });
  });

  describe('of a bare pair', () => {
    it('is a channel to the other end, with the usual settings', async () => {
      expect(master).to.be.instanceOf(IOChannel);
      expect(master.path)
        .to.equal(path)
        .and.match(/^\/dev\/pts\/\d+$/);
      expect(slave.settings).to.be.frozen.and.deep.equal({
        raw: false,
        echo: true,
        baudRate: 38400,
        dataBits: 8,
        parity: 'none',
        stopBits: 1,
        flowControl: 'software',
        columns: 80,
        rows: 24,
        pixelWidth: 0,
        pixelHeight: 0,
      });
      await master.write('typed\r');
      expect((await slave.lines().next()).value).to.equal('typed');
      await slave.write('shown\n');
      await slave.close();
      expect([await textOf(master), master.isClosed]).to.deep.equal(['typed\r\nshown\r\n', false]);
    });

    it('starts with the settings and on the context that are given', async () => {
      const context = new MainContext();
      const ends = Terminal.pair({ echo: false, rows: 50 }, { context, priority: 5 });
      expect([stty(ends[0].path, 'size'), ends[1].settings.echo]).to.deep.equal(['50 80', false]);
      const line = ends[1].lines().next();
      expect(context.inspect().map(({ priority }) => priority)).to.deep.equal([5]);
      await ends[0].write('x\n');
      context.iteration(true);
      expect((await line).value).to.equal('x');
      for (const end of ends) end.destroy();
      context.dispose();
    });

    it('stays open while only its path is in use', async () => {
      const opened = trackDescriptors();
      const references = Terminal.pair().map((end) => new WeakRef(end));
      let rounds = 0;
      await collectUntil(() => ++rounds > 3);
      expect(opened()).to.equal(2);
      for (const reference of references) reference.deref().destroy();
    });

    it('ends its input and rejects its writes when the master closes', async () => {
      const write = rejectionOf(slave.write(Buffer.alloc(1 << 20)));
      const text = textOf(slave);
      await master.close();
      expect([(await write).code, await text]).to.deep.equal(['EPIPE', '']);
    });

    it('leaves nothing open if it is refused', () => {
      expect(errorOf(() => Terminal.pair({ dataBits: 7 })).code).to.equal('EINVAL');
      expect(() => Terminal.pair({}, { priority: NaN })).to.throw(RangeError, 'priority');
    });
  });

  describe('settings', () => {
    for (const [settings, flags] of [
      [{ raw: true }, '-icanon -isig -iexten -echo -opost -icrnl -ixon -brkint'],
      [{ raw: true, echo: true, flowControl: 'software' }, '-icanon echo ixon ixoff -crtscts'],
      [{ echo: false }, 'icanon isig -echo'],
      [{ flowControl: 'hardware' }, 'crtscts -ixon -ixoff'],
      [{ flowControl: 'none' }, '-crtscts -ixon -ixoff'],
      [{ stopBits: 2, dataBits: 8, parity: 'none' }, 'cstopb cs8 -parenb'],
    ]) {
      it(`${JSON.stringify(settings)} are ${flags} to stty`, () => {
        expect(slave.configure(settings).settings).to.include(settings);
        expect(flagsOf(path)).to.include.members(flags.split(' '));
      });
    }

    it('are read as stty has set them, and raw mode can be left', () => {
      stty(path, 'raw', '-echo', '1200', 'cstopb', 'crtscts', 'cols', '3', 'rows', '4');
      expect(slave.settings).to.include({ raw: true, echo: false, baudRate: 1200, stopBits: 2 });
      expect(master.settings).to.include({ flowControl: 'hardware', columns: 3, rows: 4 });
      slave.configure({ raw: false, rows: 5, baudRate: undefined });
      expect(flagsOf(path)).to.include.members(['icanon', 'isig', 'echo', 'opost', 'icrnl', '1200']);
      expect(stty(path, 'size')).to.equal('5 3');
    });

    it('have the baud rates that stty knows, and any other', () => {
      for (const baudRate of [50, 9600, 38400, 57600, 115200, 921600, 4000000]) {
        slave.configure({ baudRate });
        expect(stty(path, 'speed')).to.equal(String(baudRate));
      }
      expect(slave.configure({ baudRate: 250000 }).settings.baudRate).to.equal(250000);
    });

    it('pass every byte unchanged in raw mode, both ways', async () => {
      stty(path, 'istrip', 'iuclc', 'igncr', 'inlcr', 'parmrk', 'olcuc', 'min', '200');
      slave.configure({ raw: true });
      const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
      for (const [from, to] of [
        [master, slave],
        [slave, master],
      ]) {
        await from.write(bytes);
        expect((await screenOf(to).shown(/^[^]{256}/))[0]).to.equal(bytes.toString('latin1'));
      }
    });

    it("are all left alone, with EINVAL, if the device doesn't take one", () => {
      const before = everything();
      const error = errorOf(() => slave.configure({ ...CHANGES, parity: 'even' }));
      expect([error.code, everything()]).to.deep.equal(['EINVAL', before]);
      expect(error.message).to.include('parity');
    });

    it('are refused by name when they are wrong', () => {
      const before = everything();
      for (const [name, type, ...values] of [
        ['raw', TypeError, 1, null],
        ['echo', TypeError, 'on'],
        ['baudRate', RangeError, 0, 9600.5, NaN, 2 ** 31],
        ['baudRate', TypeError, '9600'],
        ['dataBits', RangeError, 9],
        ['dataBits', TypeError, '8'],
        ['parity', RangeError, 'E', 'toString'],
        ['stopBits', RangeError, 1.5],
        ['flowControl', TypeError, true],
        ['columns', RangeError, -1, 65536],
        ['cols', TypeError, 80],
      ]) {
        for (const value of values)
          expect(() => slave.configure({ echo: false, [name]: value })).to.throw(type, name);
      }
      expect(() => slave.configure()).to.throw(TypeError, 'configure()');
      expect(() => slave.resize(80)).to.throw(TypeError, 'rows');
      expect(everything()).to.equal(before);
    });

    it('are out of reach once it is closed, but for a harmless resize()', async () => {
      await slave.close();
      for (const action of [() => slave.settings, () => slave.path, () => slave.configure({})])
        expect(action).to.throw(TypeError, 'closed');
      slave.resize(1, 1);
      expect(master.settings.columns).to.equal(80);
    });
  });

  it('refuses what is not a terminal, and leaves it open', () => {
    const ends = pipe();
    expect(errorOf(() => new Terminal(ends[0])).code).to.equal('ENOTTY');
    ends.forEach((fd) => closeFd(fd));
    expect(errorOf(() => new Terminal(ends[0])).code).to.equal('EBADF');
    expect(() => new Terminal('0')).to.throw(TypeError, 'fd');
  });

  describe('puts its settings back', () => {
    for (const way of ['close', 'destroy', Symbol.dispose]) {
      it(`at ${String(way)}`, () => {
        const before = everything();
        const terminal = open().configure(CHANGES).configure({ baudRate: 300 });
        terminal.resize(1, 2);
        expect(everything()).not.to.equal(before);
        terminal[way]();
        expect(everything()).to.equal(before);
      });
    }

    it('only after the queued writes', async () => {
      const terminal = open().configure({ raw: true });
      terminal.write('\n'.repeat(200_000));
      const closed = terminal.close().then(() => slave.close());
      expect(await textOf(master)).to.equal('\n'.repeat(200_000));
      await closed;
    });

    it('but not a size that it did not set', async () => {
      const terminal = open().configure({ raw: true });
      stty(path, 'cols', '33');
      await terminal.close();
      expect(slave.settings).to.include({ raw: false, columns: 33 });
    });

    it('in whichever order two on one device are closed', async () => {
      const before = everything();
      for (const isNested of [true, false]) {
        const pair = [open().configure({ raw: true, rows: 1 }), open().configure({ baudRate: 300, rows: 2 })];
        await pair[isNested ? 1 : 0].close();
        expect(slave.settings).to.include({ raw: true, baudRate: isNested ? 38400 : 300 });
        await pair[isNested ? 0 : 1].close();
        expect(everything()).to.equal(before);
      }
    });

    for (const ending of [
      'returning',
      'process.exit()',
      'an uncaught error',
      'process.exit() beside a Worker',
    ]) {
      it(`when the process ends by ${ending}`, async () => {
        const before = everything();
        const main = async ({ Terminal }, { path, ending, changes }) => {
          const { isMainThread, parentPort, Worker } = require('node:worker_threads');
          const fd = require('node:fs').openSync(path, 0o402);
          const terminal = new Terminal(fd).configure(isMainThread ? changes : { baudRate: 300 });
          if (!isMainThread) return parentPort.postMessage(setInterval(() => {}, 1000) && 0);
          if (ending.endsWith('Worker')) await require('node:events').once(new Worker(__filename), 'message');
          console.log(terminal.settings.raw);
          if (ending.startsWith('process')) process.exit();
          if (ending.startsWith('an')) throw new Error('uncaught');
        };
        const { lines } = await runProgram(main, { data: { path, ending, changes: CHANGES } });
        expect([lines, everything()]).to.deep.equal([['true'], before]);
      });
    }

    it('when two copies of gloop have changed them in turn', async () => {
      const before = everything();
      const main = (gloop, { path, copy }) => {
        const change = ({ Terminal }, settings) =>
          new Terminal(require('node:fs').openSync(path, 0o402)).configure(settings);
        const first = change(gloop, { raw: true });
        change(require(copy), { baudRate: 300 });
        change(gloop, { stopBits: 2 });
        first.close();
        process.exit();
      };
      await linesOf(main, { data: { path, copy: installCopy() } });
      expect(everything()).to.equal(before);
    });

    it('when its Worker is terminated, which also closes its pairs', async () => {
      const before = everything();
      const worker = new Worker(
        `const { Terminal } = require(${JSON.stringify(require.resolve('gloop'))});
         const { parentPort, workerData } = require('node:worker_threads');
         new Terminal(require('node:fs').openSync(workerData.path, 0o402)).configure(workerData.CHANGES);
         Terminal.pair()[1].configure({ raw: true });
         parentPort.postMessage(0);
         Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`,
        { eval: true, workerData: { path, CHANGES } },
      );
      await once(worker, 'message');
      expect(slave.settings).to.include(CHANGES);
      await worker.terminate();
      expect(everything()).to.equal(before);
    });

    it('on the right device, even if the number has gone to another', async () => {
      const lines = await linesOf(
        ({ Terminal }, path) => {
          const fs = require('node:fs');
          const { fd } = new Terminal(fs.openSync(path, 0o402)).configure({ raw: true });
          fs.closeSync(fd);
          console.log(Terminal.pair()[0].fd === fd);
        },
        { data: path },
      );
      expect([lines, slave.settings.raw]).to.deep.equal([['true'], false]);
    });

    it('as a job in the background, without being stopped', async () => {
      const program = writeProgram(({ Terminal, unixSignalAdd }) => {
        const terminal = new Terminal(require('node:fs').openSync('/dev/tty', 'r+')).configure({
          stopBits: 2,
        });
        unixSignalAdd('SIGCONT', () => void terminal.close());
        process.kill(process.pid, 'SIGSTOP');
      });
      const script = 'set -m; "$@"; bg; wait %1; echo "code $?"';
      const child = spawn(['bash', '-c', script, 'bash', process.execPath, program], { terminal: true });
      expect(await textOf(child.terminal)).to.include('code 0');
    });
  });

  describe('on a serial line', () => {
    let library;
    const onLine = (main, variables = {}) => {
      library ??= compileHelper('serial-line', { isLibrary: true });
      const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ''} ${library}`.trim();
      const fd = openTerminal(path);
      const env = { ...process.env, LD_PRELOAD, ...variables };
      return linesOf(main, { env, stdio: ['ignore', 'pipe', 'pipe', fd] }).finally(() => closeSync(fd));
    };

    it('has every framing, and takes a rate that is near enough', async () => {
      const lines = await onLine(({ Terminal }) => {
        const say = (text) => require('node:fs').writeSync(1, `${text}\n`);
        const line = new Terminal(3);
        ['even', 'odd', 'mark', 'space'].forEach((parity, index) => {
          const { settings } = line.configure({ dataBits: 5 + index, parity });
          say(`${settings.dataBits} ${settings.parity}`);
        });
        line.configure({ baudRate: 31250, parity: 'none' });
        try {
          line.configure({ baudRate: 1900 });
        } catch (error) {
          say(`${error.code} ${line.settings.baudRate}`);
        }
      });
      const framings = lines.slice(0, 8).map((line) => line.replace(/^set 38400 | with.*/g, ''));
      expect(framings).to.deep.equal(['5E', '5 even', '6O', '6 odd', '7M', '7 mark', '8S', '8 space']);
      expect(lines).to.include('EINVAL 31000');
    });

    const [FAST, BACK] = ['set 115200 8N with 0 unsent', 'set 38400 8N with 0 unsent'];

    it('lets the last bytes go out at the new rate, with the loop running meanwhile', async () => {
      const main = async ({ idleAdd, Terminal }) => {
        idleAdd(() => void require('node:fs').writeSync(1, 'idle\n'));
        await new Terminal(3).configure({ baudRate: 115200 }).close();
      };
      expect(await onLine(main, { SERIAL_UNSENT: '5' })).to.deep.equal([FAST, 'idle', BACK]);
    });

    it('lets them go out at exit too', async () => {
      const main = ({ Terminal }) => process.exit(new Terminal(3).configure({ baudRate: 115200 }) && 0);
      expect(await onLine(main, { SERIAL_UNSENT: '5' })).to.deep.equal([FAST, BACK]);
    });

    it('drops them at once when its owner is disposed', async () => {
      const main = ({ GObject, Terminal }) => {
        const owner = GObject.new();
        new Terminal(3, { owner }).configure({ baudRate: 115200 });
        owner.dispose();
        require('node:fs').writeSync(1, 'disposed\n');
      };
      const lines = await onLine(main, { SERIAL_UNSENT: '5', SERIAL_STALLED: '1' });
      expect(lines).to.deep.equal([FAST, 'dropped 5', BACK, 'disposed']);
    });

    it('drops them when it has stalled, at destroy() and at exit', async () => {
      const destroys = ({ Terminal }) => {
        const line = new Terminal(3).configure({ baudRate: 115200 });
        line.close();
        line.destroy();
      };
      const exits = ({ Terminal }) => void new Terminal(3).configure({ baudRate: 115200 });
      for (const main of [destroys, exits]) {
        const lines = await onLine(main, { SERIAL_UNSENT: '5', SERIAL_STALLED: '1' });
        expect(lines).to.deep.equal([FAST, 'dropped 5', BACK]);
      }
    });
  });
});
