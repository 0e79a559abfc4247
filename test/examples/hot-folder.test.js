// The hot folder example, run as its users run it.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { spawn } from 'gloop';
import { Bus } from 'gloop/dbus';
import { needs, needsBus, startBus } from '../helpers/bus.js';
import { daemonEnvironment, ServiceManager, startExample } from '../helpers/daemon.js';
import { canRun, overflowQueue } from '../helpers/files.js';
import { stateOf, until } from '../helpers/io.js';
import { temporaryFolder } from '../helpers/process.js';

describe('the hot folder example', () => {
  let root, env;
  const at = (path) => join(root, path);
  const start = (args = [], options = {}) => startExample('hot-folder', args, { cwd: root, env, ...options });
  const configure = (settings) => fs.writeFileSync(at('hot-folder.json'), JSON.stringify(settings));
  const copyTo = (folder) => ['cp', '-t', at(folder)];

  beforeEach(() => {
    root = temporaryFolder();
    env = daemonEnvironment({ XDG_CONFIG_HOME: root, DBUS_SESSION_BUS_ADDRESS: undefined });
    for (const folder of ['in', 'out']) fs.mkdirSync(at(folder));
  });

  it('runs the command once on each file, when it is whole, whatever its name', async () => {
    configure({ folder: 'in', command: copyTo('out') });
    fs.writeFileSync(at('in/early'), 'early');
    const daemon = start();
    await daemon.said('Watching');

    const slow = fs.openSync(at('in/slow'), 'w');
    fs.writeSync(slow, 'sl');
    fs.mkdirSync(at('in/folder'));
    fs.writeFileSync(at('in/.partial'), 'renamed');
    fs.renameSync(at('in/.partial'), at('in/renamed'));
    for (const name of ['-n $(x) "a"\nb', 'caf\xe9'])
      fs.writeFileSync(Buffer.concat([Buffer.from(at('in/')), Buffer.from(name, 'latin1')]), name);
    await daemon.said('Finished', 4);
    fs.writeSync(slow, 'ow');
    fs.closeSync(slow);
    await daemon.said('Finished', 5);
    daemon.child.kill();

    const { code, stdout, stderr } = await daemon.ended;
    expect([code, stderr, stdout.match(/^Started/gm).length]).to.deep.equal([0, '', 5]);
    const copies = fs.readdirSync(at('out'), 'buffer');
    expect(copies.map((name) => name.toString('latin1'))).to.have.members([
      'early',
      'slow',
      'renamed',
      '-n $(x) "a"\nb',
      'caf\xe9',
    ]);
    for (const name of copies)
      expect(fs.readFileSync(Buffer.concat([Buffer.from(at('out/')), name]), 'utf8')).to.equal(
        name.toString('latin1'),
      );
  });

  it('runs a few at a time, tells systemd, and lets those that run finish when it is stopped', async () => {
    // Each job lasts until its file is deleted.
    configure({ folder: 'in', command: ['sh', '-c', 'while [ -e "$0" ]; do sleep 0.01; done'], jobs: 2 });
    const manager = new ServiceManager();
    const daemon = start([], { env: { ...env, NOTIFY_SOCKET: manager.address } });
    await manager.until('READY=1');
    for (const name of 'abcd') fs.writeFileSync(at(`in/${name}`), '');
    await manager.until('STATUS=2 running, 2 waiting');
    fs.unlinkSync(at('in/a'));
    await manager.until('STATUS=2 running, 1 waiting');
    daemon.child.kill();
    await manager.until('STOPPING=1');
    await daemon.said('Stopping');
    fs.unlinkSync(at('in/b'));
    await daemon.said('Finished', 2);
    fs.unlinkSync(at('in/c'));

    const { code, stdout } = await daemon.ended;
    manager.close();
    expect(
      stdout
        .replaceAll(/".*\/(.)"/g, '$1')
        .split('\n')
        .slice(1, -1),
    ).to.deep.equal([
      'Started a',
      'Started b',
      'Finished a',
      'Started c',
      'Stopping',
      'Finished b',
      'Finished c',
    ]);
    expect(code).to.equal(0);
  });

  it('reloads its settings, keeps the old ones if the new are bad, and outlives a command that fails', async () => {
    configure({ folder: 'in', command: ['false'] });
    const daemon = start();
    await daemon.said('Watching');
    configure({ folder: 'other', command: 'cp' });
    daemon.child.kill('SIGHUP');
    await daemon.said('"command" must be a list');
    fs.writeFileSync(at('in/a'), '');
    await daemon.said(`Failed "${at('in/a')}": code 1`);

    configure({ folder: 'other', command: copyTo('out'), jobs: 1 });
    daemon.child.kill('SIGHUP');
    await daemon.said(`Watching ${at('other')}, 1 at a time`);
    fs.writeFileSync(at('in/b'), '');
    fs.mkdirSync(at('other'));
    fs.writeFileSync(at('other/c'), '');
    await daemon.said('Finished');
    daemon.child.kill('SIGINT');
    expect((await daemon.ended).code).to.equal(0);
    expect(fs.readdirSync(at('out'))).to.deep.equal(['c']);
  });

  it('has one instance, which takes the files of a second launch from where that was', async () => {
    configure({ folder: 'in', command: copyTo('out') });
    const elsewhere = temporaryFolder();
    fs.writeFileSync(join(elsewhere, 'letter'), '');
    const daemon = start();
    await daemon.said('Watching');
    expect(await start(['letter'], { cwd: elsewhere }).ended).to.deep.equal({
      code: 0,
      stdout: '',
      stderr: '',
    });
    await daemon.said('Finished');
    daemon.child.kill();
    await daemon.ended;
    expect(fs.readdirSync(at('out'))).to.deep.equal(['letter']);
  });

  it('finds the files that an overflow hid, and repeats none', async () => {
    configure({ folder: 'in', command: copyTo('out') });
    fs.writeFileSync(at('in/before'), '');
    const daemon = start();
    await daemon.said('Finished');
    daemon.child.kill('SIGSTOP');
    await until(() => stateOf(daemon.child.pid) === 'T');
    overflowQueue(at('in'));
    fs.writeFileSync(at('in/hidden'), '');
    daemon.child.kill('SIGCONT');
    await daemon.said(`Finished "${at('in/hidden')}"`);
    daemon.child.kill();
    expect((await daemon.ended).stdout.match(/^Started.*before/gm)).to.have.length(1);
  });

  it('leaves a file that is still being copied when it starts, until it is whole', async () => {
    configure({ folder: 'in', command: copyTo('out') });
    const stalled = fs.openSync(at('in/a stalled copy'), 'w');
    fs.writeSync(stalled, 'ha');
    fs.writeFileSync(at('in/whole'), '');
    const daemon = start();
    await daemon.said('Finished');
    expect(fs.readdirSync(at('out'))).to.deep.equal(['whole']);
    fs.writeSync(stalled, 'lf');
    fs.closeSync(stalled);
    await daemon.said('Finished', 2);
    daemon.child.kill();
    expect((await daemon.ended).stdout.match(/^Started/gm)).to.have.length(2);
    expect(fs.readFileSync(at('out/a stalled copy'), 'utf8')).to.equal('half');
  });

  it("ends a job's whole group when it is forced to stop", async () => {
    configure({ folder: 'in', command: ['sh', '-c', 'trap "" TERM; sleep 100 & echo "helper $!"; wait'] });
    const daemon = start();
    await daemon.said('Watching');
    fs.writeFileSync(at('in/a'), '');
    await daemon.said('helper');
    daemon.child.kill('SIGTERM');
    await daemon.said('Stopping');
    // A signal that follows another at once counts as the same request.
    const insisting = setInterval(() => daemon.child.kill('SIGTERM'), 100);
    // The job and its helper hold the output open for as long as they live.
    const { code } = await daemon.ended.finally(() => clearInterval(insisting));
    expect(code).to.equal(143);
  });

  it('goes on when the reader of its output has gone', async () => {
    configure({ folder: 'in', command: ['mv', '-t', at('out')], jobs: 1 });
    const daemon = start();
    await daemon.said('Watching');
    for (const stream of [daemon.child.stdout, daemon.child.stderr]) stream.destroy();
    for (const name of 'abc') {
      fs.writeFileSync(at(`in/${name}`), '');
      await until(() => fs.existsSync(at(`out/${name}`)) || daemon.child.exitCode !== null);
    }
    daemon.child.kill();
    expect([(await daemon.ended).code, fs.readdirSync(at('out'))]).to.deep.equal([0, ['a', 'b', 'c']]);
  });

  it('lets a job that prints succeed when the reader of its output has gone', async () => {
    const script = 'echo text && echo text >&2; mv "$0" "out/$?"';
    configure({ folder: 'in', command: ['sh', '-c', `trap "" PIPE; ${script}`] });
    const daemon = start();
    await daemon.said('Watching');
    const streams = [daemon.child.stdout, daemon.child.stderr];
    await Promise.all(streams.map((stream) => once(stream.destroy(), 'close')));
    fs.writeFileSync(at('in/a'), '');
    await until(() => !fs.existsSync(at('in/a')) || daemon.child.exitCode !== null);
    daemon.child.kill();
    expect([(await daemon.ended).code, fs.readdirSync(at('out'))]).to.deep.equal([0, ['0']]);
  });

  it('stops in order when its terminal closes', async () => {
    configure({ folder: 'in', command: ['true'] });
    const main = fileURLToPath(new URL('../../examples/hot-folder/main.js', import.meta.url));
    const child = spawn([process.execPath, main], { env, terminal: {} });
    for await (const line of child.terminal.lines()) if (line.includes('Watching')) break;
    child.terminal.destroy();
    expect((await child.wait()).code).to.equal(0);
  });

  it('reads settings with a byte-order mark and `~`, and names the line that is not UTF-8', async () => {
    const text = '\ufeff{\r\n"folder": "~/Entrée", "command": ["cp", "-t", "~/out"] }';
    const utf16 = Buffer.from(text, 'utf16le');
    fs.mkdirSync(at('Entrée'));
    for (const [index, bytes] of [text, utf16, Buffer.from(utf16).swap16()].entries()) {
      fs.writeFileSync(at('other.json'), bytes);
      const daemon = start(['--settings=~/other.json'], { cwd: '/', env: { ...env, HOME: root } });
      await daemon.said(`Watching ${at('Entrée')},`);
      fs.writeFileSync(at(`Entrée/${index}`), '');
      await daemon.said(`Finished "${at(`Entrée/${index}`)}"`);
      daemon.child.kill();
      await daemon.ended;
    }
    expect(fs.readdirSync(at('out'))).to.deep.equal(['0', '1', '2']);
    fs.writeFileSync(at('hot-folder.json'), text.slice(1), 'latin1');
    expect((await start().ended).stderr).to.match(/hot-folder\.json: line 2 .* UTF-8\n$/);
  });

  it('fails a second launch that names no file, and runs on', async () => {
    configure({ folder: 'in', command: ['true'] });
    const daemon = start();
    await daemon.said('Watching');
    expect(await start(['none']).ended).to.include({ code: 1, stderr: `Not a file: "${at('none')}"\n` });
    daemon.child.kill();
    expect((await daemon.ended).code).to.equal(0);
  });

  describe('on the bus', () => {
    const [NAME, PATH] = ['gloop.examples.HotFolder', '/gloop/examples/HotFolder'];
    const QUEUE = `${NAME}.Queue`;

    it('shows its queue on the session bus, takes files, and tells how each job ended', async function () {
      needsBus(this);
      // Each job lasts until its file has an exit code in it.
      const command = ['sh', '-c', 'until [ -s "$0" ]; do sleep 0.01; done; exit "$(cat "$0")"'];
      configure({ folder: 'in', command, jobs: 1 });
      const session = await startBus();
      const daemon = start([], { env: { ...env, DBUS_SESSION_BUS_ADDRESS: session.address } });
      await daemon.said('on the session bus');
      const bus = await Bus.connect(session.address);
      try {
        const queue = await bus.proxy(QUEUE, NAME, PATH);
        for (const name of ['a', 'b']) (fs.writeFileSync(at(name), ''), await queue.Add(at(name)));
        expect([queue.Running, queue.Waiting]).to.deep.equal([[at('a')], 1]);
        for (const wrong of ['a', at('none')])
          expect((await queue.Add(wrong).catch((error) => error)).code).to.match(/InvalidArgs$/);

        const finished = [];
        queue.on('Finished', (...args) => finished.push(args));
        fs.writeFileSync(at('b'), '3');
        fs.writeFileSync(at('a'), '0');
        await until(() => queue.Running.length === 0);
        expect(finished).to.deep.equal([
          [at('a'), true],
          [at('b'), false],
        ]);
        daemon.child.kill();
        expect((await daemon.ended).code).to.equal(0);
      } finally {
        await bus.close();
        await session.stop();
      }
    });

    it('starts a private bus if there is no session, where busctl reaches it, and ends that bus', async function () {
      needsBus(this);
      needs(this, 'systemd', 'busctl', '--version');
      configure({ folder: 'in', command: copyTo('out') });
      fs.writeFileSync(at('letter'), '');
      const daemon = start();
      const [address] = /unix:\S+/.exec((await once(daemon.child.stdout, 'data'))[0]);
      const busctl = (...args) =>
        spawnSync('busctl', [`--address=${address}`, ...args], { encoding: 'utf8' });
      expect(busctl('call', NAME, PATH, QUEUE, 'Add', 's', at('letter')).status).to.equal(0);
      await daemon.said('Finished');
      expect(busctl('get-property', NAME, PATH, QUEUE, 'Waiting').stdout).to.equal('u 0\n');
      daemon.child.kill();
      expect([(await daemon.ended).code, busctl('list').status]).to.deep.equal([0, 1]);
    });

    it('works where there is no bus to be had', async () => {
      configure({ folder: 'in', command: [process.execPath, '-e', ''] });
      const daemon = start([], { env: { ...env, PATH: root } });
      await daemon.said('with no bus');
      fs.writeFileSync(at('in/a'), '');
      await daemon.said('Finished');
      daemon.child.kill();
      expect(await daemon.ended).to.include({ code: 0, stderr: '' });
    });
  });

  it('says what is wrong with its settings or its arguments, and exits with 1', async () => {
    const [missing, unknown] = await Promise.all([
      start(['--settings', 'none.json']).ended,
      start(['--what']).ended,
    ]);
    expect([missing.code, unknown.code]).to.deep.equal([1, 1]);
    expect(missing.stderr).to.match(/^\S*none\.json: ENOENT.*\n$/);
    expect(unknown.stderr).to.match(/^Unknown option '--what'/);
  });

  it('has a unit in which systemd-analyze finds no fault', function () {
    if (!canRun('systemd-analyze', '--version')) this.skip();
    const unit = fileURLToPath(new URL('../../examples/hot-folder/hot-folder.service', import.meta.url));
    const { status, stderr } = spawnSync('systemd-analyze', ['verify', '--user', unit], {
      // It runs the machine's environment generators, some of which hang under a preloaded sanitizer.
      env: { ...env, LD_PRELOAD: '' },
      encoding: 'utf8',
    });
    expect([status, stderr.split('\n').filter((line) => line.includes('hot-folder'))]).to.deep.equal([0, []]);
  });
});
