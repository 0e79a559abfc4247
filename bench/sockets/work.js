// The work of the cases for Unix sockets, so that gloop and Node do the same.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { verify } from '../contender/meter.js';
import { CpuMeter } from '../contender/node.js';
import { Ring } from '../loop/work.js';

const folder = mkdtempSync(join(tmpdir(), 'gloop-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

export const ADDRESS = join(folder, 'socket');

/** `serve(answer)` listens at `ADDRESS`, and replies to each line with `answer(line)`. */
async function timeServer(task, serve, { connections = 1, warmUp, count }) {
  const meter = new CpuMeter();
  let asked = 0;
  let us;
  await serve((line) => {
    if (++asked === warmUp) meter.begin();
    else if (asked === warmUp + count) us = meter.end(count) / 1000;
    return `${line.length}\n`;
  });
  const client = fileURLToPath(new URL('client.js', import.meta.url));
  const args = [client, task, ADDRESS, connections, warmUp + count];
  const [code] = await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit');
  verify(code === 0, 'the client to have every answer');
  return { us };
}

/** `open(pass)` resolves to a pair of sockets, and calls `pass` with each chunk that the first of them reads. */
async function timeRing(open, params) {
  const ring = new Ring(params, []);
  const write = (socket, bytes) => socket.write(bytes);
  let done;
  for (let place = 0; place < params.sockets; place++) {
    const pass = (chunk) => (ring.received.set(chunk), ring.pass(place, chunk.length, write) || done());
    ring.pairs.push(await open(pass));
  }
  await new Promise((resolve) => ((done = resolve), ring.start(write)));
  return { ns: ring.meter.ns };
}

export const socketTasks = (serve, open) => ({
  visit: (params) => timeServer('visit', serve, params),
  talk: (params) => timeServer('talk', serve, params),
  ring: (params) => timeRing(open, params),
});
