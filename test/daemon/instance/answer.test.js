// What a later launch is told, and when.
import { once } from 'node:events';
import { expect } from 'chai';
import { Daemon, LaunchError, Param, sleep } from 'gloop';
import { daemonEnvironment } from '../../helpers/daemon.js';
import { rejectionOf } from '../../helpers/io.js';
import { useLaunches } from '../../helpers/launches.js';
import { runProgram } from '../../helpers/process.js';

const never = () => new Promise(() => {});

describe('the answer to a later launch', () => {
  const { place, launch } = useLaunches();

  /** A later launch in a process of its own. */
  async function launchApart(...args) {
    const main = async ({ Daemon }, args) => {
      process.exitCode = await Daemon.new({ id: 'test', inactivityTimeout: 0 })
        .on('startup', () => console.error('It became the first'))
        .run(args);
    };
    const { code, stderr } = await runProgram(main, {
      data: args,
      env: daemonEnvironment({ XDG_RUNTIME_DIR: place.runtime }),
    });
    return [code, stderr];
  }

  it('is 1 if an async handler has failed with nothing to wait for, after any number of promises', async () => {
    const onLater = async () => {
      for (let count = 0; count < 100; count++) await null;
      JSON.parse('{');
    };
    const [error, code] = await Promise.all([
      rejectionOf(launch([], { onLater }).running),
      launch([]).running,
    ]);
    expect([error.name, code]).to.deep.equal(['SyntaxError', 1]);
  });

  it('does not wait for a handler that is still at work', async () => {
    launch([], { onLater: never });
    expect(await launch([]).running).to.equal(0);
  });

  it('is sent before `shutdown`, though the handler that asked for the stop is still at work', async () => {
    const main = ({ Daemon }) => {
      const daemon = Daemon.new({ id: 'test' }).on('shutdown', () => process.exit());
      daemon.on(
        'activate',
        ({ isRemote }) => new Promise(() => (isRemote ? daemon.quit() : console.log('up'))),
      );
      daemon.run();
    };
    const first = runProgram(main, { env: daemonEnvironment({ XDG_RUNTIME_DIR: place.runtime }) });
    await first.printed('up');
    const later = launch(['--quit']);
    await Promise.race([later.running, later.activated]);
    expect(later.seen).to.deep.equal([]);
    await first;
  });

  it('has the code and the message of a LaunchError, thrown or rejected with, and the daemon runs on', async () => {
    const long = 'é'.repeat(300_000);
    const handlers = {
      throws() {
        throw new LaunchError('%s: no such file\nTry another', { exitCode: 255 });
      },
      rejects: () => Promise.reject(new LaunchError(long)),
      quiet: () => Promise.reject(new LaunchError('', { exitCode: 2 })),
      succeeds() {},
    };
    const first = launch([], { onLater: ({ args }) => handlers[args[0]]() });
    expect(await Promise.all(Object.keys(handlers).map((name) => launchApart(name)))).to.deep.equal([
      [255, '%s: no such file\nTry another\n'],
      [1, `${long}\n`],
      [2, ''],
      [0, ''],
    ]);
    first.quit();
    expect(await first.running).to.equal(0);
  });

  it('is 0 if a LaunchError comes too late, and the daemon warns and runs on', async () => {
    const main = async ({ Daemon, LaunchError }) => {
      const first = Daemon.new({ id: 'test' });
      first.on('activate', async ({ isRemote }) => {
        if (!isRemote) return;
        console.log(await later);
        throw new LaunchError('No such file');
      });
      process.on('warning', ({ code }) => code === 'GLOOP_LATE_LAUNCH_ERROR' && first.quit(4));
      const running = first.run();
      const later = Daemon.new({ id: 'test' }).run();
      console.log(await running);
    };
    const { lines, stderr } = await runProgram(main, { env: daemonEnvironment() });
    expect(lines).to.deep.equal(['0', '4']);
    expect(stderr).to.match(/GLOOP_LATE_LAUNCH_ERROR.*No such file\n.*awaitActivate/);
  });

  describe('with awaitActivate', () => {
    it('waits for the handlers of that launch alone', async () => {
      let fail;
      const slow = new Promise((_, reject) => (fail = reject));
      const first = launch([], {
        awaitActivate: true,
        onLater: ({ args }) => (args[0] === 'slow' ? slow : sleep(1)),
      });
      await first.activated;
      const waiting = launch(['slow']).running;
      await once(first, 'activate');
      expect(await launch(['quick']).running).to.equal(0);
      fail(new LaunchError('', { exitCode: 9 }));
      expect([await waiting, first.stopSignal.aborted]).to.deep.equal([9, false]);
    });

    for (const [how, work] of [
      ['outlasts the stop', never],
      ['is ended by stopSignal', (signal) => sleep(1e6, { signal })],
    ]) {
      it(`is a failure if the handler ${how}`, async () => {
        const first = launch([], {
          awaitActivate: true,
          onLater: (_, daemon) => (daemon.quit(), work(daemon.stopSignal)),
        });
        expect(await launchApart()).to.deep.equal([1, 'The running instance stopped before it was done\n']);
        expect(await first.running).to.equal(0);
      });
    }

    it('is a failure if the stop is forced, and the launch is not acted on again', async () => {
      const main = ({ Daemon }) => {
        const daemon = Daemon.new({ id: 'test', shutdownTimeout: 0 });
        daemon.on('shutdown', () => new Promise(() => {}));
        daemon.on(
          'activate',
          ({ isRemote }) => new Promise(() => (isRemote ? daemon.quit() : console.log('up'))),
        );
        daemon.run({ awaitActivate: true });
      };
      const first = runProgram(main, { env: daemonEnvironment({ XDG_RUNTIME_DIR: place.runtime }) });
      await first.printed('up');
      expect(await launchApart()).to.deep.equal([1, 'The running instance stopped before it was done\n']);
      expect((await first).code).to.equal(1);
    });
  });
});

describe('a LaunchError', () => {
  it("from a daemon's own launch is printed, and gives the exit code when the daemon stops", async () => {
    const main = async ({ Daemon, LaunchError, sleep }) => {
      const daemon = Daemon.new().on('activate', () => {
        sleep(1).then(() => (console.log(daemon.stopSignal.aborted), daemon.quit()));
        throw new LaunchError('No such file', { exitCode: 3 });
      });
      process.exitCode = await daemon.run();
    };
    const result = await runProgram(main, { env: daemonEnvironment() });
    expect(result).to.include({ code: 3, stdout: 'false\n', stderr: 'No such file\n' });
  });

  it('is an Error with a cause, and refuses an exit code that would be no failure', () => {
    expect(new LaunchError('text', { cause: 7 })).to.include({ name: 'LaunchError', exitCode: 1, cause: 7 });
    for (const exitCode of [0, 256, 1.5])
      expect(() => new LaunchError('', { exitCode })).to.throw(RangeError, 'exitCode');
    expect(() => new LaunchError(2)).to.throw(TypeError, 'message must be a string');
    expect(() => new LaunchError('', 2)).to.throw(TypeError, 'options of LaunchError');
  });
});

describe("the options of a Daemon's run()", () => {
  it('are checked', async () => {
    for (const [options, message] of [
      [{ awaitActivte: true }, "did you mean 'awaitActivate'"],
      [{ stopWithTerminal: 1 }, "Option 'stopWithTerminal' of run() must be a boolean"],
      [{ args: 'a' }, 'args must be an array'],
      [new Set(['a']), 'args must be an array'],
      [null, 'args must be an array'],
    ])
      expect((await rejectionOf(Daemon.new().run(options))).message).to.include(message);
  });

  it("leave their names, and those of systemd's notices, free for a subclass", async () => {
    const names = ['stopWithTerminal', 'awaitActivate', 'extendTimeout', 'storeFd', 'beforeShutdown'];
    class Service extends Daemon.with({
      properties: Object.fromEntries(names.map((name) => [name, Param.int()])),
    }) {}
    expect(await Service.new({ inactivityTimeout: 0 }).run([])).to.equal(0);
  });
});
