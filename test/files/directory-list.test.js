import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { DirectoryList, GObject, ModelList, ModelObject, Param } from 'gloop';
import { catchUp, overflowQueue } from '../helpers/files.js';
import { useContext } from '../helpers/loop.js';
import { temporaryFolder, writeProgram } from '../helpers/process.js';

describe('DirectoryList', () => {
  const fixture = useContext();
  let root;
  beforeEach(() => (root = temporaryFolder()));

  const at = (path) => Buffer.concat([Buffer.from(`${root}/`), Buffer.from(path, 'latin1')]);
  const write = (path) => fs.writeFileSync(at(path), '');
  const mkdir = (path) => fs.mkdirSync(at(path));
  const rename = (from, to) => fs.renameSync(at(from), at(to));
  const show = (name, isDirectory) => name.toString('latin1') + (isDirectory ? '/' : '');
  const namesIn = (list) => Array.from(list, ({ rawName, isDirectory }) => show(rawName, isDirectory));

  /** A list, with a copy that knows only what `changed` has told. */
  function listOf(path) {
    const list = DirectoryList.new({ path: at(path), context: fixture.context });
    const mirror = [...list];
    list.on('changed', (position, removed, inserted) => {
      mirror.splice(
        position,
        removed,
        ...Array.from({ length: inserted }, (_, n) => list.getChild(position + n)),
      );
      fixture.log.push([position, removed, inserted]);
    });
    return Object.assign(list, { mirror });
  }

  function expectToEqualFolder(list) {
    catchUp(fixture.context);
    const isFolder = fs.statSync(list.path, { throwIfNoEntry: false })?.isDirectory();
    const entries = isFolder ? fs.readdirSync(list.path, { encoding: 'buffer', withFileTypes: true }) : [];
    const names = entries.sort((a, b) => a.name.compare(b.name)).map((it) => show(it.name, it.isDirectory()));
    expect(namesIn(list)).to.deep.equal(names);
    expect(namesIn(list.mirror)).to.deep.equal(names);
  }

  it('is a model that is full at once, sorted by bytes, whatever they are', () => {
    const names = ['\n', ' two words', '.hidden', 'B', 'a', 'caf\xc3\xa9', 'caf\xe8', 'caf\xe9'];
    for (const name of names.toReversed()) fs.writeFileSync(at(name), name);
    const list = listOf('.');
    expect(list).to.be.instanceOf(ModelList);
    expect(list.getChild(0)).to.be.instanceOf(ModelObject);
    expect(namesIn(list)).to.deep.equal(names);
    expect(Array.from(list, ({ path }) => fs.readFileSync(path, 'utf8'))).to.deep.equal(names);
    const wanted = ['café', Buffer.from('caf\xe9', 'latin1'), 'absent'];
    expect(wanted.map((name) => list.indexOf(name))).to.deep.equal([5, 7, -1]);
  });

  it('announces a burst together, and keeps the entries that stay', () => {
    for (const name of ['a', 'm', 'z']) write(name);
    const list = listOf('.');
    const [first] = list;
    for (const name of ['b', 'c', 'a', 'passing']) write(name);
    fs.unlinkSync(at('passing'));
    rename('m', 'd');
    expectToEqualFolder(list);
    expect(fixture.log).to.deep.equal([[1, 1, 3]]);
    expect(list.getChild(0)).to.equal(first);
  });

  it('equals the folder after an overflow', () => {
    for (const name of ['goes', 'stays', 'turns']) write(name);
    const list = listOf('.');
    let overflows = 0;
    list.monitor.on('overflow', () => overflows++);
    overflowQueue(root);
    for (const name of ['goes', 'turns']) fs.unlinkSync(at(name));
    mkdir('turns');
    write('comes');
    expectToEqualFolder(list);
    expect(overflows).to.equal(1);
  });

  it('equals the folder after it has been away while the list looked', () => {
    mkdir('in');
    const list = listOf('in');
    list.monitor.once('created', () => rename('in', 'away'));
    write('in/file');
    fixture.context.iteration(true);
    list.monitor.once('renamed', () => rename('away', 'in'));
    expectToEqualFolder(list);
    expect(namesIn(list)).to.deep.equal(['file']);
  });

  it('equals the folder after any changes to it and in it', () => {
    const paths = fc.constantFrom('in', 'in', 'out', 'in/a', 'in/b c', 'in/\xff', 'in/\xfe', 'out/a');
    const actions = {
      write,
      mkdir,
      rename,
      unlink: (path) => fs.unlinkSync(at(path)),
      rmdir: (path) => fs.rmdirSync(at(path)),
    };
    const step = fc.tuple(fc.constantFrom(...Object.keys(actions), 'iterate', 'look'), paths, paths);
    const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
      root = temporaryFolder();
      mkdir('in');
      const list = listOf('in');
      for (const [action, ...args] of [...steps, ['look']]) {
        if (action === 'look') expectToEqualFolder(list);
        if (action === 'iterate') fixture.context.iteration();
        try {
          actions[action]?.(...args);
        } catch (error) {
          if (error.code === undefined) throw error;
        }
      }
      list.unref();
    });
    listOf('unused');
    fc.assert(property, { seed: 4, numRuns: 50 });
  });

  it('equals the folder after another process has churned it', async () => {
    const churn = (_, folder) => {
      const fs = require('fs');
      for (let count = 0; count < 1000; count++) {
        if (count % 400 === 0) fs.rmSync(folder, { recursive: true, force: true });
        fs.mkdirSync(`${folder}/${count}`, { recursive: true });
        if (count % 3 === 0) fs.renameSync(`${folder}/${count}`, `${folder}/moved ${count % 50}`);
      }
    };
    const list = listOf('in');
    const child = spawn(process.execPath, [writeProgram(churn, { data: join(root, 'in') })], {
      stdio: 'inherit',
    });
    const exited = once(child, 'exit');
    while (child.exitCode === null) {
      fixture.context.iteration();
      await new Promise(setImmediate);
    }
    expect(await exited).to.deep.equal([0, null]);
    expectToEqualFolder(list);
    expect(list.nChildren).to.be.above(100);
  });

  it('closes at an abort or with its owner, and keeps the entries that it has', () => {
    write('a');
    const [controller, owner] = [new AbortController(), GObject.new()];
    const lists = [{ signal: controller.signal }, { owner }, { signal: AbortSignal.abort() }].map((options) =>
      DirectoryList.new({ path: root, context: fixture.context, ...options }),
    );
    write('b');
    controller.abort();
    owner.unref();
    catchUp(fixture.context);
    for (const list of lists) expect([list.monitor.isClosed, namesIn(list)]).to.deep.equal([true, ['a']]);
    expect(() => DirectoryList.new({ path: root, owner: 1 })).to.throw("'owner' of DirectoryList.new()");
  });

  it('leaves the names of its options to a subclass that has members of those names', () => {
    class Owned extends DirectoryList.with({ properties: { owner: Param.string() } }) {
      signal = 'a field';
    }
    const list = Owned.new({
      path: root,
      context: fixture.context,
      owner: 'me',
      signal: AbortSignal.abort(),
    });
    expect([list.owner, list.signal, list.monitor.isClosed]).to.deep.equal(['me', 'a field', true]);
  });

  it('stays right when a handler throws', () => {
    write('m');
    const list = listOf('.');
    list.once('changed', () => JSON.parse('{'));
    for (const name of ['a', 'z']) write(name);
    expect(() => fixture.drain()).to.throw(SyntaxError);
    write('b');
    expectToEqualFolder(list);
  });

  it('passes on an error of its monitor, or with no handler throws it from the loop', () => {
    const list = listOf('in');
    const codes = new Set();
    list.on('error', ({ code }) => codes.add(code));
    fs.symlinkSync('in', at('in'));
    catchUp(fixture.context);
    expect([...codes]).to.deep.equal(['ELOOP']);
    list.disconnectHandlers({ signal: 'error' });
    fs.lutimesSync(at('in'), 1, 1);
    expect(() => fixture.drain()).to.throw('ELOOP');
  });

  for (const method of ['close', 'unref']) {
    it(`stops following the folder after ${method}(), even from a handler`, () => {
      write('m');
      const list = listOf('.');
      list.once('changed', () => list[method]());
      for (const name of ['a', 'z']) write(name);
      catchUp(fixture.context);
      write('b');
      catchUp(fixture.context);
      expect(namesIn(list)).to.deep.equal(['a', 'm', 'z']);
      expect(fixture.context.inspect()).to.deep.equal([]);
    });
  }
});
