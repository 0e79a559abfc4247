// A Daemon that reaps orphans takes no status that another is waiting for.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { daemonEnvironment } from '../helpers/daemon.js';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import { canRun } from '../helpers/files.js';
import { linesOf, writeProgram } from '../helpers/process.js';

/** Has children of every kind end while the loop is blocked, so that all are zombies at once, and prints their fates. */
async function service(gloop, { reapOrphans }) {
  const { Daemon, MainContext, childExited, closeFd, pipe, setNonBlocking, sleep, spawn } = gloop;
  const childProcess = require('child_process');
  const { once } = require('events');
  const fs = require('fs');
  const { isMainThread, Worker, workerData, parentPort } = require('worker_threads');

  const statOf = (pid) => {
    const [, state, parent] = /\) (\S) (\d+)/.exec(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
    return { state, parent: Number(parent) };
  };
  const blockUntilEnded = (pid) => {
    while (statOf(pid).state !== 'Z') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  };

  if (!isMainThread) {
    const children = [childProcess.spawn('sh', ['-c', 'exit 6']), spawn(['sh', '-c', 'exit 7'])];
    const codes = Promise.all([once(children[0], 'exit'), children[1].wait()]);
    for (const { pid } of children) blockUntilEnded(pid);
    parentPort.postMessage('ended');
    Atomics.wait(workerData, 0, 0);
    const [[nodes], { code }] = await codes;
    return parentPort.postMessage([nodes, code]);
  }

  const daemon = Daemon.new({ reapOrphans, inactivityTimeout: 0 });
  /** Leaves a process behind, which exits with 5 once `fd` reaches its end. */
  const orphan = async (fd) => {
    const parent = spawn(['sh', '-c', '(read line <&3; exit 5) >&- & echo $!'], {
      stdout: 'pipe',
      fds: { 3: fd },
    });
    const { value } = await parent.stdout.lines().next();
    await parent.wait();
    return Number(value);
  };
  const isAdopted = async () => {
    const [read, write] = pipe();
    setNonBlocking(read, false);
    const { parent } = statOf(await orphan(read));
    closeFd(write);
    return parent === process.pid;
  };

  daemon.on('activate', async () => {
    if (!reapOrphans) return console.log('adopts', await isAdopted());
    const gate = new Int32Array(new SharedArrayBuffer(4));
    const worker = new Worker(__filename, { workerData: gate });
    await once(worker, 'message');

    const [read, write] = pipe();
    setNonBlocking(read, false);
    const waitsThenExits = (code) => ['-c', `read line; exit ${code}`];
    const nodes = childProcess.spawn('sh', waitsThenExits(3), { stdio: [read, 'ignore', 'ignore'] });
    const ours = spawn(['sh', ...waitsThenExits(4)], { stdin: read });
    const orphans = [];
    for (let count = 0; count < 10; count++) orphans.push(await orphan(read));
    console.log(
      'adopts',
      orphans.every((pid) => statOf(pid).parent === process.pid),
    );

    // On a context that is not running yet, so that the reaper gets there first.
    const context = new MainContext();
    const watched = childExited(orphans[5], { context });
    const nodesExit = once(nodes, 'exit');
    require(process.env.START_FAILING);
    closeFd(write);
    for (const pid of [nodes.pid, ours.pid, ...orphans]) blockUntilEnded(pid);
    // The reaper has its turn while libuv can't have one.
    while (MainContext.default().iteration());
    while (orphans.some((pid) => fs.existsSync(`/proc/${pid}`))) await sleep(1);

    console.log('child_process', (await nodesExit)[0]);
    console.log('spawn', (await ours.wait()).code);
    context.iteration();
    console.log('watch', (await watched).code);
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    console.log('worker', ...(await once(worker, 'message'))[0]);
  });
  await daemon.run();
  if (process.pid !== 1) console.log('adopts afterwards', await isAdopted());
}

describe('a Daemon with reapOrphans', () => {
  const STATUSES = ['adopts true', 'child_process 3', 'spawn 4', 'watch 5', 'worker 6 7'];

  async function linesUnder(wrapper, reapOrphans) {
    const [program, ...args] = [
      ...wrapper,
      process.execPath,
      writeProgram(service, { data: { reapOrphans } }),
    ];
    // As before Linux 6.15, a pidfd then has no status for a watch to fall back on.
    const { START_FAILING, FAILING_SYSCALLS } = failingSyscalls({ ioctl: 'ENOTTY' }, { later: true });
    const options = {
      env: daemonEnvironment({ START_FAILING, FAILING_SYSCALLS }),
      timeout: 45_000,
      killSignal: 'SIGKILL',
    };
    return (await promisify(execFile)(program, args, options)).stdout.split('\n').slice(0, -1);
  }

  it('reaps orphans as a subreaper while it runs, and leaves every other status to its owner', async () => {
    expect(await linesUnder([], true)).to.deep.equal([...STATUSES, 'adopts afterwards false']);
  });

  it('does the same as PID 1', async function () {
    const wrapper = ['unshare', '-Urpf', '--mount-proc', '--kill-child'];
    if (!canRun(...wrapper, 'true')) this.skip();
    expect(await linesUnder(wrapper, true)).to.deep.equal(STATUSES);
  });

  it("reaps a terminated Worker's children, also those that had ended before it", async () => {
    const main = async ({ Daemon, sleep, spawn }) => {
      const { isMainThread, parentPort, Worker } = require('worker_threads');
      const fs = require('fs');
      if (!isMainThread) {
        const pids = [['true'], ['sleep', '60']].flatMap(([program, ...args]) => [
          require('child_process').spawn(program, args, { stdio: 'ignore' }).pid,
          spawn([program, ...args]).pid,
        ]);
        parentPort.postMessage(pids);
        return Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      }
      const daemon = Daemon.new({ reapOrphans: true, inactivityTimeout: 0 });
      daemon.on('activate', async () => {
        const worker = new Worker(__filename);
        const [pids] = await require('events').once(worker, 'message');
        const untilAll = async (some, isDone) => {
          do await sleep(5);
          while (!some.every(isDone));
        };
        const isGone = (pid) => !fs.existsSync(`/proc/${pid}`);
        await untilAll(pids.slice(0, 2), (pid) =>
          fs.readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z'),
        );
        // Their SIGCHLD has to be spent by the time that they become the main thread's.
        await sleep(20);
        await worker.terminate();
        await untilAll(pids.slice(0, 2), isGone);
        for (const pid of pids.slice(2)) process.kill(pid);
        await untilAll(pids, isGone);
        console.log('reaped', pids.length);
      });
      await daemon.run();
    };
    expect(await linesOf(main, { env: daemonEnvironment() })).to.deep.equal(['reaped 4']);
  });

  it('adopts none unless it is asked to', async () => {
    expect(await linesUnder([], false)).to.deep.equal(['adopts false', 'adopts afterwards false']);
  });
});
