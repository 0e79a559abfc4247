// Watching every kind of process, with and without pidfds.
import { spawn as nodeSpawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import {
  childExited,
  childWatchAdd,
  ChildWatchSource,
  Closure,
  MainContext,
  MainLoop,
  Priority,
  spawn,
  Type,
} from 'gloop';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import { blockUntilZombie, checkForLeaks, errorOf, stateOf } from '../helpers/io.js';
import { linesOf, runProgram, temporaryFolder } from '../helpers/process.js';

const sh = (script, options) => spawn(['sh', '-c', script], options);
const nodeSh = (script, options) => nodeSpawn('sh', ['-c', script], { stdio: 'ignore', ...options });
const watch = (process, options) =>
  new Promise((resolve) => childWatchAdd(process, (pid, status) => resolve({ pid, ...status }), options));

describe('a child watch', () => {
  checkForLeaks();

  it('reports an exit code, by pid or by Subprocess', async () => {
    const child = sh('exit 7');
    const status = {
      code: 7,
      signal: null,
      signalName: null,
      coreDumped: false,
      success: false,
      raw: 7 << 8,
    };
    const expected = { pid: child.pid, ...status, known: true };
    expect(await Promise.all([watch(child.pid), watch(child)])).to.deep.equal([expected, expected]);
  });

  it('calls only code 0 a success', async () => {
    expect(await watch(sh('exit 0'))).to.include({ code: 0, success: true, raw: 0 });
    expect(await watch(sh('exit 255'))).to.include({ code: 255, success: false });
  });

  it('reports a signal by number and name, with no code', async () => {
    const status = await watch(sh('kill -TERM $$'));
    expect(status).to.include({ code: null, signal: 15, signalName: 'SIGTERM', success: false, raw: 15 });
  });

  it('reports signal 34, which has no name', async () => {
    const status = await watch(sh('kill -34 $$'));
    expect(status).to.include({ code: null, signal: 34, signalName: null, success: false });
  });

  it('has the core flag of the raw status', async () => {
    const status = await watch(sh('ulimit -c 64 2>/dev/null; kill -QUIT $$', { cwd: temporaryFolder() }));
    expect(status).to.include({ signalName: 'SIGQUIT', raw: status.coreDumped ? 0x83 : 3 });
  });

  it('takes no notice of a child that stops and goes on', async () => {
    const child = spawn(['sleep', '60']);
    const ended = watch(child);
    child.kill('SIGSTOP');
    while (stateOf(child.pid) !== 'T') MainContext.default().iteration();
    expect(child.status).to.equal(null);
    child.kill('SIGCONT');
    child.kill('SIGKILL');
    expect(await ended).to.include({ signalName: 'SIGKILL' });
  });

  it('fires once, whatever its callback returns', async () => {
    const child = sh('exit 1');
    let calls = 0;
    const sources = [() => (calls++, true), async () => (calls++, true)].map((f) => childWatchAdd(child, f));
    await child.wait({ priority: Priority.LOW });
    await child.wait();
    expect([calls, ...sources.map((source) => source.isDestroyed)]).to.deep.equal([2, true, true]);
  });

  it('fires for a child that has already exited, reaped or not', async () => {
    const child = sh('exit 3');
    blockUntilZombie(child.pid);
    expect(await watch(child.pid)).to.include({ code: 3 });
    expect(stateOf(child.pid)).to.equal(null);
    expect(await watch(child.pid)).to.include({ code: 3 });
    expect(await watch(child)).to.include({ code: 3 });
  });

  it('fires for each of two watches on one pid, by priority', async () => {
    const child = sh('exit 4');
    const order = [];
    childWatchAdd(child.pid, (_, { code }) => order.push(`default ${code}`));
    childWatchAdd(child.pid, (_, { code }) => order.push(`high ${code}`), { priority: Priority.HIGH });
    await child.wait({ priority: Priority.LOW });
    expect(order).to.deep.equal(['high 4', 'default 4']);
  });

  it('leaves the other watches working when it is destroyed', async () => {
    const child = spawn(['sleep', '60']);
    const dropped = childWatchAdd(child.pid, () => expect.fail());
    const kept = watch(child.pid);
    dropped.destroy();
    child.kill();
    expect(await kept).to.include({ signal: 15 });
  });

  it('tells many children apart', async () => {
    const codes = Array.from({ length: 50 }, (_, index) => index);
    const statuses = await Promise.all(codes.map((code) => watch(sh(`exit ${code}`).pid)));
    expect(statuses.map(({ code }) => code)).to.deep.equal(codes);
  });

  it('can be made as a class, and attached after the end', async () => {
    const child = sh('exit 5');
    const source = new ChildWatchSource(child.pid);
    expect(source.pid).to.equal(child.pid);
    await child.wait();
    const status = await new Promise((resolve) => {
      source.setCallback((_, status) => resolve(status));
      source.attach();
    });
    expect(status.code).to.equal(5);
  });

  it("tells a closure's marshaller its types", async () => {
    const child = sh('exit 5');
    const closure = new Closure(() => {});
    const values = await new Promise((resolve) => {
      closure.setMarshal((_closure, _result, params) =>
        resolve(params.map((value) => [value.type, value.get()])),
      );
      childWatchAdd(child, () => {}).setClosure(closure);
    });
    expect(values.flat()).to.have.ordered.members([Type.INT, child.pid, Type.POINTER, child.status]);
  });

  it('fires on a private context only when that runs', async () => {
    const context = new MainContext();
    const loop = new MainLoop(context);
    const child = sh('exit 6');
    const codes = [];
    childWatchAdd(child, (_, { code }) => (codes.push(code), loop.quit()), { context });
    await child.wait();
    expect(codes).to.deep.equal([]);
    await loop.run();
    context.dispose();
    expect(codes).to.deep.equal([6]);
  });

  it('sees a process that is not a child end, with an unknown status', async () => {
    const parent = sh('sleep 60 & echo $!; wait', { stdout: 'pipe' });
    const pid = Number((await parent.stdout.lines().next()).value);
    const ended = watch(pid);
    process.kill(pid);
    const unknown = {
      code: null,
      signal: null,
      signalName: null,
      coreDumped: false,
      success: false,
      raw: null,
    };
    expect(await ended).to.deep.equal({ pid, ...unknown, known: false });
    await Promise.all([parent.wait(), parent.stdout.close()]);
  });

  it('throws ESRCH for a pid that does not exist', () => {
    const error = errorOf(() => childWatchAdd(0x7fffffff, () => {}));
    expect(error).to.include({ code: 'ESRCH', errno: -3, syscall: 'pidfd_open' });
    expect(error.message).to.include('2147483647');
  });

  it('refuses what is not a process', () => {
    for (const pid of [0, -1, -process.pid, 1.5, NaN, 2 ** 31])
      expect(() => childWatchAdd(pid, () => {})).to.throw(RangeError, 'pid must be');
    for (const value of ['1', null, undefined, {}, 1n])
      expect(() => childWatchAdd(value, () => {})).to.throw(TypeError, 'process must be');
  });

  it('gives back its descriptor when its callback or options are refused', () => {
    expect(() => childWatchAdd(process.pid, null)).to.throw(TypeError, 'callback');
    expect(() => childWatchAdd(process.pid, () => {}, { priority: NaN })).to.throw(RangeError, 'priority');
  });

  describe('on a child of node:child_process', () => {
    it('gets the status, and so does Node', async () => {
      const child = nodeSh('exit 9');
      const [byPid, byObject, exit] = await Promise.all([
        watch(child.pid),
        watch(child),
        once(child, 'exit'),
      ]);
      expect([byPid.code, byObject.code, exit]).to.deep.equal([9, 9, [9, null]]);
    });

    it('leaves the reaping to Node, even when it is first', async () => {
      const context = new MainContext();
      const child = nodeSh('exit 9');
      let code;
      childWatchAdd(child, (_, status) => (code = status.code), { context });
      while (code === undefined) context.iteration(true);
      context.dispose();
      expect([code, stateOf(child.pid)]).to.deep.equal([9, 'Z']);
      expect(await once(child, 'exit')).to.deep.equal([9, null]);
    });

    it("leaves Node's exit event alone when it is destroyed", async () => {
      const child = nodeSh('exit 2');
      childWatchAdd(child, () => expect.fail()).destroy();
      expect(await once(child, 'exit')).to.deep.equal([2, null]);
    });

    it('reports signal 34, also to a later watch', async () => {
      const child = nodeSh('kill -34 $$');
      const [status] = await Promise.all([watch(child), once(child, 'close')]);
      expect(status).to.include({ signal: 34, code: null, success: false });
      await new Promise((resolve) => setTimeout(resolve));
      expect(await watch(child)).to.include({ signal: 34, code: null });
    });

    it('reports signal 34 to a watch that is added on the exit event', async () => {
      const child = nodeSh('kill -34 $$');
      await once(child, 'exit');
      expect(await watch(child)).to.include({ signal: 34, code: null, success: false });
    });

    it("takes Node's record of one that is long gone", async () => {
      const children = ['exit 0', 'exit 8', 'kill -KILL $$'].map((script) => nodeSh(script));
      await Promise.all(children.map((child) => once(child, 'close')));
      await new Promise((resolve) => setTimeout(resolve));
      const statuses = await Promise.all(children.map((child) => watch(child)));
      expect(statuses.map(({ raw }) => raw)).to.deep.equal([0, 8 << 8, 9]);
    });

    it('gets the status of one that Node has reaped and not yet announced', async () => {
      const children = [nodeSh('exit 1'), nodeSh('exit 2')];
      for (const { pid } of children) blockUntilZombie(pid);
      await once(children[0], 'exit');
      expect([children[1].exitCode, stateOf(children[1].pid)]).to.deep.equal([null, null]);
      expect(await childExited(children[1])).to.include({ code: 2 });
    });

    it('refuses one that failed to start', async () => {
      const child = nodeSpawn('/no/such/program', { stdio: 'ignore' });
      expect(() => childWatchAdd(child, () => {})).to.throw(TypeError, 'a ChildProcess that has started');
      await once(child, 'error');
    });
  });
});

/** Watches every kind of child in every way to run, and prints what it finds. */
function watchEverywhere({ childWatchAdd, MainContext, MainLoop, spawn }) {
  const childProcess = require('node:child_process');
  const { Worker } = require('node:worker_threads');
  const watchPair = (label, context, done) => {
    const codes = [];
    const note = (_, { code }) => codes.push(code) === 2 && (console.log(label, ...codes.sort()), done());
    childWatchAdd(spawn(['sh', '-c', 'exit 1'], { context }).pid, note, { context });
    const theirs = childProcess.spawn('sh', ['-c', 'exit 2'], { stdio: 'ignore' });
    theirs.on('exit', (code) => console.log(label, 'node', code));
    childWatchAdd(theirs, note, { context });
  };
  for (const [label, context, serveNode] of [
    ['serving', MainContext.default(), true],
    ['paused', MainContext.default(), false],
    ['private', new MainContext(), false],
  ]) {
    const loop = new MainLoop(context);
    watchPair(label, context, () => loop.quit());
    loop.runSync({ serveNode });
  }
  watchPair('libuv', MainContext.default(), () => {});
  new Worker(
    `const { childWatchAdd, MainContext, MainLoop, spawn } = require(${JSON.stringify(require.resolve('gloop'))});
     const childProcess = require('node:child_process');
     const watchPair = ${watchPair};
     const loop = new MainLoop();
     watchPair('blocked worker', loop.context, () => loop.quit());
     loop.runSync({ serveNode: false });
     watchPair('worker', loop.context, () => {});`,
    { eval: true },
  );
}

describe('child watches in every way to run', () => {
  const expected = ['serving', 'paused', 'private', 'libuv', 'blocked worker', 'worker'].flatMap((label) => [
    `${label} 1 2`,
    `${label} node 2`,
  ]);

  it('work with pidfds', async () => {
    expect(await linesOf(watchEverywhere)).to.have.members(expected);
  });

  for (const code of ['EPERM', 'ENOSYS']) {
    it(`work where pidfd_open fails with ${code}`, async () => {
      const env = failingSyscalls({ pidfd_open: code });
      expect(await linesOf(watchEverywhere, { env })).to.have.members(expected);
    });
  }

  it('hold the process, unless keepAlive is off', async () => {
    const main = ({ childWatchAdd, spawn }, keepAlive) => {
      const child = spawn(['sleep', keepAlive ? '0.05' : '60'], { parentDeathSignal: 'SIGKILL' });
      childWatchAdd(child, () => console.log('ended'), { keepAlive });
    };
    const runs = [true, false].map((data) => linesOf(main, { data }));
    expect(await Promise.all(runs)).to.deep.equal([['ended'], []]);
  });

  it("in a Worker leave the main thread's children for it to reap", async () => {
    const lines = await linesOf(() => {
      const { Worker } = require('node:worker_threads');
      const child = require('node:child_process').spawn('sleep', ['60'], { stdio: 'ignore' });
      child.on('exit', (_, signal) => console.log('main', signal));
      const cell = new Int32Array(new SharedArrayBuffer(4));
      new Worker(
        `const { childWatchAdd } = require(${JSON.stringify(require.resolve('gloop'))});
         const { pid, cell } = require('node:worker_threads').workerData;
         childWatchAdd(pid, (_, { signal }) => (Atomics.store(cell, 0, signal), Atomics.notify(cell, 0)));
         process.kill(pid);`,
        { eval: true, workerData: { pid: child.pid, cell } },
      );
      Atomics.wait(cell, 0, 0);
      console.log('worker', cell[0]);
    });
    expect(lines).to.deep.equal(['worker 15', 'main SIGTERM']);
  });
});

describe('where pidfds are refused', () => {
  const options = () => ({ env: failingSyscalls({ pidfd_open: 'EPERM' }) });

  it('a watch sleeps with no timeout, so nothing polls', async () => {
    const lines = await linesOf(({ childWatchAdd, MainContext, MainLoop, poll, spawn }) => {
      const loop = new MainLoop(new MainContext());
      const child = spawn(['sleep', '60']);
      const timeouts = new Set();
      loop.context.pollFunc = (fds, timeout) => {
        if (timeout !== 0 && timeouts.add(timeout)) process.kill(child.pid);
        return poll(fds, timeout);
      };
      childWatchAdd(child, (_, { signal }) => (console.log(signal, ...timeouts), loop.quit()), {
        context: loop.context,
      });
      loop.runSync();
    }, options());
    expect(lines).to.deep.equal(['15 -1']);
  });

  it('exits that share one SIGCHLD are all reported, and nothing stays open', async () => {
    const lines = await linesOf(async ({ spawn }) => {
      const count = () => require('node:fs').readdirSync('/proc/self/fd').length;
      await spawn(['true']).wait();
      const before = count();
      const children = Array.from({ length: 30 }, (_, code) => spawn(['sh', '-c', `exit ${code}`]));
      const statuses = await Promise.all(children.map((child) => child.wait()));
      console.log(
        statuses.every(({ code }, index) => code === index),
        count() - before,
      );
    }, options());
    expect(lines).to.deep.equal(['true 0']);
  });

  it('a process that is not a child is refused with the reason, and a missing one with ESRCH', async () => {
    const { lines } = await runProgram(({ childWatchAdd }) => {
      for (const pid of [process.ppid, 0x7fffffff]) {
        try {
          childWatchAdd(pid, () => {});
        } catch (error) {
          console.log(error.message);
        }
      }
    }, options());
    expect(lines[0]).to.match(/^EPERM.*not a child/);
    expect(lines[1]).to.match(/^ESRCH/);
  });
});
