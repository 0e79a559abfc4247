// Feeds the same inputs to a real connection, from a mock bus on a private socket, in pieces of any size.
// A connection must close with a clear error at the first malformed message, and otherwise go on working.
import { equal, match, ok } from 'node:assert';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { GObject } from 'gloop';
import { Bus, BusInterface } from 'gloop/dbus';
import { decodeMessage } from '../../../dist/dbus/wire/read-message.js';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { countDescriptors, temporaryFolder } from '../../helpers/process.js';
import { Random } from '../random.js';
import { watchAllocations } from './allocations.js';
import { hostileMessages, promisedSize, spoil, validBytes } from './inputs.js';

const { seed, connections } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const figures = { survived: 0, closed: 0, cutShort: 0 };

const THE_BUS = 'org.freedesktop.DBus';
const ANSWERS = {
  '\0AUTH EXTERNAL': 'DATA',
  DATA: `OK ${'0'.repeat(32)}`,
  NEGOTIATE_UNIX_FD: 'AGREE_UNIX_FD',
};
const Target = BusInterface.define('a.b', {
  methods: { Take: { in: 'v' } },
  properties: { Label: { type: 's', writable: true } },
});

class Service extends GObject.with({ implements: [Target] }) {
  Take() {}
}

/** Headers that lead a message with any body on to the code behind the parser. */
const AIMS = [
  {},
  {},
  { type: 1, path: '/a', interface: 'a.b', member: 'Take' },
  ...['Get', 'Set', 'GetAll'].map((member) => ({
    type: 1,
    path: '/a',
    interface: `${THE_BUS}.Properties`,
    member,
  })),
  ...['NameOwnerChanged', 'NameLost'].map((member) => ({
    type: 4,
    sender: THE_BUS,
    path: '/a',
    interface: THE_BUS,
    member,
  })),
];

/** Authenticates a client, and answers its calls to the bus but for `Last`, whose serial goes to `onLast`. */
function serve(socket, onLast) {
  let pending = Buffer.alloc(0);
  let hasBegun = false;
  socket.on('error', () => {});
  socket.on('data', (bytes) => {
    pending = Buffer.concat([pending, bytes]);
    for (let end; !hasBegun && (end = pending.indexOf('\r\n')) >= 0; pending = pending.subarray(end + 2)) {
      const line = pending.toString('latin1', 0, end);
      hasBegun = line === 'BEGIN';
      if (!hasBegun) socket.write(`${ANSWERS[line]}\r\n`);
    }
    for (
      let size;
      hasBegun && pending.length >= 16 && (size = promisedSize(pending)) <= pending.length;
      pending = pending.subarray(size)
    ) {
      // Whatever the client says must be well formed too.
      const { type, member, serial } = decodeMessage(pending.subarray(0, size));
      if (member === 'Last') onLast(serial);
      else if (type === 1) socket.write(replyTo(serial, member === 'Hello' ? ':1.1' : undefined));
    }
  });
}

function replyTo(replySerial, text) {
  const results = text === undefined ? {} : { signature: 's', body: [text] };
  return Buffer.from(encodeMessage({ type: 2, serial: 1, sender: THE_BUS, replySerial, ...results }).bytes);
}

/** Whether the bytes are one message that a connection has to take. None comes with descriptors. */
function isSound(bytes) {
  try {
    return decodeMessage(bytes).fdCount === 0;
  } catch {
    return false;
  }
}

async function writeInPieces(socket, bytes) {
  const most = bytes.length > 2000 ? 2 ** 20 : random.pick([7, 40, 2000]);
  for (let start = 0; start < bytes.length && socket.writable;) {
    socket.write(bytes.subarray(start, (start += 1 + random.below(most))));
    await new Promise(setImmediate);
  }
}

const path = join(temporaryFolder(), 'bus');
const server = createServer().listen(path);
await once(server, 'listening');

/** Sends some inputs, of which only the last may be unsound, and then the reply to a call that has been waiting. */
async function play(name, inputs) {
  const [connecting, [socket]] = [
    Bus.connect(`unix:path=${path}`, { timeout: Infinity, onError() {} }),
    await once(server, 'connection'),
  ];
  const lastSerial = new Promise((resolve) => serve(socket, resolve));
  const bus = await connecting;
  bus.export('/a', Service.new());
  await bus.subscribe({}, () => {});
  // A spoiled reply could name it by chance, and so serials are used up first.
  for (let count = 0; count < 9; count++) bus.emitSignal({ path: '/a', interface: 'a.b', member: 'Filler' });
  const outcome = bus.call({ destination: THE_BUS, path: '/', member: 'Last' }).catch((error) => error);

  const [last, bytes] = [inputs.at(-1), Buffer.concat(inputs)];
  const reply = replyTo(await lastSerial, 'alive');
  const checkAllocations = watchAllocations(bytes.length);
  try {
    await writeInPieces(socket, bytes);
    if (isSound(last)) {
      socket.write(reply);
      equal((await outcome)[0], 'alive', await outcome);
      figures.survived++;
    } else if (last.length >= 16 && promisedSize(last) === last.length) {
      equal((await bus.closed)?.code, 'ERR_GLOOP_BUS_PROTOCOL');
      match((await outcome).message, /malformed/);
      figures.closed++;
    } else {
      // It may be waiting for the rest.
      socket.end();
      ok((await bus.closed).code);
      ok((await outcome).code);
      figures.cutShort++;
    }
    checkAllocations();
  } catch (cause) {
    throw new Error(`${name}: ${last.toString('hex', 0, 1000)}`, { cause });
  }
  await bus.close();
  if (!socket.closed) await once(socket.destroy(), 'close');
}

await play('A valid message', [replyTo(99)]);
const descriptors = countDescriptors();
for (const [name, bytes] of hostileMessages()) await play(name, [bytes]);
for (const at of [4, 12]) {
  for (const length of [2 ** 26 - 8, 2 ** 27 - 1024, 2 ** 27, 2 ** 32 - 1]) {
    const bytes = Buffer.concat([replyTo(99), Buffer.alloc(200_000)]);
    bytes.writeUInt32LE(length, at);
    await play('A header that promises much', [bytes]);
  }
}
for (let count = 0; count < connections; count++) {
  const inputs = [];
  do {
    const bytes = validBytes(random, random.pick(AIMS));
    inputs.push(random.percent(75) ? bytes : spoil(bytes, random));
  } while (inputs.length < 6 && isSound(inputs.at(-1)));
  await play('A spoiled message', inputs);
}
equal(countDescriptors(), descriptors, 'The connections have left descriptors open');
server.close();
console.log(JSON.stringify(figures));
