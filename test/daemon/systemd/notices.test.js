// The notices that a program sends through `Systemd`.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { closeFd, Daemon, IOChannel, pipe, Systemd, TestClock, UnixSocket, writeFd } from 'gloop';
import { daemonEnvironment, ServiceManager } from '../../helpers/daemon.js';
import { checkForLeaks, errorOf, textOf } from '../../helpers/io.js';
import { linesOf, runProgram, temporaryFolder, writeProgram } from '../../helpers/process.js';

describe('Systemd', () => {
  let manager;
  checkForLeaks();

  describe('with a manager', () => {
    beforeEach(() => (process.env.NOTIFY_SOCKET = (manager = new ServiceManager()).address));
    afterEach(() => (manager.close(), delete process.env.NOTIFY_SOCKET));

    it("sends at once, before, during and after a daemon's run, in order with the daemon's own notices", async () => {
      Systemd.extendTimeout(1.0005);
      expect([manager.take(), process.env.NOTIFY_SOCKET]).to.deep.equal([
        ['EXTEND_TIMEOUT_USEC=1001'],
        undefined,
      ]);
      const daemon = Daemon.new({ inactivityTimeout: 0 });
      daemon.on('startup', () => [30_000, 1e300].forEach(Systemd.extendTimeout));
      await daemon.on('shutdown', () => Systemd.extendTimeout(0)).run([]);
      expect(await Systemd.notify({ ERRNO: 2, X_NOTE: 'a=é b', X_BIG: 2n ** 63n })).to.equal(true);
      expect(manager.take()).to.deep.equal([
        ...['EXTEND_TIMEOUT_USEC=30000000', 'EXTEND_TIMEOUT_USEC=9007199254740991', 'READY=1'],
        ...['STOPPING=1', 'EXTEND_TIMEOUT_USEC=0', 'ERRNO=2\nX_NOTE=a=é b\nX_BIG=9223372036854775808'],
      ]);
    });

    it('refuses whatever could add a field or be dropped in silence, and sends none of it', () => {
      for (const [action, message] of [
        ...['a\nREADY=1', 'a\rREADY=1', 'a\0'].map((X_A) => [
          () => Systemd.notify({ ERRNO: 1, X_A }),
          'Field X_A must be one line',
        ]),
        ...['READY=1\nX', 'A=B', 'A\n', 'ready', ''].map((name) => [
          () => Systemd.notify({ [name]: 1 }),
          "field's name must be capitals",
        ]),
        ...[['\n'], { toString: () => '\n' }, 1.5, true, null].map((X_A) => [
          () => Systemd.notify({ X_A }),
          'a string or an integer',
        ]),
        ...['a\nMAINPID=1', 'a\n', 'a:b', 'é', '', 'x'.repeat(256)].flatMap((name) => [
          [() => Systemd.storeFd(0, name), 'name must be 1 to 255'],
          [() => Systemd.removeFds(name), 'name must be 1 to 255'],
        ]),
        [() => Systemd.notify({ X_A: 'é'.repeat(2047) }), 'from 1 to 4096 bytes long, got 4098'],
        [() => Systemd.notify({}), 'from 1 to 4096 bytes long, got 0'],
        [() => Systemd.notify({ FDSTORE: 1 }), 'storeFd()'],
        [() => Systemd.notify('READY=1'), 'fields must be an object'],
        [() => Systemd.storeFd(1_000_000, 'a'), 'EBADF'],
        [() => Systemd.storeFd(0, 'a', { pol: false }), "did you mean 'poll'"],
        [() => Systemd.extendTimeout('1\nREADY=1'), 'duration must be a finite number'],
      ])
        expect(errorOf(action).message).to.include(message);
      expect(manager.take()).to.deep.equal([]);
    });

    it('pings at the new pace once the program has changed the time of the watchdog', async () => {
      const clock = new TestClock();
      const pingsInAMinute = async () => (manager.take(), await clock.advance(60_000), manager.take().length);
      const counts = [];
      const daemon = Daemon.new().on('activate', async () => {
        for (const WATCHDOG_USEC of [40e6, 20e6, 0]) {
          await Systemd.notify({ WATCHDOG_USEC });
          counts.push(await pingsInAMinute());
        }
        daemon.quit();
      });
      await daemon.run([]).finally(() => clock.dispose());
      expect(counts).to.deep.equal([3, 6, 0]);
    });

    it('pings at the pace that the program has set before its run, whatever the unit says', async () => {
      const clock = new TestClock();
      process.env.WATCHDOG_USEC = '600000000';
      await Systemd.notify({ WATCHDOG_USEC: 40e6 });
      let pings;
      const daemon = Daemon.new().on('activate', async () => {
        manager.take();
        await clock.advance(60_000);
        pings = manager.take();
        daemon.quit();
      });
      await daemon.run([]).finally(() => clock.dispose());
      expect(pings).to.deep.equal(Array(3).fill('WATCHDOG=1'));
    });

    it('holds the process until a manager with no room has taken its notices', async () => {
      const main = ({ Systemd }) => {
        for (let X_COUNT = 1; X_COUNT <= 2000; X_COUNT++) Systemd.notify({ X_COUNT });
        console.log('queued');
      };
      const program = runProgram(main, { env: daemonEnvironment({ NOTIFY_SOCKET: manager.address }) });
      await program.printed('queued');
      expect(await manager.until('X_COUNT=2000')).to.deep.equal(
        Array.from({ length: 2000 }, (_, index) => `X_COUNT=${index + 1}`),
      );
      expect((await program).code).to.equal(0);
    });

    it('resolves to false, and keeps no descriptor, if the manager goes while a notice waits', async () => {
      for (let count = 0; count < 2000; count++) Systemd.notify({ X_COUNT: count });
      const stored = Systemd.storeFd(0, 'a');
      manager.close();
      expect(await stored).to.equal(false);
    });
  });

  it('stores a descriptor that its caller closes while the manager has no room', async () => {
    const socket = UnixSocket.bindDatagram((process.env.NOTIFY_SOCKET = join(temporaryFolder(), 'notify')));
    for (let count = 0; count < 2000; count++) Systemd.notify({ X_COUNT: count });
    const [read, write] = pipe();
    writeFd(write, Buffer.from('state'));
    const stored = Systemd.storeFd(read, 'a name', { poll: false });
    [read, write].forEach((fd) => closeFd(fd));
    let message;
    do message = await socket.receive();
    while (message.fds.length === 0);
    const channel = new IOChannel(message.fds[0]);
    const result = [await stored, `${message.data}`, await textOf(channel)];
    await Promise.all([socket.close(), channel.close()]);
    expect(result).to.deep.equal([true, 'FDSTORE=1\nFDNAME=a name\nFDPOLL=0', 'state']);
  });

  it("gets its descriptors back from another program's store after a crash, until it removes them", async () => {
    const service = ({ Daemon, readFd, socketPair, Systemd, writeFd }) => {
      const daemon = Daemon.new({ inactivityTimeout: 0 }).on('startup', async () => {
        const fds = Object.fromEntries(daemon.sockets.map(({ name, fd }) => [name, fd]));
        console.log(`has: ${Object.keys(fds)}`);
        if (daemon.sockets.length === 0) {
          const [near, far] = socketPair();
          await Promise.all([Systemd.storeFd(near, 'near'), Systemd.storeFd(far, 'far')]);
        } else if ('far' in fds) {
          writeFd(fds.far, Buffer.from('still connected'));
          await Systemd.removeFds('far');
        } else {
          const buffer = Buffer.alloc(100);
          return console.log(buffer.toString('utf8', 0, readFd(fds.near, buffer)));
        }
        process.kill(process.pid, 'SIGKILL');
      });
      daemon.run();
    };
    const script = fileURLToPath(new URL('../../helpers/storing-manager.py', import.meta.url));
    const args = [script, join(temporaryFolder(), 'notify'), process.execPath, writeProgram(service)];
    const { stdout } = await promisify(execFile)('python3', args, { env: daemonEnvironment() });
    expect(stdout.trim().split('\n')).to.deep.equal([
      ...['has: ', '{"FDSTORE": "1", "FDNAME": "near"} 1', '{"FDSTORE": "1", "FDNAME": "far"} 1'],
      ...['has: near,far', '{"FDSTOREREMOVE": "1", "FDNAME": "far"} 0'],
      ...['has: near', 'still connected', '{"READY": "1"} 0', '{"STOPPING": "1"} 0'],
    ]);
  });

  it("puts off a daemon's own deadline, and never brings it nearer", async () => {
    const main = async ({ Daemon, Systemd, TestClock }) => {
      const clock = new TestClock();
      const start = clock.now;
      const daemon = Daemon.new({ shutdownTimeout: 1000 });
      daemon.on('startup', () => Systemd.extendTimeout(1e6)).on('activate', () => daemon.quit());
      daemon.on('shutdown', async () => {
        for (const duration of [1, 2000, 3000, 1]) {
          Systemd.extendTimeout(duration);
          await clock.advance(900);
        }
        await clock.advance(1e7);
      });
      console.log(await daemon.run(), clock.now - start);
    };
    expect(await runProgram(main, { env: daemonEnvironment() })).to.include({ code: 1, stdout: '1 4800\n' });
  });

  it('resolves to false with no manager, and is refused in a Worker', async () => {
    const main = async ({ Systemd }) => {
      const { isMainThread, Worker } = require('worker_threads');
      if (!isMainThread) return Systemd.extendTimeout(1);
      console.log(
        await Systemd.notify({ READY: 1 }),
        await Systemd.storeFd(0, 'a'),
        await Systemd.removeFds('a'),
      );
      new Worker(__filename).on('error', ({ message }) => console.log(message));
    };
    expect(await linesOf(main, { env: daemonEnvironment() })).to.deep.equal([
      'false false false',
      'Systemd can be used on the main thread only',
    ]);
  });
});
