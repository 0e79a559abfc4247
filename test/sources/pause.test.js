// gloop's own pauses, as a program that has stopped the clock meets them.
import { rmSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { sleep, TestClock, UnixSocket } from 'gloop';
import { until } from '../helpers/io.js';
import { useLaunches } from '../helpers/launches.js';
import { temporaryFolder } from '../helpers/process.js';

describe('under a TestClock', () => {
  const { place, launch } = useLaunches();
  let clock;
  beforeEach(() => (clock = new TestClock()));
  afterEach(() => clock.dispose());

  it("a connection waits out a full backlog, while the program's own timeout stands still", async () => {
    const path = join(temporaryFolder(), 'socket');
    const server = createServer((socket) => socket.destroy()).listen({ path, backlog: 1 });
    let hasSlept = false;
    const slept = sleep(1).then(() => (hasSlept = true));
    const sockets = await Promise.all(Array.from({ length: 8 }, () => UnixSocket.connect(path)));
    for (const socket of sockets) socket.destroy();
    server.close();
    expect(hasSlept).to.equal(false);
    await clock.advance(1);
    await slept;
  });

  it('a first instance takes its folder again, and a later launch finds it', async () => {
    const first = launch(['own']);
    await first.activated;
    rmSync(place.folder, { recursive: true });
    await until(() => statSync(place.socket, { throwIfNoEntry: false })?.isSocket());
    await launch(['later']).running;
    expect(first.seen).to.deep.equal(['own', 'later']);
  });
});
