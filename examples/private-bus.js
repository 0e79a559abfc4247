// Lets an example run where there is no session, as in a container, by starting a bus of its own.
import { spawn } from 'gloop';
import { Bus } from 'gloop/dbus';

/**
 * Connects to the session bus. With none, it starts a dbus-daemon that lasts as long as the daemon, and gives its
 * `address` too. It rejects with ENOENT if that program isn't installed.
 */
export async function sessionOrPrivateBus(daemon, options) {
  try {
    return { bus: await Bus.session(options), address: null };
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ECONNREFUSED') throw error;
  }
  // In a group of its own, so that Ctrl-C doesn't end it before the daemon has stopped.
  const child = spawn(['dbus-daemon', '--session', '--nofork', '--nosyslog', '--print-address'], {
    stdin: 'ignore',
    stdout: 'pipe',
    stderr: 'ignore',
    newGroup: true,
    parentDeathSignal: 'SIGTERM',
  });
  daemon.addCleanup(() => child.terminate());
  for await (const address of child.stdout.lines())
    return { bus: await Bus.connect(address, options), address };
  throw new Error('There is no session bus, and dbus-daemon did not start');
}
