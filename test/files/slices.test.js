// Monitors share the loop, however much they have to tell.
import fs from 'node:fs';
import { expect } from 'chai';
import { DirectoryList, FileMonitor, Priority } from 'gloop';
import { Audiences } from '../../dist/files/audiences.js';
import { actionsIn, catchUp } from '../helpers/files.js';
import { outlastSlice } from '../helpers/io.js';
import { useContext } from '../helpers/loop.js';
import { countDescriptors, temporaryFolder } from '../helpers/process.js';

const COUNT = 40;
const NAMES = Array.from({ length: COUNT }, (_, index) => `${100 + index}`);

describe('FileMonitor, with much to tell', () => {
  const fixture = useContext();
  let root;
  beforeEach(() => (root = temporaryFolder()));

  const { at, write, rename, mkdir } = actionsIn(() => root);
  const make = (path, options) => FileMonitor.new({ path: at(path), context: fixture.context, ...options });
  const fill = (folder) => (mkdir(folder), NAMES.forEach((name) => write(`${folder}/${name}`)));

  /** A handler that outlasts a slice. */
  function slowly(file) {
    fixture.log.push(file?.name);
    outlastSlice();
  }

  /** Returns what `slowly()` has logged, having checked that the loop went round after each call. */
  function expectTurns(count = COUNT) {
    const all = [];
    while (all.length < count) {
      fixture.context.iteration(true);
      expect(fixture.log.length).to.be.at.most(1);
      all.push(...fixture.log.splice(0));
    }
    return all;
  }

  for (const recursive of [false, true]) {
    describe(recursive ? 'of a tree' : 'of a folder', () => {
      it('gives the loop a turn between the handlers of a burst, and keeps their order', () => {
        make('.', { recursive }).on('changesDone', slowly);
        fill('.');
        expect(expectTurns()).to.deep.equal(NAMES);
      });

      it('does so for the entries of a folder that arrives whole', () => {
        fill('staged');
        make('in', { recursive }).on('changesDone', slowly);
        rename('staged', 'in');
        expect(expectTurns()).to.have.members(NAMES);
      });

      it('does so between the calls of `ignore` for them', () => {
        fill('staged');
        make('in', { recursive, ignore: slowly });
        rename('staged', 'in');
        expect(expectTurns()).to.have.members(NAMES);
      });
    });
  }

  it('does so for the entries of a tree that leaves, for which there is one event', () => {
    fill('in/sub');
    make('in', { recursive: true }).on('deleted', slowly);
    rename('in/sub', 'out');
    expect(expectTurns(COUNT + 1).at(-1)).to.equal('sub');
  });

  it('does so between the monitors that hear one event', () => {
    for (const name of NAMES) make('.').on('created', () => slowly({ name }));
    mkdir('new');
    expect(expectTurns()).to.deep.equal(NAMES);
  });

  it('does so between saves that have no close', () => {
    fill('staged');
    make('.').on('changesDone', slowly);
    for (const name of NAMES) fs.linkSync(at(`staged/${name}`), at(name));
    expect(expectTurns()).to.deep.equal(NAMES);
  });

  it("does so between a list's announcements", () => {
    fill('.');
    DirectoryList.new({ path: root, context: fixture.context }).on('changed', slowly);
    for (const name of NAMES) write(`${name} and a half`);
    expectTurns();
  });

  it('searches /proc for a writer between other sources, and leaves nothing open if it is closed meanwhile', () => {
    fixture.keep(Array.from({ length: 900 }, () => fs.openSync('/dev/null')));
    const [fd] = fixture.keep([fs.openSync(at('empty'), 'w')]);
    make('unused');
    const monitor = make('empty');
    fs.ftruncateSync(fd);
    catchUp(fixture.context);
    const before = countDescriptors();
    let isSearching = false;
    const check = () => ((isSearching = countDescriptors() > before), false);
    fixture.custom({ check }, { priority: Priority.HIGH });
    while (!isSearching) fixture.context.iteration(true);
    monitor.close();
    expect(countDescriptors()).to.equal(before);
  });

  it('looks for the audience of an event among those who want its name alone', () => {
    const audiences = new Audiences();
    const members = Array.from({ length: 1000 }, (_, rank) => ({ rank, watches: new Map() }));
    for (const member of members) audiences.set(member, 1, member.rank === 500 ? null : [`${member.rank}`]);
    const ranksFor = (name, newName = null) =>
      audiences.of({ watch: 1, name, newName }).map(({ rank }) => rank);
    expect([ranksFor('7'), ranksFor('other'), ranksFor('900', '0')]).to.deep.equal([
      [7, 500],
      [500],
      [0, 500, 900],
    ]);
    expect(ranksFor('')).to.have.length(1000);
    expect(members.filter((member) => audiences.delete(member, 1))).to.deep.equal([members[999]]);
  });
});
