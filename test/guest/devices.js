// Scenarios with real drivers. They run the programs of the manual's page on devices.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { closeFd, ioctl, lockFd, sleep, Terminal, writeFd } from 'gloop';
import { run, say, startProgram } from './tools.js';

/** The rate on the wire of the second 16550, from its divisor. */
function trueBaudRate() {
  const [DIVISOR, LINE_CONTROL, SHOW_DIVISOR] = [0x2f8, 0x2fb, 0x80];
  const ports = fs.openSync('/dev/port', 'r+');
  const [control, divisor] = [Buffer.alloc(1), Buffer.alloc(2)];
  fs.readSync(ports, control, 0, 1, LINE_CONTROL);
  fs.writeSync(ports, Buffer.of(control[0] | SHOW_DIVISOR), 0, 1, LINE_CONTROL);
  fs.readSync(ports, divisor, 0, 2, DIVISOR);
  fs.writeSync(ports, control, 0, 1, LINE_CONTROL);
  fs.closeSync(ports);
  return 115_200 / divisor.readUInt16LE();
}

export async function serial() {
  const { O_RDWR, O_NOCTTY, O_NONBLOCK } = fs.constants;
  const fd = fs.openSync('/dev/ttyS1', O_RDWR | O_NOCTTY | O_NONBLOCK);
  const lock = await lockFd(fd, { wait: false });
  const port = new Terminal(fd);
  const before = port.settings;

  const { child, next } = startProgram("A serial port's lines and lock", '/dev/ttyS1');
  assert.equal(await next(), 'Waiting for the port');
  const line = next();
  assert.equal(await Promise.race([line, sleep(3000)]), undefined, 'It waits for the lock');
  lock.release();
  assert.deepEqual(
    [await line, await next(), await next()],
    ['DTR false RTS false', 'DTR true RTS true', 'OK AT'],
  );
  assert.equal((await child.wait()).code, 0);
  assert.deepEqual(port.settings, before);

  const framing = { baudRate: 19_200, dataBits: 7, parity: 'even', stopBits: 2 };
  assert.deepEqual(port.configure(framing).settings, { ...before, ...framing });
  assert.equal(trueBaudRate(), 19_200);
  const rates = [port.configure({ baudRate: 74_880 }).settings.baudRate, trueBaudRate()];
  say(`Asked for 74880 baud, a 16550 reports ${rates[0]} and runs at ${rates[1]}`);
  assert.deepEqual(rates, [74_880, 57_600]);
  assert.throws(() => port.configure({ baudRate: 1_000_000 }), { code: 'EINVAL' });
  await port.close();
}

/** A keyboard is plugged in, typed on and unplugged, through uinput. */
export async function input() {
  const [UI_DEV_CREATE, UI_DEV_SETUP, UI_SET_EVBIT, UI_SET_KEYBIT] = [
    0x5501, 0x405c5503, 0x40045564, 0x40045565,
  ];
  const [EV_KEY, KEY_ESC, KEY_A] = [1, 1, 30];
  await run('modprobe', '--all', 'uinput', 'evdev');
  await run('udevadm', 'settle');
  const udev = startProgram('A library with a descriptor');
  assert.equal(await udev.next(), 'Listening');

  const fd = fs.openSync('/dev/uinput', 'w');
  ioctl(fd, UI_SET_EVBIT, EV_KEY);
  for (const key of [KEY_ESC, KEY_A]) ioctl(fd, UI_SET_KEYBIT, key);
  const setup = Buffer.alloc(92);
  setup.write('Test keys', 8);
  assert.throws(() => ioctl(fd, UI_DEV_SETUP, setup.subarray(0, 91)), { code: 'EFAULT' });
  ioctl(fd, UI_DEV_SETUP, setup);
  ioctl(fd, UI_DEV_CREATE);
  const [action, path] = (await udev.next()).split(' ');
  assert.equal(action, 'add');

  const reader = startProgram('An input device', path);
  assert.equal(await reader.next(), 'Reading Test keys');
  for (const [key, value] of [
    [KEY_A, 1],
    [KEY_A, 0],
    [KEY_ESC, 1],
  ]) {
    // The second event, which is all zeros, ends the report.
    const events = Buffer.alloc(48);
    events.set([EV_KEY, 0, key, 0, value], 16);
    writeFd(fd, events);
  }
  assert.deepEqual([await reader.next(), await reader.next()], ['30 down', '30 up']);
  assert.equal((await reader.child.wait()).code, 0);

  closeFd(fd);
  assert.equal(await udev.next(), `remove ${path}`);
  await udev.child.terminate();
}

export async function tun() {
  const { child, next } = startProgram('A TUN device');
  assert.equal(await next(), 'tun0 hello');
  assert.equal((await child.wait()).code, 0);
}
