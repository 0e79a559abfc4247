// A daemon's life: its signals, its stop and its exit code.
import { expect } from 'chai';
import { Daemon, MainContext, Signal, sleep, timeoutAdd } from 'gloop';
import { daemonEnvironment } from '../helpers/daemon.js';
import { linesOf, runProgram } from '../helpers/process.js';

const turn = () => new Promise(setImmediate);
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('It did not reject'),
    (error) => error,
  );

describe('Daemon', () => {
  let log;
  beforeEach(() => (log = []));
  afterEach(() => {
    const names = MainContext.default()
      .inspect()
      .map(({ name }) => `${name}`);
    expect(names.filter((name) => name.startsWith('daemon'))).to.deep.equal([]);
  });

  /** An async handler that logs its beginning and its end. */
  const slow = (name) => async () => {
    log.push(name);
    await turn();
    log.push(`${name} done`);
  };

  it('starts, activates, shuts down and cleans up last first, each after the one before is done', async () => {
    const daemon = Daemon.new();
    daemon.on('startup', slow('startup'));
    daemon.on('activate', ({ args, cwd, isRemote }) => (log.push([args, cwd, isRemote]), daemon.quit(3)));
    daemon.on('shutdown', slow('shutdown'));
    daemon.addCleanup(slow('first'));
    daemon.addCleanup(slow('taken back'))();
    daemon.addCleanup(slow('second'));
    expect(await daemon.run(['a', Buffer.from('b')])).to.equal(3);
    expect(log).to.deep.equal([
      ...['startup', 'startup done', [['a', 'b'], process.cwd(), false]],
      ...['shutdown', 'shutdown done', 'second', 'second done', 'first', 'first done'],
    ]);
  });

  for (const way of ['on', 'once', 'connect', 'a class handler']) {
    it(`awaits a handler from ${way}`, async () => {
      class Service extends Daemon {
        onStartup() {
          return way === 'a class handler' && slow('startup')();
        }
        onActivate() {
          log.push('activate');
          this.quit();
        }
      }
      const daemon = Service.new();
      daemon[way]?.('startup', slow('startup'));
      await daemon.run([]);
      expect(log).to.deep.equal(['startup', 'startup done', 'activate']);
    });
  }

  for (const way of ['on', 'once']) {
    it(`awaits a listener that ${way}() was given by the signal's id, or by its parsed name`, async () => {
      const parsed = Signal.parseName('startup', Daemon);
      for (const key of [parsed, parsed.signal.id]) {
        const daemon = Daemon.new().on('activate', () => (log.push('activate'), daemon.quit()));
        await daemon[way](key, slow('startup')).run([]);
        expect(log.splice(0)).to.deep.equal(['startup', 'startup done', 'activate']);
      }
    });
  }

  it('calls a listener with itself as this, and lets off() remove one', async () => {
    const removed = slow('removed');
    const daemon = Daemon.new().on('startup', removed).off('startup', removed);
    daemon.on('startup', function () {
      this.quit(4);
    });
    expect([await daemon.run([]), log]).to.deep.equal([4, []]);
  });

  it('lets a start-up finish when told to quit, and then does not activate', async () => {
    const daemon = Daemon.new();
    daemon.on('startup', () => daemon.quit()).on('startup', slow('startup'));
    daemon.on('activate', slow('activate')).on('shutdown', () => log.push('shutdown'));
    expect(await daemon.run([])).to.equal(0);
    expect(log).to.deep.equal(['startup', 'startup done', 'shutdown']);
  });

  it('only cleans up if it was told to quit before it ran', async () => {
    const daemon = Daemon.new().on('startup', slow('startup')).on('shutdown', slow('shutdown'));
    daemon.addCleanup(() => log.push('clean-up'));
    daemon.quit(2);
    expect([await daemon.run([]), log]).to.deep.equal([2, ['clean-up']]);
  });

  it('keeps the first exit code that is not 0', async () => {
    const daemon = Daemon.new().on('activate', () => [0, 5, 6].forEach((code) => daemon.quit(code)));
    expect(await daemon.run([])).to.equal(5);
  });

  it('aborts stopSignal as it stops, and does not count the work that this ends as failed', async () => {
    const daemon = Daemon.new();
    daemon.on('startup', () => sleep(1e6, { signal: daemon.stopSignal }));
    setImmediate(() => daemon.quit());
    expect(await daemon.run([])).to.equal(0);
  });

  for (const name of ['startup', 'activate', 'shutdown']) {
    for (const [how, fail] of [
      ['throws', () => JSON.parse('{')],
      ['rejects', () => turn().then(() => JSON.parse('{'))],
    ]) {
      it(`stops in order, and run() rejects, when a handler of ${name} ${how}`, async () => {
        const daemon = Daemon.new({ inactivityTimeout: 0 }).on('shutdown', slow('shutdown')).on(name, fail);
        daemon.addCleanup(() => log.push('clean-up'));
        expect(await failureOf(daemon.run([]))).to.be.instanceOf(SyntaxError);
        expect(log).to.deep.equal(['shutdown', 'shutdown done', 'clean-up']);
      });
    }
  }

  it('runs every clean-up though some fail, and reports them all', async () => {
    const daemon = Daemon.new({ inactivityTimeout: 0 });
    for (const reason of ['a', 'b']) daemon.addCleanup(() => Promise.reject(reason));
    expect((await failureOf(daemon.run([]))).errors).to.deep.equal(['b', 'a']);
  });

  describe('with an inactivity timeout', () => {
    it('stays until the last hold is released and the last activation is done', async () => {
      const daemon = Daemon.new({ inactivityTimeout: 0 }).on('shutdown', () => log.push('shutdown'));
      daemon.hold();
      daemon.on('activate', async () => {
        daemon.release();
        await sleep(10);
        for (const round of [1, 2]) {
          daemon.hold();
          sleep(10 * round).then(() => (log.push('release'), daemon.release()));
        }
      });
      expect(await daemon.run([])).to.equal(0);
      expect(log).to.deep.equal(['release', 'release', 'shutdown']);
    });

    it('counts it afresh from each release', async () => {
      const daemon = Daemon.new({ inactivityTimeout: 50 });
      let releasedAt;
      daemon.on('activate', () => {
        timeoutAdd(1, () => {
          daemon.hold();
          sleep(60).then(() => ((releasedAt = performance.now()), daemon.release()));
        });
      });
      await daemon.run([]);
      expect(performance.now() - releasedAt).to.be.at.least(50);
    });

    it('has none by default, and takes one up while it runs', async () => {
      const daemon = Daemon.new();
      const running = daemon.run([]);
      await sleep(20);
      expect(daemon.stopSignal.aborted).to.equal(false);
      daemon.inactivityTimeout = 1;
      expect(await running).to.equal(0);
    });
  });

  it('refuses misuse', async () => {
    for (const id of ['', '..', 'a/b', 'a b', 'a\n', 'x'.repeat(256)])
      expect(() => Daemon.new({ id })).to.throw(RangeError, 'id must be');
    expect(() => Daemon.new({ shutdownTimeout: -1 })).to.throw(RangeError, 'shutdownTimeout');
    const daemon = Daemon.new({ inactivityTimeout: 0 });
    expect(() => daemon.release()).to.throw('no hold()');
    expect(() => daemon.quit(256)).to.throw(RangeError, 'exitCode');
    expect(() => daemon.addCleanup(7)).to.throw(TypeError, 'cleanup must be a function');
    expect(() => daemon.on('startup', 7)).to.throw(TypeError, 'listener must be a function');
    expect((await failureOf(daemon.run('a'))).message).to.match(/^args must be an array/);
    expect((await failureOf(daemon.run([1]))).message).to.match(/^args\[0] must be a string/);
    await daemon.run([]);
    expect((await failureOf(daemon.run([]))).message).to.equal('A Daemon runs only once');
    expect(() => daemon.addCleanup(() => {})).to.throw('has stopped');
  });

  it('refuses to run in a Worker', async () => {
    const lines = await linesOf(({ Daemon }) => {
      const { isMainThread, Worker } = require('worker_threads');
      if (isMainThread) new Worker(__filename);
      else
        Daemon.new()
          .run()
          .catch(({ message }) => console.log(message));
    });
    expect(lines).to.deep.equal(['A Daemon runs on the main thread only']);
  });

  describe('as a process', () => {
    /** Each step prints its name, and if it is among `waits`, lasts until a line comes in. */
    async function service({ Daemon, unixSignalAdd }, { waits = [], properties }) {
      const daemon = Daemon.new(properties);
      const step = (name) => async () => {
        console.log(name);
        if (!waits.includes(name)) return;
        await require('events').once(process.stdin.ref(), 'data');
        process.stdin.unref();
      };
      for (const name of ['startup', 'activate', 'reload', 'shutdown']) daemon.on(name, step(name));
      daemon.addCleanup(step('clean-up'));
      // Tells the test that the daemon, whose sources go first, has had a signal.
      let count = 0;
      if (waits.length > 0) {
        for (const name of ['SIGHUP', 'SIGTERM'])
          unixSignalAdd(name, () => (console.log(`signal ${++count}`), true), { keepAlive: false });
      }
      process.exitCode = await daemon.run();
      console.log('resolved', process.exitCode);
    }

    function start(data = {}) {
      const program = runProgram(service, { data, env: daemonEnvironment(), stdio: 'pipe' });
      const signalAfter = async (text, signal) => (await program.printed(text), program.child.kill(signal));
      const proceedAfter = async (text) => (await program.printed(text), program.child.stdin.write('\n'));
      return Object.assign(program, { signalAfter, proceedAfter });
    }

    const stepsOf = ({ lines }) => lines.filter((line) => !line.startsWith('signal'));

    for (const signal of ['SIGTERM', 'SIGINT']) {
      it(`reloads on SIGHUP, stops in order on ${signal}, and lets the process end by itself`, async () => {
        const program = start();
        await program.signalAfter('activate', 'SIGHUP');
        await program.signalAfter('reload', signal);
        const { code, lines } = await program;
        expect(lines).to.deep.equal(['startup', 'activate', 'reload', 'shutdown', 'clean-up', 'resolved 0']);
        expect(code).to.equal(0);
      });
    }

    it('puts a reload off until start-up or the reload before is done, and drops one while it stops', async () => {
      const program = start({ waits: ['startup', 'reload', 'shutdown'] });
      await program.signalAfter('startup', 'SIGHUP');
      await program.proceedAfter('signal 1');
      await program.signalAfter('reload', 'SIGHUP');
      await program.signalAfter('signal 2', 'SIGHUP');
      await program.proceedAfter('signal 3');
      await program.signalAfter('signal 3\nreload', 'SIGTERM');
      await program.proceedAfter('signal 4');
      await program.signalAfter('shutdown', 'SIGHUP');
      await program.proceedAfter('signal 5');
      expect((await program).lines).to.deep.equal([
        ...['startup', 'signal 1', 'activate', 'reload', 'signal 2', 'signal 3', 'reload', 'signal 4'],
        ...['shutdown', 'signal 5', 'clean-up', 'resolved 0'],
      ]);
    });

    for (const [step, signal, code] of [
      ['clean-up', 'SIGTERM', 143],
      ['startup', 'SIGINT', 130],
    ]) {
      it(`ends the process on a second signal, though ${step} holds it`, async () => {
        const program = start({ waits: [step], properties: { shutdownTimeout: 1e6 } });
        await program.signalAfter('startup', 'SIGTERM');
        await program.printed(step);
        await program.signalAfter('signal 1', signal);
        const result = await program;
        expect([result.code, ...stepsOf(result).slice(-2)]).to.deep.equal([code, step, `resolved ${code}`]);
      });
    }

    it('does not take the first signal for a second one, when it was stopping already', async () => {
      const program = start({ waits: ['clean-up'], properties: { inactivityTimeout: 0 } });
      await program.signalAfter('clean-up', 'SIGTERM');
      await program.proceedAfter('signal 1');
      expect((await program).code).to.equal(0);
    });

    it('ends the process with code 1 at the deadline', async () => {
      const result = await start({
        waits: ['shutdown'],
        properties: { inactivityTimeout: 0, shutdownTimeout: 20 },
      });
      expect([result.code, ...result.lines.slice(-2)]).to.deep.equal([1, 'shutdown', 'resolved 1']);
    });

    it('catches signals only while it runs', async () => {
      const lines = await linesOf(async ({ Daemon }) => {
        const status = () => require('fs').readFileSync('/proc/self/status', 'utf8');
        const catchesHangUp = () =>
          console.log(BigInt(`0x${/SigCgt:\s*(\w+)/.exec(status())[1]}`) % 2n === 1n);
        const daemon = Daemon.new({ inactivityTimeout: 0 }).on('activate', catchesHangUp);
        catchesHangUp();
        await daemon.run();
        catchesHangUp();
      });
      expect(lines).to.deep.equal(['false', 'true', 'false']);
    });
  });
});
