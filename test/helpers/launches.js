// Launches of one id within this process, which the lock and the socket treat as any others.
import { once } from 'node:events';
import { join } from 'node:path';
import { Daemon } from 'gloop';
import { temporaryFolder } from './process.js';

/** Gives each test of the suite its own runtime and temporary folders, and stops its daemons after it. */
export function useLaunches() {
  let saved, daemons;
  const place = {
    runtime: '',
    get folder() {
      return join(this.runtime, 'gloop/test');
    },
    get socket() {
      return join(this.folder, 'socket');
    },
  };

  beforeEach(() => {
    saved = { XDG_RUNTIME_DIR: process.env.XDG_RUNTIME_DIR, TMPDIR: process.env.TMPDIR };
    Object.assign(process.env, { XDG_RUNTIME_DIR: temporaryFolder(), TMPDIR: temporaryFolder() });
    place.runtime = process.env.XDG_RUNTIME_DIR;
    daemons = [];
  });

  afterEach(async () => {
    for (const daemon of daemons) daemon.quit();
    await Promise.allSettled(daemons.map(({ running }) => running));
    for (const [name, value] of Object.entries(saved)) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  });

  /** `onLater(launch, daemon)` handles the launches that are handed over. `seen` has the arguments of all. */
  function launch(args, { onLater, ...options } = {}) {
    const daemon = Daemon.new({ id: 'test' });
    daemon.seen = [];
    daemon.on(
      'activate',
      (each) => (daemon.seen.push(each.args.join()), each.isRemote && onLater?.(each, daemon)),
    );
    daemon.activated = once(daemon, 'activate');
    daemon.running = daemon.run({ args, ...options });
    daemons.push(daemon);
    return daemon;
  }

  return { place, launch };
}
