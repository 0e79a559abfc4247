// A Subprocess's status, signals and pipes, through its end.
import { expect } from 'chai';
import { childExited, childWatchAdd, MainContext, MainLoop, spawn, Subprocess, timeoutAdd } from 'gloop';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import {
  blockUntilZombie,
  checkForLeaks,
  collect,
  rejectionOf,
  stateOf,
  textOf,
  trackDescriptors,
  until,
} from '../helpers/io.js';
import { collectUntil, linesOf } from '../helpers/process.js';

const sh = (script, options) => spawn(['sh', '-c', script], options);

describe('a Subprocess', () => {
  checkForLeaks();

  it('has no status while it runs, and then the same one for every wait', async () => {
    const child = spawn(['sleep', '60']);
    expect(child).to.be.instanceOf(Subprocess).and.include({ status: null });
    const waits = [child.wait(), child.wait()];
    expect([child.kill(0), child.kill()]).to.deep.equal([true, true]);
    for (const status of [...(await Promise.all(waits)), await child.wait()])
      expect(status).to.equal(child.status);
    expect(child.status).to.be.frozen.and.include({ signalName: 'SIGTERM' });
  });

  it('has its status with no loop running', () => {
    const child = sh('exit 2');
    blockUntilZombie(child.pid);
    expect([child.status.code, stateOf(child.pid)]).to.deep.equal([2, null]);
  });

  it('signals nobody once it has exited', async () => {
    const child = spawn(['true'], { newGroup: true });
    blockUntilZombie(child.pid);
    expect([child.kill(), child.kill(0), child.kill('SIGKILL', { group: true })]).to.deep.equal([
      false,
      false,
      false,
    ]);
    expect(await child.wait()).to.include({ code: 0 });
  });

  it('does not even call kill(2) on a pid that may be reused', async () => {
    const main = async ({ spawn }) => {
      const [ended, running] = [spawn(['true']), spawn(['cat'], { stdin: 'pipe' })];
      await ended.wait();
      console.log(ended.kill());
      try {
        running.kill();
      } catch (error) {
        console.log(error.code);
      }
    };
    expect(await linesOf(main, { env: failingSyscalls({ kill: 'EPERM' }) })).to.deep.equal([
      'false',
      'EPERM',
    ]);
  });

  for (const option of ['newGroup', 'newSession']) {
    it(`takes a shell's background jobs with it when killed as a group (${option})`, async () => {
      const script = 'sleep 60 & echo $!; sleep 60 & echo $!; exec >&-; wait';
      const child = sh(script, { stdout: 'pipe', [option]: true });
      const lines = child.stdout.lines();
      const jobs = [await lines.next(), await lines.next()].map(({ value }) => childExited(Number(value)));
      expect(child.kill('SIGTERM', { group: true })).to.equal(true);
      await Promise.all([...jobs, collect(lines)]);
      expect(await child.wait()).to.include({ signal: 15 });
    });
  }

  it('reports its exit while a grandchild keeps the pipe open, with every byte of 1 MB', async () => {
    const child = sh('sleep 60 & head -c 1000000 /dev/zero; exit 3', { stdout: 'pipe', newGroup: true });
    let count = 0;
    for await (const chunk of child.stdout.chunks()) if ((count += chunk.length) >= 1e6) break;
    expect(await child.wait()).to.include({ code: 3 });
    expect([count, child.stdout.isClosed]).to.deep.equal([1e6, false]);
    // The group outlives its leader.
    expect([child.kill(), child.kill('SIGKILL', { group: true })]).to.deep.equal([false, true]);
    expect(await textOf(child.stdout)).to.equal('');
  });

  it('keeps its output for after its exit, and closes the pipe at the end', async () => {
    const child = sh('printf "a\\nb"', { stdout: 'pipe' });
    await child.wait();
    expect(await collect(child.stdout.lines())).to.deep.equal(['a', 'b']);
    expect([child.stdout.isClosed, await textOf(child.stdout)]).to.deep.equal([true, '']);
  });

  it('fails writes with EPIPE once it has ended, queued or new', async () => {
    const child = spawn(['sleep', '60'], { stdin: 'pipe' });
    const queued = rejectionOf(child.stdin.write(Buffer.alloc(2 << 20)));
    child.kill();
    await child.wait();
    expect([(await queued).code, (await rejectionOf(child.stdin.write('x'))).code]).to.deep.equal([
      'EPIPE',
      'EPIPE',
    ]);
  });

  it('rejects a queued write at its end, even if a grandchild holds the pipe', async () => {
    const child = sh('exec 3<&0; sleep 60 <&3 &', { stdin: 'pipe', newGroup: true });
    const error = await rejectionOf(child.stdin.write(Buffer.alloc(2 << 20)));
    expect([error.code, child.stdin.isClosed, child.kill('SIGKILL', { group: true })]).to.deep.equal([
      'EPIPE',
      true,
      true,
    ]);
  });

  it('holds no descriptor for unread pipes once it has ended, and their bytes stay', async () => {
    const opened = trackDescriptors();
    const child = sh('head -c 60000 /dev/zero; echo oops >&2', {
      stdin: 'pipe',
      stdout: 'pipe',
      stderr: 'pipe',
    });
    await child.wait();
    expect(opened()).to.equal(0);
    expect([(await textOf(child.stdout)).length, await textOf(child.stderr)]).to.deep.equal([
      60000,
      'oops\n',
    ]);
  });

  it('lets go of an unread pipe when a grandchild does', async () => {
    const opened = trackDescriptors();
    const child = sh('sleep 60 & echo early', { stdout: 'pipe', newGroup: true });
    await child.wait();
    expect(opened()).to.equal(1);
    child.kill('SIGKILL', { group: true });
    await until(() => opened() === 0);
    expect(await textOf(child.stdout)).to.equal('early\n');
  });

  it("can have its output be another child's input, whether that is asked for before or after its end", async () => {
    for (const isEarly of [true, false]) {
      const first = spawn(['echo', 'through'], { stdout: 'pipe' });
      const early = isEarly ? first.stdout.fd : null;
      await first.wait();
      const second = spawn(['cat'], { stdin: early ?? first.stdout.fd, stdout: 'pipe' });
      expect(String((await second.communicate()).stdout)).to.equal('through\n');
      await first.stdout.close();
    }
  });

  it('is ended with its group and its channels at the end of an await using block', async () => {
    const child = sh('sleep 60 & echo $!; wait', { stdin: 'pipe', stdout: 'pipe', newGroup: true });
    const { value: job } = await child.stdout.lines().next();
    await child[Symbol.asyncDispose]();
    expect([child.status.signal, child.stdin.isClosed, child.stdout.isClosed]).to.deep.equal([
      15,
      true,
      true,
    ]);
    expect(stateOf(job)).to.be.oneOf([null, 'Z']);
    const shell = sh('trap "" TERM; echo ready; exec sleep 60', { terminal: true });
    await shell.terminal.lines().next();
    await shell[Symbol.asyncDispose]();
    expect(shell.status.signalName).to.equal('SIGHUP');
  });

  it('is ended by an await using block when its context has stopped running, or is disposed', async () => {
    const context = new MainContext();
    const children = [0, 1].map(() => spawn(['sleep', '60'], { stdout: 'pipe', context }));
    await children[0][Symbol.asyncDispose]();
    context.dispose();
    await children[1][Symbol.asyncDispose]();
    expect(children.map(({ status }) => status.signalName)).to.deep.equal(['SIGTERM', 'SIGTERM']);
  });

  it('has its stdin closed at its end, even where no promise runs', () => {
    const loop = new MainLoop();
    const opened = trackDescriptors();
    const child = spawn(['true'], { stdin: 'pipe' });
    childWatchAdd(child, () => loop.quit());
    loop.runSync({ serveNode: false });
    expect([child.stdin.isClosed, opened()]).to.deep.equal([true, 0]);
  });

  it('is reaped though nobody waits or keeps it, and its unread pipe is collected', async () => {
    const opened = trackDescriptors();
    const pids = Array.from({ length: 10 }, () => spawn(['echo'], { stdout: 'pipe' }).pid);
    await until(() => pids.every((pid) => stateOf(pid) === null));
    expect(await collectUntil(() => opened() === 0)).to.equal(true);
  });

  it('is reaped by the private context that started it, while all else is paused', () => {
    const context = new MainContext();
    let pid;
    timeoutAdd(0, () => void ({ pid } = spawn(['true'])), { context });
    while (pid === undefined || stateOf(pid) !== null) context.iteration(true);
    context.dispose();
    expect(pid).to.be.above(0);
  });

  it('is reaped after the Worker that started it has been terminated', async () => {
    const lines = await linesOf(async () => {
      const fs = require('node:fs');
      const count = () => fs.readdirSync('/proc/self/fd').length;
      const start = async () => {
        const worker = new (require('node:worker_threads').Worker)(
          `const child = require(${JSON.stringify(require.resolve('gloop'))}).spawn(['sleep', '60'], { stdout: 'pipe' });
           require('node:worker_threads').parentPort.postMessage(child.pid);
           child.wait();`,
          { eval: true },
        );
        const [pid] = await require('node:events').once(worker, 'message');
        await worker.terminate();
        process.kill(pid);
        while (fs.existsSync(`/proc/${pid}`)) await new Promise((resolve) => setTimeout(resolve, 1));
        return count();
      };
      console.log((await start()) - (await start()));
    });
    expect(lines).to.deep.equal(['0']);
  });

  it('leaves no pipe open when its Worker is terminated in the middle of spawn()', async () => {
    const lines = await linesOf(async () => {
      const code = `const { spawn } = require(${JSON.stringify(require.resolve('gloop'))});
        require('node:worker_threads').parentPort.postMessage(0);
        for (;;) spawn(['true'], { stdin: 'pipe', stdout: 'pipe' }).stdout.destroy();`;
      const counts = new Set();
      for (let round = 0; round < 4; round++) {
        const worker = new (require('node:worker_threads').Worker)(code, { eval: true });
        await require('node:events').once(worker, 'message');
        await new Promise((resolve) => setTimeout(resolve, 5));
        await worker.terminate();
        const fs = require('node:fs');
        const isPipe = (fd) => fs.statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false })?.isFIFO();
        counts.add(fs.readdirSync('/proc/self/fd').filter(isPipe).length);
      }
      console.log(counts.size);
    });
    expect(lines).to.deep.equal(['1']);
  });

  it('does not hold the process, unless it is waited for', async () => {
    const lines = await linesOf(({ spawn }) => {
      spawn(['sleep', '60'], { stdout: 'pipe', parentDeathSignal: 'SIGKILL' });
      spawn(['sleep', '0.05'])
        .wait()
        .then(({ code }) => console.log(code));
    });
    expect(lines).to.deep.equal(['0']);
  });

  it('refuses a bad signal, a group that it does not lead, and construction', async () => {
    const child = spawn(['sleep', '60']);
    for (const signal of ['TERM', -1, 65, NaN])
      expect(() => child.kill(signal)).to.throw(RangeError, 'signal');
    expect(() => child.kill(null)).to.throw(TypeError, 'signal');
    expect(() => child.kill('SIGTERM', { group: true })).to.throw(TypeError, 'newGroup');
    expect(() => child.kill('SIGTERM', { group: 1 })).to.throw(TypeError, "Option 'group'");
    expect(() => new Subprocess()).to.throw(TypeError, 'spawn()');
    child.kill(9);
    expect(await child.wait()).to.include({ signal: 9 });
  });
});
