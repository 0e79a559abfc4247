// What holds a process or a Worker, and how they end.
import { Worker } from 'node:worker_threads';
import { once } from 'node:events';
import { expect } from 'chai';
import { linesOf, runProgram, writeProgram } from '../helpers/process.js';

describe('a callback that throws', () => {
  for (const [kind, thrown] of Object.entries({ 'an Error': "new Error('boom')", undefined: 'undefined' })) {
    for (const flavour of ['', 'async']) {
      it(`${kind}${flavour && ' asynchronously'} is one uncaughtException, and the loop goes on`, async () => {
        const lines = await linesOf(`({ idleAdd }) => {
          process.on('uncaughtException', (error) => console.log('caught', error?.message));
          const source = idleAdd(${flavour} () => { throw ${thrown}; });
          idleAdd(() => console.log('next', source.isDestroyed));
        }`);
        expect(lines).to.deep.equal([`caught ${kind === 'undefined' ? kind : 'boom'}`, 'next true']);
      });
    }
  }

  for (const run of ['', 'new MainLoop().run()', 'new MainLoop().runSync()']) {
    it(`gives a stack trace and exit code 1 with no listener, under ${run || 'no call'}`, async () => {
      const { code, stderr } = await runProgram(`({ idleAdd, MainLoop }) => {
        idleAdd(function culprit() { throw new Error('boom'); });
        ${run}
      }`);
      expect(code).to.equal(1);
      expect(stderr).to.match(/Error: boom\n\s+at .*culprit/);
    });
  }

  it("is a Worker's error event", async () => {
    const worker = new Worker(
      writeProgram(({ idleAdd }) => idleAdd(() => require('node:assert').fail('boom'))),
    );
    const [error] = await once(worker, 'error');
    expect(error.message).to.equal('boom');
  });
});

describe('the process', () => {
  it('is unchanged by the import', async () => {
    const lines = await linesOf(() => {
      const main = async () => {
        const caught = () => /SigCgt.*/.exec(require('node:fs').readFileSync('/proc/self/status', 'utf8'))[0];
        const state = () =>
          JSON.stringify([
            caught(),
            Reflect.ownKeys(globalThis).length,
            process.eventNames(),
            process.getActiveResourcesInfo(),
          ]);
        const before = state();
        require('gloop');
        console.log(before === state());
      };
      require('node:child_process').execFileSync(process.execPath, ['-e', `(${main})()`], {
        cwd: __dirname,
        stdio: 'inherit',
      });
    });
    expect(lines).to.deep.equal(['true']);
  });

  it('ends with its last source', async () => {
    const lines = await linesOf(({ fdAdd, pipe, timeoutAdd }) => {
      const watch = fdAdd(pipe()[0], 1, () => {});
      timeoutAdd(20, () => (console.log('fired'), watch.destroy()), { keepAlive: false });
    });
    expect(lines).to.deep.equal(['fired']);
  });

  it('is not held by keepAlive: false sources, or by a private context', async () => {
    const lines = await linesOf(({ fdAdd, idleAdd, MainContext, pipe, timeoutAdd, unixSignalAdd }) => {
      const options = { keepAlive: false };
      idleAdd(() => true, options);
      fdAdd(pipe()[0], 1, () => {}, options);
      unixSignalAdd('SIGUSR2', () => {}, options);
      timeoutAdd(1e6, () => {}).keepAlive = false;
      timeoutAdd(1e6, () => {}, { context: new MainContext() });
      process.on('exit', () => console.log('exit'));
    });
    expect(lines).to.deep.equal(['exit']);
  });

  it('is held by a running loop that has no sources', async () => {
    const lines = await linesOf(({ MainContext, MainLoop }) => {
      const loop = new MainLoop(new MainContext());
      setTimeout(() => loop.quit(), 50).unref();
      loop.run().then(() => console.log('quit'));
    });
    expect(lines).to.deep.equal(['quit']);
  });

  it('goes on for a source that is attached as it is about to end', async () => {
    const lines = await linesOf(({ timeoutAdd }) => {
      process.once('beforeExit', () => timeoutAdd(1, () => console.log('fired')));
    });
    expect(lines).to.deep.equal(['fired']);
  });
});

describe('a terminated Worker', () => {
  const states = {
    'asleep in libuv': 'void loop.run()',
    'blocked in runSync()': 'loop.runSync({ serveNode: false })',
    'blocked in poll()': 'gloop.poll([], -1)',
    'blocked in a poll function':
      '(loop.context.pollFunc = (fds, ms) => gloop.poll(fds, ms)), void loop.run()',
    'flooded with events': 'gloop.fdAdd(write, 4, () => true), void loop.run()',
    'flooded in runSync()': 'gloop.fdAdd(write, 4, () => true), loop.runSync({ serveNode: false })',
    'stuck in a callback': 'gloop.idleAdd(() => { for (;;); })',
  };
  for (const [state, enter] of Object.entries(states)) {
    it(`ends promptly and leaks nothing when ${state}`, async () => {
      const worker = writeProgram(`(gloop) => {
        const { parentPort, workerData: [read, write] } = require('node:worker_threads');
        const loop = new gloop.MainLoop();
        gloop.fdAdd(read, 1, () => true);
        gloop.fdAdd(read, 1, () => true, { context: new gloop.MainContext() });
        gloop.unixSignalAdd('SIGUSR2', () => true);
        gloop.portAdd(() => true);
        parentPort.postMessage('ready');
        ${enter};
      }`);
      const main = async ({ pipe, sleep }, path) => {
        const workerData = pipe();
        const counts = [];
        for (const delay of [0, 0, 10]) {
          const worker = new (require('node:worker_threads').Worker)(path, { workerData });
          await require('node:events').once(worker, 'message');
          await sleep(delay);
          await worker.terminate();
          counts.push(require('node:fs').readdirSync('/proc/self/fd').length);
        }
        console.log(counts[2] - counts[0]);
      };
      expect(await linesOf(main, { data: worker })).to.deep.equal(['0']);
    });
  }

  it('ends although an earlier request, with which libuv merges the new one, is still waiting', async () => {
    // A Worker that ends makes such a request of its parent, and closes its ports just before.
    const inner = writeProgram(({ Port, portAdd }) => {
      new Port(require('node:worker_threads').workerData).post(
        portAdd(() => true, { keepAlive: false }).handle,
      );
    });
    const outer = writeProgram(
      ({ MainLoop }, path) => {
        const { Worker, workerData } = require('node:worker_threads');
        new Worker(path, { workerData });
        new MainLoop().runSync({ serveNode: false });
      },
      { data: inner },
    );
    const main = ({ Port, portAdd, sleep }, path) => {
      const { handle } = portAdd(async (innerHandle) => {
        while (new Port(innerHandle).wakeup()) await sleep(5);
        await sleep(300);
        await worker.terminate();
        console.log('ended');
      });
      const worker = new (require('node:worker_threads').Worker)(path, { workerData: handle });
    };
    expect(await linesOf(main, { data: outer })).to.deep.equal(['ended']);
  });

  it("does not hold up the process's exit while it is blocked", async () => {
    const worker = writeProgram(({ MainLoop }) => {
      require('node:worker_threads').parentPort.postMessage('ready');
      new MainLoop().runSync({ serveNode: false });
    });
    const main = (_, path) =>
      new (require('node:worker_threads').Worker)(path).on('message', () => process.exit(7));
    expect(await runProgram(main, { data: worker })).to.include({ code: 7, stderr: '' });
  });
});
