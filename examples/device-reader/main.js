// Prints the lines that come from a FIFO or a character device, such as a serial port. It waits for one
// that isn't there yet, and carries on when it is unplugged and plugged in again. No thread is held.
//
//   mkfifo /tmp/events && node main.js /tmp/events
//   echo hello > /tmp/events
import { constants, fstatSync, openSync, statSync } from 'node:fs';
import { Daemon, FileMonitor, IOChannel, Priority } from 'gloop';

const [path, ...rest] = process.argv.slice(2);
if (!path || rest.length > 0) {
  console.error('Usage: node main.js FIFO-OR-DEVICE');
  process.exit(2);
}

const daemon = Daemon.new();
let channel = null;

function report(status) {
  if (status !== daemon.status) console.error((daemon.status = status));
}

function open() {
  const stats = statSync(path);
  if (!stats.isFIFO() && !stats.isCharacterDevice())
    throw new Error('it is not a FIFO or a character device');
  // A FIFO that we hold open for writing too doesn't end each time that a writer leaves.
  const access = stats.isFIFO() ? constants.O_RDWR : constants.O_RDONLY;
  return new IOChannel(openSync(path, access | constants.O_NONBLOCK | constants.O_NOCTTY));
}

async function read() {
  if (channel !== null) return;
  let own = null;
  let reason = 'it has ended';
  try {
    channel = own = open();
    report(`Reading ${path}`);
    for await (const line of own.lines()) console.log(line);
  } catch (error) {
    reason = error.code ?? error.message;
  }
  // Otherwise it was closed on purpose, and another may be open by now.
  if (channel === own) close(`Waiting for ${path}: ${reason}`);
}

function close(status) {
  channel?.destroy();
  channel = null;
  report(status);
}

function isStillThere() {
  const [ours, current] = [fstatSync(channel.fd), statSync(path, { throwIfNoEntry: false })];
  return ours.dev === current?.dev && ours.ino === current.ino;
}

daemon.on('startup', () => {
  // At a low priority, so that what was written before a deletion is read first.
  const monitor = FileMonitor.new({ path, priority: Priority.LOW });
  monitor.on('created', read).on('deleted', () => close(`Waiting for ${path}: it is gone`));
  // udev makes a device first, and gives it its permissions a moment later.
  monitor.on('attributesChanged', read);
  // Another may have been renamed over it, or have had a link turned to it.
  monitor.on('changesDone', () => {
    if (channel !== null && !isStillThere()) close(`Waiting for ${path}: it has been replaced`);
    read();
  });
  daemon.addCleanup(() => {
    monitor.close();
    close('Stopped');
  });
  read();
});

process.exitCode = await daemon.run();
