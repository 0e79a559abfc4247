// A first instance whose folder or socket is removed under it.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Daemon, MainContext, TestClock } from 'gloop';
import { daemonEnvironment } from '../../helpers/daemon.js';
import { failingCalls } from '../../helpers/failing-calls.js';
import { stateOf, until } from '../../helpers/io.js';
import { useLaunches } from '../../helpers/launches.js';
import { linesOf, runProgram, temporaryFolder } from '../../helpers/process.js';

const isSocket = (path) => fs.existsSync(path) && fs.statSync(path).isSocket();
const isChecking = () =>
  MainContext.default()
    .inspect()
    .some(({ name }) => name === 'daemon folder check');

/** Awaits `action()` on a clock that moves a little at each turn of the loop, however busy the machine is. */
async function withSteadyTime(action) {
  const clock = new TestClock();
  let isSettled = false;
  const result = action().finally(() => (isSettled = true));
  result.catch(() => {});
  try {
    while (!isSettled) await clock.advance(5).then(() => new Promise(setImmediate));
  } finally {
    clock.dispose();
  }
  return result;
}

describe('a first instance', () => {
  const { place, launch } = useLaunches();
  const remove = (path) => fs.rmSync(path, { recursive: true });

  async function start() {
    const first = launch(['own']);
    await first.activated;
    return first;
  }

  /** With another temporary folder, it can't know that the first is coming back. */
  function startRival() {
    process.env.TMPDIR = temporaryFolder();
    return start();
  }

  async function expectHandOver(first, arg) {
    const later = launch([arg]);
    await Promise.race([later.running, later.activated]);
    expect([first.seen.at(-1), later.seen]).to.deep.equal([arg, []]);
  }

  for (const [what, damage] of Object.entries({
    'its socket is removed': () => remove(place.socket),
    'a file takes the place of its socket': () => (remove(place.socket), fs.writeFileSync(place.socket, '')),
    'its folder is removed': () => remove(place.folder),
    'the runtime folder is emptied': () => remove(join(place.runtime, 'gloop')),
    'the runtime folder is swapped for a new one': (round) => {
      fs.renameSync(place.runtime, `${place.runtime}-${round}`);
      fs.mkdirSync(place.runtime, { mode: 0o700 });
    },
  })) {
    it(`is found again each time that ${what}`, async () => {
      const first = await start();
      for (const round of ['a', 'b']) {
        damage(round);
        await until(() => isSocket(place.socket));
        await expectHandOver(first, round);
      }
    });

    it(`is waited for by a launch that comes just as ${what}`, async () => {
      const first = await start();
      damage('a');
      await withSteadyTime(() => expectHandOver(first, 'at once'));
    });
  }

  it('is not waited for without end, nor until the launch times out', async () => {
    const main = ({ Daemon }) =>
      Daemon.new({ id: 'test' })
        .on('activate', () => console.log('up'))
        .run();
    const first = runProgram(main, { env: daemonEnvironment({ XDG_RUNTIME_DIR: place.runtime }) });
    try {
      await first.printed('up');
      first.child.kill('SIGSTOP');
      await until(() => stateOf(first.child.pid) === 'T');
      remove(place.folder);
      for (const handoverTimeout of [Infinity, 500, 0]) {
        let hasStarted = false;
        const later = Daemon.new({ id: 'test', handoverTimeout });
        later.on('startup', () => ((hasStarted = true), later.quit()));
        expect([await withSteadyTime(() => later.run([])), hasStarted]).to.deep.equal([0, true]);
      }
    } finally {
      first.child.kill('SIGKILL');
      await first;
    }
  });

  it('follows launches to the temporary folder at a logout, and back at the next login', async function () {
    // Launches would go there, and it is not the test's.
    if (fs.existsSync(`/run/user/${process.geteuid()}`)) this.skip();
    const first = await start();
    remove(place.runtime);
    const { TMPDIR } = process.env;
    await until(() => fs.readdirSync(TMPDIR).some((name) => isSocket(join(TMPDIR, name, 'test/socket'))));
    await expectHandOver(first, 'logged out');
    expect(fs.existsSync(place.runtime)).to.equal(false);
    fs.mkdirSync(place.runtime, { mode: 0o700 });
    await until(() => isSocket(place.socket));
    await expectHandOver(first, 'logged in');
  });

  it('leaves alone a launch that got there before it, and takes over when that has ended', async () => {
    const first = await start();
    remove(place.folder);
    const rival = await startRival();
    await expectHandOver(rival, 'to the rival');
    rival.quit();
    await rival.running;
    await until(() => isSocket(place.socket));
    await expectHandOver(first, 'to the first');
  });

  it("does not remove that launch's socket as it ends", async () => {
    const first = await start();
    remove(place.folder);
    const rival = await startRival();
    first.quit();
    await first.running;
    await expectHandOver(rival, 'later');
  });

  it('has no timer while its folder is in place', async () => {
    const clock = new TestClock();
    try {
      await start();
      expect(isChecking()).to.equal(false);
      remove(place.folder);
      await until(isChecking);
      for (let round = 0; round < 5; round++) await clock.advance(10_000);
      expect([isSocket(place.socket), isChecking()]).to.deep.equal([true, false]);
    } finally {
      clock.dispose();
    }
  });

  it('looks from time to time where inotify is refused', async () => {
    const main = async ({ Daemon, sleep }) => {
      const fs = require('fs');
      new (await import(process.env.SABOTEUR)).Saboteur().arm('inotify_init1', 'EMFILE', { times: 1000 });
      const socket = `${process.env.XDG_RUNTIME_DIR}/gloop/test/socket`;
      const daemon = Daemon.new({ id: 'test', inactivityTimeout: 0 }).on('activate', async () => {
        for (fs.rmSync(socket); !fs.existsSync(socket);) await sleep(10);
      });
      console.log(await daemon.run());
    };
    expect(await linesOf(main, { env: failingCalls(daemonEnvironment()) })).to.deep.equal(['0']);
  });
});
