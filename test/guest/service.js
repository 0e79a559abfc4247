// The daemon that the scenarios' units run. Its argument names what it does at startup, and its status what it found.
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { Daemon, eventFd, FileMonitor, lockFd, readFd, sleep, spawn, Systemd, writeFd } from 'gloop';
import { Bus } from 'gloop/dbus';

const role = process.argv[2];
const daemon = Daemon.new({ id: role === 'hardened' ? 'org.example.Hardened' : null });
const socketNamed = (name) => daemon.sockets.find((socket) => socket.name === name);

const ROLES = {
  /** Counts its runs in a descriptor that systemd keeps, and tells the count on its socket. */
  async counter() {
    const counter = socketNamed('counter')?.fd ?? eventFd();
    const count = new BigUint64Array(1);
    readFd(counter, count);
    count[0]++;
    writeFd(counter, count);
    await Systemd.storeFd(counter, 'counter');
    const server = createServer((socket) => socket.end(`Run ${count[0]}`));
    await once(server.listen(socketNamed('questions')), 'listening');
    daemon.addCleanup(() => server.close());
    process.on('SIGUSR2', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));
    return 'Counting';
  },

  /** Uses each facility once. */
  async hardened() {
    const path = `${process.env.RUNTIME_DIRECTORY}/file`;
    const monitor = FileMonitor.new({ path, signal: daemon.stopSignal });
    const saved = once(monitor, 'changesDone');
    const child = spawn(['sh', '-c', 'stty size > "$0"', path], { terminal: true });
    await Promise.all([saved, child.wait(), sleep(1)]);
    child.terminal.destroy();
    (await lockFd(fs.openSync(path, 'r'))).release();
    const bus = await Bus.system();
    await bus.close();
    return `${fs.readFileSync(path, 'utf8').trim()} as ${process.getuid() === 0 ? 'root' : 'a user'}`;
  },

  /** Runs a job whose descendants detach, and starts it again once it has ended them at a reload. */
  async jobs() {
    const script = '(setsid env -i /bin/sleep 1001 &); (setsid /bin/sleep 1002 &); exec /bin/sleep 1003';
    const start = () => spawn(['sh', '-c', script], { tree: true, signal: daemon.stopSignal });
    const job = start();
    daemon.once('reload', async () => {
      await job.terminate();
      daemon.status = 'Ended';
      daemon.once('reload', () => void start());
    });
    return 'Running';
  },
};

daemon.on('startup', async () => void (daemon.status = await ROLES[role]()));
daemon.on('reload', async () => {
  if (role === 'jobs') return;
  await sleep(3000);
  daemon.status = 'Reloaded';
});
process.exitCode = await daemon.run();
