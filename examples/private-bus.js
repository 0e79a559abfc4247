// Lets an example run where there is no session, as in a container, by starting a bus of its own.
import { spawn } from 'gloop';
import { Bus } from 'gloop/dbus';

/** Connects to the session bus. With none, it starts a dbus-daemon that lasts as long as the daemon, and prints its address. */
export async function sessionOrPrivateBus(daemon, options) {
  try {
    return await Bus.session(options);
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ECONNREFUSED') throw error;
  }
  // In a group of its own, Ctrl-C doesn't end it before the daemon has stopped.
  const child = spawn(['dbus-daemon', '--session', '--nofork', '--nosyslog', '--print-address'], {
    stdin: 'ignore',
    stdout: 'pipe',
    stderr: 'ignore',
    newProcessGroup: true,
    parentDeathSignal: 'SIGTERM',
  });
  daemon.addCleanup(() => child.terminate());
  for await (const address of child.stdout.lines()) {
    console.error(
      `There is no session bus. To reach the private one:\nexport DBUS_SESSION_BUS_ADDRESS='${address}'`,
    );
    return Bus.connect(address, options);
  }
  throw new Error('There is no session bus, and dbus-daemon did not start');
}
