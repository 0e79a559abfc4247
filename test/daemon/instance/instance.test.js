// One instance for each id, and the hand-over to it.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { Daemon, sleep } from 'gloop';
import { daemonEnvironment } from '../../helpers/daemon.js';
import { rejectionOf, stateOf, until } from '../../helpers/io.js';
import {
  canChangeUser,
  countDescriptors,
  runProgram,
  temporaryFolder,
  writeProgram,
} from '../../helpers/process.js';

const NOBODY = 65534;

/** Prints each launch. It runs until it gets SIGTERM. */
async function service({ Daemon }, { name, uid, spawnsChild } = {}) {
  if (uid) process.setuid(uid);
  const daemon = Daemon.new({ id: 'test' });
  daemon.on('startup', () => {
    const script = 'process.stdin.resume()';
    if (spawnsChild)
      require('child_process').spawn(process.execPath, ['-e', script], { stdio: [3, 'ignore', 'ignore'] });
    console.log('first');
  });
  daemon.on('activate', ({ args }) => console.log(`launch ${args}`));
  process.exitCode = await daemon.run([name]);
}

describe('a Daemon with an id', () => {
  let saved, runtime, daemons;

  beforeEach(() => {
    saved = process.env.XDG_RUNTIME_DIR;
    runtime = process.env.XDG_RUNTIME_DIR = temporaryFolder();
    daemons = [];
  });

  afterEach(async () => {
    for (const daemon of daemons) daemon.quit();
    await Promise.allSettled(daemons.map(({ running }) => running));
    if (saved === undefined) delete process.env.XDG_RUNTIME_DIR;
    else process.env.XDG_RUNTIME_DIR = saved;
  });

  /** A launch within this process, which the lock and the socket treat as any other. */
  function launch(args, { handlers = {}, ...properties } = {}) {
    const daemon = Daemon.new({ id: 'test', ...properties });
    daemon.launches = [];
    daemon.on('activate', (launch) => daemon.launches.push(launch));
    for (const [name, handler] of Object.entries(handlers)) daemon.connect(name, handler);
    daemon.activated = once(daemon, 'activate');
    daemon.running = daemon.run(args);
    daemons.push(daemon);
    return daemon;
  }

  const argsOf = (daemon) => daemon.launches.map(({ args }) => args.join());
  const socket = () => join(runtime, 'gloop/test/socket');
  const start = (data, options) =>
    runProgram(service, { data, env: daemonEnvironment({ XDG_RUNTIME_DIR: runtime }), ...options });

  function gate() {
    let open;
    return Object.assign(new Promise((resolve) => (open = resolve)), { open });
  }

  it('takes the exact arguments and working folder of a later process, which does not start up', async () => {
    const first = launch([]);
    await first.activated;
    const main = async ({ Daemon }) => {
      process.exitCode = await Daemon.new({ id: 'test' })
        .on('startup', () => console.log('first'))
        .run();
    };
    const script = `d=$(printf 'caf\\351'); mkdir "$d"; cd "$d"; exec "$@" '' 'two words' 'a\nb' é "$(printf '\\377')"`;
    const cwd = fs.realpathSync(temporaryFolder());
    const { stdout } = await promisify(execFile)(
      'sh',
      ['-c', script, 'sh', process.execPath, writeProgram(main)],
      { cwd },
    );
    expect(stdout).to.equal('');
    const { args, rawArgs, rawCwd, isRemote } = first.launches[1];
    expect([args, isRemote]).to.deep.equal([['', 'two words', 'a\nb', 'é', '\ufffd'], true]);
    expect(rawArgs[4]).to.deep.equal(Buffer.of(0xff));
    expect([first.launches[1].cwd, rawCwd.toString('latin1')]).to.deep.equal([
      `${cwd}/caf\ufffd`,
      `${cwd}/caf\xe9`,
    ]);
  });

  it('takes no arguments, NUL bytes, and far more than a socket holds', async () => {
    const first = launch([]);
    const large = Buffer.alloc(8_000_000, Buffer.of(0, 255, 10));
    const many = Array.from({ length: 20_000 }, (_, index) => `${index}`);
    for (const args of [[], [large], many]) expect(await launch(args).running).to.equal(0);
    expect(first.launches[1].args).to.deep.equal([]);
    expect(first.launches[2].rawArgs[0].equals(large)).to.equal(true);
    expect(first.launches[3].args).to.deep.equal(many);
  });

  it('has nothing to do with another id, and works with the longest id in a deep folder', async () => {
    runtime = process.env.XDG_RUNTIME_DIR = join(runtime, 'deep'.repeat(50));
    fs.mkdirSync(runtime, { mode: 0o700 });
    const ids = ['x'.repeat(255), `${'x'.repeat(254)}y`];
    const firsts = ids.map((id) => launch(['own'], { id }));
    await launch(['later'], { id: ids[1] }).running;
    expect(firsts.map(argsOf)).to.deep.equal([['own'], ['own', 'later']]);
  });

  it('has one first instance, which gets each launch once, when several processes start together', async () => {
    const names = ['a', 'b', 'c', 'd', 'e'];
    const programs = names.map((name) => start({ name }));
    const first = await Promise.any(programs.map((it) => it.printed('first').then(() => ({ it }))));
    const others = await Promise.all(programs.filter((it) => it !== first.it));
    first.it.child.kill();
    expect(others.map(({ code, stdout }) => [code, stdout])).to.deep.equal(Array(4).fill([0, '']));
    expect((await first.it).lines).to.have.members(['first', ...names.map((name) => `launch ${name}`)]);
  });

  it('starts again after a crash, even while a child of the old instance lives on', async () => {
    const crashed = start({ name: 'old', spawnsChild: true }, { stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
    await crashed.printed('launch');
    crashed.child.kill('SIGKILL');
    await once(crashed.child, 'exit');
    expect(fs.statSync(socket()).isSocket()).to.equal(true);
    const next = launch(['new']);
    await launch(['later']).running;
    expect(argsOf(next)).to.deep.equal(['new', 'later']);
    crashed.child.stdio[3].end();
    await crashed;
  });

  it('takes over if the first is killed before it answers', async () => {
    const first = start({ name: 'first' });
    await first.printed('launch');
    first.child.kill('SIGSTOP');
    await until(() => stateOf(first.child.pid) === 'T');
    const second = launch(['second']);
    await sleep(10);
    first.child.kill('SIGKILL');
    await second.activated;
    expect(second.launches[0]).to.deep.include({ args: ['second'], isRemote: false });
  });

  it('keeps a launch that comes during start-up until after its own', async () => {
    const startup = gate();
    const first = launch(['own'], { handlers: { startup: () => startup } });
    const second = launch(['early']);
    await sleep(20);
    expect(argsOf(first)).to.deep.equal([]);
    startup.open();
    expect(await second.running).to.equal(0);
    expect(argsOf(first)).to.deep.equal(['own', 'early']);
  });

  it('lets a launch that came during a start-up that fails become the first', async () => {
    const first = launch(['own'], { handlers: { startup: () => sleep(10).then(() => JSON.parse('{')) } });
    const second = launch(['early']);
    expect(await rejectionOf(first.running)).to.be.instanceOf(SyntaxError);
    await second.activated;
    expect([argsOf(first), argsOf(second)]).to.deep.equal([[], ['early']]);
  });

  it('lets a launch that comes during shutdown start only when the clean-up is done', async () => {
    const first = launch(['own']);
    const order = [];
    first.addCleanup(() => sleep(30).then(() => order.push('clean-up')));
    await first.activated;
    first.quit();
    const second = launch(['late'], { handlers: { startup: () => order.push('startup') } });
    await second.activated;
    expect([order, argsOf(first), argsOf(second)]).to.deep.equal([
      ['clean-up', 'startup'],
      ['own'],
      ['late'],
    ]);
  });

  it('answers a launch that makes it quit, and gives back all that it took', async () => {
    await launch([], { inactivityTimeout: 0 }).running;
    await sleep(0);
    const before = countDescriptors();
    const first = launch([], { handlers: { activate: (self, { isRemote }) => isRemote && self.quit(7) } });
    const second = launch(['--quit']);
    expect([await first.running, await second.running, argsOf(second)]).to.deep.equal([7, 0, []]);
    expect(fs.existsSync(socket())).to.equal(false);
    expect(countDescriptors()).to.be.at.most(before);
  });

  it('gives a launch the exit code 1 if its handler throws', async () => {
    const first = launch([], { handlers: { activate: (_, { isRemote }) => isRemote && JSON.parse('{') } });
    const [error, code] = await Promise.all([rejectionOf(first.running), launch([]).running]);
    expect([error.name, code]).to.deep.equal(['SyntaxError', 1]);
  });

  it('does not act on a launch that has timed out or been told to quit', async () => {
    const startup = gate();
    const first = launch(['own'], { handlers: { startup: () => startup } });
    const quitter = launch(['quits']);
    const error = await rejectionOf(launch(['times out'], { handoverTimeout: 20 }).running);
    expect(error).to.include({
      code: 'ETIMEDOUT',
      message: 'test is running already, but has not answered within 20 ms',
    });
    quitter.quit(3);
    expect(await quitter.running).to.equal(3);
    startup.open();
    await launch(['later']).running;
    expect(argsOf(first)).to.deep.equal(['own', 'later']);
  });

  it('carries on past clients that say nothing, too little, or nonsense', async () => {
    const first = launch(['own']);
    await first.activated;
    const silent = connect(socket()).resume();
    for (const message of [
      '',
      'nonsense',
      'gloop launch 1\n\x02\0\0\0\x01\0\0\0/',
      'gloop launch 1\n\x01\0\0\0\x7f\x7f\x7f\x7f/',
    ])
      expect(await connect(socket()).end(message).toArray()).to.deep.equal([Buffer.of(2)]);
    await launch(['later']).running;
    expect(argsOf(first)).to.deep.equal(['own', 'later']);
    first.quit();
    await once(silent, 'close');
  });

  it('says so if the first instance is of a version that does not understand it', async () => {
    await launch([]).activated;
    fs.unlinkSync(socket());
    const server = createServer((client) => client.resume().end(Buffer.of(2))).listen(socket());
    const error = await rejectionOf(launch([]).running);
    server.close();
    expect(error.code).to.equal('EPROTO');
  });

  describe('among other users', () => {
    let shared;
    before(function () {
      if (!canChangeUser() || fs.existsSync(`/run/user/${NOBODY}`)) this.skip();
    });
    beforeEach(() => fs.chmodSync((shared = fs.mkdtempSync(join(tmpdir(), 'gloop-test-'))), 0o1777));
    afterEach(() => shared && fs.rmSync(shared, { recursive: true }));

    // The runtime folder is root's, as after su.
    const startAsNobody = (name) =>
      start({ name, uid: NOBODY }, { env: daemonEnvironment({ XDG_RUNTIME_DIR: runtime, TMPDIR: shared }) });

    function makeFolder(suffix, uid, mode) {
      const folder = join(shared, `gloop-${NOBODY}-${suffix}`);
      fs.mkdirSync(folder);
      fs.chmodSync(folder, mode);
      fs.chownSync(folder, uid, uid);
      return folder;
    }

    it('has an instance for each user, in a private folder, whatever names others have taken', async () => {
      const foreign = [makeFolder('', 0, 0o777), makeFolder('0', 1, 0o700), makeFolder('1', NOBODY, 0o777)];
      fs.symlinkSync(foreign[0], join(shared, `gloop-${NOBODY}-2`));
      const roots = launch(['root']);
      const first = startAsNobody('a');
      await first.printed('launch a');
      expect((await startAsNobody('b')).code).to.equal(0);
      first.child.kill();
      expect((await first).lines).to.deep.equal(['first', 'launch a', 'launch b']);
      expect(argsOf(roots)).to.deep.equal(['root']);
      expect(foreign.flatMap((folder) => fs.readdirSync(folder))).to.deep.equal([]);
      const own = fs.readdirSync(shared).find((name) => /-\w{6}$/.test(name));
      expect(fs.statSync(join(shared, own))).to.include({ uid: NOBODY, mode: 0o40700 });
    });

    it('finds the first instance though launches have each made a folder', async () => {
      const folder = makeFolder('second', NOBODY, 0o700);
      const first = startAsNobody('a');
      await first.printed('launch a');
      expect(fs.readdirSync(folder)).to.deep.equal(['test']);
      makeFolder('before', NOBODY, 0o700);
      expect(await startAsNobody('b')).to.include({ code: 0, stdout: '' });
      first.child.kill();
      expect((await first).lines).to.include('launch b');
    });

    it('hangs up on another user whom no permission stops', async () => {
      const folder = makeFolder('own', NOBODY, 0o700);
      const first = startAsNobody('a');
      await first.printed('launch a');
      const client = connect(join(folder, 'test/socket')).end('gloop launch 1\n\x01\0\0\0\x01\0\0\0/');
      // The hang-up may come before the write or after it, and so as an error or as an end.
      const closed = new Promise((resolve) => client.on('error', () => {}).on('close', resolve));
      await once(client.resume(), 'connect');
      await closed;
      expect(client.bytesRead).to.equal(0);
      first.child.kill();
      expect((await first).lines).to.deep.equal(['first', 'launch a']);
    });
  });
});
