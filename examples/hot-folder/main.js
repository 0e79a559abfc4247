// A hot folder: runs a command on each file that arrives in a folder, a few at a time.
//
//   node main.js [--settings FILE] [FILE…]
//
// The settings are in ~/.config/hot-folder.json unless given, and SIGHUP reads them again:
//
//   { "folder": "/home/me/Inbox", "command": ["lp"], "jobs": 2 }
//
// The file's path becomes the command's last argument. Files that are in the folder at the start count as
// new, so a command that must not run twice should move or delete its file. Names that begin with a dot
// are left alone, which lets a writer work under such a name and then rename. Files on the command line are
// handled too, by the running instance if there is one. The command's output belongs in another folder.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Daemon, DirectoryList, FileMonitor } from 'gloop';
import { JobQueue } from './job-queue.js';
import { defaultSettingsPath, readSettings } from './settings.js';

const parse = (args) =>
  parseArgs({ args, options: { settings: { type: 'string' } }, allowPositionals: true, tokens: true });

class HotFolder extends Daemon {
  #settingsPath = resolve(parse(process.argv.slice(2)).values.settings ?? defaultSettingsPath());
  #queue = new JobQueue((running, waiting) => (this.status = `${running} running, ${waiting} waiting`));
  #monitor = null;

  onStartup() {
    this.#apply(readSettings(this.#settingsPath));
  }

  onActivate({ args, rawArgs, rawCwd }) {
    // Bytes, since neither the names nor the working folder need be UTF-8.
    for (const { index } of parse(args).tokens.filter(({ kind }) => kind === 'positional')) {
      const start = args[index].startsWith('/') ? [] : [rawCwd, Buffer.from('/')];
      this.#queue.add(Buffer.concat([...start, rawArgs[index]]), { evenIfDone: true });
    }
  }

  onReload() {
    try {
      this.#apply(readSettings(this.#settingsPath));
    } catch (error) {
      console.error(`Keeping the old settings: ${error.message}`);
    }
  }

  async onShutdown() {
    console.log('Stopping');
    this.#monitor?.close();
    await this.#queue.finish();
  }

  #apply({ folder, command, jobs }) {
    const offer = ({ name, path }) => name.startsWith('.') || this.#queue.add(path);
    const offerAll = () => {
      const list = DirectoryList.new({ path: folder });
      list.close();
      for (const file of list) offer(file);
    };

    const isNewFolder = folder !== this.#monitor?.path;
    if (isNewFolder) {
      // The new one comes first: if it can't be made, the old one stays.
      const monitor = FileMonitor.new({ path: folder });
      this.#monitor?.close();
      this.#monitor = monitor
        .on('changesDone', (file) => file.isSelf || offer(file))
        .on('deleted', ({ path }) => this.#queue.forget(path))
        .on('renamed', ({ path }) => this.#queue.forget(path))
        .on('overflow', offerAll)
        .on('error', ({ message }) => console.error(message));
    }
    this.#queue.configure(command, jobs);
    if (isNewFolder) offerAll();
    console.log(`Watching ${folder}, ${jobs} at a time`);
  }
}

try {
  process.exitCode = await HotFolder.new({ id: 'gloop.examples.HotFolder', shutdownTimeout: 60_000 }).run();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
