// Sources for Unix signals.
import { once } from 'node:events';
import { expect } from 'chai';
import { idleAdd, MainContext, Priority, unixSignalAdd, UnixSignalSource } from 'gloop';
import { checkForLeaks } from '../helpers/io.js';
import { linesOf, runProgram } from '../helpers/process.js';

// SIGWINCH and SIGURG are ignored by default, so a failure here can't kill the test run.
const raise = (signal) => process.kill(process.pid, signal);

describe('a Unix signal source', () => {
  let context;
  beforeEach(() => (context = new MainContext()));
  afterEach(() => context.dispose());
  checkForLeaks();

  it('fires for each signal while its callback returns true', () => {
    let calls = 0;
    const source = unixSignalAdd('SIGWINCH', () => ++calls < 3, { context });
    expect(source.signal).to.equal(28);
    for (let sent = 1; sent <= 3; sent++) {
      expect(context.iteration()).to.equal(false);
      raise('SIGWINCH');
      while (calls < sent) context.iteration(true);
    }
    expect(source.isDestroyed).to.equal(true);
  });

  it('fires only for its own signal, in every source and context that has it', async () => {
    const seen = [];
    unixSignalAdd('SIGURG', () => seen.push('other'), { context });
    unixSignalAdd('SIGWINCH', () => seen.push('default'), { context });
    unixSignalAdd(28, () => seen.push('high'), { context, priority: Priority.HIGH });
    const arrived = new Promise((resolve) => unixSignalAdd('SIGWINCH', resolve));
    raise('SIGWINCH');
    await arrived;
    while (context.iteration()) continue;
    expect(seen).to.deep.equal(['high', 'default']);
  });

  it('keeps a signal that arrives while others start, stop or go first', () => {
    let calls = 0;
    unixSignalAdd('SIGWINCH', () => calls++, { context, priority: Priority.LOW });
    idleAdd(() => false, { context, priority: Priority.HIGH });
    raise('SIGWINCH');
    unixSignalAdd('SIGURG', () => {}, { context }).destroy();
    while (calls === 0) context.iteration(true);
    expect(calls).to.equal(1);
  });

  it('fires again for a signal that arrives during its callback', () => {
    let calls = 0;
    unixSignalAdd('SIGWINCH', () => ++calls < 2 && raise('SIGWINCH'), { context });
    raise('SIGWINCH');
    while (calls < 2) context.iteration(true);
    expect(calls).to.equal(2);
  });

  it('works beside process.on(), whichever leaves first', async () => {
    const arrival = () => new Promise((resolve) => unixSignalAdd('SIGWINCH', () => resolve('source')));
    const both = Promise.all([arrival(), once(process, 'SIGWINCH')]);
    const outlasting = unixSignalAdd('SIGWINCH', () => true);
    raise('SIGWINCH');
    expect(await both).to.deep.equal(['source', ['SIGWINCH', 28]]);

    const ours = arrival();
    raise('SIGWINCH');
    await ours;

    const nodes = once(process, 'SIGWINCH');
    outlasting.destroy();
    raise('SIGWINCH');
    await nodes;
  });

  it('refuses what is not a signal, or cannot be handled', () => {
    for (const signal of ['TERM', 'sigterm', '', 0, -1, 65, 1.5, NaN, 'SIGKILL', 'SIGSTOP', 'SIGSEGV', 9])
      expect(() => new UnixSignalSource(signal)).to.throw(RangeError, 'signal must be');
    for (const signal of [null, undefined, {}, 2n])
      expect(() => new UnixSignalSource(signal)).to.throw(TypeError, 'signal must be');
    expect(() => new UnixSignalSource(32)).to.throw('EINVAL');
    expect(() => unixSignalAdd('SIGURG', 'callback')).to.throw(TypeError, 'callback');
  });
});

describe('a process with a Unix signal source', () => {
  async function interrupt(main, { signal = 'SIGINT', ...options } = {}) {
    const run = runProgram(main, options);
    await run.printed('ready');
    run.child.kill(signal);
    return run;
  }

  for (const way of ['no call', 'run', 'serving', 'paused']) {
    it(`gets Ctrl-C instead of dying of it (${way})`, async () => {
      const main = ({ MainLoop, unixSignalAdd }, way) => {
        const loop = new MainLoop();
        unixSignalAdd('SIGINT', () => (console.log('caught'), loop.quit()));
        console.log('ready');
        if (way === 'run') loop.run();
        else if (way !== 'no call') loop.runSync({ serveNode: way === 'serving' });
      };
      expect(await interrupt(main, { data: way })).to.include({ code: 0, stdout: 'ready\ncaught\n' });
    });
  }

  it('loses no signal behind a flood of another', async () => {
    const lines = await linesOf(({ unixSignalAdd }) => {
      for (const signal of ['SIGCHLD', 40, 'SIGTERM']) unixSignalAdd(signal, () => console.log(signal));
      for (let i = 0; i < 5000; i++) for (const signal of ['SIGCHLD', 40]) process.kill(process.pid, signal);
      process.kill(process.pid, 'SIGTERM');
    });
    expect(lines).to.have.members(['SIGCHLD', '40', 'SIGTERM']);
  });

  it("loses SIGINT to vm's breakOnSigint, until a source for it is added", async () => {
    const main = ({ unixSignalAdd }, addsAgain) => {
      unixSignalAdd('SIGINT', () => console.log('first'));
      require('node:vm').runInThisContext('0', { breakOnSigint: true });
      if (addsAgain) unixSignalAdd('SIGINT', () => console.log('second'));
      console.log('ready');
    };
    expect(await interrupt(main, { data: false })).to.include({ signal: 'SIGINT' });
    expect(await interrupt(main, { data: true })).to.include({ code: 0, stdout: 'ready\nfirst\nsecond\n' });
  });

  it('gets a real-time signal', async () => {
    const lines = await linesOf(({ unixSignalAdd }) => {
      unixSignalAdd(40, () => console.log('caught'));
      process.kill(process.pid, 40);
    });
    expect(lines).to.deep.equal(['caught']);
  });

  it('dies of the signal again once the source is gone', async () => {
    const ended = await interrupt(({ MainLoop, unixSignalAdd }) => {
      unixSignalAdd('SIGINT', () => true).destroy();
      console.log('ready');
      new MainLoop().runSync();
    });
    expect(ended.signal).to.equal('SIGINT');
  });

  it('gets it in a blocked Worker, in a waiting Worker and in process.on() alike', async () => {
    const main = () => {
      const { Worker } = require('node:worker_threads');
      process.once('SIGTERM', () => console.log('main'));
      let started = 0;
      for (const workerData of ['blocked', 'waiting']) {
        new Worker(
          `const { MainLoop, unixSignalAdd } = require(${JSON.stringify(require.resolve('gloop'))});
           const { parentPort, workerData } = require('node:worker_threads');
           const loop = new MainLoop();
           unixSignalAdd('SIGTERM', () => (console.log(workerData), loop.quit()));
           parentPort.postMessage(null);
           if (workerData === 'blocked') loop.runSync({ serveNode: false });`,
          { eval: true, workerData },
        ).on('message', () => ++started === 2 && console.log('ready'));
      }
    };
    const { code, lines } = await interrupt(main, { signal: 'SIGTERM' });
    expect(code).to.equal(0);
    expect(lines).to.have.members(['ready', 'main', 'blocked', 'waiting']);
  });

  it('ignores SIGPIPE again after the last thread has stopped listening, even if it was not the first', async () => {
    const lines = await linesOf(async ({ unixSignalAdd }) => {
      const { Worker } = require('node:worker_threads');
      const first = unixSignalAdd('SIGPIPE', () => true);
      const worker = new Worker(
        `require(${JSON.stringify(require.resolve('gloop'))}).unixSignalAdd('SIGPIPE', () => true);
         require('node:worker_threads').parentPort.postMessage(null);`,
        { eval: true },
      );
      await require('node:events').once(worker, 'message');
      first.destroy();
      await worker.terminate();
      process.kill(process.pid, 'SIGPIPE');
      console.log('alive');
    });
    expect(lines).to.deep.equal(['alive']);
  });

  it('survives having closed its standard input', async () => {
    const lines = await linesOf(({ unixSignalAdd }) => {
      require('node:fs').closeSync(0);
      unixSignalAdd('SIGHUP', () => true).destroy();
      console.log('alive');
    });
    expect(lines).to.deep.equal(['alive']);
  });
});
