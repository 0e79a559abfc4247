// Tying a Daemon's life to its name on the bus.
import { mustBe, stateError } from '../../base/errors.js';
import { beforeShutdown, Daemon } from '../../daemon/daemon.js';
import type { Connection } from '../connection/connection.js';
import { checkName, WELL_KNOWN_NAME } from '../wire/valid-names.js';
import type { ObjectServer } from './object-server.js';
import { type OwnNameOptions, requestName } from './owned-name.js';

export async function serveDaemon(
  connection: Connection,
  server: ObjectServer,
  daemon: Daemon,
  options: OwnNameOptions,
): Promise<void> {
  if (!(daemon instanceof Daemon)) throw mustBe('The argument of serveDaemon()', 'a Daemon', daemon);
  const id = checkName("The daemon's id", WELL_KNOWN_NAME, daemon.id);
  if (server.watcher !== null) throw stateError('This connection serves a daemon already');

  daemon.addCleanup(() => connection.close());
  const name = await requestName(connection, server, id, options);
  let inFlight = 0;
  let onDrained = (): void => {};
  server.watcher = {
    began() {
      if (inFlight++ === 0) daemon.hold();
    },
    ended() {
      if (--inFlight > 0) return;
      daemon.release();
      onDrained();
    },
  };
  name.on('lost', () => daemon.quit());
  // Every call that the bus had routed to the name comes before its answer. For a later one it starts the daemon again.
  beforeShutdown(daemon, async () => {
    await name.release();
    if (inFlight > 0) await new Promise<void>((resolve) => (onDrained = resolve));
  });
}
