// Where a child's output goes, and how much of it communicate() gives.
import { expect } from 'chai';
import fc from 'fast-check';
import { IOChannel, socketPair, spawn, UnixSocket } from 'gloop';
import { KeptOutput } from '../../dist/process/kept-output.js';
import { checkForLeaks, rejectionOf, textOf } from '../helpers/io.js';
import { linesOf } from '../helpers/process.js';

const PIPES = { stdin: 'pipe', stdout: 'pipe', stderr: 'pipe' };
const sh = (script, options) => spawn(['sh', '-c', script], { ...PIPES, ...options });

describe("communicate() with until: 'exit'", () => {
  checkForLeaks();

  it('gives every byte that the child wrote, and leaves the pipes to a background job', async () => {
    const script = '(read line <&3; echo late) & head -c 200000 /dev/zero; echo oops >&2';
    for (let run = 0; run < 30; run++) {
      const job = sh(script, { fds: { 3: 'socket' }, tree: run % 2 === 1 });
      const { stdout, stderr } = await job.communicate({ until: 'exit' });
      expect([stdout.length, String(stderr), job.stdout.isClosed]).to.deep.equal([200_000, 'oops\n', false]);
      await job.fds[3].close();
      expect(await textOf(job.stdout)).to.equal('late\n');
      await job[Symbol.asyncDispose]();
    }
  });

  it('empties a pipe that the child has enlarged, also when it is called late', async () => {
    const script = 'import fcntl, os; fcntl.fcntl(1, 1031, 1 << 20); os.write(1, bytes(1000000))';
    for (const background of ['', 'sleep 60 &']) {
      const job = sh(`${background} python3 -c '${script}'`, { tree: true });
      await job.wait();
      expect((await job.communicate({ until: 'exit' })).stdout).to.have.length(1e6);
      await job[Symbol.asyncDispose]();
    }
  });

  it('ends though a background job never stops writing', async () => {
    const job = sh('yes & echo done >&2', { tree: true });
    expect(String((await job.communicate({ until: 'exit', keep: 'last' })).stderr)).to.equal('done\n');
    await job[Symbol.asyncDispose]();
  });
});

describe('communicate() with keep', () => {
  checkForLeaks();

  for (const [keep, expected] of Object.entries({ first: '01234', last: '56789', ends: '01289' })) {
    it(`keeps the ${keep}, lets the child run on, and counts the rest of both outputs`, async () => {
      const job = sh('printf 0123456789; printf 123456 >&2; exit 3');
      const { status, stdout, dropped } = await job.communicate({ keep, maxBuffer: 5 });
      expect([status.code, String(stdout), dropped]).to.deep.equal([3, expected, 6]);
    });
  }

  it('keeps the same bytes however they are cut into chunks', () => {
    const size = fc.nat(20);
    const chunks = fc.array(fc.uint8Array({ maxLength: 30 }));
    const rule = fc.property(size, size, chunks, (first, last, parts) => {
      const kept = new KeptOutput(first, last);
      for (const part of parts) kept.add(Buffer.from(part));
      const all = Buffer.concat(parts);
      const tail = all.subarray(Math.max(first, all.length - last));
      expect(kept.toBuffer()).to.deep.equal(Buffer.concat([all.subarray(0, first), tail]));
    });
    fc.assert(rule, { seed: 1, numRuns: 500 });
  });

  it('takes little memory for a gigabyte', async () => {
    const main = async ({ spawn }) => {
      const job = spawn(['head', '-c', '1000000000', '/dev/zero'], { stdout: 'pipe' });
      let most = 0;
      const timer = setInterval(
        () => (globalThis.gc(), (most = Math.max(most, process.memoryUsage().arrayBuffers))),
        100,
      );
      const { stdout, dropped } = await job.communicate({ keep: 'ends', maxBuffer: 1e6 });
      clearInterval(timer);
      console.log(stdout.length, dropped, most < 100e6);
    };
    expect(await linesOf(main, { nodeArgs: ['--expose-gc'] })).to.deep.equal(['1000000 999000000 true']);
  });

  it('refuses a wrong keep or until', async () => {
    const job = sh('true');
    for (const name of ['keep', 'until'])
      expect((await rejectionOf(job.communicate({ [name]: 'all' }))).message).to.include(`'${name}'`);
    expect(await job.communicate({ keep: 'ends', maxBuffer: Infinity })).to.include({ dropped: 0 });
  });
});

describe("a child's plumbing", () => {
  checkForLeaks();

  it('hands a channel over in either direction, and closes ours', async () => {
    const first = spawn(['seq', '100000'], { stdout: 'pipe' });
    const last = spawn(['wc', '-l'], { stdin: 'pipe', stdout: 'pipe' });
    const middle = spawn(['grep', '7'], { stdin: first.stdout, stdout: last.stdin, tree: true });
    expect([first.stdout.isClosed, last.stdin.isClosed, middle.stdout]).to.deep.equal([true, true, null]);
    expect(await textOf(last.stdout)).to.equal('40951\n');
    await Promise.all([first.wait(), middle.terminate(), last.wait()]);
  });

  it('lets the writer of a pipeline get SIGPIPE, and takes the output of a child that has ended', async () => {
    const [endless, ended] = [['yes'], ['echo', 'y']].map((argv) => spawn(argv, { stdout: 'pipe' }));
    await ended.wait();
    for (const { stdout: stdin } of [endless, ended])
      expect(String((await spawn(['head', '-1'], { stdin, stdout: 'pipe' }).communicate()).stdout)).to.equal(
        'y\n',
      );
    expect(await endless.wait()).to.include({ signalName: 'SIGPIPE' });
  });

  it('hands one socket over as two streams', async () => {
    const [near, far] = socketPair().map((fd) => new UnixSocket(fd));
    const job = spawn(['rev'], { stdin: far, stdout: far });
    await Promise.all([near.write('abc\n'), near.shutdown()]);
    expect(await textOf(near)).to.equal('cba\n');
    await Promise.all([near.close(), job.wait()]);
  });

  it('refuses a channel that would lose bytes, and keeps one for a child that fails to start', async () => {
    const source = sh('printf "a\\nb\\n"; cat');
    expect(() => spawn(['no-such-program'], { stdin: source.stdout })).to.throw('ENOENT');
    const line = source.stdout.lines().next();
    expect(() => spawn(['cat'], { stdin: source.stdout })).to.throw(TypeError, /'stdin'.*being read/);
    await line;
    expect(() => spawn(['cat'], { stdin: source.stdout })).to.throw(TypeError, 'read ahead');
    void source.stdin.write(Buffer.alloc(1 << 20));
    expect(() => spawn(['cat'], { stdout: source.stdin })).to.throw(TypeError, 'writes queued');
    expect((await source.communicate()).stdout).to.have.length(2 + 2 ** 20);
    expect(() => spawn(['cat'], { stdin: source.stdout })).to.throw(TypeError, 'closed');
  });

  it("keeps the order of both outputs with stderr: 'stdout', wherever that goes", async () => {
    const script = 'for n in 1 3 5; do echo $n; echo $((n + 1)) >&2; done';
    const { stdout, stderr } = await sh(script, { stderr: 'stdout' }).communicate();
    expect([String(stdout), stderr]).to.deep.equal(['1\n2\n3\n4\n5\n6\n', null]);
    const main = ({ spawn }, script) => spawn(['sh', '-c', script], { stderr: 'stdout' }).wait();
    expect(await linesOf(main, { data: script })).to.deep.equal([...'123456']);
    expect(() => spawn(['true'], { stdout: 'stdout' })).to.throw(TypeError, "'stdout'");
  });

  it('makes sockets whose ends for the child are blocking', async () => {
    const job = spawn(['sh', '-c', 'head -c 1000000 /dev/zero >&3 && cat <&5 >&5'], {
      fds: { 3: 'socket', 5: 'socket' },
    });
    expect(job.fds[3]).to.be.instanceOf(UnixSocket).and.instanceOf(IOChannel);
    await Promise.all([job.fds[5].write('echo'), job.fds[5].shutdown()]);
    expect([(await textOf(job.fds[3])).length, await textOf(job.fds[5])]).to.deep.equal([1e6, 'echo']);
    await job[Symbol.asyncDispose]();
    expect(job.fds[3].isClosed).to.equal(true);
  });

  it("writes what stdin.end() is given, as a stream's would", async () => {
    const jobs = [sh('cat'), sh('cat'), sh('cat')];
    jobs[0].stdin.end('text');
    await new Promise((resolve) => jobs[1].stdin.end('6869', 'hex', resolve));
    expect(() => jobs[2].stdin.end(1)).to.throw(TypeError, 'data');
    jobs[2].stdin.end();
    const results = await Promise.all(jobs.map((job) => job.communicate()));
    expect(results.map(({ stdout }) => String(stdout))).to.deep.equal(['text', 'hi', '']);
  });
});
