// lockFd(), judged by flock(1).
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { GObject, lockFd, MainContext, TestClock } from 'gloop';
import { canRun } from '../helpers/files.js';
import { rejectionOf } from '../helpers/io.js';
import { useContext } from '../helpers/loop.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';

describe('lockFd()', () => {
  const fixture = useContext();
  let path;
  beforeEach(() => (path = join(temporaryFolder(), 'lock')));

  const open = (name = path) => fixture.keep([fs.openSync(name, 'a')])[0];
  const othersMay = () =>
    ['--shared', '--exclusive'].filter((mode) => canRun('flock', '-n', mode, path, 'true'));

  it('keeps other programs out until it is released, or only writers if it is shared', async () => {
    const fd = open();
    const exclusive = await lockFd(fd);
    expect(othersMay()).to.deep.equal([]);
    exclusive.release();
    const shared = await lockFd(fd, { shared: true });
    exclusive.release();
    expect(othersMay()).to.deep.equal(['--shared']);
    shared[Symbol.dispose]();
    expect(othersMay()).to.deep.equal(['--shared', '--exclusive']);
  });

  it("waits for another process with none of Node's pool, even under a TestClock", async () => {
    const other = spawn('flock', [path, 'sh', '-c', 'echo; read line'], {
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    await once(other.stdout, 'data');
    const clock = new TestClock();
    try {
      expect(await rejectionOf(lockFd(open(), { wait: false }))).to.include({
        code: 'EAGAIN',
        syscall: 'flock',
      });
      let count = 0;
      const waits = Array.from({ length: 8 }, () => lockFd(open(), { shared: true }).then(() => count++));
      await fs.promises.readFile(path);
      expect(count).to.equal(0);
      other.stdin.end();
      await Promise.all(waits);
    } finally {
      clock.dispose();
    }
    expect(othersMay()).to.deep.equal(['--shared']);
  });

  it('ends the wait at an abort, or with its owner or context, and takes no lock afterwards', async () => {
    const lock = await lockFd(open());
    const [controller, owner, context] = [new AbortController(), GObject.new(), new MainContext()];
    const waits = [{ signal: controller.signal }, { owner }, { context }].map((it) =>
      rejectionOf(lockFd(open(), it)),
    );
    lock.release();
    controller.abort();
    owner.unref();
    context.dispose();
    waits.push(rejectionOf(lockFd(open(), { signal: controller.signal })));
    const codes = (await Promise.all(waits)).map(({ code }) => code);
    expect(codes).to.deep.equal(['ABORT_ERR', 'ERR_GLOOP_CUT_SHORT', 'ERR_GLOOP_CUT_SHORT', 'ABORT_ERR']);
    expect(othersMay()).to.have.length(2);
  });

  it('keeps a lock that it has got when the signal aborts', async () => {
    const controller = new AbortController();
    await lockFd(open(), { signal: controller.signal });
    controller.abort();
    expect(othersMay()).to.deep.equal([]);
  });

  it("neither locks nor releases for the next owner of a closed descriptor's number", async () => {
    const [first, second] = [open(), open()];
    const lock = await lockFd(first);
    const wait = rejectionOf(lockFd(second));
    fixture.close(second, fs.closeSync);
    expect(open(`${path}.other`)).to.equal(second);
    expect((await wait).code).to.equal('EBADF');

    fixture.close(first);
    expect(open()).to.equal(first);
    await lockFd(first);
    lock.release();
    expect(othersMay()).to.deep.equal([]);
  });

  it('holds the process while it waits, unless keepAlive is false', async () => {
    const main = async ({ lockFd }, path) => {
      const open = () => require('fs').openSync(path, 'a');
      const lock = await lockFd(open());
      setTimeout(() => lock.release(), 50).unref();
      await lockFd(open());
      console.log('locked');
      await lockFd(open(), { keepAlive: false });
    };
    expect(await linesOf(main, { data: path })).to.deep.equal(['locked']);
  });

  it('rejects wrong arguments', async () => {
    expect((await rejectionOf(lockFd(open(), { share: true }))).message).to.include("'share'");
    expect(await rejectionOf(lockFd('3'))).to.be.instanceOf(TypeError);
    expect((await rejectionOf(lockFd(1_000_000))).code).to.equal('EBADF');
  });
});
