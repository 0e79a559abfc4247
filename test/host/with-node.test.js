// How the loop and Node's own work share a process, in each way of running.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { compileHelper } from '../helpers/compile.js';
import { linesOf, runProgram, temporaryFolder, writeProgram } from '../helpers/process.js';
import { inWay, ways } from '../helpers/ways.js';

/** Uses all kinds of Node's work in turn. */
async function useNode() {
  const { once } = require('node:events');
  const net = require('node:net');
  await new Promise((resolve) => setTimeout(resolve, 2));
  await new Promise(setImmediate);
  await new Promise((resolve) => process.nextTick(resolve));
  await require('node:fs/promises').stat('/');
  const server = net.createServer((socket) => socket.end('hello')).listen(0, '127.0.0.1');
  await once(server, 'listening');
  await once(net.connect(server.address().port, '127.0.0.1'), 'data');
  server.close();
  await once(require('node:child_process').spawn('true'), 'exit');
  await once(new (require('node:worker_threads').Worker)('', { eval: true }), 'exit');
}

for (const way of Object.keys(ways)) {
  describe(`beside Node, with ${way}`, () => {
    const lines = (main, options) => linesOf(inWay(way, main), options);

    it("Node's work goes on, whether begun before the run or from a source", async () => {
      const main = `({ idleAdd }, quit) => {
        const before = (${useNode})();
        idleAdd(() => void Promise.all([before, (${useNode})()]).then(() => (console.log('done'), quit())));
      }`;
      expect(await lines(main)).to.deep.equal(['done', 'after']);
    });

    it("a source fires that Node's callbacks attach, with nothing else pending", async () => {
      const main = ({ fdAdd, idleAdd, timeoutAdd, pipe }, quit) => {
        const steps = [
          (next) => setTimeout(next, 2),
          idleAdd,
          (next) => require('node:fs').stat('/', next),
          (next) => timeoutAdd(2, next),
          setImmediate,
          (next) => fdAdd(pipe()[1], 4, next),
          queueMicrotask,
          idleAdd,
          () => (console.log('done'), quit()),
        ];
        const next = () => void steps.shift()(next);
        next();
      };
      expect(await lines(main)).to.deep.equal(['done', 'after']);
    });

    it("a prepare method sees what Node's callbacks change", async () => {
      const main = ({ Source }, quit) => {
        let isReady = false;
        const source = new (class extends Source {
          prepare = () => isReady;
        })();
        source.setCallback(() => (console.log('ready'), quit()));
        source.attach();
        setTimeout(() => (isReady = true), 10);
      };
      expect(await lines(main)).to.deep.equal(['ready', 'after']);
    });

    it('ticks and microtasks drain after each callback', async () => {
      const main = ({ idleAdd }, quit) => {
        idleAdd(() => {
          queueMicrotask(() => console.log('microtask'));
          process.nextTick(() => console.log('tick'));
        });
        idleAdd(() => (console.log('second'), quit()));
      };
      expect(await lines(main)).to.deep.equal(['tick', 'microtask', 'second', 'after']);
    });

    it('a callback sees the AsyncLocalStorage store from when it was attached', async () => {
      const main = ({ idleAdd }, quit) => {
        const storage = new (require('node:async_hooks').AsyncLocalStorage)();
        for (const store of ['a', 'b'])
          storage.run(store, () => idleAdd(() => console.log(storage.getStore())));
        idleAdd(() => (console.log(storage.getStore()), quit()));
      };
      expect(await lines(main)).to.deep.equal(['a', 'b', 'undefined', 'after']);
    });

    it('Node gets turns under a flood of the best priority', async () => {
      const main = `({ idleAdd }, quit) => {
        const flood = idleAdd(() => true, { priority: -100 });
        (${useNode})().then(() => (console.log('done'), flood.destroy(), quit()));
      }`;
      expect(await lines(main)).to.deep.equal(['done', 'after']);
    });

    it('idle sources wait while Node has work due', async () => {
      const main = ({ idleAdd }, quit) => {
        let count = 0;
        const again = () => ++count < 100 && setImmediate(again);
        again();
        idleAdd(() => (console.log(count), quit()));
      };
      expect(await lines(main)).to.deep.equal(['100', 'after']);
    });

    it("looking for Node's input takes none of it away", async () => {
      const main = async ({ idleAdd }, quit) => {
        for (let request = 0; request < 300; request++) {
          let left = 20;
          idleAdd(() => --left > 0);
          await require('node:fs/promises').stat('/');
        }
        console.log('done');
        quit();
      };
      expect(await lines(main)).to.deep.equal(['done', 'after']);
    });

    it("a ready descriptor of low priority waits for Node's input, and is not taken for it", async () => {
      const main = ({ fdAdd, idleAdd, pipe, Priority, socketPair, writeFd }, quit) => {
        const [near, far] = socketPair();
        const socket = new (require('node:net').Socket)({ fd: near });
        socket.once('data', () => (console.log('node'), socket.destroy()));
        const start = () => {
          writeFd(far, Buffer.of(1));
          fdAdd(pipe()[1], 4, () => (console.log('low'), quit()), { priority: Priority.LOW });
        };
        setTimeout(() => idleAdd(start, { priority: Priority.HIGH }), 5);
      };
      expect(await lines(main)).to.deep.equal(['node', 'low', 'after']);
    });

    it("an error in one of Node's callbacks is an uncaughtException", async () => {
      const main = ({ idleAdd }, quit) => {
        let count = 0;
        process.on('uncaughtException', () => ++count === 4 && (console.log('four'), quit()));
        const fail = () => require('node:assert').fail();
        idleAdd(() =>
          [setTimeout, setImmediate, process.nextTick, (f) => require('node:fs').stat('/', f)].forEach((f) =>
            f(fail),
          ),
        );
      };
      expect(await lines(main)).to.deep.equal(['four', 'after']);
    });

    it("ticks drain between Node's own callbacks, which keep their AsyncLocalStorage stores", async () => {
      const main = ({ socketPair, writeFd }, quit) => {
        const storage = new (require('node:async_hooks').AsyncLocalStorage)();
        process.on('uncaughtException', () => {});
        setImmediate(() => require('node:assert').fail());
        for (const [store, [near, far]] of Object.entries({ a: socketPair(), b: socketPair() })) {
          const socket = storage.run(store, () => new (require('node:net').Socket)({ fd: near }));
          socket.once('data', () => {
            console.log(storage.getStore());
            process.nextTick(() => (console.log('tick'), socket.destroy(), store === 'b' && quit()));
          });
          writeFd(far, Buffer.of(1));
        }
      };
      expect(await lines(main)).to.deep.equal(['a', 'tick', 'b', 'tick', 'after']);
    });

    it('process.exit() in a callback ends the process with its code', async () => {
      const main = ({ fdAdd, pipe }) => [3, 4].map((code) => fdAdd(pipe()[1], 4, () => process.exit(code)));
      expect(await runProgram(inWay(way, main))).to.include({ code: 3, stdout: '', stderr: '' });
    });

    const handlers = {
      'kills the process by default': '() => {}',
      'runs a process.on() listener': "(gloop, done) => process.on('SIGINT', done)",
      'runs a signal source': "(gloop, done) => gloop.unixSignalAdd('SIGINT', done)",
    };
    for (const [rule, listen] of Object.entries(handlers)) {
      it(`Ctrl-C ${rule}`, async () => {
        const main = `(gloop, quit) => {
          const hold = gloop.timeoutAdd(1e6, () => {});
          (${listen})(gloop, () => (console.log('caught'), hold.destroy(), quit()));
          gloop.idleAdd(() => console.log('ready'));
        }`;
        const program = runProgram(inWay(way, main));
        await program.printed('ready');
        program.child.kill('SIGINT');
        const expected = rule.startsWith('kills')
          ? { signal: 'SIGINT' }
          : { code: 0, stdout: 'ready\ncaught\nafter\n' };
        expect(await program).to.include(expected);
      });
    }
  });
}

describe('a quiet process', () => {
  it('does not wake or spin in two seconds, in any way of running', async () => {
    const main = ({ fdAdd, pipe, timeoutAdd }, quit) => {
      const { readFileSync } = require('node:fs');
      const read = (name) => readFileSync(`/proc/self/task/${process.pid}/${name}`, 'utf8');
      const sample = () => ({
        sleeps: Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(read('status'))[1]),
        ticks: read('stat')
          .split(') ')[1]
          .split(' ')
          .slice(11, 13)
          .reduce((a, b) => Number(a) + Number(b)),
      });
      const worker = new (require('node:worker_threads').Worker)('setInterval(() => {}, 1e6)', {
        eval: true,
      });
      setInterval(() => {}, 1e6).unref();
      fdAdd(pipe()[0], 1, () => {}, { keepAlive: false });
      const measure = () => {
        const before = sample();
        timeoutAdd(2000, () => {
          const after = sample();
          console.log(
            JSON.stringify({ sleeps: after.sleeps - before.sleeps, ticks: after.ticks - before.ticks }),
          );
          quit();
        });
      };
      worker.once('online', () => (worker.unref(), timeoutAdd(200, measure)));
    };
    const results = await Promise.all(Object.keys(ways).map((way) => linesOf(inWay(way, main))));
    for (const [line] of results) {
      // The sleep itself is one, and libuv's whole milliseconds may call for another. V8 has chores too.
      expect(JSON.parse(line).sleeps, line).to.be.at.most(6);
      expect(JSON.parse(line).ticks, line).to.be.at.most(10);
    }
  });
});

describe('starting a loop', () => {
  const places = {
    'a CommonJS top level': { enter: '(start) => start()' },
    'an ES module': { enter: '(start) => start()', format: 'mjs' },
    'after an await': { enter: 'async (start) => start(await null)' },
    'an immediate': { enter: 'setImmediate' },
    'a timer': { enter: 'setTimeout' },
    'a source': { enter: 'gloop.idleAdd' },
    'a socket callback': {
      enter: `(start) => {
        const [near, far] = gloop.socketPair();
        new (require('node:net').Socket)({ fd: near }).once('data', function () { this.destroy(); start(); });
        gloop.writeFd(far, Buffer.of(1));
      }`,
    },
    'a Worker': { enter: '(start) => start()', inWorker: true },
  };
  for (const [place, { enter, format, inWorker }] of Object.entries(places)) {
    const lines = (run) => {
      const main = `(gloop) => (${enter})(() => void (async () => {
        const loop = new gloop.MainLoop();
        const work = (${useNode})().then(() => loop.isRunning && (console.log('served'), loop.quit()));
        ${run}
      })())`;
      if (!inWorker) return linesOf(main, { format });
      return linesOf((_, path) => new (require('node:worker_threads').Worker)(path), {
        data: writeProgram(main),
      });
    };

    it(`with run() serves Node from ${place}`, async () => {
      expect(await lines("await loop.run(); console.log('after');")).to.deep.equal(['served', 'after']);
    });

    it(`with runSync() from ${place} serves Node, or throws at once with the ways out`, async () => {
      const output = await lines(`
        try { loop.runSync(); console.log('after'); } catch (error) { console.log(error.code, error.message); }
        gloop.timeoutAdd(1, () => loop.quit());
        loop.runSync({ serveNode: false });`);
      const canServe = place === 'a CommonJS top level' || (format === 'mjs' && output[0] === 'served');
      if (canServe) return void expect(output).to.deep.equal(['served', 'after']);
      expect(output).to.have.length(1);
      expect(output[0]).to.match(/^ERR_GLOOP_CANNOT_SERVE_NODE .*await loop\.run\(\).*serveNode: false/);
    });
  }

  it("serves Node from a runSync() nested in a source, but not from one nested in Node's callback", async () => {
    const lines = await linesOf(({ idleAdd, MainLoop }) => {
      const [outer, inner] = [new MainLoop(), new MainLoop()];
      idleAdd(() => {
        setTimeout(() => {
          try {
            new MainLoop().runSync();
          } catch (error) {
            console.log(error.code);
          }
          inner.quit();
        });
        inner.runSync();
        console.log('inner');
        outer.quit();
      });
      outer.runSync();
    });
    expect(lines).to.deep.equal(['ERR_GLOOP_CANNOT_SERVE_NODE', 'inner']);
  });

  it('works in a Node that has no way to drain ticks, but for serving it from runSync()', async () => {
    const main = ({ idleAdd, MainLoop }) => {
      try {
        new MainLoop().runSync();
      } catch (error) {
        console.log(error.message);
      }
      idleAdd(() => queueMicrotask(() => console.log('microtask')));
      idleAdd(() => console.log('second'));
    };
    const preload = join(temporaryFolder(), 'preload.cjs');
    writeFileSync(preload, 'delete process._tickCallback;');
    const [message, ...rest] = await linesOf(main, { nodeArgs: ['--require', preload] });
    expect(message).to.include('no way to drain its ticks');
    expect(rest).to.deep.equal(['microtask', 'second']);
  });

  const attempt = `({ MainLoop, idleAdd }) => {
    const loop = new MainLoop();
    idleAdd(() => loop.quit());
    try { loop.runSync(); console.log('served'); } catch (error) { console.log(error.code, error.message); }
  }`;

  it('names the cause where it cannot serve Node', async () => {
    const empty = 'data:text/javascript,';
    const env = { ...process.env, NODE_OPTIONS: `--no-warnings --experimental-loader ${empty}` };
    const inWorker = (_, path) => new (require('node:worker_threads').Worker)(path);
    const causes = [
      [/ES module loader.* with --import it runs CommonJS too/, attempt, { nodeArgs: ['--import', empty] }],
      [/with --experimental-loader it runs CommonJS too/, attempt, { env }],
      [/already running/, `(gloop) => setTimeout(${attempt}, 0, gloop)`, { nodeArgs: ['--import', empty] }],
      [/after an await/, `async (gloop) => (${attempt})(await gloop)`],
      [/this is a Worker/, inWorker, { data: writeProgram(attempt) }],
    ];
    for (const [cause, main, options] of causes) {
      const [line] = await linesOf(main, options);
      expect(line)
        .to.match(/^ERR_GLOOP_CANNOT_SERVE_NODE/)
        .and.match(cause);
    }
  });

  let library;
  for (const size of [0, 600, 2 ** 40]) {
    it(`refuses to serve a Node whose count of scopes is not in the ${size} bytes that it may search`, async () => {
      library ??= compileHelper('wrong-size', { isLibrary: true });
      const env = {
        ...process.env,
        LD_PRELOAD: `${library} ${process.env.LD_PRELOAD ?? ''}`.trim(),
        ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`,
        WRONG_SIZE: String(size),
      };
      const [line] = await linesOf(attempt, { env });
      expect(line).to.match(/^ERR_GLOOP_CANNOT_SERVE_NODE .*can't find the count of callback scopes/);
    });
  }

  it('leaves the event loop utilization low while libuv sleeps for it', async () => {
    const lines = await linesOf(({ MainLoop, timeoutAdd }) => {
      const loop = new MainLoop();
      timeoutAdd(300, () => (console.log(performance.eventLoopUtilization().idle > 0), loop.quit()));
      loop.run();
    });
    expect(lines).to.deep.equal(['true']);
  });
});
