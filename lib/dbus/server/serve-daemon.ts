// Tying a Daemon's life to its name on the bus.
import { mustBe, stateError } from '../../base/errors.js';
import type { Daemon } from '../../daemon/daemon.js';
import { type DaemonLink, daemonLinks } from '../../daemon/daemon-link.js';
import type { Connection } from '../connection/connection.js';
import type { DecodedMessage } from '../wire/message.js';
import { checkName, WELL_KNOWN_NAME } from '../wire/valid-names.js';
import { exportApplication, isStartedAsApplication } from './application.js';
import type { ObjectServer } from './object-server.js';
import { type OwnedName, type OwnNameOptions, requestName } from './owned-name.js';

/** The options of `bus.serveDaemon()`. */
export interface ServeDaemonOptions extends Pick<OwnNameOptions, 'replace' | 'allowReplacement'> {
  /**
   * The name to own, in place of the daemon's `id`. With no `id`, the bus alone decides who is first: each bus has an
   * instance of its own, and `replace` can replace the same program.
   *
   * An `id` allows one instance for each user, and a user may have several buses. So such a program can't replace
   * itself, and when a second dbus-daemon starts it, it prints why and `run()` resolves to 1, which fails the call
   * with `Spawn.ChildExited`.
   */
  name?: string;
  /**
   * Serves `org.freedesktop.Application`, at the path that the name gives. `Activate`, `Open` and `ActivateAction` are then
   * launches, with no streams and with the daemon's own `cwd`. The URIs are their `args`, and their `env` has only
   * `XDG_ACTIVATION_TOKEN` and `DESKTOP_STARTUP_ID`, if they were given. A launch that fails is answered with `Failed`.
   *
   * A daemon that the bus has started for one of those, or to introspect that path, gets no launch of its own. One that
   * comes as a daemon with no `id` is stopping is passed on to the name's next owner, which the bus starts if it can.
   */
  application?: boolean;
}

/** The ids of the buses that each daemon serves. */
const servedBuses = new WeakMap<DaemonLink, string[]>();

/** @internal */
export async function serveDaemon(
  connection: Connection,
  server: ObjectServer,
  daemon: Daemon,
  { name: given, application, replace, allowReplacement }: ServeDaemonOptions,
): Promise<void> {
  const link = daemonLinks.get(daemon);
  if (link === undefined) throw mustBe('The argument of serveDaemon()', 'a Daemon', daemon);
  const subject = given === undefined ? "The daemon's id" : "Option 'name' of serveDaemon()";
  const name = checkName(subject, WELL_KNOWN_NAME, given ?? daemon.id);
  if (server.isWatched) throw stateError('This connection serves a daemon already');

  daemon.addCleanup(() => connection.close());
  let owned: OwnedName | undefined;
  // With an id, the next instance could not start until this one has ended.
  const leave = daemon.id === null ? async (): Promise<void> => owned?.release() : null;
  const unexport = application ? exportApplication(connection, server.exports, link, name, leave) : null;
  const onEarlyCall = (call: DecodedMessage): void => {
    if (application && isStartedAsApplication(name, call)) link.hasOwnLaunch = false;
  };
  try {
    owned = await requestName(connection, server, name, { replace, allowReplacement, onEarlyCall });
  } catch (error) {
    unexport?.();
    throw error;
  }
  owned.on('lost', () => daemon.quit());
  holdDuringCalls(server, daemon, link, owned);
  if (connection.guid !== undefined) refuseOtherBuses(link, connection.guid, name);
}

function holdDuringCalls(server: ObjectServer, daemon: Daemon, link: DaemonLink, owned: OwnedName): void {
  let isBusy = false;
  let onDrained = (): void => {};
  server.watch((isBusyNow) => {
    isBusy = isBusyNow;
    if (isBusy) return daemon.hold();
    daemon.release();
    onDrained();
  });
  // Every call that the bus had routed to the name comes before its answer. For a later one it starts the daemon again.
  link.beforeShutdown.push(async () => {
    await owned.release();
    if (isBusy) await new Promise<void>((resolve) => (onDrained = resolve));
  });
}

/** A process that another bus has started would hand over and end well, and that bus would go on waiting for the name. */
function refuseOtherBuses(link: DaemonLink, guid: string, name: string): void {
  const guids = [...(servedBuses.get(link) ?? []), guid];
  servedBuses.set(link, guids);
  link.objection = ({ env: { DBUS_STARTER_ADDRESS: starter = '' }, stdin }) => {
    if (!starter.includes('guid=') || guids.some((it) => starter.includes(`guid=${it}`))) return null;
    // A person's launch has the variable too, if the bus has started their terminal.
    if (stdin !== null && process.getBuiltinModule('node:tty').isatty(stdin.fd)) return null;
    return (
      `${name} is running already on another bus, and a daemon with an id has one instance for each user. ` +
      "For one on each bus, leave out the id and give serveDaemon() the option 'name'."
    );
  };
}
