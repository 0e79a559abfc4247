// Monitors and mounts. The mounts are made in a namespace of the test's own.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { canRun, linesUnshared } from '../helpers/files.js';
import { temporaryFolder } from '../helpers/process.js';

describe('FileMonitor, across mounts', () => {
  before(function () {
    if (!canRun('unshare', '-Urm', 'mount', '-t', 'tmpfs', 'none', temporaryFolder())) this.skip();
  });

  /** Runs `setUp`, makes a monitor, and prints its signals for each step, once there are `count` of them. */
  async function play({ FileMonitor }, { root, setUp, options, steps }) {
    const sh = (script) => require('child_process').execSync(script);
    process.chdir(root);
    sh(setUp);
    const held = require('fs').openSync('tree/the disk', 'r');
    if (!steps[0].script.includes(' -l ')) require('fs').closeSync(held);
    const monitor = FileMonitor.new(options);
    const seen = [];
    for (const name of ['created', 'changesDone', 'deleted'])
      monitor.on(name, ({ path }) => seen.push(`${name} ${path.slice(`${root}/tree/`.length)}`));
    for (const { script, count } of steps) {
      sh(script);
      while (seen.length < count) await new Promise(setImmediate);
      console.log(seen.splice(0).join(', '));
    }
    monitor.close();
  }

  /** Each step is a script and the signals that it must bring. */
  function expectPlay(setUp, options, ...steps) {
    const root = temporaryFolder();
    for (const path of ['tree/the disk', 'other']) fs.mkdirSync(join(root, path), { recursive: true });
    fs.writeFileSync(join(root, 'tree/the disk/under'), '');
    const counted = steps.map(([script, ...signals]) => ({ script, count: signals.length }));
    expect(linesUnshared('-Urm', play, { root, setUp, options, steps: counted })).to.deep.equal(
      steps.map(([, ...signals]) => signals.join(', ')),
    );
  }

  const kinds = {
    'a file system': ['mount -t tmpfs none tree/*', 'umount tree/*'],
    'a file system that is still in use': ['mount -t tmpfs none tree/*', 'umount -l tree/*'],
    'a bind mount': ['mount --bind other tree/*', 'umount tree/*'],
  };
  for (const [kind, [mount, unmount]] of Object.entries(kinds)) {
    const setUp = `${mount}; touch "tree/the disk/over"`;
    const uncovered = ['created the disk/under', 'changesDone the disk/under'];
    const save = ['echo > "tree/the disk/under"', 'changesDone the disk/under'];

    it(`follows what is at the path after ${kind} is unmounted, and mounted again`, () => {
      const replaced = ['deleted the disk', 'created the disk'];
      expectPlay(setUp, { path: 'tree/the disk' }, [unmount, ...replaced, ...uncovered], save);
      expectPlay(setUp, { path: 'tree/the disk/under' }, [unmount, ...uncovered], save, [
        mount,
        'deleted the disk/under',
      ]);
    });

    it(`follows ${kind} that is unmounted in a tree`, () => {
      expectPlay(
        setUp,
        { path: 'tree', recursive: true },
        [unmount, 'deleted the disk/over', ...uncovered],
        save,
      );
    });
  }

  it('follows an unmount after the link to its file has been turned to a mount', () => {
    expectPlay(
      'mount --bind other tree/*; touch other/over tree/plain; ln -s plain tree/link',
      { path: 'tree/link' },
      ['ln -sfn "the disk/over" tree/link', 'changesDone link'],
      ['umount "tree/the disk"', 'deleted link'],
    );
  });

  it('hears the saves that are made from outside to a file that is mounted by itself, with or without a close', () => {
    expectPlay(
      'echo 1 > other/file; touch tree/file; mount --bind other/file tree/file',
      { path: 'tree/file' },
      ['echo 2 > other/file', 'changesDone file'],
      ['python3 -c "import os; os.truncate(\'other/file\', 1)"', 'changesDone file'],
    );
  });

  it('ends with what is at the path after a run of mounts, though a more urgent source had the loop', () => {
    const main = async ({ FileMonitor, idleAdd, Priority }, root) => {
      const sh = (script) => require('child_process').execSync(script, { cwd: root });
      sh('mkdir disk a b; touch b/file; mount --bind a disk');
      const monitor = FileMonitor.new({ path: `${root}/disk/file` });
      await new Promise((resolve) => setTimeout(resolve, 10));
      let turns = 0;
      const mount = () => (sh(`umount disk; mount --bind ${++turns < 10 ? 'a' : 'b'} disk`), turns < 10);
      idleAdd(mount, { priority: Priority.HIGH });
      await new Promise((resolve) => monitor.on('created', resolve));
      console.log(turns);
      monitor.close();
    };
    expect(linesUnshared('-Urm', main, temporaryFolder())).to.deep.equal(['10']);
  });

  it("leaves the sleeping to Node's loop", () => {
    const main = async ({ FileMonitor }, root) => {
      require('child_process').execFileSync('mount', ['-t', 'tmpfs', 'none', root]);
      const monitor = FileMonitor.new({ path: root });
      const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
      await pause(10);
      const { idleTime } = performance.nodeTiming;
      await pause(300);
      // libuv counts as idle only the time that it has slept itself.
      console.log(performance.nodeTiming.idleTime - idleTime > 100);
      monitor.close();
    };
    expect(linesUnshared('-Urm', main, temporaryFolder())).to.deep.equal(['true']);
  });

  it('reports both paths of a folder that is in a tree twice', () => {
    expectPlay(
      'mkdir tree/twin; mount --bind "tree/the disk" tree/twin',
      { path: 'tree', recursive: true },
      ['umount tree/twin', 'deleted twin/under'],
      ['mount --bind "tree/the disk" tree/twin', 'created twin/under', 'changesDone twin/under'],
      ['rm tree/twin/under', 'deleted twin/under', 'deleted the disk/under'],
    );
  });
});
