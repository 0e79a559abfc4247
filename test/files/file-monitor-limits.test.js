import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import { canRun } from '../helpers/files.js';
import { linesOf, temporaryFolder, writeProgram } from '../helpers/process.js';

describe('FileMonitor, when the kernel refuses', () => {
  let root;
  beforeEach(() => (root = temporaryFolder()));

  it('names the setting when the kernel has no watch to spare', async () => {
    const main = ({ DirectoryList }) => {
      try {
        DirectoryList.new({ path: __dirname });
      } catch ({ code, message }) {
        console.log(code, message.includes('fs.inotify.max_user_watches'));
      }
    };
    const env = failingSyscalls({ inotify_add_watch: 'ENOSPC' });
    expect(await linesOf(main, { env })).to.deep.equal(['ENOSPC true']);
  });

  describe('in a user namespace', () => {
    before(function () {
      if (!canRun('unshare', '-Ur', 'sh', '-c', 'echo 1 > /proc/sys/user/max_inotify_watches')) this.skip();
    });

    const linesInside = (flags, main) =>
      execFileSync('unshare', [flags, process.execPath, writeProgram(main, { data: root })], {
        encoding: 'utf8',
        timeout: 45_000,
      }).split('\n');

    it("names the setting when it hits one of the kernel's limits, at once or later", () => {
      const lines = linesInside('-Ur', async ({ FileMonitor }, root) => {
        const fs = require('fs');
        const limit = (what, count) => fs.writeFileSync(`/proc/sys/user/max_inotify_${what}`, `${count}`);
        for (const what of ['instances', 'watches']) {
          limit(what, 0);
          try {
            FileMonitor.new({ path: root });
          } catch (error) {
            console.log(error.message);
          }
          limit(what, 100);
        }
        const monitor = FileMonitor.new({ path: `${root}/later` });
        limit('watches', 0);
        fs.mkdirSync(`${root}/later`);
        console.log((await require('events').once(monitor, 'error'))[0].message);
        limit('watches', 100);
        fs.utimesSync(`${root}/later`, 1, 1);
        console.log((await require('events').once(monitor, 'created'))[0].name);
        monitor.close();
      });
      expect(lines[0]).to.match(/^EMFILE.*fs\.inotify\.max_user_instances/);
      expect(lines[1]).to.match(/^ENOSPC.*fs\.inotify\.max_user_watches/);
      expect(lines[2]).to.match(/^ENOSPC.*later.*fs\.inotify\.max_user_watches/);
      expect(lines[3]).to.equal('later');
    });

    it('passes through a folder that it may not read, but refuses to watch one', () => {
      fs.mkdirSync(join(root, 'closed/open'), { recursive: true });
      fs.chmodSync(join(root, 'closed'), 0o100);
      // Without a mapping, even root has no privileges here.
      const lines = linesInside('-U', ({ FileMonitor }, root) => {
        for (const path of ['closed', 'closed/file', 'closed/open']) {
          try {
            const monitor = FileMonitor.new({ path: `${root}/${path}` });
            monitor.on('created', ({ name }) => (console.log(name), monitor.close()));
          } catch (error) {
            console.log(error.code);
          }
        }
        require('fs').mkdirSync(`${root}/closed/open/new`);
      });
      fs.chmodSync(join(root, 'closed'), 0o700);
      expect(lines).to.deep.equal(['EACCES', 'EACCES', 'new', '']);
    });
  });
});
