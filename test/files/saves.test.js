// Every save ends with changesDone, also where the kernel shows no close, and no other close does.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join, relative } from 'node:path';
import { expect } from 'chai';
import { FileMonitor } from 'gloop';
import { catchUp, overflowQueue } from '../helpers/files.js';
import { useContext } from '../helpers/loop.js';
import { linesOf, runProgram, temporaryFolder } from '../helpers/process.js';

describe('FileMonitor, where a save has no close', () => {
  const fixture = useContext();
  let root;
  beforeEach(() => (root = temporaryFolder()));

  const at = (path) => join(root, path);
  const python = (code) => execFileSync('python3', ['-c', `import os; ${code}`], { cwd: root });
  const open = (path, flags) => fixture.keep([fs.openSync(at(path), flags)])[0];

  /** Returns the paths that have had `changesDone`, as a list that grows. */
  function watch(path, options) {
    const done = [];
    const monitor = FileMonitor.new({ path: at(path), context: fixture.context, ...options });
    monitor.on('changesDone', (file) => done.push(relative(root, file.path)));
    return done;
  }

  function until(isDone) {
    while (!isDone()) fixture.context.iteration(true);
  }

  /** Iterates until no monitor has a file left to look at. */
  function settle() {
    catchUp(fixture.context);
    while (fixture.context.inspect().length > 1) (fixture.context.iteration(true), fixture.drain());
  }

  it('ends it once, however the file arrived or changed, for a file, a folder and a tree', function () {
    if (spawnSync('python3', ['-c', '']).status !== 0) this.skip();
    const publish = (name, text) => (
      fs.writeFileSync(at(`${name}.part`), text),
      fs.linkSync(at(`${name}.part`), at(`in/${name}`))
    );
    const saves = {
      linked: () => publish('linked', 'text'),
      sftp: () => (publish('sftp', 'text'), fs.unlinkSync(at('sftp.part'))),
      empty: () => (publish('empty', ''), fs.unlinkSync(at('empty.part'))),
      nameless: () =>
        python(`fd = os.open('in', os.O_TMPFILE | os.O_WRONLY); os.write(fd, b'text')
os.link(f'/proc/self/fd/{fd}', 'in/nameless', src_dir_fd=fd, follow_symlinks=True)`),
      symbolic: () => fs.symlinkSync('../linked.part', at('in/symbolic')),
      lock: () => fs.closeSync(fs.openSync(at('in/lock'), fs.constants.O_CREAT)),
      trimmed: () => (publish('trimmed', 'text'), python("os.truncate('in/trimmed', 1)")),
      cut: () => python("os.truncate('in/cut', 1)"),
      wiped: () => python("os.truncate('in/wiped', 0)"),
      database: () => fs.writeSync(open('in/database', 'r+'), 'row'),
    };
    fs.mkdirSync(at('in'));
    for (const name of ['cut', 'wiped', 'database']) fs.writeFileSync(at(`in/${name}`), 'text');
    const paths = Object.keys(saves).map((name) => `in/${name}`);
    const [folder, tree] = [
      watch('in'),
      watch('.', { recursive: true, ignore: ({ name }) => name.endsWith('.part') }),
    ];
    const files = paths.map((path) => watch(path));
    for (const save of Object.values(saves)) save();
    settle();
    for (const done of [folder, tree, files.flat()]) expect(done).to.have.members(paths);
  });

  it('waits for the close of a new or emptied file, however long its writer stalls before or after the first byte', () => {
    fs.writeFileSync(at('emptied'), 'text');
    const done = watch('.');
    const fds = [open('silent', 'w'), open('stalled', 'w'), open('emptied', 'w')];
    fs.writeSync(fds[1], 'half');
    settle();
    for (const fd of fds) fs.writeSync(fd, 'half');
    settle();
    expect(done).to.deep.equal([]);
    for (const fd of fds) fixture.close(fd, fs.closeSync);
    settle();
    expect(done).to.deep.equal(['silent', 'stalled', 'emptied']);
  });

  it('finds the writer of an emptied file though another process has too many descriptors to search', async function () {
    const hoard = () => {
      try {
        for (let count = 0; count <= 10_000; count++) require('fs').openSync('/dev/null');
      } finally {
        require('fs').writeSync(1, 'done');
      }
      process.stdin.resume();
    };
    const hoarder = runProgram(hoard, { stdio: 'pipe' });
    await hoarder.printed('done');
    fs.writeFileSync(at('emptied'), 'text');
    const done = watch('.');
    open('emptied', 'w');
    settle();
    hoarder.child.stdin.destroy();
    if ((await hoarder).stderr.includes('EMFILE')) this.skip();
    expect(done).to.deep.equal([]);
  });

  it('waits for the close of a new file that has been given a second name', () => {
    fs.mkdirSync(at('in'));
    const done = watch('in');
    const fd = open('in/file', 'w');
    fs.writeSync(fd, 'half');
    fs.linkSync(at('in/file'), at('backup'));
    settle();
    expect(done).to.deep.equal([]);
    fixture.close(fd, fs.closeSync);
    settle();
    expect(done).to.deep.equal(['in/file']);
  });

  it('says nothing of a FIFO, of a link to no file, or of a file that has gone', () => {
    fs.writeFileSync(at('file'), 'text');
    const done = watch('.');
    execFileSync('mkfifo', [at('fifo')]);
    fs.symlinkSync('nowhere', at('dangling'));
    fs.linkSync(at('file'), at('gone'));
    catchUp(fixture.context);
    fs.unlinkSync(at('gone'));
    settle();
    expect(done).to.deep.equal([]);
  });

  it('ends it under the new path when its folder has been renamed', () => {
    fs.mkdirSync(at('a'));
    fs.writeFileSync(at('file'), 'text');
    const done = watch('.', { recursive: true });
    fs.linkSync(at('file'), at('a/link'));
    fs.renameSync(at('a'), at('b'));
    settle();
    expect(done).to.deep.equal(['b/link']);
  });

  it('ends it when an overflow has hidden the close', () => {
    const done = watch('.');
    const fd = open('file', 'w');
    fs.writeSync(fd, 'text');
    overflowQueue(root);
    fixture.close(fd, fs.closeSync);
    until(() => done.includes('file'));
    expect(done).to.deep.equal(['a', 'b', 'file']);
  });

  for (const [kind, path, options] of [
    ['file', 'file'],
    ['folder', '.'],
    ['tree', '.', { recursive: true }],
  ]) {
    it(`takes a close for a save of a ${kind} only after a write, a touch or a change through mmap()`, () => {
      const reopen = () => fs.closeSync(fs.openSync(at('file'), 'r+'));
      const map =
        "import mmap; f = open('file', 'r+b'); m = mmap.mmap(f.fileno(), 0); m[0] = 1; m.close(); f.close()";
      let year = 2001;
      const saves = [
        () => execFileSync('touch', ['-d', `${year++}-01-01`, at('file')]),
        () => fs.writeFileSync(at('file'), 'text'),
        () => execFileSync('touch', [at('file')]),
        () => python(map),
      ];
      for (const first of saves) {
        fs.writeFileSync(at('file'), 'text');
        const monitor = FileMonitor.new({ path: at(path), context: fixture.context, ...options });
        let count = 0;
        monitor.on('changesDone', () => ++count < 10 && reopen());
        const countAfter = (action) => (action(), catchUp(fixture.context), count);
        expect([reopen, first, reopen, ...saves].map(countAfter)).to.deep.equal([0, 1, 1, 2, 3, 4, 5]);
        monitor.close();
      }
    });
  }

  it('holds no process by waiting', async () => {
    const main = ({ FileMonitor, MainContext }, path) => {
      FileMonitor.new({ path, keepAlive: false })
        .on('created', () => console.log('created'))
        .on('changesDone', () => console.log('done'));
      require('fs').linkSync(__filename, `${path}/link`);
      MainContext.default().iteration(true);
    };
    expect(await linesOf(main, { data: root })).to.deep.equal(['created']);
  });
});
