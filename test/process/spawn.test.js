// What spawn() gives a child, and what it refuses.
import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { closeFd, IOChannel, MainContext, pipe, readFd, spawn } from 'gloop';
import { compileHelper } from '../helpers/compile.js';
import { failingCalls } from '../helpers/failing-calls.js';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import { checkForLeaks, errorOf, stateOf, textOf, until } from '../helpers/io.js';
import { linesOf, runProgram, temporaryFolder } from '../helpers/process.js';

async function outputOf(argv, options) {
  const child = spawn(argv, { stdout: 'pipe', ...options });
  const [text, status] = await Promise.all([textOf(child.stdout), child.wait()]);
  expect(status.code).to.equal(0);
  return text;
}

/** A new folder with a program named `tool` in it. */
function folderWithTool(text, mode = 0o755) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'tool'), text, { mode });
  return folder;
}

const printing = (word) => `#!/bin/sh\necho ${word}`;

describe('spawn()', () => {
  checkForLeaks();

  it("names argv when it is called in node:child_process's style, and suggests a misspelt option", () => {
    expect(() => spawn('ls', ['-l'])).to.throw(TypeError, 'argv must be an array of the program and its');
    expect(() => spawn(['ls'], { stdot: 'pipe' })).to.throw(TypeError, "did you mean 'stdout'?");
  });

  it('passes arguments as they are, with no shell', async () => {
    const args = ['$HOME', 'a b', '', '*', '; exit 1', 'é😀', '\n'];
    expect(await outputOf(['printf', '[%s]', ...args])).to.equal(args.map((arg) => `[${arg}]`).join(''));
  });

  it('takes bytes for what is not UTF-8', async () => {
    const argv = [Buffer.from('sh'), '-c', 'printf %s "$0" | od -An -tx1', Uint8Array.of(0xff, 0xfe)];
    expect((await outputOf(argv)).trim()).to.equal('ff fe');
  });

  it("searches the child's PATH in order, past what it can't run", async () => {
    const [denied, first, second] = [
      folderWithTool('', 0o644),
      ...['1', '2'].map((n) => folderWithTool(printing(n))),
    ];
    const PATH = ['/no/such/folder', '/dev/null', denied, first, second].join(':');
    expect(await outputOf(['tool'], { env: { PATH } })).to.equal('1\n');
    expect(errorOf(() => spawn(['tool'], { env: { PATH: `${denied}:/none` } })).code).to.equal('EACCES');
    expect(errorOf(() => spawn(['tool'], { env: { PATH: '/none:/dev/null' } })).code).to.equal('ENOENT');
  });

  it('goes past all that execvp() goes past, and no further', async () => {
    const folder = folderWithTool(printing('found'));
    expect(await outputOf(['tool'], { env: { PATH: `${'/x'.repeat(3000)}:${folder}` } })).to.equal('found\n');
    const main = async ({ spawn }, PATH) => {
      for (const code of ['ESTALE', 'ENODEV', 'ETIMEDOUT', 'EIO']) {
        process.env.FAILING_EXEC_ERRNO = require('node:os').constants.errno[code];
        for (const env of [{ PATH }, { PATH: '/gone' }]) {
          try {
            await spawn(['tool'], { env }).wait();
          } catch (error) {
            require('node:fs').writeSync(1, `${error.code}\n`);
          }
        }
      }
    };
    const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ''} ${compileHelper('failing-exec', { isLibrary: true })}`;
    const lines = await linesOf(main, { data: `/gone:${folder}`, env: { ...process.env, LD_PRELOAD } });
    expect(lines.join(' ')).to.equal('found ESTALE found ENODEV found ETIMEDOUT EIO EIO');
  });

  it('looks in the working folder only for a path, or an empty entry of PATH', async () => {
    const cwd = folderWithTool(printing('here'));
    expect(await outputOf(['./tool'], { cwd })).to.equal('here\n');
    expect(await outputOf(['tool'], { cwd, env: { PATH: '/none:' } })).to.equal('here\n');
    expect(errorOf(() => spawn(['tool'], { cwd, env: { PATH: '/none' } })).code).to.equal('ENOENT');
  });

  it('starts in cwd, a path or a URL', async () => {
    const folder = join(realpathSync(temporaryFolder()), 'é #');
    mkdirSync(folder);
    for (const cwd of [folder, pathToFileURL(folder)])
      expect(await outputOf(['pwd'], { cwd })).to.equal(`${folder}\n`);
  });

  it('gives the child just env, or else process.env as it is now', async () => {
    expect(await outputOf(['env'], { env: { A: 'x=é', B: undefined, C: '' } })).to.equal('A=x=é\nC=\n');
    expect(await outputOf(['env'], { env: {} })).to.equal('');
    process.env.GLOOP_TEST = 'now';
    const output = outputOf(['printenv', 'GLOOP_TEST']);
    delete process.env.GLOOP_TEST;
    expect(await output).to.equal('now\n');
  });

  it("gives the child of a Worker that Worker's process.env", async () => {
    const lines = await linesOf(() => {
      const code = `require(${JSON.stringify(require.resolve('gloop'))}).spawn(['printenv', 'WHOSE']).wait()`;
      new (require('node:worker_threads').Worker)(code, {
        eval: true,
        env: { ...process.env, WHOSE: 'worker' },
      });
    });
    expect(lines).to.deep.equal(['worker']);
  });

  it('pipes each of the three streams', async () => {
    const child = spawn(['sh', '-c', 'tr a-z A-Z; echo oops >&2'], {
      stdin: 'pipe',
      stdout: 'pipe',
      stderr: 'pipe',
    });
    await child.stdin.write('text');
    await child.stdin.close();
    expect(await Promise.all([child.stdout, child.stderr].map(textOf))).to.deep.equal(['TEXT', 'oops\n']);
    await child.wait();
  });

  it('inherits the streams by default, and has no channels then', async () => {
    const { stdout, stderr } = await runProgram(async ({ spawn }) => {
      const child = spawn(['sh', '-c', 'echo out; echo err >&2']);
      await child.wait();
      console.log(child.stdin, child.stdout, child.stderr);
    });
    expect([stdout, stderr]).to.deep.equal(['out\nnull null null\n', 'err\n']);
  });

  it("gives /dev/null for 'ignore', and for a stream that this process has closed", async () => {
    const argv = ['readlink', '/proc/self/fd/0', '/proc/self/fd/2'];
    expect(await outputOf(argv, { stdin: 'ignore', stderr: 'ignore' })).to.equal('/dev/null\n/dev/null\n');
    const lines = await linesOf(async ({ spawn }) => {
      require('node:fs').closeSync(0);
      for (let run = 0; run < 2; run++) await spawn(['readlink', '/proc/self/fd/0']).wait();
    });
    expect(lines).to.deep.equal(['/dev/null', '/dev/null']);
  });

  it('takes descriptors, such as the output of another child, and leaves ours open', async () => {
    const first = spawn(['echo', 'through'], { stdout: 'pipe' });
    expect(await outputOf(['tr', 'a-z', 'A-Z'], { stdin: first.stdout.fd })).to.equal('THROUGH\n');
    expect(await textOf(first.stdout)).to.equal('');
    await first.wait();
  });

  it('can swap stdout and stderr', async () => {
    const main = ({ spawn }) =>
      spawn(['sh', '-c', 'echo out; echo err >&2'], { stdout: 2, stderr: 1 }).wait();
    expect(await runProgram(main)).to.include({ stdout: 'err\n', stderr: 'out\n' });
  });

  it('maps extra descriptors, however their numbers overlap', async () => {
    const pipes = [pipe(), pipe(), pipe(), pipe()];
    const [a, b, c, d] = pipes.map(([, w]) => w);
    const script = 'for fd; do printf $fd >/proc/self/fd/$fd; done';
    const fds = { [a]: b, [b]: a, [c]: c, 3: d };
    await outputOf(['sh', '-c', script, 'sh', ...Object.keys(fds)], { fds });
    const buffer = Buffer.alloc(16);
    const received = pipes.map(([r]) => Number(buffer.toString('utf8', 0, readFd(r, buffer))));
    pipes.flat().forEach((fd) => closeFd(fd));
    expect(received).to.deep.equal([b, a, c, 3]);
  });

  it('makes the standard streams blocking, and leaves extra descriptors as they are', async () => {
    const [r, w] = pipe();
    const files = [0, 1, 2, 3].map((fd) => `/proc/self/fdinfo/${fd}`);
    const text = await outputOf(['grep', '-h', 'flags', ...files], {
      stdin: r,
      stderr: 'ignore',
      fds: { 3: w },
    });
    [r, w].forEach((fd) => closeFd(fd));
    expect(text.match(/\d+/g).map((flags) => parseInt(flags, 8) & 0o4000)).to.deep.equal([0, 0, 0, 0o4000]);
  });

  for (const [when, failures] of [
    ['', {}],
    [', on a kernel with no close_range', { close_range: 'ENOSYS' }],
  ]) {
    it(`leaks no descriptor, not even one that is not close-on-exec${when}`, async () => {
      // Node marks only the run of descriptors that starts at 0, and any below 16.
      const stdio = ['ignore', 'pipe', 'pipe', ...Array(37).fill('ignore'), 2];
      const main = async ({ spawn }) => {
        await spawn(['sh', '-c', 'ls /proc/$$/fd; :'], { fds: { 5: 1 }, stdin: 'pipe' }).wait();
      };
      expect(await linesOf(main, { stdio, env: failingSyscalls(failures) })).to.deep.equal([
        '0',
        '1',
        '2',
        '5',
      ]);
    });
  }

  it('starts the child with no signal ignored or blocked, and leaves our mask alone', async () => {
    const ourMask = () => /SigBlk.*/.exec(readFileSync('/proc/thread-self/status', 'utf8'))[0];
    const before = ourMask();
    expect(readFileSync('/proc/self/status', 'utf8')).not.to.match(/SigIgn:\s0+\n/);
    const text = await outputOf(['cat', '/proc/self/status']);
    expect(text).to.match(/SigBlk:\s0+\nSigIgn:\s0+\n/);
    expect(ourMask()).to.equal(before);
  });

  it('stays in our group and session, unless told to lead its own', async () => {
    const idsIn = (stat) => /^(\d+) .*\) \w \d+ (\d+) (\d+)/.exec(stat).slice(1);
    const [, ourGroup, ourSession] = idsIn(readFileSync('/proc/self/stat', 'utf8'));
    const ids = async (options) => {
      const [pid, ...rest] = idsIn(await outputOf(['cat', '/proc/self/stat'], options));
      return rest.map((id) => (id === pid ? 'own' : id));
    };
    expect(await ids({})).to.deep.equal([ourGroup, ourSession]);
    expect(await ids({ newGroup: true })).to.deep.equal(['own', ourSession]);
    expect(await ids({ newSession: true })).to.deep.equal(['own', 'own']);
    expect(await ids({ newGroup: true, newSession: true })).to.deep.equal(['own', 'own']);
  });

  it('has the child get parentDeathSignal when its parent is killed', async () => {
    const run = runProgram(({ pipe, setNonBlocking, spawn }) => {
      // The kernel sends it again for each of the parent's dying threads that the child is passed to.
      const script = `trap 'echo $why' EXIT; trap 'trap "" USR1; why=orphaned; exit' USR1; echo ready; read line <&3`;
      // The child has the write end too, so only the signal can end its read.
      const [r, w] = pipe();
      setNonBlocking(r, false);
      spawn(['sh', '-c', script], { fds: { 3: r, 4: w }, parentDeathSignal: 'SIGUSR1' }).wait();
    });
    await run.printed('ready');
    run.child.kill('SIGKILL');
    expect((await run).lines).to.deep.equal(['ready', 'orphaned']);
  });

  it('puts the channels and wait() on its context', async () => {
    const context = new MainContext();
    const child = spawn(['echo', 'hi'], { stdout: 'pipe', context });
    expect(child.stdout).to.be.instanceOf(IOChannel);
    const pending = [child.wait({ context: undefined }), child.stdout.lines().next()];
    expect(context.inspect().map(({ kind }) => kind)).to.deep.equal(['ChildWatchSource', 'FdSource']);
    while (context.inspect().length > 0) context.iteration(true);
    const [{ code }, { value }] = await Promise.all(pending);
    expect([code, value]).to.deep.equal([0, 'hi']);
    await child.stdout.close();
    context.dispose();
  });

  it('gives them its priority too', async () => {
    const context = new MainContext();
    const child = spawn(['true'], { stdout: 'pipe', terminal: true, context, priority: 7 });
    const pending = [child.wait(), child.stdout.lines().next(), child.terminal.lines().next()];
    expect(context.inspect().map(({ priority }) => priority)).to.deep.equal([7, 7, 7]);
    while (context.inspect().length > 0) context.iteration(true);
    await Promise.all(pending);
    context.dispose();
  });

  it('reaps a child after its context is disposed', async () => {
    const context = new MainContext();
    const child = spawn(['sleep', '60'], { context });
    context.dispose();
    process.kill(child.pid);
    await until(() => stateOf(child.pid) === null);
    expect(child.status.signal).to.equal(15);
    expect(() => spawn(['true'], { context })).to.throw('disposed');
  });

  it("throws at once, naming the cause, when the program can't start", () => {
    const pipes = { stdin: 'pipe', stdout: 'pipe', stderr: 'ignore' };
    const failure = (argv, options) => errorOf(() => spawn(argv, { ...pipes, ...options }));
    const missing = failure(['no-such-program']);
    expect(missing).to.include({ code: 'ENOENT', errno: -2, syscall: 'spawn', path: 'no-such-program' });
    expect(missing.message).to.include("'no-such-program'");
    expect(failure([temporaryFolder()]).code).to.equal('EACCES');
    expect(failure([join(folderWithTool('echo no shell'), 'tool')]).code).to.equal('ENOEXEC');
    expect(failure(['true', 'x'.repeat(4 << 20)]).code).to.equal('E2BIG');
    expect(failure(['true'], { cwd: '/no/such' })).to.include({
      code: 'ENOENT',
      syscall: 'chdir',
      path: '/no/such',
    });
  });

  it('refuses a closed descriptor, even one whose number a new pipe would take', () => {
    const ends = pipe();
    ends.forEach((fd) => closeFd(fd));
    const messageOf = (options) => errorOf(() => spawn(['true'], { stdin: 'pipe', ...options })).message;
    expect(messageOf({ stdout: ends[1] })).to.match(/^EBADF.*options\.stdout/);
    expect(messageOf({ fds: { 3: ends[0] } })).to.match(/^EBADF.*options\.fds\[3\]/);
  });

  it('throws when the system refuses a new process or session, and leaks nothing', async () => {
    const main = async ({ spawn }) => {
      const count = () => require('node:fs').readdirSync('/proc/self/fd').length;
      await spawn(['true']).wait();
      require(process.env.START_FAILING);
      const before = count();
      try {
        spawn(['true'], { stdout: 'pipe', newSession: true });
      } catch (error) {
        console.log(error.code, count() - before);
      }
    };
    const runs = [{ vfork: 'EAGAIN' }, { setsid: 'EPERM' }].map((failures) =>
      linesOf(main, { env: failingSyscalls(failures, { later: true }) }),
    );
    expect(await Promise.all(runs)).to.deep.equal([['EAGAIN 0'], ['EPERM 0']]);
  });

  it('throws for a missing program even if the pipe that reports it fails', async () => {
    const main = async ({ spawn }) => {
      const saboteur = new (await import(process.env.SABOTEUR)).Saboteur();
      for (const call of ['read', 'write']) {
        saboteur.arm(call, 'ENOMEM');
        try {
          spawn(['./no-such-program']);
        } catch (error) {
          console.log(error.code, saboteur.disarm());
        }
      }
    };
    expect(await linesOf(main, { env: failingCalls() })).to.deep.equal(['ENOENT 1', 'ENOENT 1']);
  });

  it('refuses a bad argv', () => {
    for (const argv of [
      'true',
      undefined,
      [1],
      ['true', null],
      ['true', 'a\0b'],
      [Buffer.of(0x61, 0)],
      Array(1),
    ])
      expect(() => spawn(argv)).to.throw(TypeError, 'argv');
    for (const argv of [[], ['']]) expect(() => spawn(argv)).to.throw(RangeError, 'starts with a program');
  });

  it('refuses bad options by name', () => {
    for (const [name, type, ...values] of [
      ['cwd', TypeError, 1, null, 'a\0'],
      ['env', TypeError, 'A=1', null, ['A=1'], new Map(), { A: 1 }, { A: '\0' }, { 'A=': '' }, { '': '' }],
      ['stdout', TypeError, 'piped', null, process.stdout],
      ['stdin', RangeError, -1, NaN],
      ['fds', TypeError, [1], { 3: 'pipe' }],
      ['fds', RangeError, { 2: 1 }, { x: 1 }, { 3: -1 }],
      ['newGroup', TypeError, 1],
      ['newSession', TypeError, 'yes'],
      ['parentDeathSignal', RangeError, 'TERM', 0],
      ['context', TypeError, {}],
      ['priority', RangeError, NaN],
      ['shell', TypeError, true],
    ]) {
      for (const value of values) expect(() => spawn(['true'], { [name]: value })).to.throw(type, name);
    }
    expect(() => spawn(['true'], null)).to.throw(TypeError, 'options');
  });
});
