import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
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
    env = daemonEnvironment({ XDG_CONFIG_HOME: root });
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
