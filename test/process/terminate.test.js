// terminate(), for a child and for its group.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { GObject, MainContext, spawn } from 'gloop';
import { checkForLeaks, rejectionOf, stateOf, textOf, until } from '../helpers/io.js';
import { linesOf } from '../helpers/process.js';

/** So long that the test would time out first. */
const NEVER = 600_000;
const STUBBORN = 'trap "" TERM; echo $$; exec sleep 60';

/** Runs a script up to its first line of output. */
async function started(script, options) {
  const child = spawn(['sh', '-c', script], { stdout: 'pipe', ...options });
  return { child, line: (await child.stdout.lines().next()).value };
}

describe('terminate()', () => {
  checkForLeaks();

  it('sends SIGTERM, and resolves to the status however often it is called', async () => {
    const child = spawn(['sleep', '60']);
    const statuses = await Promise.all([child.terminate({ grace: NEVER }), child.terminate()]);
    expect([...statuses, await child.terminate()]).to.have.members(Array(3).fill(child.status));
    expect(child.status.signalName).to.equal('SIGTERM');
  });

  it('lets the child clean up, even one that is stopped', async () => {
    const { child } = await started('trap "echo cleaned; exit 4" TERM; echo; kill -STOP $$');
    await until(() => stateOf(child.pid) === 'T');
    const { code } = await child.terminate({ grace: NEVER });
    expect([code, await textOf(child.stdout)]).to.deep.equal([4, 'cleaned\n']);
  });

  it('sends SIGKILL after the grace, and not before', async () => {
    const { child } = await started(STUBBORN);
    const start = performance.now();
    expect(await child.terminate({ grace: 80 })).to.include({ signalName: 'SIGKILL' });
    expect(performance.now() - start).to.be.at.least(80);
  });

  it('leaves the rest of the group alone unless it is asked, and then ends it after the child', async () => {
    const { child, line: job } = await started(`sh -c '${STUBBORN}' & wait`, { newGroup: true });
    await child.terminate();
    expect(stateOf(job)).to.be.oneOf(['S', 'R', 'D']);
    expect(await child.terminate({ group: true, grace: 30 })).to.include({ signalName: 'SIGTERM' });
    expect(stateOf(job)).to.be.oneOf([null, 'Z']);
    await child.stdout.close();
  });

  it('gives the rest of the group its grace too, and resolves as soon as it has ended', async () => {
    const job = 'trap "sleep 0.1; echo cleaned; exit" TERM; echo $$; while :; do sleep 0.01; done';
    const { child, line: pid } = await started(`sh -c '${job}' & wait`, { newGroup: true, stderr: 'ignore' });
    await child.terminate({ group: true, grace: NEVER });
    expect(stateOf(pid)).to.be.oneOf([null, 'Z']);
    expect(await textOf(child.stdout)).to.equal('cleaned\n');
  });

  it("doesn't wait for a zombie in the group that nobody reaps", async () => {
    // The zombie's parent has left the group, and never waits.
    const script = `sh -c 'sleep 60 & exec setsid sh -c "echo \\$\\$ $!; exec sleep 60"' & wait`;
    const { child, line } = await started(script, { newGroup: true });
    const [parent, zombie] = line.split(' ').map(Number);
    await until(() => readFileSync(`/proc/${parent}/comm`, 'utf8') === 'sleep\n');
    await child.terminate({ group: true, grace: NEVER });
    expect(stateOf(zombie)).to.equal('Z');
    process.kill(parent);
    await child.stdout.close();
  });

  for (const [hasMate, grace, signalName] of [
    [false, NEVER, 'SIGTERM'],
    [true, 10, 'SIGKILL'],
  ]) {
    it(`ends a child that has left its group${hasMate ? ' to another' : ''}`, async () => {
      const leave =
        'import os, time; os.setpgid(0, os.getpgid(os.getppid())); print(flush=True); time.sleep(60)';
      const script = `${hasMate ? 'sleep 60 >&- &' : ''} exec python3 -c '${leave}'`;
      const { child } = await started(script, { newGroup: true });
      expect(await child.terminate({ group: true, grace })).to.include({ signalName });
    });
  }

  it('is ended by a signal or an owner, and then sends no SIGKILL, or nothing at all', async () => {
    const { child } = await started(STUBBORN);
    const [controller, owner] = [new AbortController(), GObject.new()];
    const calls = [{ signal: controller.signal }, { owner }].map((options) =>
      rejectionOf(child.terminate({ grace: 0, ...options })),
    );
    controller.abort();
    owner.dispose();
    expect((await Promise.all(calls)).map(({ name }) => name)).to.deep.equal(['AbortError', 'TypeError']);
    const other = spawn(['sleep', '60']);
    await rejectionOf(other.terminate({ signal: controller.signal }));
    await new Promise((resolve) => setTimeout(resolve, 10));
    for (const each of [child, other]) each.kill('SIGUSR1');
    for (const each of [child, other]) expect(await each.wait()).to.include({ signalName: 'SIGUSR1' });
  });

  it('forces the end on a private context, where no promise runs', async () => {
    const { child } = await started(STUBBORN);
    const context = new MainContext();
    const result = child.terminate({ grace: 5, context });
    while (context.inspect().length > 0) context.iteration(true);
    context.dispose();
    expect(await result).to.include({ signalName: 'SIGKILL' });
  });

  it('holds the process no longer than the child lives', async () => {
    const main = async ({ spawn }, grace) =>
      console.log((await spawn(['sleep', '60']).terminate({ grace })).signal);
    expect(await linesOf(main, { data: NEVER })).to.deep.equal(['15']);
  });

  it('refuses bad options before it sends anything', async () => {
    const child = spawn(['sleep', '60']);
    for (const [options, type, text] of [
      [{ grace: -1 }, RangeError, "'grace'"],
      [{ group: true }, TypeError, 'newGroup'],
      [{ signal: 'SIGINT' }, TypeError, 'AbortSignal'],
      [{ priority: NaN }, RangeError, 'priority'],
      [{ timeout: 1 }, TypeError, "'timeout'"],
    ]) {
      expect(await rejectionOf(child.terminate(options)))
        .to.be.instanceOf(type)
        .with.property('message')
        .that.includes(text);
    }
    child.kill('SIGUSR1');
    expect(await child.wait()).to.include({ signalName: 'SIGUSR1' });
  });
});
