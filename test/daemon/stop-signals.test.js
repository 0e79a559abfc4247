// Which SIGTERM or SIGINT is a second request, and which is a copy of the first.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'chai';
import { daemonEnvironment } from '../helpers/daemon.js';
import { runProgram, temporaryFolder, writeProgram } from '../helpers/process.js';

/** Its clock stands still, so the test's speed doesn't matter. A line of input is a time to let pass, or 'finish'. */
async function service({ Daemon, TestClock, unixSignalAdd }) {
  const clock = new TestClock();
  const daemon = Daemon.new({ shutdownTimeout: Infinity });
  const finished = new Promise((finish) => {
    require('readline')
      .createInterface(process.stdin)
      .on('line', (line) =>
        line === 'finish' ? finish() : clock.advance(+line).then(() => console.log(`passed ${line}`)),
      );
  });
  let count = 0;
  for (const name of ['SIGTERM', 'SIGINT'])
    unixSignalAdd(name, () => (console.log(`signal ${++count}`), true), { keepAlive: false });
  daemon.on('startup', () => console.log(`pid ${process.pid}`)).on('shutdown', () => finished);
  daemon.addCleanup(() => console.log('clean-up'));
  process.exitCode = await daemon.run();
  process.stdin.destroy();
}

const killFromAnother = (pid, signal) => execFileSync('sh', ['-c', `kill -s ${signal.slice(3)} ${pid}`]);

/** Starts the service, and sends it a first signal. */
async function stopping(signal) {
  const program = runProgram(service, { env: daemonEnvironment(), stdio: 'pipe' });
  await program.printed('pid');
  program.child.kill(signal);
  await program.printed('signal 1');
  const pass = (time) => (program.child.stdin.write(`${time}\n`), program.printed(`passed ${time}`));
  return { program, child: program.child, pass };
}

describe('a Daemon that gets its stop signal again', () => {
  for (const signal of ['SIGINT', 'SIGTERM']) {
    it(`takes a ${signal} that another process soon repeats for one request, however long the stop is`, async () => {
      const { program, child, pass } = await stopping(signal);
      await pass(900);
      for (const count of [2, 3]) {
        killFromAnother(child.pid, signal);
        await program.printed(`signal ${count}`);
      }
      await pass(3_600_000);
      child.stdin.write('finish\n');
      const { code, lines } = await program;
      expect([code, lines.at(-1)]).to.deep.equal([0, 'clean-up']);
    });
  }

  it('is forced by one that comes after a second, whoever sends it', async () => {
    const { program, child, pass } = await stopping('SIGTERM');
    await pass(1000);
    killFromAnother(child.pid, 'SIGTERM');
    expect((await program).code).to.equal(143);
  });

  it('gives the stop five seconds more when one process sends both at once, as timeout(1) does', async () => {
    const { program, child, pass } = await stopping('SIGTERM');
    child.kill('SIGTERM');
    await program.printed('signal 2');
    await pass(4999);
    child.stdin.write('1\n');
    const { code, lines } = await program;
    expect([code, lines.includes('clean-up')]).to.deep.equal([143, false]);
  });

  it('is not forced by a copy that came while a handler blocked the thread', async () => {
    const main = async ({ Daemon, sleep, TestClock }) => {
      const clock = new TestClock();
      const daemon = Daemon.new().on('activate', () => process.kill(process.pid, 'SIGINT'));
      daemon.on('shutdown', () => {
        require('child_process').execSync(`kill -s INT ${process.pid}`);
        clock.skip(3000);
        return sleep(0, { priority: 100 });
      });
      process.exitCode = await daemon.run();
    };
    expect(await runProgram(main, { env: daemonEnvironment() })).to.include({ code: 0, stderr: '' });
  });

  it('is not killed by a copy that comes just after its run, but is by a later signal', async () => {
    const main = async ({ Daemon, TestClock }) => {
      const clock = new TestClock();
      const kill = () => require('child_process').execSync(`kill -s TERM ${process.pid}`);
      await Daemon.new().on('activate', kill).run();
      kill();
      await clock.advance(1000);
      require('fs').writeSync(1, 'alive');
      kill();
    };
    expect(await runProgram(main, { env: daemonEnvironment() })).to.include({
      signal: 'SIGTERM',
      stdout: 'alive',
    });
  });

  it('stops in order when the real npm forwards a SIGINT that it has had too', async () => {
    const cwd = temporaryFolder();
    const start = `exec '${process.execPath}' '${writeProgram(service)}'`;
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ scripts: { start } }));
    const options = { cwd, env: daemonEnvironment(), stdio: ['pipe', 'pipe', 'inherit'] };
    const npm = spawn('npm', ['start', '--silent', '--no-update-notifier', '--offline'], options);
    const closed = once(npm, 'close');
    const lines = [];
    for await (const line of createInterface(npm.stdout)) {
      lines.push(line);
      if (line.startsWith('pid')) process.kill(Number(line.slice(4)), 'SIGINT');
      if (line === 'signal 1') npm.kill('SIGINT');
      if (line === 'signal 2') npm.stdin.write('finish\n');
    }
    await closed;
    expect(lines.slice(1)).to.deep.equal(['signal 1', 'signal 2', 'clean-up']);
  });
});
