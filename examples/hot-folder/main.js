// A hot folder: runs a command on each file that arrives in a folder, a few at a time.
//
//   node main.js [--settings FILE] [FILE…]
//
// The settings are in ~/.config/hot-folder.json unless given, and SIGHUP reads them again:
//
//   { "folder": "~/Inbox", "command": ["lp"], "jobs": 2 }
//
// The file's path becomes the command's last argument. Files that are in the folder at the start count as
// new, so a command that must not run twice should move or delete its file. Names that begin with a dot
// are left alone, which lets a writer work under such a name and then rename. Files on the command line are
// handled too, by the running instance if there is one. The command's output belongs in another folder.
//
// The queue is on the session bus. With no session it is on a private bus, whose address is in the first line
// of output, for busctl's --address:
//
//   busctl --user introspect gloop.examples.HotFolder /gloop/examples/HotFolder
//   busctl --user call gloop.examples.HotFolder /gloop/examples/HotFolder gloop.examples.HotFolder.Queue Add s "$PWD/a"
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Daemon, DirectoryList, FileMonitor, LaunchError, timeoutAdd } from 'gloop';
import { sessionOrPrivateBus } from '../private-bus.js';
import { versionOf } from './files.js';
import { JobQueue } from './job-queue.js';
import { defaultSettingsPath, expandHome, readSettings } from './settings.js';

/** For how many milliseconds a file that was found in the folder must stay the same, to count as whole. */
const QUIET_TIME = 1000;

const parse = (args) =>
  parseArgs({ args, options: { settings: { type: 'string' } }, allowPositionals: true, tokens: true });

class HotFolder extends Daemon {
  #settingsPath = resolve(expandHome(parse(process.argv.slice(2)).values.settings ?? defaultSettingsPath()));
  #queue = JobQueue.new();
  #monitor = null;

  async onStartup() {
    const queue = this.#queue;
    queue.on('notify', () => (this.status = `${queue.Running.length} running, ${queue.Waiting} waiting`));
    // Only a forced stop leaves any job running.
    process.once('exit', () => queue.kill());
    const settings = readSettings(this.#settingsPath);
    this.#apply(settings, await this.#joinBus());
  }

  onActivate({ args, rawArgs, rawCwd, isRemote }) {
    const complaints = [];
    // Bytes, since neither the names nor the working folder need be UTF-8.
    for (const { index } of parse(args).tokens.filter(({ kind }) => kind === 'positional')) {
      const start = args[index].startsWith('/') ? [] : [rawCwd, Buffer.from('/')];
      complaints.push(this.#queue.request(Buffer.concat([...start, rawArgs[index]])));
    }
    const message = complaints.filter((it) => it !== null).join('\n');
    if (message === '') return;
    if (isRemote) throw new LaunchError(message);
    console.error(message);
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

  /** Resolves to a remark on where the queue is. The folder is served with no bus too. */
  async #joinBus() {
    try {
      const { bus, address } = await sessionOrPrivateBus(this);
      bus.export('/gloop/examples/HotFolder', this.#queue);
      await bus.serveDaemon(this);
      return `, with the queue on ${address ?? 'the session bus'}`;
    } catch (error) {
      return `, with no bus (${error.message})`;
    }
  }

  #apply({ folder, command, jobs }, remark = '') {
    const isNewFolder = folder !== this.#monitor?.path;
    if (isNewFolder) {
      // The new one comes first: if it can't be made, the old one stays.
      const monitor = FileMonitor.new({ path: folder, ignore: isHidden });
      this.#monitor?.close();
      this.#monitor = monitor
        .on('changesDone', ({ path, isSelf }) => isSelf || this.#queue.offer(path))
        .on('deleted', ({ path }) => this.#queue.forget(path))
        .on('renamed', ({ path }) => this.#queue.forget(path))
        .on('overflow', () => this.#offerAll())
        .on('error', ({ message }) => console.error(message));
    }
    console.log(`Watching ${folder}, ${jobs} at a time${remark}`);
    this.#queue.configure(command, jobs);
    if (isNewFolder) this.#offerAll();
  }

  /** No event says that these files are whole. One that changes meanwhile is left to the monitor. */
  #offerAll() {
    const monitor = this.#monitor;
    const list = DirectoryList.new({ path: monitor.path });
    list.close();
    const found = [...list].filter((file) => !isHidden(file)).map(({ path }) => [path, versionOf(path)]);
    const offerUnchanged = () => {
      for (const [path, version] of found) if (versionOf(path) === version) this.#queue.offer(path);
    };
    timeoutAdd(QUIET_TIME, () => void (monitor.isClosed || offerUnchanged()), { signal: this.stopSignal });
  }
}

function isHidden({ name }) {
  return name.startsWith('.');
}

// It goes on when the reader of its output has gone.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  const daemon = HotFolder.new({ id: 'gloop.examples.HotFolder', shutdownTimeout: 60_000 });
  process.exitCode = await daemon.run({ stopWithTerminal: true });
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
