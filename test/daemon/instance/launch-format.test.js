// Hand-overs to and from other versions. The peers here speak the bytes of the first release, spelled out.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, realpathSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { LaunchError } from 'gloop';
import { useLaunches } from '../../helpers/launches.js';

describe('the format gloop launch 1', () => {
  const { place, launch } = useLaunches();

  it("takes the first release's launch, whose answer it can read from the first byte", async () => {
    const outcomes = { ok: () => {}, no: () => Promise.reject(new LaunchError('why', { exitCode: 2 })) };
    const folders = [];
    const first = launch([], { onLater: ({ args, cwd }) => (folders.push(cwd), outcomes[args[0]]()) });
    await first.activated;
    const answerTo = async (arg) => {
      const message = `gloop launch 1\n\x03\0\0\0\x04\0\0\0/tmp\x02\0\0\0${arg}\0\0\0\0`;
      return Buffer.concat(await connect(place.socket).end(message).toArray()).toString();
    };
    expect([await answerTo('ok'), await answerTo('no')]).to.deep.equal(['\0', '\x01\x02why']);
    expect([first.seen, folders]).to.deep.equal([
      ['', 'ok,', 'no,'],
      ['/tmp', '/tmp'],
    ]);
  });

  it("finds the first release's lock and socket, sends what it expects, and reads its one byte", async () => {
    mkdirSync(place.folder, { recursive: true, mode: 0o700 });
    const lock = spawn('flock', [place.folder, 'sh', '-c', 'echo; cat'], {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const messages = [];
    const server = createServer({ allowHalfOpen: true }, (client) => {
      const chunks = [];
      client.on('data', (chunk) => chunks.push(chunk));
      client.on('end', () =>
        client.end(Buffer.of(messages.push(Buffer.concat(chunks).toString('latin1')) - 1)),
      );
    }).listen(place.socket);
    try {
      await once(lock.stdout, 'data');
      expect([await launch(['é']).running, await launch(['é']).running]).to.deep.equal([0, 1]);
    } finally {
      server.close();
      await once(lock.stdin.end() && lock, 'close');
    }
    const cwd = realpathSync('.', 'latin1');
    const length = String.fromCharCode(cwd.length % 256, cwd.length >> 8, 0, 0);
    expect(messages[0]).to.equal(`gloop launch 1\n\x02\0\0\0${length}${cwd}\x02\0\0\0\xc3\xa9`);
  });
});
