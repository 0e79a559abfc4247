// The supervisor example, run as a user would.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { stateOf, until } from '../helpers/io.js';

const main = fileURLToPath(new URL('../../examples/supervisor/main.js', import.meta.url));

/** Starts the supervisor as a shell would, in a group of its own. */
function supervise(...commands) {
  const child = spawn(process.execPath, [main, ...commands], { detached: true, timeout: 45_000 });
  let [stdout, stderr] = ['', ''];
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  return {
    child,
    async printed(pattern) {
      while (!pattern.test(stdout)) await once(child.stdout, 'data');
      return pattern.exec(stdout);
    },
    ended: once(child, 'close').then(([code]) => {
      expect(stderr).to.equal('');
      const [log, summary] = stdout.replaceAll(/ +/g, ' ').split('\nSummary\n');
      const linesOf = (label) => log.split('\n').filter((line) => line.startsWith(label));
      return { code, linesOf, summary: summary?.trimEnd().split('\n') };
    }),
  };
}

const hasEnded = (pid) => [null, 'Z'].includes(stateOf(pid));

describe('the supervisor example', () => {
  it('runs its own set of commands to the end', async () => {
    const { code, linesOf, summary } = await supervise().ended;
    expect(code).to.equal(0);
    expect(linesOf('system')[0]).to.match(/^system \| Linux/);
    expect(linesOf('flaky |')).to.deep.equal(['flaky | no answer', 'flaky | no answer', 'flaky | connected']);
    expect(summary).to.deep.equal([
      'system succeeded after 1 attempt',
      'clock succeeded after 1 attempt',
      'flaky succeeded after 3 attempts',
    ]);
  });

  it('labels the lines of given commands, and gives up on one after backing off', async () => {
    const start = performance.now();
    const { code, linesOf, summary } = await supervise('printf "a\\nb"; sleep 60 &', 'exit $ATTEMPT').ended;
    expect(performance.now() - start).to.be.at.least(700);
    expect(code).to.equal(1);
    expect(linesOf('1:')).to.deep.equal(['1:printf | a', '1:printf | b', '1:printf * exited with code 0']);
    expect(linesOf('2:').map((line) => /\d+( ms)?$/.exec(line)[0])).to.deep.equal([
      '1',
      '100 ms',
      '2',
      '200 ms',
      '3',
      '400 ms',
      '4',
    ]);
    expect(summary).to.deep.equal(['1:printf succeeded after 1 attempt', '2:exit failed after 4 attempts']);
  });

  it('says how to quote a command that came as several arguments', () => {
    const { status, stdout, stderr } = spawnSync(process.execPath, [main, 'ls', '-l'], { encoding: 'utf8' });
    expect([status, stdout]).to.deep.equal([2, '']);
    expect(stderr).to.include('each command as one argument');
  });

  it('stops everything on Ctrl-C, by force where it must', async () => {
    const run = supervise('sleep 60 & echo job $!; wait', 'trap "" TERM; echo stubborn $$; sleep 60');
    const pids = [(await run.printed(/job (\d+)\n/))[1], (await run.printed(/stubborn (\d+)\n/))[1]];
    process.kill(-run.child.pid, 'SIGINT');
    const { code, linesOf, summary } = await run.ended;
    expect(code).to.equal(130);
    expect(linesOf('1:').at(-1)).to.equal('1:sleep * was killed by SIGTERM');
    expect(linesOf('2:').at(-1)).to.equal('2:trap * was killed by SIGKILL');
    expect(summary).to.deep.equal(['1:sleep stopped after 1 attempt', '2:trap stopped after 1 attempt']);
    await until(() => pids.every(hasEnded));
  });

  it('leaves nothing of a command that has detached, even when it is killed itself', async () => {
    const run = supervise(`(setsid sh -c 'echo pid $$; exec sleep 60' &); sleep 60`);
    const [, pid] = await run.printed(/pid (\d+)\n/);
    process.kill(-run.child.pid, 'SIGKILL');
    await run.ended;
    await until(() => hasEnded(pid));
  });

  it('stops on SIGTERM while its reader is stalled', async () => {
    const run = supervise('echo pid $$; exec yes');
    const [, pid] = await run.printed(/pid (\d+)\n/);
    run.child.stdout.pause();
    await until(() => run.child.stdout.readableLength >= run.child.stdout.readableHighWaterMark);
    run.child.kill();
    expect([...(await once(run.child, 'exit')), hasEnded(pid)]).to.deep.equal([143, null, true]);
    run.child.stdout.destroy();
    await run.ended;
  });

  it('stops a command that never pauses when its own reader leaves', async () => {
    const run = supervise('echo pid $$; exec yes');
    const [, pid] = await run.printed(/pid (\d+)\n/);
    run.child.stdout.destroy();
    expect((await run.ended).code).to.equal(1);
    expect(hasEnded(pid)).to.equal(true);
  });
});
