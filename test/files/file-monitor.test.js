import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync, spawnSync } from 'node:child_process';
import { getEventListeners, once } from 'node:events';
import fs from 'node:fs';
import { relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import fc from 'fast-check';
import {
  FileMonitor,
  GObject,
  MainContext,
  Param,
  Priority,
  propertiesOf,
  TestClock,
  timeoutAdd,
} from 'gloop';
import { actionsIn, catchUp, countWatches, overflowQueue } from '../helpers/files.js';
import { useContext } from '../helpers/loop.js';
import { countDescriptors, linesOf, temporaryFolder } from '../helpers/process.js';

const SIGNALS = ['created', 'changed', 'changesDone', 'attributesChanged', 'deleted', 'renamed', 'overflow'];

describe('FileMonitor', () => {
  const fixture = useContext();
  let root;
  beforeEach(() => (root = temporaryFolder()));

  const { at, write, rename, mkdir, remove, link } = actionsIn(() => root);
  const save = (path) => (write(`${path}.new`), rename(`${path}.new`, path));

  /** A monitor that logs each signal, with `.` for the path itself and `/` after a folder. */
  function watch(path, log = fixture.log, options = {}) {
    const monitor = FileMonitor.new({ path: at(path), context: fixture.context, ...options });
    const show = ({ name, isSelf, isDirectory }) => (isSelf ? '.' : name) + (isDirectory ? '/' : '');
    for (const name of SIGNALS)
      monitor.on(name, (...files) => log.push([name, ...files.map(show)].join(' ')));
    return monitor;
  }

  function expectSignals(...signals) {
    catchUp(fixture.context);
    expect(fixture.log.splice(0)).to.deep.equal(signals);
  }

  describe('of a file', () => {
    it('reports its whole life, from before it exists, and nothing of its neighbours', () => {
      watch('file');
      for (let round = 0; round < 2; round++) {
        write('file');
        write('other');
        fs.chmodSync(at('file'), 0o600);
        remove('file');
        expectSignals('created .', 'changed .', 'changesDone .', 'attributesChanged .', 'deleted .');
      }
    });

    it('says that the changes are done only when the writer closes it', () => {
      write('file');
      watch('file');
      const fd = fs.openSync(at('file'), 'a');
      fs.writeSync(fd, 'more');
      expectSignals('changed .');
      fs.closeSync(fd);
      expectSignals('changesDone .');
    });

    it('reports every save that renames over it, however fast they come', () => {
      write('file');
      watch('file');
      const saved = ['renamed file.new .', 'changed .', 'changesDone .'];
      save('file');
      expectSignals(...saved);
      for (let count = 0; count < 50; count++) save('file');
      expectSignals(...Array(50).fill(saved).flat());
      fs.appendFileSync(at('file'), 'more');
      expectSignals('changed .', 'changesDone .');
    });

    it('reports a save that first renames it to a backup, and no longer follows the old file', () => {
      write('file');
      watch('file');
      rename('file', 'file~');
      write('file');
      write('file~');
      expectSignals('renamed . file~', 'deleted .', 'created .', 'changed .', 'changesDone .');
    });

    it('reports moves from and to another folder', () => {
      mkdir('other');
      write('other/file');
      watch('file');
      rename('other/file', 'file');
      rename('file', 'other/file');
      expectSignals('created .', 'changesDone .', 'deleted .');
    });

    it('ends on the file being there after an exchange of two names', function () {
      const exchange =
        'import ctypes, sys; sys.exit(ctypes.CDLL(None).renameat2(-100, b"new", -100, b"file", 2))';
      write('file');
      write('new');
      watch('file');
      if (spawnSync('python3', ['-c', exchange], { cwd: root }).status !== 0) this.skip();
      while (fixture.log.at(-1) !== 'changesDone .' || !fixture.log.includes('created .'))
        fixture.context.iteration(true);
      expect(fixture.log.slice(-3)).to.deep.equal(['deleted .', 'created .', 'changesDone .']);
    });

    it('hears each change once, through its own name or another hard link, even one that is made later', () => {
      mkdir('elsewhere');
      write('file');
      watch('file');
      fs.linkSync(at('file'), at('elsewhere/link'));
      expectSignals();
      for (const path of ['elsewhere/link', 'file', 'elsewhere/link']) {
        fs.appendFileSync(at(path), 'more');
        fs.chmodSync(at(path), 0o600);
        expectSignals('changed .', 'changesDone .', 'attributesChanged .');
      }
      save('file');
      write('elsewhere/link');
      expectSignals('renamed file.new .', 'changed .', 'changesDone .');
    });

    it('hears a save through a hard link that has come and gone before the loop looks', () => {
      write('file');
      fs.utimesSync(at('file'), 1, 1);
      watch('file');
      fs.linkSync(at('file'), at('link'));
      write('link');
      remove('link');
      while (!fixture.log.includes('changesDone .')) fixture.context.iteration(true);
      expect(fixture.log[0]).to.equal('changed .');
    });

    it('lets the kernel merge a run of writes, so that a busy log is no overflow', () => {
      write('log');
      watch('log');
      const fd = fs.openSync(at('log'), 'a');
      for (let count = 0; count < 20_000; count++) fs.writeSync(fd, '.');
      fs.closeSync(fd);
      expectSignals('changed .', 'changesDone .');
    });

    it('waits for folders that do not exist yet, and survives their going and coming', () => {
      watch('a/b/file');
      for (let round = 0; round < 2; round++) {
        mkdir('a/b');
        write('a/b/file');
        expectSignals('created .', 'changesDone .');
        remove('a');
        expectSignals('deleted .');
      }
    });

    it('reports its deletion even if it and its folder are back before the loop looks', () => {
      mkdir('a');
      write('a/file');
      watch('a/file');
      remove('a');
      mkdir('a');
      write('a/file');
      expectSignals('deleted .', 'created .', 'changesDone .');
    });

    it('notices a folder on the way being renamed or swapped', () => {
      for (const name of ['a', 'next']) (mkdir(`${name}/b/c`), write(`${name}/b/c/file`));
      watch('a/b/c/file');
      rename('a', 'old');
      rename('next', 'a');
      expectSignals('changed .', 'changesDone .');
      write('old/b/c/file');
      rename('a', 'gone');
      expectSignals('deleted .');
    });

    it('notices its folder being made again while the old one is still open', () => {
      mkdir('a');
      const fd = fs.openSync(at('a'), 'r');
      watch('a/file');
      remove('a');
      mkdir('a');
      write('a/file');
      expectSignals('created .', 'changesDone .');
      fs.closeSync(fd);
    });

    it('follows symbolic links, also when one on the way is changed', () => {
      for (const name of ['v1', 'v2']) (mkdir(name), write(`${name}/file`));
      link('v1', 'current');
      link(`${root}/v1/../current/file`, 'file');
      watch('file');
      fs.appendFileSync(at('v1/file'), 'more');
      expectSignals('changed .', 'changesDone .');
      link('v2', 'next');
      rename('next', 'current');
      expectSignals('changed .', 'changesDone .');
      write('v1/file');
      remove('v2/file');
      expectSignals('deleted .');
    });

    it('reports an overflow, and then the save that it hid', () => {
      write('file');
      watch('file');
      overflowQueue(root);
      save('file');
      expectSignals('overflow', 'changed .', 'changesDone .');
    });
  });

  describe('of a folder', () => {
    it('reports its entries, and nothing deeper', () => {
      watch('.');
      write('file');
      mkdir('sub');
      write('sub/deep');
      fs.chmodSync(at('file'), 0o600);
      fs.chmodSync(root, 0o750);
      remove('file');
      expectSignals(
        ...['created file', 'changed file', 'changesDone file', 'created sub/'],
        ...['attributesChanged file', 'attributesChanged ./', 'deleted file'],
      );
    });

    it('pairs a rename within it, and reports moves in and out as created and deleted, in order', () => {
      mkdir('in/sub');
      write('in/a');
      write('outside');
      watch('in');
      rename('in/a', 'in/b');
      rename('in/b', 'b');
      rename('outside', 'in/c');
      rename('in/sub', 'in/dir');
      expectSignals(
        'renamed a b',
        'changesDone b',
        'deleted b',
        'created c',
        'changesDone c',
        'renamed sub/ dir/',
      );
    });

    it('waits no longer for the second half of a rename when a TestClock is disposed meanwhile', async () => {
      mkdir('folder');
      mkdir('elsewhere');
      write('folder/file');
      watch('folder');
      const clock = new TestClock();
      clock.skip(3_600_000);
      rename('folder/file', 'elsewhere/file');
      fixture.context.iteration();
      clock.dispose();
      expect(fixture.log).to.deep.equal([]);
      await new Promise((resolve) => setTimeout(resolve, 50));
      fixture.context.iteration();
      expect(fixture.log).to.deep.equal(['deleted file']);
    });

    it('ends on both names being there after an exchange, but not after a move in and out', function () {
      const script =
        'import ctypes, sys; sys.exit(ctypes.CDLL(None).renameat2(-100, sys.argv[1].encode(), -100, b"in/b", 2))';
      const exchange = (path) => spawnSync('python3', ['-c', script, path], { cwd: root }).status === 0;
      mkdir('in');
      for (const path of ['in/a', 'in/b', 'staged']) write(path);
      watch('in');
      if (!exchange('staged')) this.skip();
      const arrival = ['created b', 'changesDone b'];
      expectSignals(...arrival, 'deleted b', ...arrival);
      exchange('in/a');
      expectSignals('renamed a b', 'changesDone b', 'renamed b a', 'changesDone a', ...arrival);
      rename('staged', 'in/b');
      rename('in/b', 'staged');
      expectSignals(...arrival, 'deleted b');
    });

    it('takes the setting of only its mtime, or that of a folder in it, for a change of attributes', () => {
      mkdir('sub');
      for (const options of [{}, { recursive: true }]) watch('.', fixture.log, options);
      watch('sub');
      execFileSync('touch', ['-c', '-m', at('sub')]);
      expectSignals('attributesChanged sub/', 'attributesChanged sub/', 'attributesChanged ./');
    });

    it('pairs renames whose halves fall into different reads', () => {
      mkdir('0');
      watch('.');
      // One event first, so that each full buffer ends in the middle of a pair.
      mkdir('x');
      for (let count = 0; count < 3000; count++) rename(`${count}`, `${count + 1}`);
      while (fixture.log.length < 3001) fixture.context.iteration(true);
      expectSignals('created x/', ...Array.from({ length: 3000 }, (_, n) => `renamed ${n}/ ${n + 1}/`));
    });

    it('reports what a new folder already holds, once, and survives its being made again', () => {
      watch('a/in');
      for (let round = 0; round < 2; round++) {
        mkdir('a/in');
        write('a/in/early');
        expectSignals('created ./', 'created early', 'changesDone early');
        remove('a');
        expectSignals('deleted early', 'deleted ./');
      }
    });

    it('leaves a folder that is renamed, and takes up whatever comes in its place', () => {
      mkdir('in');
      watch('in');
      rename('in', 'out');
      write('out/file');
      expectSignals('renamed ./ out/', 'deleted ./');
      write('in');
      expectSignals('created .', 'changed .', 'changesDone .');
      remove('in');
      mkdir('in');
      expectSignals('deleted .', 'created ./');
    });

    it('reports an overflow, and carries on', () => {
      watch('.');
      overflowQueue(root);
      write('lost');
      catchUp(fixture.context);
      expect(fixture.log.splice(0).at(-1)).to.equal('overflow');
      remove('lost');
      expectSignals('deleted lost');
    });

    it('leaves out the entries that `ignore` names, also as one half of a rename', () => {
      watch('in', fixture.log, { ignore: ({ name }) => name.startsWith('.') });
      mkdir('in/.early');
      expectSignals('created ./');
      write('in/.part');
      rename('in/.part', 'in/.whole');
      rename('in/.whole', 'in/file');
      rename('in/file', 'in/.old');
      expectSignals('created file', 'changesDone file', 'deleted file');
    });

    it('gives a path that node:fs can open, whatever the bytes of the name', () => {
      const names = [Buffer.from('two words\nand é'), Buffer.from('caf\xe9', 'latin1')];
      const files = [];
      watch('.').on('changesDone', (file) => files.push(file));
      for (const name of names) fs.writeFileSync(Buffer.concat([Buffer.from(`${root}/`), name]), name);
      catchUp(fixture.context);
      expect(files.map(({ name }) => name)).to.deep.equal(['two words\nand é', 'caf\ufffd']);
      expect(files.map(({ rawName }) => rawName)).to.deep.equal(names);
      expect(files.map(({ path }) => fs.readFileSync(path))).to.deep.equal(names);
      expect(files[0].path).to.equal(at('two words\nand é'));
    });
  });

  it('tells, after any changes to the path, what is there', () => {
    const paths = fc.constantFrom('a', 'a/b', 'a/b/c', 'x', 'x/b', 'x/b/c', 'a/y', 'a/b/z');
    const actions = { write, mkdir, remove, rename, link: (path, to) => link(at(to), path), look: null };
    const step = fc.tuple(fc.constantFrom(...Object.keys(actions), 'mkdir', 'rename'), paths, paths);
    const property = fc.property(fc.array(step, { maxLength: 25, size: 'max' }), (steps) => {
      root = temporaryFolder();
      const monitor = FileMonitor.new({ path: at('a/b/c'), context: fixture.context });
      let told = 'missing';
      let hasFailed = false;
      monitor.on('error', ({ code }) => (hasFailed = expect(code).to.equal('ELOOP')));
      monitor.on(
        'deleted',
        ({ isSelf }) => isSelf && (expect(told).to.not.equal('missing'), (told = 'missing')),
      );
      monitor.on('created', ({ isSelf, isDirectory }) => {
        if (isSelf) (expect(told).to.equal('missing'), (told = isDirectory ? 'folder' : 'file'));
      });
      for (const [action, ...args] of [...steps, ['look']]) {
        try {
          actions[action]?.(...args);
        } catch (error) {
          if (error.code === undefined) throw error;
        }
        if (action !== 'look') continue;
        catchUp(fixture.context);
        const stats = fs.existsSync(at('a/b/c')) && fs.statSync(at('a/b/c'));
        if (stats || !hasFailed)
          expect(told).to.equal(stats ? (stats.isDirectory() ? 'folder' : 'file') : 'missing');
      }
      monitor.close();
    });
    // Closing the last monitor of a context takes the kernel some milliseconds.
    watch('unused');
    fc.assert(property, { seed: 4, numRuns: 100 });
  });

  it('takes a relative path, a Buffer or a URL', () => {
    const paths = [];
    for (const path of [relative('.', root), Buffer.from(`${root}//./`), pathToFileURL(root)])
      FileMonitor.new({ path, context: fixture.context }).on('created', (file) => paths.push(file.path));
    write('file');
    catchUp(fixture.context);
    expect(paths.map((path) => fs.realpathSync(path))).to.deep.equal(Array(3).fill(at('file')));
  });

  it('refuses a bad path or context, and keeps nothing open', () => {
    link('loop', 'loop');
    const disposed = new MainContext();
    disposed.dispose();
    const make = (properties) => () => FileMonitor.new({ context: fixture.context, ...properties });
    watch('.').close();
    const before = countDescriptors();
    expect(make({})).to.throw(TypeError, 'path must be');
    expect(make({ path: 7 })).to.throw(TypeError, 'path must be a string');
    expect(make({ path: 'a\0b' })).to.throw(TypeError, 'NUL');
    expect(make({ path: root, context: {} })).to.throw(TypeError, 'context must be a MainContext');
    expect(make({ path: root, context: disposed })).to.throw('disposed');
    expect(make({ path: root, recursive: 1 })).to.throw(
      TypeError,
      "Option 'recursive' of FileMonitor.new() must be",
    );
    expect(make({ path: root, ignore: '*.o' })).to.throw(TypeError, 'must be a function');
    expect(make({ path: root, ignore: async () => false })).to.throw(TypeError, 'not async');
    expect(make({ path: root, signal: new AbortController() })).to.throw(TypeError, 'AbortSignal');
    expect(make({ path: at('loop') })).to.throw('ELOOP');
    expect(make({ path: at('x'.repeat(300)) })).to.throw('ENAMETOOLONG');
    expect(countDescriptors()).to.equal(before);
  });

  it('closes at an abort, and leaves no listener on the signal however it ends', () => {
    const controller = new AbortController();
    const { signal } = controller;
    const context = new MainContext();
    watch('.', [], { signal, context });
    context.dispose();
    watch('.', [], { signal }).close();
    expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
    const early = watch('.', fixture.log, { signal, recursive: true });
    write('file');
    controller.abort();
    const late = watch('.', fixture.log, { signal });
    expect([early.isClosed, late.isClosed]).to.deep.equal([true, true]);
    expectSignals();
  });

  it('closes with its owner, and refuses one that is no live GObject', () => {
    const owner = GObject.new();
    const monitor = watch('.', fixture.log, { owner, recursive: true });
    write('file');
    owner.unref();
    expect([monitor.isClosed, fixture.context.inspect()]).to.deep.equal([true, []]);
    for (const wrong of [owner, {}])
      expect(() => watch('.', [], { owner: wrong })).to.throw(TypeError, 'GObject');
    expect(fixture.context.inspect()).to.deep.equal([]);
    expectSignals();
  });

  it('goes on under a TestClock, through each of its own pauses', () => {
    mkdir('in');
    for (const path of ['in/leaves', 'linked']) write(path);
    watch('in');
    const clock = new TestClock();
    try {
      rename('in/leaves', 'left');
      fs.linkSync(at('linked'), at('in/linked'));
      while (fixture.log.length < 3) fixture.context.iteration(true);
    } finally {
      clock.dispose();
    }
    expectSignals('deleted leaves', 'created linked', 'changesDone linked');
  });

  it('leaves the names of its options to a subclass that has members of those names', () => {
    class Plain extends FileMonitor {
      recursive = 'a field';
      ignore() {
        return 'a method';
      }
    }
    class Declared extends FileMonitor.with({
      properties: { recursive: Param.boolean(), ignore: Param.string() },
    }) {
      inner = FileMonitor.new({ path: root, context: fixture.context });
    }
    mkdir('sub');
    const given = { path: root, context: fixture.context, recursive: true };
    const [plain, declared] = [Plain.new(given), Declared.new({ ...given, ignore: '*.o' })];
    expect([plain.recursive, plain.ignore()]).to.deep.equal(['a field', 'a method']);
    expect([declared.recursive, declared.ignore]).to.deep.equal([true, '*.o']);
    expect(propertiesOf(plain)).to.have.keys('path', 'context', 'priority', 'keepAlive');
    expect(() => plain.getProperty('recursive')).to.throw(TypeError, "no property 'recursive'");
    expect(propertiesOf(declared)).to.include({ recursive: true, ignore: '*.o' });
    for (const [name, monitor] of Object.entries({ plain, declared, inner: declared.inner }))
      monitor.on('created', fixture.logs(name));
    mkdir('sub/new');
    expectSignals('plain');
  });

  it('shares one descriptor, and gives back each watch with its last monitor', () => {
    mkdir('sub');
    const keeper = watch('.', []);
    const [descriptors, watches] = [countDescriptors(), countWatches(fixture.context)];
    const monitors = Array.from({ length: 200 }, (_, index) => watch('sub', index === 0 ? fixture.log : []));
    expect([countDescriptors(), countWatches(fixture.context)]).to.deep.equal([descriptors, watches + 1]);
    for (const monitor of monitors.splice(1)) monitor.close();
    mkdir('sub/new');
    expectSignals('created new/');
    monitors[0].unref();
    expect(countWatches(fixture.context)).to.equal(watches);
    // Where the temporary folder is on a mount of its own, the mount table is open too, behind an epoll.
    const [{ fds }] = fixture.context.inspect();
    keeper.close();
    expect(countDescriptors()).to.equal(descriptors - (fds.length === 1 ? 1 : 3));
  });

  it('hears nothing from before it was made, though another monitor has yet to', () => {
    const earlier = [];
    watch('.', earlier);
    mkdir('old');
    watch('.');
    mkdir('new');
    expectSignals('created new/');
    expect(earlier).to.deep.equal(['created old/', 'created new/']);
  });

  for (const method of ['close', 'unref']) {
    it(`emits nothing more once a handler has called ${method}()`, () => {
      const monitor = watch('file');
      monitor.on('renamed', () => monitor[method]());
      save('file');
      save('file');
      expectSignals('renamed file.new .');
      expect(monitor.isClosed).to.equal(true);
    });
  }

  it('closes with its context, even from a handler', () => {
    const context = new MainContext();
    const before = countDescriptors();
    const monitor = FileMonitor.new({ path: root, context });
    monitor.on('created', () => context.dispose());
    write('file');
    context.iteration(true);
    expect([monitor.isClosed, countDescriptors()]).to.deep.equal([true, before]);
    monitor.close();
  });

  it("lets a handler's exception leave the loop, and loses no event by it", () => {
    watch('.', []).once('created', () => JSON.parse('{'));
    const log = [];
    watch('.', log);
    mkdir('a');
    mkdir('b');
    expect(() => fixture.drain()).to.throw(SyntaxError);
    mkdir('c');
    catchUp(fixture.context);
    expect(log).to.deep.equal(['created a/', 'created b/', 'created c/']);
  });

  it('emits at its priority', () => {
    const monitor = FileMonitor.new({ path: root, context: fixture.context, priority: Priority.HIGH });
    monitor.on('created', fixture.logs('monitor'));
    timeoutAdd(0, fixture.logs('timeout'), fixture.on());
    mkdir('new');
    expect(fixture.drain()).to.deep.equal([['monitor'], ['timeout']]);
  });

  it('fires by itself on the default context, in the async context that it was made in', async () => {
    const storage = new AsyncLocalStorage();
    const monitors = ['first', 'second'].map((name) =>
      storage.run(name, () => FileMonitor.new({ path: root })),
    );
    for (const monitor of monitors) monitor.on('created', () => fixture.log.push(storage.getStore()));
    execFileSync('touch', [at('file')]);
    await once(monitors[1], 'changesDone');
    for (const monitor of monitors) monitor.close();
    storage.disable();
    expect(fixture.log).to.deep.equal(['first', 'second']);
  });

  it('holds the process, even with no reference to it, unless keepAlive is false', async () => {
    const main = ({ FileMonitor }, root) => {
      FileMonitor.new({ path: root, keepAlive: false });
      FileMonitor.new({ path: root }).connect(
        'created',
        (monitor) => (console.log('heard'), monitor.close()),
      );
      setTimeout(() => (globalThis.gc(), require('fs').mkdirSync(`${root}/new`)), 20).unref();
    };
    expect(await linesOf(main, { data: root, nodeArgs: ['--expose-gc'] })).to.deep.equal(['heard']);
  });
});
