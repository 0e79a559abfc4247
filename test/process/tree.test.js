// Jobs with `tree`. The wild ones run in a pid namespace of their own.
import { once } from 'node:events';
import { chmodSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { childExited, MainContext, spawn } from 'gloop';
import { canStart, endTrees, SYSTEMS } from '../faults/trees/part.js';
import { canRun } from '../helpers/files.js';
import { checkForLeaks, collect, errorOf, stateOf, textOf, until } from '../helpers/io.js';
import { linesOf, runProgram, temporaryFolder } from '../helpers/process.js';
import { root } from '../helpers/typescript.js';

const NEVER = 600_000;
/** Prints the pid of a process that has a session of its own, no parent and no environment. */
const ESCAPE = `(env -i setsid sh -c 'echo $$; exec sleep 60' &)`;

const statOf = (pid) => readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ')[1].split(' ').map(Number);
const parentOf = (pid) => statOf(pid)[1];

/** Runs a script up to its first line of output, which is a pid. */
async function started(script, options) {
  const job = spawn(['sh', '-c', script], { tree: true, stdout: 'pipe', ...options });
  return { job, pid: Number((await job.stdout.lines().next()).value) };
}

describe('a job with tree', () => {
  checkForLeaks();

  it("has the program's own pid, status and watches", async () => {
    const { job, pid } = await started('echo $$; read line; exit 7', { stdin: 'pipe' });
    const byPid = childExited(pid);
    expect([job.pid, job.status, job.kill(0)]).to.deep.equal([pid, null, true]);
    await job.stdin.close();
    expect([(await job.wait()).code, (await byPid).code, job.kill()]).to.deep.equal([7, 7, false]);
    expect([stateOf(pid), (await childExited(pid)).code]).to.deep.equal([null, 7]);
  });

  it('gives the program its arguments, environment, folder, descriptors and signals, and nothing else', async () => {
    const script = 'echo ${#1} $A $PWD; grep -E "^Sig(Blk|Ign)" /proc/self/status; ls /proc/$$/fd; :';
    const argv = ['sh', '-c', script, 'sh', ...Array(10).fill('x'.repeat(100_000))];
    const options = { stdout: 'pipe', env: { A: 'b' }, cwd: '/tmp', fds: { 6: 2 } };
    const [plain, tree] = await Promise.all(
      [false, true].map(async (tree) =>
        String((await spawn(argv, { ...options, tree }).communicate()).stdout),
      ),
    );
    expect(tree)
      .to.equal(plain)
      .and.to.match(/^100000 b \/tmp\n(Sig.*\t0+\n){2}0\n1\n2\n6\n$/);
    const { stdout } = await spawn(['printenv', 'PATH'], { tree: true, stdout: 'pipe' }).communicate();
    expect(String(stdout)).to.equal(`${process.env.PATH}\n`);
  });

  it("throws when the program can't start, as without", () => {
    expect(errorOf(() => spawn(['no-such-program'], { tree: true, stdout: 'pipe' }))).to.include({
      code: 'ENOENT',
      path: 'no-such-program',
    });
    expect(errorOf(() => spawn(['true'], { tree: true, cwd: '/no/such' }))).to.include({ syscall: 'chdir' });
  });

  it('leaves the program in our group and session unless it is to lead its own, and the keeper in neither', async () => {
    const [, , group, session] = statOf(process.pid);
    for (const option of ['none', 'newGroup', 'newSession']) {
      const { job, pid } = await started(
        'echo $$; exec sleep 60',
        option === 'none' ? {} : { [option]: true },
      );
      const expected = { none: [group, session], newGroup: [pid, session], newSession: [pid, pid] }[option];
      expect(statOf(pid).slice(2, 4)).to.deep.equal(expected);
      expect(statOf(parentOf(pid))[2]).to.equal(parentOf(pid));
      await job[Symbol.asyncDispose]();
    }
  });

  it('reaches what has detached, also after the program has ended', async () => {
    const { job, pid } = await started(ESCAPE);
    expect(await job.wait()).to.include({ code: 0 });
    expect(job.kill('SIGSTOP')).to.equal(true);
    await until(() => stateOf(pid) === 'T');
    expect(await job.terminate({ grace: NEVER })).to.include({ code: 0 });
    expect([stateOf(pid), job.kill(), await textOf(job.stdout)]).to.deep.equal([null, false, '']);
  });

  it('gives each descendant its signal once, and its grace', async () => {
    const member = `setsid sh -c 'trap "echo asked; n=1" TERM; echo $$; until [ "$n" ]; do sleep 0.01; done; sleep 0.1; echo saved'`;
    const { job } = await started(`${member} & wait`, { stderr: 'ignore' });
    expect(await job.terminate({ grace: NEVER })).to.include({ signalName: 'SIGTERM' });
    expect(await textOf(job.stdout)).to.equal('asked\nsaved\n');
  });

  it("doesn't wait out the grace for a child that was forked as its parent was signalled", async () => {
    const { job } = await started(
      `trap 'sleep 600 & until grep -q sleep /proc/$!/comm; do :; done; exit' TERM; echo $$; read line`,
      { stdin: 'pipe' },
    );
    await job.terminate({ grace: NEVER });
    expect(await textOf(job.stdout)).to.equal('');
  });

  it('takes any number of signals in a row', async () => {
    const { job } = await started('echo $$; exec sleep 60');
    for (let count = 0; count < 2000; count++) job.kill('SIGWINCH');
    expect(await job.terminate()).to.include({ signalName: 'SIGTERM' });
  });

  it('is ended though it has stopped its keeper, or sent it every other signal', async () => {
    const script =
      'for s in HUP INT QUIT TERM USR1 PIPE ALRM STOP; do kill -$s $PPID; done; echo $$; exec sleep 60';
    const { job } = await started(script);
    expect(await job.terminate({ grace: NEVER })).to.include({ signalName: 'SIGTERM' });
  });

  it('settles every wait when its keeper is killed, and the program ends too', async () => {
    const { job, pid } = await started(`${ESCAPE}; exec sleep 60`);
    const waits = [job.wait(), job.communicate().then(({ status }) => status)];
    process.kill(parentOf(job.pid), 'SIGKILL');
    for (const status of [...(await Promise.all(waits)), await job.terminate()])
      expect(status).to.include({ known: false });
    expect([job.kill(), job.usage]).to.deep.equal([false, null]);
    await until(() => [null, 'Z'].includes(stateOf(job.pid)));
    process.kill(pid);
    await job.stdout.close();
  });

  it('runs on a terminal, whose Ctrl-C and hang-up are not for the keeper', async () => {
    const script = `${ESCAPE} </dev/null; exec cat`;
    const job = spawn(['sh', '-c', script], { tree: true, terminal: true });
    const pid = Number((await job.terminal.lines().next()).value);
    await until(() => readFileSync(`/proc/${job.pid}/comm`, 'utf8') === 'cat\n');
    await job.terminal.write('\x03');
    expect(await job.wait()).to.include({ signalName: 'SIGINT' });
    await job[Symbol.asyncDispose]();
    expect(stateOf(pid)).to.equal(null);
  });

  it('is ended by force on a private context, where no promise runs', async () => {
    const { job, pid } = await started(`trap "" TERM; ${ESCAPE}`);
    const context = new MainContext();
    const result = job.terminate({ grace: 5, context });
    while (context.inspect().length > 0) context.iteration(true);
    context.dispose();
    expect(stateOf(pid)).to.equal(null);
    await result;
  });

  it('ends with its Worker', async () => {
    const code = `const { parentPort, workerData } = require('node:worker_threads');
      const job = require(workerData[0]).spawn(['sh', '-c', workerData[1]], { tree: true, stdout: 'pipe' });
      job.stdout.lines().next().then(({ value }) => (parentPort.postMessage(value), job.wait()));`;
    const workerData = [join(root, 'dist/gloop.cjs'), `trap "" TERM; ${ESCAPE}; exec sleep 60`];
    const worker = new Worker(code, { eval: true, workerData });
    const [pid] = await once(worker, 'message');
    await worker.terminate();
    await until(() => stateOf(pid) === null);
  });

  it("doesn't keep the process alive, and with parentDeathSignal gets that and its grace at our end", async () => {
    const main = async ({ spawn }) => {
      const script = 'trap "echo saved >&3; trap \'\' USR1; sleep 600" USR1; echo; sleep 600 & wait';
      const options = {
        tree: true,
        stdout: 'pipe',
        fds: { 3: 1 },
        parentDeathSignal: 'SIGUSR1',
        grace: 1500,
      };
      await spawn(['sh', '-c', script], options).stdout.lines().next();
    };
    expect(await linesOf(main)).to.deep.equal(['saved']);
  });

  it('keeps its orphans from a daemon that reaps orphans, and its status too', async () => {
    const main = async ({ Daemon, spawn }, script) => {
      const daemon = Daemon.new({ reapOrphans: true });
      const running = daemon.run();
      daemon.hold();
      const job = spawn(['sh', '-c', `${script}; exit 5`], { tree: true, stdout: 'pipe' });
      const { value: pid } = await job.stdout.lines().next();
      console.log(
        (await job.wait()).code,
        (await job.terminate()).code,
        require('fs').existsSync(`/proc/${pid}`),
      );
      daemon.quit();
      await running;
    };
    expect(await linesOf(main, { data: ESCAPE })).to.deep.equal(['5 5 false']);
  });

  it("rejects terminate() with EPERM for what has become another user's, and ends the rest", async function () {
    if (process.geteuid() !== 0 || !canRun('setpriv', '--version')) this.skip();
    // Without CAP_KILL, root may signal only its own.
    const main = async ({ spawn }) => {
      const other = "setpriv --reuid=65534 sh -c 'echo $$; exec cat <&3'";
      const job = spawn(['sh', '-c', `sleep 600 & ${other} & wait`], {
        tree: true,
        stdout: 'pipe',
        fds: { 3: 'socket' },
      });
      await job.stdout.lines().next();
      await job.terminate({ grace: 10 }).catch(({ code }) => console.log(code, job.status.signalName));
    };
    const program = `(${main})(require(${JSON.stringify(root)}))`;
    const child = spawn(['setpriv', '--bounding-set=-kill', process.execPath, '-e', program], {
      stdout: 'pipe',
    });
    expect(await collect(child.stdout.lines())).to.deep.equal(['EPERM SIGTERM']);
    await child.wait();
  });

  describe('whose keeper', () => {
    /** Tries a job from a copy of the package, whose keeper `change` has seen to. */
    async function tryWith(change) {
      const folder = temporaryFolder();
      mkdirSync(join(folder, 'build/Release'), { recursive: true });
      const filter = (path) => /dist(\/gloop[^/]*\.(cjs|id))?$/.test(path);
      cpSync(join(root, 'dist'), join(folder, 'dist'), { recursive: true, filter });
      for (const name of ['build/Release/gloop.node', 'build/Release/gloop-keeper'])
        cpSync(join(root, name), join(folder, name));
      change(join(folder, 'build/Release/gloop-keeper'));
      const main = (_, folder) =>
        require(`${folder}/dist/gloop.cjs`).spawn(['echo', 'ran'], { tree: true }).wait();
      return runProgram(main, { data: folder });
    }

    it('has lost its run bit still runs', async () => {
      expect(await tryWith((path) => chmodSync(path, 0o444))).to.include({ stdout: 'ran\n', code: 0 });
    });

    for (const [what, code, change] of [
      ['is missing', 'ENOENT', rmSync],
      ['is no program', 'ENOEXEC', (path) => writeFileSync(path, 'text')],
      ['ends at once', 'ENOEXEC', (path) => writeFileSync(path, '#!/bin/sh\n')],
    ]) {
      it(`${what} is not started, and the error says why`, async () => {
        const { stdout, stderr } = await tryWith(change);
        expect(stdout).to.equal('');
        expect(stderr).to.match(
          new RegExp(`Error: ${code}.*gloop-keeper', gloop's helper program for option 'tree'`),
        );
      });
    }
  });

  for (const system of Object.keys(SYSTEMS)) {
    it(`leaves nothing of a hostile tree, and signals no bystander: ${system}`, async function () {
      this.timeout(180_000);
      if (!canStart(system)) this.skip();
      expect(await endTrees(system, 1, 1)).to.include({ trees: 9 });
    });
  }
});
