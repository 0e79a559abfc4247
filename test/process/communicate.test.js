// communicate(), tried with real programs.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { GObject, MainContext, MainLoop, spawn } from 'gloop';
import { canRun } from '../helpers/files.js';
import { checkForLeaks, rejectionOf, until } from '../helpers/io.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';

const PIPES = { stdin: 'pipe', stdout: 'pipe', stderr: 'pipe' };
const sh = (script, options) => spawn(['sh', '-c', script], { ...PIPES, ...options });
const texts = ({ status, stdout, stderr }) => [
  status.code,
  stdout && String(stdout),
  stderr && String(stderr),
];

describe('communicate()', () => {
  checkForLeaks();

  it('feeds the input, and gives both outputs with a status that need be no success', async () => {
    const result = await sh('tr a-z A-Z; echo oops >&2; exit 3').communicate({ input: 'text é' });
    expect(texts(result)).to.deep.equal([3, 'TEXT é', 'oops\n']);
    expect(result.stdout).to.be.instanceOf(Buffer);
  });

  it('gives null for an output that is not piped, and closes stdin with no input too', async () => {
    expect(texts(await sh('cat', { stderr: 'ignore' }).communicate())).to.deep.equal([0, '', null]);
    expect(texts(await spawn(['true']).communicate())).to.deep.equal([0, null, null]);
  });

  it("doesn't deadlock, in whichever order the child fills and empties its pipes", async () => {
    const input = randomBytes(3 << 20);
    const script = 'head -c 1000000 /dev/zero >&2; gzip -1; head -c 1000000 /dev/zero >&2';
    const { stdout, stderr } = await sh(script).communicate({ input: new DataView(input.buffer) });
    expect([gunzipSync(stdout).equals(input), stderr.length]).to.deep.equal([true, 2e6]);
  });

  it('stores a blob in git, and gets it back', async function () {
    if (!canRun('git', '--version')) this.skip();
    const options = { ...PIPES, cwd: temporaryFolder(), env: { PATH: process.env.PATH } };
    const git = (args, input) => spawn(['git', ...args.split(' ')], options).communicate({ input });
    await git('init -q');
    const blob = randomBytes(300_000);
    const id = String((await git('hash-object -w --stdin', blob)).stdout);
    const entry = Buffer.concat([Buffer.from(`${id.trim()} blob 300000\n`), blob, Buffer.from('\n')]);
    const { stdout } = await git('cat-file --batch', id.repeat(10));
    expect(stdout.equals(Buffer.concat(Array(10).fill(entry)))).to.equal(true);
    expect(texts(await git('cat-file -p nothing')).join()).to.match(/^128,,fatal/);
  });

  it('takes it in its stride when the child reads only some of the input, or has ended already', async () => {
    const input = Buffer.alloc(2 << 20, 'a');
    expect(texts(await sh('head -c 2').communicate({ input }))).to.deep.equal([0, 'aa', '']);
    const ended = sh('echo early');
    await ended.wait();
    expect(texts(await ended.communicate({ input }))).to.deep.equal([0, 'early\n', '']);
  });

  it('starts after the last line that was read, and waits for what a grandchild prints', async () => {
    const child = sh('printf "one\\ntwo\\n"; (sleep 0.05; echo late) &');
    await child.stdout.lines().next();
    expect(texts(await child.communicate())).to.deep.equal([0, 'two\nlate\n', '']);
  });

  it('takes exactly maxBuffer bytes of each output, and no more', async () => {
    expect(texts(await sh('printf 123; printf 456 >&2').communicate({ maxBuffer: 3 }))).to.deep.equal([
      0,
      '123',
      '456',
    ]);
    const child = sh('printf 1234 >&2');
    const error = await rejectionOf(child.communicate({ maxBuffer: 3 }));
    expect(error).to.be.instanceOf(RangeError).and.include({ code: 'ERR_GLOOP_OUTPUT_TOO_LARGE' });
    expect(error.message).to.match(/3 bytes to stderr.*maxBuffer/);
    expect([String(error.stdout), String(error.stderr)]).to.deep.equal(['', '1234']);
    await child.wait();
  });

  it('stops at 64 MiB by default, and leaves no child blocked on its pipe', async () => {
    const child = spawn(['cat', '/dev/zero'], PIPES);
    const { stdout } = await rejectionOf(child.communicate());
    expect(stdout.length).to.be.within(2 ** 26 + 1, 2 ** 26 + 2 ** 20);
    expect(await child.wait()).to.include({ signalName: 'SIGPIPE' });
  });

  for (const way of ['signal', 'owner']) {
    it(`is ended by its ${way}, which leaves the child running and loses no output`, async () => {
      const [controller, owner] = [new AbortController(), GObject.new()];
      const child = sh('echo one; echo two; exec sleep 60');
      await child.stdout.lines().next();
      const result = child.communicate(way === 'signal' ? { signal: controller.signal } : { owner });
      await until(() => readFileSync(`/proc/${child.pid}/comm`, 'utf8') === 'sleep\n');
      controller.abort();
      owner.dispose();
      const error = await rejectionOf(result);
      expect(error.message).to.match(way === 'signal' ? /aborted/ : /cut short/);
      expect(child.kill()).to.equal(true);
      expect(`${error.stdout}${(await child.communicate()).stdout}`).to.equal('two\n');
    });
  }

  it('writes nothing when its signal has aborted already', async () => {
    const child = sh('cat');
    const error = await rejectionOf(child.communicate({ input: 'lost', signal: AbortSignal.abort('why') }));
    expect(error).to.include({ name: 'AbortError', cause: 'why' });
    expect(texts(await child.communicate({ input: 'kept' }))).to.deep.equal([0, 'kept', '']);
  });

  it('lets the process end with keepAlive: false, even while input is waiting', async () => {
    const main = ({ spawn }, pipes) => {
      const child = spawn(['sleep', '600'], { ...pipes, parentDeathSignal: 'SIGKILL' });
      child.communicate({ input: Buffer.alloc(1 << 20), keepAlive: false }).then(console.log);
    };
    expect(await linesOf(main, { data: PIPES })).to.deep.equal([]);
  });

  it("runs on the child's context, and rejects when that is disposed", async () => {
    const loop = new MainLoop(new MainContext());
    const { context } = loop;
    const result = sh('cat', { context }).communicate({ input: 'x' });
    await Promise.all([loop.run(), result.finally(() => loop.quit())]);
    expect(texts(await result)).to.deep.equal([0, 'x', '']);
    const child = sh('cat', { context });
    const cut = rejectionOf(child.communicate());
    context.dispose();
    expect((await cut).message).to.include('cut short');
    await child.wait({ context: MainContext.default() });
  });

  it('refuses bad options, input with no pipe, and a terminal that nobody reads, before it does anything', async () => {
    const [child, plain, onTerminal] = [sh('cat'), spawn(['true']), spawn(['true'], { terminal: true })];
    for (const [who, options, type, text] of [
      [child, { input: 1 }, TypeError, "'input'"],
      [child, { maxBuffer: -1 }, RangeError, "'maxBuffer'"],
      [child, { signal: {} }, TypeError, "'signal'"],
      [child, { timeout: 1 }, TypeError, "'timeout'"],
      [child, 'text', TypeError, 'options'],
      [plain, { input: '' }, TypeError, "stdin: 'pipe'"],
      [onTerminal, {}, TypeError, 'terminal'],
    ]) {
      expect(await rejectionOf(who.communicate(options)))
        .to.be.instanceOf(type)
        .with.property('message')
        .that.includes(text);
    }
    const first = child.communicate({ input: 'first', maxBuffer: Infinity });
    expect((await rejectionOf(child.communicate({ input: 'second' }))).message).to.include(
      'already being read',
    );
    expect(texts(await first)).to.deep.equal([0, 'first', '']);
    await Promise.all([plain.wait(), onTerminal.wait()]);
  });
});
