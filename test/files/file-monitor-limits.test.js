// File monitors at the limits of the kernel and of Node's permissions.
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { failingSyscalls } from '../helpers/failing-syscalls.js';
import { canRun, linesUnshared } from '../helpers/files.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';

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

    const linesInside = (flags, main) => linesUnshared(flags, main, root);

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

    it('tells once of the watch limit in a tree, and gives the watches that come free to the folders that had none', () => {
      for (const name of 'abcdefgh') fs.mkdirSync(join(root, name));
      const lines = linesInside('-Ur', async ({ FileMonitor }, root) => {
        const fs = require('fs');
        // The folders on the way to it, the root of the tree, and three more.
        fs.writeFileSync('/proc/sys/user/max_inotify_watches', `${root.split('/').length - 1 + 3}`);
        const monitor = FileMonitor.new({ path: root, recursive: true });
        monitor.on('error', ({ message }) => console.log(message));
        console.log(await FileMonitor.whenWatching(monitor));

        const heard = new Set();
        monitor.on('created', ({ name }) => heard.add(name));
        const until = async (isDone) => {
          while (!isDone()) await new Promise(setImmediate);
        };
        for (const name of 'abcdefgh') fs.writeFileSync(`${root}/${name}/${name}`, '');
        for (const count of [3, 6]) {
          await until(() => heard.size === count);
          for (const name of heard) fs.rmSync(`${root}/${name}`, { recursive: true, force: true });
        }
        await until(() => heard.size === 8);
        console.log(await FileMonitor.whenWatching(monitor));
        monitor.close();
      });
      expect(lines[0]).to.match(/^ENOSPC.*fs\.inotify\.max_user_watches/);
      expect(lines.slice(1)).to.deep.equal(['false', 'true']);
    });

    it('tells of a folder in a tree that it may not read, watches the rest, and takes it in once it may', () => {
      for (const path of ['closed/inner', 'open']) fs.mkdirSync(join(root, path), { recursive: true });
      fs.chmodSync(join(root, 'closed'), 0);
      const lines = linesInside('-U', async ({ FileMonitor }, root) => {
        const fs = require('fs');
        const monitor = FileMonitor.new({ path: root, recursive: true });
        const created = (action) => new Promise((resolve) => (monitor.once('created', resolve), action()));
        monitor.on('error', ({ code, path }) => console.log(code, path.slice(root.length)));
        monitor.on('created', ({ path }) => console.log(path.slice(root.length)));
        console.log(await FileMonitor.whenWatching(monitor));
        await created(() => fs.mkdirSync(`${root}/open/new`));
        await created(() => fs.chmodSync(`${root}/closed`, 0o700));
        console.log(await FileMonitor.whenWatching(monitor));
        await created(() => fs.mkdirSync(`${root}/closed/inner/new`));
        monitor.close();
      });
      expect(lines).to.deep.equal([
        'EACCES /closed',
        'false',
        '/open/new',
        '/closed/inner',
        'true',
        '/closed/inner/new',
      ]);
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
      expect(lines).to.deep.equal(['EACCES', 'EACCES', 'new']);
    });
  });
});

describe("FileMonitor, under Node's permissions", () => {
  it('watches what the program may read, through folders and links that it may not, and refuses the rest', async () => {
    const root = temporaryFolder();
    fs.mkdirSync(join(root, 'real/app'), { recursive: true });
    fs.symlinkSync('real', join(root, 'link'));
    const main = async ({ DirectoryList, FileMonitor }, root) => {
      const fs = require('fs');
      const app = `${root}/link/app`;
      const outcome = (action) => {
        try {
          action();
          return 'allowed';
        } catch ({ code }) {
          return code;
        }
      };
      for (const Class of [FileMonitor, DirectoryList]) {
        const watch = (path) => outcome(() => Class.new({ path }).close());
        for (const path of [root, `${app}/../other`]) console.log(watch(path));
        // Node 20 lets a program read the folder at which two allowed paths part, so this depends on where the checkout is.
        console.log(watch('/') === outcome(() => fs.lstatSync('/')));
      }
      const monitors = [
        FileMonitor.new({ path: `${app}/a/b/file` }),
        FileMonitor.new({ path: `${app}/a/b` }),
        FileMonitor.new({ path: app, recursive: true }),
        // The working folder is one that it may not read.
        FileMonitor.new({ path: 'link/app/a', recursive: true }),
      ];
      const list = DirectoryList.new({ path: app });
      const saves = monitors.map((monitor) => require('events').once(monitor, 'changesDone'));
      const listed = require('events').once(list, 'changed');
      fs.mkdirSync(`${app}/a/b`, { recursive: true });
      fs.writeFileSync(`${app}/a/b/file`, 'text');
      for (const [file] of await Promise.all(saves)) console.log(file.path.slice(app.length));
      console.log((await listed, list.getChild(0).name));
      for (const each of [...monitors, list]) each.close();
    };
    const readable = [
      fileURLToPath(new URL('../..', import.meta.url)),
      join(root, '../node_modules/'),
      join(root, '../program-'),
      join(root, 'link/app/'),
    ];
    const nodeArgs = [
      process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission',
      ...['--allow-addons', '--no-warnings', `--allow-fs-write=${root}/link/app/*`],
      ...readable.map((path) => `--allow-fs-read=${path}*`),
    ];
    expect(await linesOf(main, { data: root, nodeArgs, cwd: root })).to.deep.equal([
      ...Array(2).fill(['ERR_ACCESS_DENIED', 'ERR_ACCESS_DENIED', 'true']).flat(),
      ...Array(4).fill('/a/b/file'),
      'a',
    ]);
  });
});
