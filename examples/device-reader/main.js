// Prints the lines that come from a FIFO or a character device, such as a serial port. It waits for one
// that isn't there yet, and carries on when it is unplugged and plugged in again. No thread is held.
//
//   mkfifo /tmp/events && node main.js /tmp/events
//   echo hello > /tmp/events
import { constants, fstatSync, openSync, statSync } from 'node:fs';
import { isatty } from 'node:tty';
import { Daemon, FileMonitor, IOChannel, Priority, Terminal } from 'gloop';

const [path, ...rest] = process.argv.slice(2);
if (!path || rest.length > 0) {
  console.error('Usage: node main.js FIFO-OR-DEVICE');
  process.exit(2);
}

/** How many characters may wait for a slow reader, before the device is left to wait too. */
const BACKLOG = 256 * 1024;

const daemon = Daemon.new({ shutdownTimeout: 2000 });
const output = new IOChannel(1);
/** What is being read, if anything. */
let device = null;
let unwritten = 0;

function report(status) {
  if (status !== daemon.status) console.error((daemon.status = status));
}

/** If the reader has left, it is time to stop. */
async function print(line) {
  unwritten += line.length + 1;
  await output.write(`${line}\n`).catch(() => daemon.quit());
  unwritten -= line.length + 1;
}

function open() {
  const stats = statSync(path);
  if (!stats.isFIFO() && !stats.isCharacterDevice())
    throw new Error('it is not a FIFO or a character device');
  // A FIFO that we hold open for writing too doesn't end each time that a writer leaves.
  const access = stats.isFIFO() ? constants.O_RDWR : constants.O_RDONLY;
  const fd = openSync(path, access | constants.O_NONBLOCK | constants.O_NOCTTY);
  // The user's own terminal keeps its Ctrl-C.
  if (!isatty(fd) || path === '/dev/tty' || stats.rdev === fstatSync(0).rdev) return new IOChannel(fd);
  // A serial port starts out as a terminal, which sends what it gets back to the device, and holds unfinished lines.
  const terminal = new Terminal(fd);
  try {
    return terminal.configure({ raw: true });
  } catch (error) {
    terminal.destroy();
    throw error;
  }
}

function read() {
  if (device !== null) return;
  try {
    device = { channel: open(), stop: new AbortController() };
  } catch (error) {
    return report(`Waiting for ${path}: ${error.code ?? error.message}`);
  }
  report(`Reading ${path}`);
  device.done = printLines(device);
}

async function printLines({ channel, stop }) {
  let reason = 'it has ended';
  try {
    for await (const line of channel.lines({ signal: stop.signal })) {
      const printed = print(line);
      // A device may drop what nobody reads, so it is held back only to keep memory in bounds.
      if (unwritten > BACKLOG) await printed;
    }
  } catch (error) {
    reason = error.code ?? error.message;
  }
  // An abort or an error leaves the last text in the channel. Closing keeps this from waiting for more.
  const rest = channel.chunks().next();
  channel.destroy();
  const { value } = await rest;
  if (value !== undefined) print(`${value}`.replace(/\n$/, ''));
  // After an abort, another may be open by now.
  if (!stop.signal.aborted) close(`Waiting for ${path}: ${reason}`);
}

/** Resolves when the last line has been printed. */
function close(status) {
  const done = device?.done;
  device?.stop.abort();
  device = null;
  report(status);
  return done;
}

function isStillThere() {
  const [ours, current] = [fstatSync(device.channel.fd), statSync(path, { throwIfNoEntry: false })];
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
    if (device !== null && !isStillThere()) close(`Waiting for ${path}: it has been replaced`);
    read();
  });
  daemon.addCleanup(async () => {
    monitor.close();
    await close('Stopped');
    await output.close();
  });
  read();
});

process.exitCode = await daemon.run({ stopWithTerminal: true });
