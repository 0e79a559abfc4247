// Two installed copies of gloop in one process, and many evaluations of one copy in one thread.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { linesOf, runProgram } from '../helpers/process.js';
import { installCopy } from '../helpers/second-copy.js';
import { restOf } from '../helpers/ways.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

const others = {
  'another copy': installCopy,
  'another evaluation': () => join(root, 'dist/gloop.cjs'),
};

for (const [other, find] of Object.entries(others)) {
  describe(`beside ${other}`, () => {
    let data;
    before(() => (data = find()));
    /** `main` gets both, and the path of the second. */
    const both = (main) => `(gloop, path) => (${main})(gloop, require(path), path)`;
    const lines = (main) => linesOf(both(main), { data });

    it('sources of low priority wait for Node, and not for each other', async () => {
      const main = (...copies) => {
        let count = 0;
        const again = () => ++count < 50 && setImmediate(again);
        again();
        for (const { fdAdd, idleAdd, pipe, Priority } of copies.slice(0, 2)) {
          idleAdd(() => console.log('idle', count));
          fdAdd(pipe()[1], 4, () => console.log('fd', count), { priority: Priority.LOW });
        }
      };
      expect(await lines(main)).to.have.members(['idle 50', 'idle 50', 'fd 50', 'fd 50']);
    });

    it("a blocking run serves the other's sources, however busy either is", async () => {
      const main = (a, b) => {
        const loop = new a.MainLoop();
        const counts = [0, 0];
        const count = (index) => () => (counts[index]++, Math.min(...counts) < 10_000 || loop.quit());
        [a, b].forEach(({ idleAdd }, index) => idleAdd(count(index)));
        loop.runSync();
        console.log('both');
      };
      expect(await lines(main)).to.deep.equal(['both']);
    });

    it('runSync() refuses to enter libuv from a turn that the other is giving it', async () => {
      const main = (a, b) => {
        const loop = new a.MainLoop();
        b.idleAdd(() => {
          try {
            new b.MainLoop().runSync();
          } catch (error) {
            console.log(error.code, /already running/.test(error.message));
          }
          loop.quit();
        });
        loop.runSync();
      };
      expect(await lines(main)).to.deep.equal(['ERR_GLOOP_CANNOT_SERVE_NODE true']);
    });

    it("a prepare method sees what the other's callbacks change", async () => {
      const main = async (a, b) => {
        for (const [watcher, changer] of [
          [a, b],
          [b, a],
        ]) {
          let isReady = false;
          const source = Object.assign(new watcher.Source(), { prepare: () => isReady });
          source.attach();
          changer.timeoutAdd(10, () => void (isReady = true));
          await new Promise((resolve) => source.setCallback(resolve));
          console.log('ready');
        }
      };
      expect(await lines(main)).to.deep.equal(['ready', 'ready']);
    });

    it('two that do their own sleeping neither spin nor keep each other from waking', async () => {
      const main = `async (...copies) => {
        const ends = copies[0].pipe();
        const runs = copies.slice(0, 2).map(({ fdAdd, MainLoop, poll }) => {
          const loop = new MainLoop();
          loop.context.pollFunc = (fds, timeout) => poll(fds, timeout);
          fdAdd(ends[0], 1, () => loop.quit());
          return loop.run();
        });
        console.log(await (${restOf})());
        copies[0].writeFd(ends[1], Buffer.of(1));
        await Promise.all(runs);
      }`;
      expect(await lines(main)).to.deep.equal(['sleeps']);
    });

    it('a signal reaches both, and its action comes back when the last has left', async () => {
      const main = async (a, b) => {
        for (const signal of ['SIGPIPE', 'SIGTERM']) {
          const heard = [a, b].map((copy) => new Promise((resolve) => copy.unixSignalAdd(signal, resolve)));
          const last = b.unixSignalAdd(signal, () => true);
          process.kill(process.pid, signal);
          await Promise.all(heard);
          process.kill(process.pid, signal);
          await new Promise((resolve) => last.setCallback(resolve));
          require('node:fs').writeSync(1, `${signal}\n`);
          process.kill(process.pid, signal);
        }
      };
      const ended = await runProgram(both(main), { data });
      expect(ended).to.include({ stdout: 'SIGPIPE\nSIGTERM\n', signal: 'SIGTERM' });
    });

    it("a port's handle is good in the other, in any thread, and reaches no other port", async () => {
      const main = (a, b, path) => {
        const [first, second] = [a, b].map((copy, i) => copy.portAdd((value) => console.log(i, value)));
        new a.Port(second.handle).post('here');
        const code = `new (require(${JSON.stringify(path)}).Port)(${JSON.stringify(first.handle)}).post('there')`;
        new (require('node:worker_threads').Worker)(code, { eval: true });
      };
      expect(await lines(main)).to.have.members(['0 there', '1 here']);
    });

    it('both reach systemd, whichever has read its variables, and the first daemon speaks for the process', async () => {
      const main = async (a, b) => {
        const name = `gloop-test-${require('node:crypto').randomUUID()}`;
        const manager = a.UnixSocket.bindDatagram(`\0${name}`);
        process.env.NOTIFY_SOCKET = `@${name}`;
        await b.Systemd.notify({ FROM: 'b' });
        for (const { Daemon } of [a, b]) {
          const daemon = Daemon.new();
          await daemon.on('activate', () => daemon.quit()).run([]);
        }
        if (!(await a.Systemd.notify({ FROM: 'a' }))) throw new Error('The notice was not sent');
        for (let text; text !== 'FROM=a';) console.log((text = String((await manager.receive()).data)));
        await manager.close();
      };
      expect(await lines(main)).to.deep.equal(['FROM=b', 'READY=1', 'STOPPING=1', 'FROM=a']);
    });

    it("a daemon keeps to the other's notices about time", async () => {
      const main = async (a, b) => {
        const name = `gloop-test-${require('node:crypto').randomUUID()}`;
        const manager = a.UnixSocket.bindDatagram(`\0${name}`);
        process.env.NOTIFY_SOCKET = `@${name}`;
        await b.Systemd.notify({ WATCHDOG_USEC: 1e9 });
        const daemon = a.Daemon.new({ shutdownTimeout: 1 });
        daemon.on('activate', () => {
          daemon.quit();
          b.Systemd.extendTimeout(1e6);
        });
        daemon.on('shutdown', () => a.sleep(5));
        console.log(await daemon.run([]));
        for (let count = 0; count < 2; count++) console.log(String((await manager.receive()).data));
        await manager.close();
      };
      expect(await lines(main)).to.deep.equal(['0', 'WATCHDOG_USEC=1000000000', 'WATCHDOG=1']);
    });

    it('both have the sockets that systemd has passed', async () => {
      const main = (a, b) => {
        Object.assign(process.env, { LISTEN_PID: process.pid, LISTEN_FDS: 1, LISTEN_FDNAMES: 'web' });
        for (const { Daemon } of [b, a]) console.log(JSON.stringify(Daemon.new().sockets));
      };
      const printed = await linesOf(both(main), { data, stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
      expect(printed).to.deep.equal(Array(2).fill('[{"fd":3,"name":"web"}]'));
    });

    it("a daemon that fails of the other's LaunchError says why", async () => {
      const main = async (a, b) => {
        const daemon = a.Daemon.new();
        daemon.on('activate', () => Promise.reject(new b.LaunchError('No')));
        await daemon.run([]).catch((error) => console.log(`${error.message}\n${error.cause.message}`));
      };
      const [message, cause] = await lines(main);
      expect(message).to.include('LaunchError from another copy of gloop');
      expect(cause).to.equal('No');
    });
  });
}

/** Evaluates gloop in a realm of its own, as a test runner does. */
function evaluate(path, globals) {
  const vm = require('node:vm');
  const { AbortController, AbortSignal } = globalThis;
  const realm = vm.createContext({ process, Buffer, AbortController, AbortSignal, ...globals });
  const modules = new Map();
  const load = (file) => {
    if (modules.has(file)) return modules.get(file).exports;
    const module = { exports: {} };
    modules.set(file, module);
    const folder = require('node:path').dirname(file);
    const names = ['module', 'exports', 'require', '__filename', '__dirname'];
    const run = vm.compileFunction(require('node:fs').readFileSync(file, 'utf8'), names, {
      parsingContext: realm,
    });
    run(
      module,
      module.exports,
      (id) => (id[0] === '.' ? load(require('node:path').join(folder, id)) : require(id)),
      file,
      folder,
    );
    return module.exports;
  };
  return load(path);
}

describe("an evaluation in a test runner's realm", () => {
  const lines = (main) =>
    linesOf(`(outer, path) => (${main})((globals) => (${evaluate})(path, globals), outer)`, {
      data: join(root, 'dist/gloop.cjs'),
    });

  it("takes a signal, and has Node's symbols for `using`, though the realm lacks them", async () => {
    const main = async (evaluate) => {
      const { IOChannel, eventFd, sleep, spawn, timeoutAdd } = evaluate();
      await sleep(1, { signal: new AbortController().signal });
      console.log(String((await spawn(['printf', 'out'], { stdout: 'pipe' }).communicate()).stdout));
      timeoutAdd(1e6, () => false)[Symbol.dispose]();
      await new IOChannel(eventFd())[Symbol.asyncDispose]();
    };
    expect(await lines(main)).to.deep.equal(['out']);
  });

  it('reads lines, though the realm has no TextDecoder', async () => {
    const main = async (evaluate) => {
      const child = evaluate().spawn(['echo', 'line'], { stdout: 'pipe' });
      for await (const line of child.stdout.lines()) console.log(line);
    };
    expect(await lines(main)).to.deep.equal(['line']);
  });

  it("runs a daemon, though the realm's AbortSignal is an imitation", async () => {
    const main = async (evaluate) => {
      class AbortSignal {
        aborted = false;
        addEventListener() {}
        removeEventListener() {}
      }
      class AbortController {
        signal = new AbortSignal();
        abort() {
          this.signal.aborted = true;
        }
      }
      const daemon = evaluate({ AbortController, AbortSignal }).Daemon.new();
      console.log(await daemon.on('activate', () => daemon.quit(3)).run([]));
    };
    expect(await lines(main)).to.deep.equal(['3']);
  });

  it('gives a child the process.env that the program sees, even if that is a copy', async () => {
    const main = async (evaluate, outer) => {
      const print = ({ spawn }) => spawn(['sh', '-c', 'echo "$COLOUR"']).wait();
      const real = process.env;
      real.COLOUR = 'real';
      await print(outer);
      process.env = { ...real, COLOUR: 'copy' };
      await print(outer);
      await print(evaluate());
      process.env = Object.freeze({ ...real, COLOUR: 'frozen' });
      await print(outer);
      process.env = real;
      await print(outer);
    };
    expect(await lines(main)).to.deep.equal(['real', 'copy', 'copy', 'frozen', 'real']);
  });
});

describe('an evaluation that nothing refers to', () => {
  const lines = (main) =>
    linesOf(`(_, path) => (${main})(() => (${evaluate})(path))`, {
      data: join(root, 'dist/gloop.cjs'),
      nodeArgs: ['--expose-gc'],
    });

  it('is collected with its descriptors, handles and signals, once its last source has gone', async () => {
    const main = async (evaluate) => {
      const { readdirSync, readFileSync } = require('node:fs');
      const census = () => [
        readdirSync('/proc/self/fd').length,
        process.report.getReport().libuv.filter(({ type }) => ['prepare', 'idle', 'poll'].includes(type))
          .length,
        /SigCgt.*/.exec(readFileSync('/proc/self/status', 'utf8'))[0],
      ];
      const use = async (gloop) => {
        const ends = gloop.pipe();
        await gloop.fdReady(ends[1], 4);
        ends.forEach((fd) => gloop.closeFd(fd));
        const context = new gloop.MainContext();
        gloop.unixSignalAdd('SIGUSR2', () => true, { context });
        gloop.portAdd(() => true, { context });
        const last = gloop.timeoutAdd(1e6, () => {}, { keepAlive: false });
        await new Promise((resolve) => setTimeout(resolve, 2));
        last.destroy();
        return new WeakRef(gloop.MainContext);
      };
      process.report.excludeNetwork = true;
      census();
      const before = String(census());
      const references = [];
      for (let i = 0; i < 5; i++) references.push(await use(evaluate()));
      const isClean = () =>
        references.every((reference) => !reference.deref()) && String(census()) === before;
      for (let round = 0; round < 50 && !isClean(); round++) {
        await new Promise((resolve) => setTimeout(resolve, round));
        globalThis.gc();
      }
      console.log(isClean() || `${before} became ${census()}`);
    };
    expect(await lines(main)).to.deep.equal(['true']);
  });

  it('goes on while it has a source, even one that does not hold the process', async () => {
    const main = async (evaluate) => {
      let calls = 0;
      evaluate().timeoutAdd(1, () => ++calls > 0, { keepAlive: false });
      for (let round = 0; round < 5; round++) {
        globalThis.gc();
        for (const seen = calls; calls === seen;) await new Promise((resolve) => setTimeout(resolve, 2));
      }
      console.log('alive');
    };
    expect(await lines(main)).to.deep.equal(['alive']);
  });
});
