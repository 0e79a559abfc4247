// A launch's environment and standard streams.
import { once } from 'node:events';
import { connect } from 'node:net';
import { expect } from 'chai';
import { closeFd, IOChannel, pipe, socketPair, UnixSocket } from 'gloop';
import { textOf, trackDescriptors, until } from '../../helpers/io.js';
import { useLaunches } from '../../helpers/launches.js';
import { runProgram } from '../../helpers/process.js';

const MESSAGE = 'gloop launch 1\n\x01\0\0\0\x04\0\0\0/tmp';

async function laterLaunch({ Daemon }, properties) {
  const onError = (error) => (console.log(error.code), 1);
  process.exitCode = await Daemon.new({ id: 'test', ...properties })
    .run([])
    .catch(onError);
}

describe('a launch', () => {
  const { place, launch } = useLaunches();

  async function start(onLater, options) {
    const first = launch([], { onLater, ...options });
    await first.activated;
    return first;
  }

  it('brings its whole environment, whatever is in it', async () => {
    let seen;
    await start(({ env }) => (seen = env));
    const large = Object.fromEntries([1, 2, 3, 4].map((count) => [`LARGE_${count}`, 'x'.repeat(100_000)]));
    const env = { ...process.env, ...large, XDG_ACTIVATION_TOKEN: 'a=b\n"é"', EMPTY: '' };
    expect((await runProgram(laterLaunch, { env })).code).to.equal(0);
    expect(seen).to.deep.equal(env);
  });

  it("has its input read and its outputs written, in its own process's streams", async () => {
    const shout = async ({ stdin, stdout, stderr }) => {
      await stdout.write((await textOf(stdin)).toUpperCase());
      await stderr.write('done');
    };
    await start(shout, { awaitActivate: true });
    const program = runProgram(laterLaunch, { stdio: 'pipe' });
    program.child.stdin.end('hello');
    expect(await program).to.include({ code: 0, stdout: 'HELLO', stderr: 'done' });
  });

  it('gets all that was written before its answer, and then its streams are closed', async () => {
    let kept;
    await start((later) => void (kept = later).stdout.write('x'.repeat(1 << 22)));
    expect((await runProgram(laterLaunch)).stdout).to.have.length(1 << 22);
    expect([kept.stdin, kept.stdout, kept.stderr].map(({ isClosed }) => isClosed)).to.deep.equal([
      true,
      true,
      true,
    ]);
  });

  it('loses its streams when its process is killed, so that the daemon reads no more of them', async () => {
    const [input, output] = pipe();
    let reading;
    await start(({ stdin }) => (reading = textOf(stdin)), { awaitActivate: true });
    const program = runProgram(laterLaunch, { stdio: [input, 'pipe', 'pipe'] });
    await until(() => reading !== undefined);
    program.child.kill('SIGKILL');
    expect([await reading, (await program).signal]).to.deep.equal(['', 'SIGKILL']);
    [input, output].forEach((fd) => closeFd(fd));
  });

  it('leaves no stream with a daemon that is stuck, for its reader to wait on', async () => {
    const stuck = runProgram(
      async ({ Daemon }) => {
        const stall = () => (
          console.log('first'),
          require('fs').readSync(0, Buffer.alloc(1)),
          process.exit()
        );
        await Daemon.new({ id: 'test' }).on('activate', stall).run([]);
      },
      { stdio: 'pipe' },
    );
    await stuck.printed('first');
    expect((await runProgram(laterLaunch, { data: { handoverTimeout: 200 } })).lines).to.deep.equal([
      'ETIMEDOUT',
    ]);
    stuck.child.stdin.end();
    await stuck;
  });

  it("has the process's own environment and streams if it is the first, until its handlers are done", async () => {
    const main = async ({ Daemon }) => {
      let kept;
      const daemon = Daemon.new({ inactivityTimeout: 0 }).on('activate', async (own) => {
        await new Promise(setImmediate);
        await (kept = own).stdout.write(`${own.env.MARK}\n`);
      });
      await daemon.run([]);
      console.log(kept.stdout.isClosed, kept.stderr.isClosed);
    };
    const { lines } = await runProgram(main, { env: { ...process.env, MARK: 'mine' } });
    expect(lines).to.deep.equal(['mine', 'true true']);
  });

  it('has an empty environment and no streams if it is from an older release', async () => {
    let seen;
    await start((later) => (seen = later));
    await once(connect(place.socket).end(MESSAGE).resume(), 'close');
    expect(seen).to.deep.include({ env: {}, stdin: null, stdout: null, stderr: null });
  });

  for (const [what, open] of Object.entries({
    'a pipe': pipe,
    'a socket that talks nonsense': () => {
      const [near, far] = socketPair();
      const channel = new IOChannel(near);
      channel
        .chunks()
        .next()
        .then(() => channel.write('{"env":7'))
        .then(() => channel.close());
      return [far];
    },
    'a hundred descriptors': () => Array.from({ length: 50 }, pipe).flat(),
  })) {
    it(`is still taken if it brings ${what}, and nothing of that stays open`, async () => {
      const first = await start();
      const opened = trackDescriptors();
      const [socket, fds] = [await UnixSocket.connect(place.socket), open()];
      await socket.send(MESSAGE, { fds: what === 'a pipe' ? fds.slice(1) : fds });
      fds.forEach((fd) => closeFd(fd));
      await socket.shutdown();
      expect([await textOf(socket), first.seen]).to.deep.equal(['\0', ['', '']]);
      await socket.close();
      expect(opened()).to.equal(0);
    });
  }
});
