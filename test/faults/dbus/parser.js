// Feeds the D-Bus parser directly. Each input must be read, or be called malformed, in bounded time and memory.
import { deepStrictEqual, equal, ok } from 'node:assert';
import { decodeMessage } from '../../../dist/dbus/wire/read-message.js';
import { encodeMessage } from '../../../dist/dbus/wire/write-message.js';
import { Random } from '../random.js';
import { watchAllocations } from './allocations.js';
import { hostileMessages, spoil, validBytes } from './inputs.js';

const { seed, messages } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const figures = { read: 0, malformed: 0, refused: 0 };

/** The message, or null if it is malformed. Its descriptors are all 0. */
function parse(bytes) {
  const checkAllocations = watchAllocations(bytes.length);
  try {
    return decodeMessage(bytes, () => 0);
  } catch (error) {
    if (error?.code === 'ERR_GLOOP_BUS_PROTOCOL') return null;
    throw error;
  } finally {
    checkAllocations();
  }
}

/** The encoder has checks of its own, so a value that the parser should not have let through stops there. */
function checkBody({ signature, body }) {
  const { bytes } = encodeMessage({ type: 2, serial: 1, replySerial: 1, signature, body });
  deepStrictEqual(parse(bytes).body, body);
}

function play(name, bytes, expected) {
  try {
    const message = parse(bytes);
    const outcome = message === null ? 'malformed' : message.refusal === null ? 'read' : 'refused';
    figures[outcome]++;
    if (expected !== undefined) equal(outcome, expected);
    else if (outcome === 'read') checkBody(message);
  } catch (cause) {
    throw new Error(`${name}: ${bytes.toString('hex', 0, 1000)}`, { cause });
  }
}

function heapUsed() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const before = heapUsed();
for (const [name, bytes, outcome] of hostileMessages()) play(name, bytes, outcome);
for (let count = 0; count < messages; count++) {
  const bytes = validBytes(random);
  play('A valid message', bytes, 'read');
  for (let round = 0; round < 100; round++) play('A spoiled message', spoil(bytes, random));
  if (count % 10 !== 0) continue;
  for (let size = 0; size < Math.min(bytes.length, 1000); size++)
    play('A truncated message', bytes.subarray(0, size), 'malformed');
}
const growth = heapUsed() - before;
ok(growth < 2 ** 24, `The heap has grown by ${growth} bytes`);
console.log(JSON.stringify(figures));
