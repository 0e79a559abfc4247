// The options of spawn() that end a child.
import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import { GObject, MainContext, spawn, TestClock } from 'gloop';
import { checkForLeaks, errorOf, stateOf, textOf, until } from '../helpers/io.js';
import { linesOf } from '../helpers/process.js';

const NEVER = 600_000;

/** An ending that nobody awaits has sources of its own. */
const settled = () => until(() => MainContext.default().inspect().length === 0);

async function started(script, options) {
  const job = spawn(['sh', '-c', script], { stdout: 'pipe', ...options });
  return { job, line: (await job.stdout.lines().next()).value };
}

describe('the ending of a job', () => {
  checkForLeaks();

  for (const tree of [false, true]) {
    describe(tree ? 'with tree' : 'that leads a group', () => {
      const whole = tree ? { tree } : { newGroup: true };

      it('comes at its timeout, and wait() gives the true status', async () => {
        const job = spawn(['sleep', '600'], { ...whole, timeout: 20, stopSignal: 'SIGINT' });
        expect(job.timedOut).to.equal(false);
        expect([(await job.wait()).signalName, job.timedOut]).to.deep.equal(['SIGINT', true]);
        await settled();
      });

      for (const way of ['signal', 'owner']) {
        it(`comes with its ${way}, by force after its grace, for what has outlived the program`, async () => {
          const [controller, owner] = [new AbortController(), GObject.new()];
          const options = {
            ...whole,
            grace: 10,
            ...(way === 'signal' ? { signal: controller.signal } : { owner }),
          };
          const { job } = await started('trap "" TERM; sleep 600 & echo', options);
          await job.wait();
          controller.abort();
          owner.dispose();
          expect([await textOf(job.stdout), job.timedOut, job.status.code]).to.deep.equal(['', false, 0]);
          await job.terminate({ group: true });
          await settled();
        });
      }

      it('leaves no timer and no listener once the job has ended by itself', async () => {
        const { signal } = new AbortController();
        const job = spawn(['true'], { ...whole, timeout: NEVER, signal });
        await job.wait();
        await job.terminate();
        expect([job.timedOut, getEventListeners(signal, 'abort')]).to.deep.equal([false, []]);
      });
    });
  }

  it("has spawn()'s stopSignal and grace as the defaults of terminate(), which takes its own too", async () => {
    const options = { stopSignal: 'SIGUSR1', grace: 10 };
    const statuses = await Promise.all([
      spawn(['sleep', '600'], { ...options, grace: NEVER }).terminate(),
      spawn(['sleep', '600'], options).terminate({ stopSignal: 'SIGHUP', grace: NEVER }),
      (await started('trap "" USR1; echo; exec sleep 600', options)).job.terminate(),
    ]);
    expect(statuses.map(({ signalName }) => signalName)).to.deep.equal(['SIGUSR1', 'SIGHUP', 'SIGKILL']);
  });

  it('starts nothing when its signal has aborted already, and keeps no listener after a failed start', () => {
    const error = errorOf(() =>
      spawn(['no-such-program'], { signal: AbortSignal.abort('why'), stdout: 'pipe' }),
    );
    expect(error).to.include({ name: 'AbortError', cause: 'why' });
    const { signal } = new AbortController();
    expect(() => spawn(['no-such-program'], { signal })).to.throw('ENOENT');
    expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
  });

  it('counts its timeout on a TestClock', async () => {
    const clock = new TestClock();
    const job = spawn(['sleep', '600'], { timeout: NEVER, grace: NEVER });
    try {
      await clock.advance(NEVER - 1);
      expect(job.timedOut).to.equal(false);
      await clock.advance(1);
      expect([(await job.wait()).signalName, job.timedOut]).to.deep.equal(['SIGTERM', true]);
    } finally {
      clock[Symbol.dispose]();
    }
  });

  it('comes by force though its context is disposed during the grace', async () => {
    const [context, owner] = [new MainContext(), GObject.new()];
    const job = spawn(['sh', '-c', 'trap "" TERM; kill -STOP $$; exec sleep 600'], {
      context,
      owner,
      grace: 10,
    });
    await until(() => stateOf(job.pid) === 'T');
    owner.dispose();
    context.dispose();
    expect(await job.wait({ context: MainContext.default() })).to.include({ signalName: 'SIGKILL' });
    await settled();
  });

  it("doesn't keep the process alive for a timeout", async () => {
    const main = ({ spawn }, timeout) => void spawn(['sleep', '600'], { timeout, tree: true });
    expect(await linesOf(main, { data: NEVER })).to.deep.equal([]);
  });

  it('gives its grace to a member of the group whose main thread has exited', async () => {
    const member = `import ctypes, os, signal, threading, time
signal.pthread_sigmask(signal.SIG_BLOCK, [15])
def work():
  while ") Z" not in open("/proc/self/stat").read(): time.sleep(0.001)
  print(flush=True); signal.sigwait([15]); time.sleep(0.2); print("saved", flush=True); os._exit(0)
threading.Thread(target=work).start(); ctypes.CDLL(None).syscall({"x86_64": 60, "aarch64": 93}[os.uname()[4]], 0)`;
    const { job } = await started(`python3 -c '${member}' & wait`, { newGroup: true });
    await job.terminate({ group: true, grace: NEVER });
    expect(await textOf(job.stdout)).to.equal('saved\n');
  });
});
