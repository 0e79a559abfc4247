// FileMonitor with `recursive`.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join, relative } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { FileMonitor, GObject, MainContext, Priority, sleep, timeoutAdd } from 'gloop';
import {
  actionsIn,
  canRun,
  catchUp,
  countWatches,
  listTree,
  mirror,
  overflowQueue,
} from '../helpers/files.js';
import { outlastSlice } from '../helpers/io.js';
import { useContext } from '../helpers/loop.js';
import { countDescriptors, linesOf, temporaryFolder, writeProgram } from '../helpers/process.js';

describe('FileMonitor, of a tree', () => {
  const fixture = useContext();
  let root;
  function makeRoot() {
    root = join(temporaryFolder(), 'tree');
    fs.mkdirSync(root);
  }
  beforeEach(makeRoot);

  const { at, write, rename, mkdir, remove, link } = actionsIn(() => root);
  const times = (count, action) => Array.from({ length: count }, (_, index) => action(index));
  const make = (options) =>
    FileMonitor.new({ path: root, context: fixture.context, recursive: true, ...options });

  /** A monitor that logs the given signals, with paths from the root, and `/` after a folder. */
  function watch(options, signals = ['created', 'changesDone', 'deleted', 'renamed', 'overflow']) {
    const monitor = make(options);
    const show = ({ path, isDirectory }) => (relative(root, path) || '.') + (isDirectory ? '/' : '');
    for (const name of signals)
      monitor.on(name, (...files) => fixture.log.push([name, ...files.map(show)].join(' ')));
    return monitor;
  }

  function takeSignals() {
    catchUp(fixture.context);
    return fixture.log.splice(0);
  }
  const expectSignals = (...signals) => expect(takeSignals()).to.deep.equal(signals);

  /** The watches below the root. Those on the way to it are the same for any monitor. */
  const countFolderWatches = () => countWatches(fixture.context) - (root.split('/').length - 1);

  /** The mirror equals the disk, and each folder has one watch, which works. */
  function expectToFollow(paths, skip) {
    catchUp(fixture.context);
    expect(paths()).to.deep.equal(listTree(root, skip));
    const folders = paths().filter((path) => path.endsWith('/'));
    expect(countFolderWatches()).to.equal(folders.length);
    for (const folder of folders) write(`${folder}probe`);
    catchUp(fixture.context);
    expect(paths()).to.deep.equal(listTree(root, skip));
  }

  it('watches a small tree from the moment it is made, and says nothing of what was there', () => {
    mkdir('a/b');
    write('a/b/old');
    watch({}, ['created', 'changed', 'changesDone', 'attributesChanged', 'deleted']);
    fs.appendFileSync(at('a/b/old'), 'more');
    fs.chmodSync(at('a/b'), 0o700);
    remove('a');
    expectSignals(
      ...['changed a/b/old', 'changesDone a/b/old', 'attributesChanged a/b/'],
      ...['deleted a/b/old', 'deleted a/b/', 'deleted a/'],
    );
  });

  it('reports each entry once, folders first, when folders are made with files in them at once', () => {
    const paths = mirror(watch({}, ['created']), root);
    times(50, (n) => (mkdir(`${n}/b/c`), write(`${n}/b/c/file`), n % 7 === 0 && fixture.context.iteration()));
    expect(takeSignals().sort()).to.deep.equal(listTree(root).map((path) => `created ${path}`));
    expectToFollow(paths);
  });

  it('reports each entry of a tree that is moved in, and of one that is moved out', () => {
    mkdir('../tree2/b');
    write('../tree2/b/file');
    watch();
    rename('../tree2', 'a');
    expectSignals('created a/', 'created a/b/', 'created a/b/file', 'changesDone a/b/file');
    write('a/b/file');
    expectSignals('changesDone a/b/file');
    rename('a', '../tree2');
    write('../tree2/b/file');
    expectSignals('deleted a/b/file', 'deleted a/b/', 'deleted a/');
    expect(countFolderWatches()).to.equal(0);
  });

  it('reports a move between folders as one rename, and gives later events the new paths', () => {
    for (const path of ['a/b/c', 'x']) mkdir(path);
    write('a/file');
    watch();
    rename('a/file', 'x/moved');
    rename('a/b', 'x/y');
    rename('x', 'z');
    write('z/y/c/new');
    expectSignals(
      ...['renamed a/file x/moved', 'changesDone x/moved', 'renamed a/b/ x/y/', 'renamed x/ z/'],
      ...['created z/y/c/new', 'changesDone z/y/c/new'],
    );
  });

  it('reports an overflow and then the names that it hid, and watches every folder again', () => {
    for (const path of ['goes/sub', 'remade', 'stays']) mkdir(path);
    write('remade/file');
    const paths = mirror(watch({}, ['overflow']), root, listTree(root));
    overflowQueue(at('stays'));
    remove('remade');
    for (const path of ['remade/sub', 'comes/sub']) mkdir(path);
    rename('goes', 'comes/sub/here');
    expectSignals('overflow');
    expectToFollow(paths);
  });

  it('reports the saves that an overflow hid, and none of a file that was left alone', async () => {
    for (const path of ['a/b', 'noise']) mkdir(path);
    for (const path of ['written', 'a/b/cut', 'a/replaced', 'a/untouched', '../older']) write(path);
    link('one', 'a/link');
    // Files' times are coarse.
    await sleep(fs.statSync(root).ctimeMs % 1000 === 0 ? 2100 : 50);
    watch({ ignore: ({ path }) => path.startsWith(at('noise/')) }, ['changed', 'changesDone']);
    overflowQueue(at('noise'));
    write('written');
    fs.utimesSync(at('written'), 1, 1);
    fs.truncateSync(at('a/b/cut'));
    rename('../older', 'a/replaced');
    fs.unlinkSync(at('a/link'));
    link('two', 'a/link');
    const saved = ['written', 'a/b/cut', 'a/replaced', 'a/link'];
    expect(takeSignals()).to.have.members(saved.flatMap((it) => [`changed ${it}`, `changesDone ${it}`]));
    rename('a', 'c');
    expectSignals();
  });

  it('neither watches nor reads a folder that is ignored', () => {
    times(100, (n) => mkdir(`a/node_modules/${n}`));
    const asked = new Set();
    watch({ ignore: ({ name }) => (asked.add(name), name === 'node_modules') });
    write('a/node_modules/0/file');
    mkdir('node_modules/new');
    expectSignals();
    expect([[...asked], countFolderWatches()]).to.deep.equal([['a', 'node_modules'], 1]);
  });

  it('asks `ignore` again about all that a rename gives a new path', () => {
    mkdir('a/build/sub');
    watch({ ignore: ({ path }) => path === at('a/build') });
    rename('a', 'b');
    expectSignals('renamed a/ b/', 'created b/build/', 'created b/build/sub/');
    rename('b', 'a');
    expectSignals('renamed b/ a/', 'deleted a/build/sub/', 'deleted a/build/');
  });

  it('throws the exception of `ignore` from the loop, and keeps the entry', () => {
    watch({ ignore: ({ name }) => name === 'a' && JSON.parse('{') });
    mkdir('a/b');
    expect(() => times(5, () => fixture.context.iteration())).to.throw(SyntaxError);
    expectSignals('created a/', 'created a/b/');
  });

  it('follows no link but those on the way to its root', () => {
    for (const path of ['a', '../outside']) mkdir(path);
    link('..', 'a/cycle');
    link('tree', '../alias');
    const names = [];
    make({ path: at('../alias') }).on('created', ({ path, isDirectory }) => names.push([path, isDirectory]));
    link('../../outside', 'a/out');
    write('../outside/file');
    catchUp(fixture.context);
    expect([names, countFolderWatches()]).to.deep.equal([[[at('../alias/a/out'), false]], 1]);
  });

  it('watches a folder afresh that is deleted and made again, the root too', () => {
    mkdir('a');
    watch();
    remove('a');
    mkdir('a/b');
    expectSignals('deleted a/', 'created a/', 'created a/b/');
    rename('.', '../old');
    mkdir('new');
    expectSignals(
      'renamed ./ ../old/',
      'deleted a/b/',
      'deleted a/',
      'deleted ./',
      'created ./',
      'created new/',
    );
    write('../old/a/file');
    mkdir('new/sub');
    expectSignals('created new/sub/');
  });

  it('keeps both names of an exchange', function () {
    const exchange =
      'import ctypes, sys; sys.exit(ctypes.CDLL(None).renameat2(-100, b"a", -100, sys.argv[1].encode(), 2))';
    for (const path of ['a/1', 'b/2', 'sub/c/3', '../outside/4']) mkdir(path);
    write('file');
    const paths = mirror(make(), root, listTree(root));
    for (const other of ['b', 'sub/c', '../outside', 'file']) {
      if (spawnSync('python3', ['-c', exchange, other], { cwd: root }).status !== 0) this.skip();
      expectToFollow(paths);
    }
  });

  it('gives the exact paths below a folder whose name is not UTF-8', () => {
    const path = Buffer.from(`${root}/caf\xe9/\n..`, 'latin1');
    const created = [];
    make().on('created', (file) => created.push(file.path));
    fs.mkdirSync(path, { recursive: true });
    catchUp(fixture.context);
    expect(created).to.deep.equal([path.subarray(0, -4), path]);
  });

  for (const [how, takeAway] of Object.entries({
    deleted: (name) => remove(`new/${name}`),
    renamed: (name) => rename(`new/${name}`, `new/${name}2`),
    'moved to another folder': (name) => rename(`new/${name}`, name),
  })) {
    it(`tells of no entry that is ${how} between two slices of its folder's reading`, () => {
      const names = ['a', 'b', 'c'];
      const ignore = ({ name }) => {
        if (names.includes(name)) for (const other of names.splice(0)) if (other !== name) takeAway(other);
        outlastSlice();
        return false;
      };
      const paths = mirror(make({ ignore }), root);
      mkdir('new');
      for (const name of names) write(`new/${name}`);
      catchUp(fixture.context);
      expectToFollow(paths);
    });
  }

  it('keeps a mirror equal to the disk through any changes, also as it reads and when the queue overflows', () => {
    const folders = ['', '', '', 'a/', 'a/', 'b/', 'a/a/', 'a/b/', 'b/a/', '../'];
    const paths = fc
      .tuple(fc.constantFrom(...folders), fc.constantFrom('a', 'a', 'b', 'b', 'c'))
      .map((it) => it.join(''));
    const actions = { write, mkdir, remove, rename, link: (path, to) => link(at(to), path) };
    const change = fc.tuple(
      fc.constantFrom(...Object.keys(actions), 'mkdir', 'mkdir', 'rename', 'rename'),
      paths,
      paths,
    );
    const step = fc.record({
      change,
      when: fc.constantFrom('now', 'now', 'now', 'iterate', 'in a callback'),
    });
    const overflowAt = fc.oneof({ weight: 15, arbitrary: fc.constant(-1) }, fc.nat(20));

    const property = fc.property(
      fc.array(step, { maxLength: 60, size: 'max' }),
      overflowAt,
      (steps, overflowAt) => {
        makeRoot();
        const apply = ([action, ...args]) => {
          try {
            actions[action](...args);
          } catch (error) {
            if (error.code === undefined) throw error;
          }
        };
        const deferred = [];
        const skip = (path) => path === 'a/c';
        const monitor = make({
          ignore: ({ path }) => (
            deferred.length > 0 && apply(deferred.shift()),
            skip(path.slice(root.length + 1))
          ),
        });
        const paths = mirror(monitor, root);
        for (const [index, { change, when }] of steps.entries()) {
          if (index === overflowAt) (mkdir('noise'), fixture.drain(), overflowQueue(at('noise')));
          if (when === 'in a callback') deferred.push(change);
          else apply(change);
          if (when === 'iterate') fixture.context.iteration();
        }
        catchUp(fixture.context);
        deferred.length = 0;
        expectToFollow(paths, skip);
        monitor.close();
      },
    );
    // Closing the last monitor of a context takes the kernel some milliseconds. This one adds no watch.
    FileMonitor.new({ path: join(root, '../..'), context: fixture.context });
    fc.assert(property, { seed: 13, numRuns: 150 });
  });

  /** Iterates the context while a process runs. */
  async function runBeside(program, args, options) {
    const child = spawn(program, args, { stdio: 'inherit', cwd: root, ...options });
    const exited = once(child, 'exit');
    while (child.exitCode === null && child.signalCode === null) {
      fixture.context.iteration();
      await new Promise(setImmediate);
    }
    expect(await exited).to.deep.equal([0, null]);
  }

  it('keeps a mirror equal to the disk while another process churns it', async () => {
    const churn = (_, seed) => {
      const fs = require('fs');
      const random = (count) => (seed = (seed * 48271) % 0x7fffffff) % count;
      const path = () => Array.from({ length: 1 + random(4) }, () => 'abc'[random(3)]).join('/');
      const changes = [
        () => fs.mkdirSync(path(), { recursive: true }),
        () => fs.renameSync(path(), path()),
        () => fs.renameSync(path(), path()),
        () => fs.writeFileSync(`${path()}/file`, 'text'),
        () => random(4) === 0 && fs.rmSync(path(), { recursive: true }),
      ];
      for (let count = 0; count < 5000; count++) {
        try {
          changes[random(changes.length)]();
        } catch (error) {
          if (error.code === undefined) throw error;
        }
      }
    };
    const paths = mirror(make(), root);
    await runBeside(process.execPath, [writeProgram(churn, { data: 13 })]);
    expectToFollow(paths);
  });

  it('keeps a mirror equal to the disk while git commits, switches branches and packs', async function () {
    if (!canRun('git', '--version')) this.skip();
    const script = `
      git init -q -b one . && mkdir -p src/deep/er docs && for n in $(seq 30); do echo $n > src/deep/er/$n; done
      echo a > docs/a && echo b > turns && git add . && git commit -qm one
      git switch -qc two && git mv src lib && git rm -qr docs turns && mkdir turns && echo c > turns/c
      git add . && git commit -qm two
      for branch in one two one; do git switch -q $branch; done
      git clone -q . copy && git gc -q`;
    const identity = ['AUTHOR', 'COMMITTER'].flatMap((role) =>
      ['NAME', 'EMAIL'].map((it) => [`GIT_${role}_${it}`, 'test']),
    );
    const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1', ...Object.fromEntries(identity) };
    const paths = mirror(make(), root);
    await runBeside('sh', ['-ec', script], { env });
    expectToFollow(paths);
    expect(paths()).to.include.members(['turns', 'copy/src/deep/er/30']);
  });

  describe('that is large', () => {
    let wide, crowded;
    before(() => {
      [wide, crowded] = [temporaryFolder(), temporaryFolder()];
      times(1500, (n) => fs.mkdirSync(join(wide, `${n % 30}/${n}`), { recursive: true }));
      fs.writeFileSync(join(crowded, 'file'), '');
      times(13_000, (n) => fs.linkSync(join(crowded, 'file'), join(crowded, `${n}`)));
    });

    it('lets other sources run while it reads, whether there are many folders or many files in one', () => {
      for (const path of [wide, crowded]) {
        let [asked, most] = [0, 0];
        const monitor = make({ path, ignore: () => (asked++, false) });
        const total = listTree(path).length;
        for (let before = 0; before < total; fixture.context.iteration()) {
          most = Math.max(most, asked - before);
          before = asked;
        }
        expect(most).to.be.below(total / 3);
        monitor.close();
      }
    });

    it('can be awaited, and then has every folder watched', async () => {
      root = wide;
      const monitor = FileMonitor.new({ path: root, recursive: true });
      const count = () => countWatches(MainContext.default()) - (root.split('/').length - 1);
      const counts = [count() < 1530, await FileMonitor.whenWatching(monitor), count()];
      monitor.close();
      expect(counts).to.deep.equal([true, true, 1530]);
    });

    it('ends the wait when it is closed, when its context is disposed, and at an abort', async () => {
      const context = new MainContext();
      const before = countDescriptors();
      const [closed, disposed, aborted] = times(3, () => make({ path: crowded, context }));
      const controller = new AbortController();
      const waits = [closed, disposed].map((monitor) => FileMonitor.whenWatching(monitor));
      const abortedWait = FileMonitor.whenWatching(aborted, { signal: controller.signal }).catch((it) => it);
      closed.close();
      controller.abort('enough');
      expect([await waits[0], (await abortedWait).cause]).to.deep.equal([false, 'enough']);
      context.dispose();
      expect([await waits[1], countDescriptors()]).to.deep.equal([false, before]);
      expect(await FileMonitor.whenWatching({}).catch(String)).to.match(
        /^TypeError: monitor must be a FileMonitor/,
      );
    });

    it('holds the process while it is awaited, even without keepAlive, and no longer', async () => {
      const main = async ({ FileMonitor }, path) =>
        console.log(
          await FileMonitor.whenWatching(FileMonitor.new({ path, recursive: true, keepAlive: false })),
        );
      expect(await linesOf(main, { data: wide })).to.deep.equal(['true']);
    });

    it('lets an owner cut the wait short, and leaves the monitor open', async () => {
      const [owner, monitor] = [GObject.new(), make({ path: crowded })];
      const wait = FileMonitor.whenWatching(monitor, { owner }).catch((it) => it);
      owner.unref();
      expect([(await wait).code, monitor.isClosed]).to.deep.equal(['ERR_GLOOP_CUT_SHORT', false]);
    });

    it('holds no process while it is awaited without keepAlive', async () => {
      const main = ({ FileMonitor }, path) => {
        const monitor = FileMonitor.new({ path, recursive: true, keepAlive: false });
        FileMonitor.whenWatching(monitor, { keepAlive: false }).then(console.log);
      };
      expect(await linesOf(main, { data: wide })).to.deep.equal([]);
    });

    it('reads at its priority', () => {
      let asked = 0;
      make({ path: wide, priority: Priority.LOW, ignore: () => (asked++, false) });
      const first = asked;
      timeoutAdd(0, () => fixture.log.push(asked) < 5, fixture.on());
      while (fixture.context.iteration());
      expect([fixture.log, asked]).to.deep.equal([Array(5).fill(first), 1530]);
    });

    it('stays right when a folder changes and moves while it is half read', () => {
      execFileSync('cp', ['-al', crowded, at('../full')]);
      const paths = mirror(make(), root);
      rename('../full', 'a');
      while (paths().length < 100) fixture.context.iteration(true);
      times(500, (n) => (remove(`a/${n}`), rename(`a/${n + 500}`, `a/moved ${n}`)));
      rename('a', 'b');
      expectToFollow(paths);
    });
  });

  for (const signal of ['created', 'deleted', 'renamed']) {
    it(`emits nothing more, and keeps nothing open, once a handler of ${signal} has closed it`, () => {
      mkdir('old/a/b');
      FileMonitor.new({ path: at('../other'), context: fixture.context });
      const before = [countDescriptors(), countWatches(fixture.context)];
      const monitor = watch();
      monitor.on(signal, ({ name }) => name !== 'new' && monitor.unref());
      mkdir('new/a/b');
      rename('old/a', 'old/c');
      rename('old', '../old');
      expect(takeSignals().at(-1)).to.match(new RegExp(`^${signal}`));
      expect([countDescriptors(), countWatches(fixture.context)]).to.deep.equal(before);
    });
  }
});
