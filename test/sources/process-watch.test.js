// A child's status reaches every watch, whoever else is waiting for it: a tracer, or another copy of gloop.
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { MainContext, poll, spawn } from 'gloop';
import { compileHelper } from '../helpers/compile.js';
import { daemonEnvironment } from '../helpers/daemon.js';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import { blockUntilZombie, checkForLeaks, stateOf, until } from '../helpers/io.js';
import { linesOf } from '../helpers/process.js';
import { installCopy } from '../helpers/second-copy.js';

describe('a traced child', () => {
  checkForLeaks();
  let traced;
  before(() => (traced = compileHelper('traced')));

  it('has not ended when it stops for us as its tracer', async function () {
    const child = spawn([traced]);
    await until(() => ['t', 'Z', null].includes(stateOf(child.pid)));
    if (child.status?.code === 1) this.skip();
    expect([child.status, child.kill('SIGKILL')]).to.deep.equal([null, true]);
    expect(await child.wait()).to.include({ signalName: 'SIGKILL' });
  });

  it('lets the loop sleep while a debugger holds its status back, and reports it afterwards', async function () {
    const context = new MainContext();
    const child = spawn([traced, '-'], { stdout: 'pipe' });
    await child.stdout.lines().next();
    const tracer = spawn([traced, String(child.pid)], { stdin: 'pipe', stdout: 'pipe' });
    const { done: isRefused } = await tracer.stdout.lines().next();
    const ended = child.wait({ context });
    child.kill('SIGKILL');
    blockUntilZombie(child.pid);
    const readyCounts = [];
    context.pollFunc = (fds, timeout) => readyCounts[readyCounts.push(poll(fds, timeout)) - 1];
    for (let turn = 0; turn < 5; turn++) context.iteration();
    const statusMeanwhile = child.status;
    await tracer.communicate();
    while (context.inspect().length > 0) context.iteration(true);
    context.dispose();
    expect(await ended).to.include({ signalName: 'SIGKILL' });
    if (isRefused) this.skip();
    expect([statusMeanwhile, readyCounts[0], readyCounts[4]]).to.deep.equal([null, 1, 0]);
  });
});

/** Has three copies watch children of every kind, beside a Daemon that reaps orphans, and prints what each finds. */
async function watchWithCopies(first, paths) {
  const copies = [first];
  for (const path of paths) {
    for (const name of Object.keys(require.cache)) delete require.cache[name];
    copies.push(require(path));
  }
  const childProcess = require('node:child_process');
  const { once } = require('node:events');
  const script = (code) => ['-c', `read line; exit ${code}`];
  const codesFrom = (child, some) =>
    Promise.all(some.map(async (copy) => (await copy.childExited(child)).code));

  const daemon = first.Daemon.new({ reapOrphans: true, inactivityTimeout: 0 });
  daemon.on('activate', async () => {
    const nodes = childProcess.spawn('sh', script(3), { stdio: ['pipe', 'ignore', 'ignore'] });
    const spawned = copies.map((copy, index) => copy.spawn(['sh', ...script(4 + index)], { stdin: 'pipe' }));
    // Node needs ioctl() to set these up.
    void [process.stdout, process.stderr];
    require(process.env.START_FAILING);
    // One that leaves takes nothing from the others, in whichever order they came.
    for (const copy of copies) copy.childWatchAdd(nodes, () => {}).destroy();
    const results = [codesFrom(nodes, copies.toReversed()), once(nodes, 'exit')];
    for (const copy of copies) copy.childWatchAdd(nodes, () => {}).destroy();
    results.push(...spawned.map((child) => codesFrom(child, copies)));
    nodes.stdin.end();
    for (const child of spawned) child.stdin.close();
    for (const result of results) console.log((await result).join());
    console.log('late', (await codesFrom(spawned[1], copies)).join());

    // The reaper gets there first, and the copy that started it must still learn the status.
    const { pid } = (spawned[0] = copies[1].spawn(['sh', '-c', 'exit 9']));
    while (require('node:fs').existsSync(`/proc/${pid}`)) first.MainContext.default().iteration(true);
    console.log('reaped by another', spawned[0].status.code);
  });
  await daemon.run();
}

describe('copies of gloop in one thread', () => {
  const own = fileURLToPath(new URL('../../dist/gloop.cjs', import.meta.url));

  for (const [kind, paths] of [
    ['installed apart', () => [installCopy(), installCopy()]],
    ['evaluated from one installation', () => [own, own]],
  ]) {
    it(`all get the status of every child when they are ${kind}`, async () => {
      // As before Linux 6.15, a pidfd then has no status for a watch to fall back on.
      const { START_FAILING, FAILING_SYSCALLS } = failingSyscalls({ ioctl: 'ENOTTY' }, { later: true });
      const lines = await linesOf(watchWithCopies, {
        data: paths(),
        env: daemonEnvironment({ START_FAILING, FAILING_SYSCALLS }),
      });
      expect(lines).to.deep.equal([
        '3,3,3',
        '3,',
        '4,4,4',
        '5,5,5',
        '6,6,6',
        'late 5,5,5',
        'reaped by another 9',
      ]);
    });
  }
});
