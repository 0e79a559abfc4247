// What a daemon tells systemd by itself, and the sockets that it gets.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { unlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { Daemon, MainContext, sleep } from 'gloop';
import { daemonEnvironment, ServiceManager } from '../../helpers/daemon.js';
import { canRun } from '../../helpers/files.js';
import { linesOf, runProgram, temporaryFolder, writeProgram } from '../../helpers/process.js';

describe('a Daemon under systemd', () => {
  const managers = [];
  afterEach(() => {
    for (const manager of managers.splice(0)) manager.close();
  });

  function listen(address) {
    managers.push(new ServiceManager(address));
    return managers.at(-1);
  }

  /** Runs a daemon in this process, which takes the variables out of the environment again. */
  function run(daemon, variables) {
    Object.assign(process.env, variables);
    return daemon.run([]);
  }

  for (const [kind, address] of [
    ['a path', () => join(temporaryFolder(), 'notify')],
    ['an abstract name', () => `@gloop-test-${process.pid}-${Math.random()}`],
  ]) {
    it(`sends each notice at its moment, to ${kind}`, async () => {
      const manager = listen(address());
      const service = ({ Daemon, sleep }) => {
        const daemon = Daemon.new({ status: 'new' });
        for (const name of ['startup', 'reload', 'shutdown'])
          daemon.on(name, () => sleep(1).then(() => (daemon.status = `${name} done`)));
        daemon.run();
      };
      const program = runProgram(service, { env: daemonEnvironment({ NOTIFY_SOCKET: manager.address }) });
      expect(await manager.until('READY=1')).to.deep.equal(['STATUS=new', 'STATUS=startup done', 'READY=1']);

      const before = process.hrtime.bigint() / 1000n;
      program.child.kill('SIGHUP');
      const [reloading, ...rest] = await manager.until('READY=1');
      const time = BigInt(/^RELOADING=1\nMONOTONIC_USEC=(\d+)$/.exec(reloading)[1]);
      expect(time >= before && time <= process.hrtime.bigint() / 1000n).to.equal(true);
      expect(rest).to.deep.equal(['STATUS=reload done', 'READY=1']);

      program.child.kill();
      expect((await program).code).to.equal(0);
      expect(manager.take()).to.deep.equal(['STOPPING=1', 'STATUS=shutdown done']);
    });
  }

  it('never says that it is ready if start-up fails', async () => {
    const manager = listen();
    const daemon = Daemon.new().on('startup', () => Promise.reject('failed'));
    expect(await run(daemon, { NOTIFY_SOCKET: manager.address }).catch(String)).to.equal('failed');
    expect(manager.take()).to.deep.equal(['STOPPING=1']);
  });

  it('leaves the notices to the first daemon of a process', async () => {
    const manager = listen();
    const second = Daemon.new({ inactivityTimeout: 0, status: 'second' });
    const first = Daemon.new({ inactivityTimeout: 0 }).on('startup', () => second.run([]));
    await run(first, { NOTIFY_SOCKET: manager.address });
    expect(manager.take()).to.deep.equal(['READY=1', 'STOPPING=1']);
  });

  it('keeps a status to one field, of valid UTF-8 and a length that systemd takes', async () => {
    const manager = listen();
    const daemon = Daemon.new().on('startup', () => {
      for (const text of ['a\nREADY=1\r\nMAINPID=1\0b', '\ud800', '€'.repeat(5000), '']) daemon.status = text;
      daemon.quit();
    });
    await run(daemon, { NOTIFY_SOCKET: manager.address });
    expect(manager.take()).to.deep.equal([
      ...['STATUS=a READY=1  MAINPID=1 b', 'STATUS=\ufffd', `STATUS=${'€'.repeat(1333)}`, 'STATUS='],
      'STOPPING=1',
    ]);
  });

  it('neither blocks nor loses a notice while the manager has no room', async () => {
    const manager = listen();
    const daemon = Daemon.new().on('startup', () => {
      for (let count = 1; count <= 5000; count++) daemon.status = `${count}`;
    });
    const running = run(daemon, { NOTIFY_SOCKET: manager.address });
    await once(daemon, 'activate');
    const notices = await manager.until('READY=1');
    daemon.quit();
    await running;
    expect(notices.length).to.be.below(5000);
    expect(notices.slice(-2)).to.deep.equal(['STATUS=5000', 'READY=1']);
  });

  it('reaches a manager that has made its socket anew', async () => {
    const { address } = listen();
    const daemon = Daemon.new();
    const running = run(daemon, { NOTIFY_SOCKET: address });
    await managers[0].until('READY=1');
    unlinkSync(address);
    const restarted = listen(address);
    daemon.quit();
    await running;
    expect(restarted.take()).to.deep.equal(['STOPPING=1']);
  });

  it('runs as usual if the socket is missing, or of no kind that it knows', async () => {
    for (const address of [join(temporaryFolder(), 'missing'), `/${'x'.repeat(200)}`, 'relative', '@', '']) {
      const daemon = Daemon.new({ inactivityTimeout: 0, status: 'text' });
      expect(await run(daemon, { NOTIFY_SOCKET: address })).to.equal(0);
    }
  });

  it('pings the watchdog from the loop, at half its time, from start-up to the last clean-up', async () => {
    const manager = listen();
    const pings = async () => {
      manager.take();
      for (let count = 0; count < 3; count++) await manager.until('WATCHDOG=1');
    };
    let interval, whileBlocked;
    const daemon = Daemon.new({ inactivityTimeout: 0 }).on('startup', pings);
    daemon.on('activate', () => {
      const context = MainContext.default();
      interval = context.findSourceById(
        context.inspect().find(({ name }) => name === 'daemon watchdog').id,
      ).interval;
      manager.take();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
      whileBlocked = manager.take();
    });
    daemon.addCleanup(pings);
    await run(daemon, {
      NOTIFY_SOCKET: manager.address,
      WATCHDOG_USEC: '10000',
      WATCHDOG_PID: `${process.pid}`,
    });
    manager.take();
    await sleep(15);
    expect([interval, whileBlocked, manager.take()]).to.deep.equal([5, [], []]);
  });

  it("leaves alone a watchdog that is another process's, or has no time", async () => {
    const manager = listen();
    for (const variables of [
      { WATCHDOG_USEC: '1000', WATCHDOG_PID: `${process.ppid}` },
      { WATCHDOG_USEC: '0' },
      { WATCHDOG_USEC: 'x' },
    ]) {
      await run(Daemon.new({ inactivityTimeout: 5 }), { NOTIFY_SOCKET: manager.address, ...variables });
      expect(manager.take()).to.deep.equal(['READY=1', 'STOPPING=1']);
    }
  });

  it('does nothing without the variables', async () => {
    const service = ({ Daemon, MainContext }) => {
      const daemon = Daemon.new({ inactivityTimeout: 0, status: 'text' });
      daemon.on('activate', () =>
        console.log(
          daemon.sockets,
          MainContext.default()
            .inspect()
            .map(({ name }) => name)
            .join(),
        ),
      );
      daemon.run();
    };
    expect(await linesOf(service, { env: daemonEnvironment() })).to.deep.equal([
      '[] daemon SIGTERM,daemon SIGINT,daemon SIGHUP',
    ]);
  });

  describe('with socket activation', () => {
    /** What a process prints that has descriptors 3 and 4, and these variables. A shell knows its own pid. */
    async function socketsWith(variables) {
      const main = ({ Daemon }) => {
        try {
          console.log(
            Daemon.new()
              .sockets.map(({ fd, name }) => `${fd} ${name}`)
              .join(),
          );
        } catch (error) {
          console.log(error.message);
        }
      };
      const script = `LISTEN_PID=$$ ${variables} exec "$@" 3</dev/null 4</dev/null`;
      const args = ['-c', script, 'sh', process.execPath, writeProgram(main)];
      return (await promisify(execFile)('sh', args, { env: daemonEnvironment() })).stdout.trim();
    }

    it('follows sd_listen_fds(3), and names a variable that makes no sense', async () => {
      const cases = {
        'LISTEN_FDS=2': '3 unknown,4 unknown',
        'LISTEN_FDS=2 LISTEN_FDNAMES=web:web': '3 web,4 web',
        'LISTEN_FDS=2 LISTEN_PID=1': '',
        'LISTEN_FDS=two': "LISTEN_FDS must be a number, got 'two'",
        'LISTEN_FDS=99999999999': "LISTEN_FDS must be a count of open descriptors, got '99999999999'",
        'LISTEN_FDS=2 LISTEN_FDNAMES=web':
          "LISTEN_FDNAMES must be as many names as LISTEN_FDS says, 2, got 'web'",
      };
      expect(await Promise.all(Object.keys(cases).map(socketsWith))).to.deep.equal(Object.values(cases));
    });

    it('serves the named sockets of the real systemd-socket-activate, and hands no child any of it', async function () {
      if (!canRun('systemd-socket-activate', '--version')) this.skip();
      const service = ({ Daemon }) => {
        const daemon = Daemon.new().on('startup', () => {
          const script =
            'env | grep -E "^(LISTEN|NOTIFY)_"; for fd in 3 4; do readlink /proc/$$/fd/$fd; done; true';
          const leaks = require('child_process').execFileSync('sh', ['-c', script]);
          for (const { fd, name } of daemon.sockets) {
            const server = require('net').createServer((client) => client.end(`${name} on ${fd}${leaks}`));
            server.listen({ fd });
            daemon.addCleanup(() => server.close());
          }
        });
        daemon.run();
      };
      const manager = listen();
      const path = join(temporaryFolder(), 'admin');

      // It can't be asked for any free port, so one is tried that was free a moment ago.
      for (;;) {
        const probe = createServer().listen(0, '127.0.0.1');
        await once(probe, 'listening');
        const { port } = probe.address();
        await once(probe.close(), 'close');
        const options = [
          '-l',
          `127.0.0.1:${port}`,
          '-l',
          path,
          '--fdname=web:admin',
          '-E',
          `NOTIFY_SOCKET=${manager.address}`,
        ];
        const kept = ['LD_PRELOAD', 'ASAN_OPTIONS']
          .filter((name) => name in process.env)
          .flatMap((name) => ['-E', name]);
        const child = spawn(
          'systemd-socket-activate',
          [...options, ...kept, process.execPath, writeProgram(service)],
          {
            stdio: ['ignore', 'inherit', 'pipe'],
            env: daemonEnvironment({ SYSTEMD_LOG_TARGET: 'console' }),
            timeout: 45_000,
          },
        );
        const exited = once(child, 'exit');
        let said = '';
        for await (const text of child.stderr.iterator({ destroyOnReturn: false }))
          if ((said += text).includes(' as 4.')) break;
        if (said.includes('already in use')) continue;

        expect(`${await connect(port, '127.0.0.1').toArray()}`).to.equal('web on 3');
        expect(`${await connect(path).toArray()}`).to.equal('admin on 4');
        await manager.until('READY=1');
        child.kill();
        expect(await exited).to.deep.equal([0, null]);
        return;
      }
    });
  });
});
