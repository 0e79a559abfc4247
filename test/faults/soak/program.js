// Runs each load once to warm up and once in earnest, and compares what the process holds after each.
import assert from 'node:assert/strict';
import { MainContext, sleep, unixSignalAdd } from 'gloop';
import { countDescriptors } from '../../helpers/process.js';
import { leftOver } from '../census.js';
import { Random } from '../random.js';
import * as loads from './loads.js';

/** In MiB. A leak of one byte for each event, or 100 for each child, is more than the heap's. */
const HEAP_SLACK = 1.5;
const RESIDENT_SLACK = 16;

const { seed, hasStorm = false, checksMemory = true, ...sizes } = JSON.parse(process.argv[2]);
const random = new Random(seed);

async function census() {
  for (let round = 0; round < 5; round++) {
    globalThis.gc();
    await sleep(20);
  }
  const { heapUsed, external, rss } = process.memoryUsage();
  const mebibytes = (bytes) => Number((bytes / 2 ** 20).toFixed(1));
  return {
    descriptors: countDescriptors(),
    'heap MiB': mebibytes(heapUsed + external),
    'resident MiB': mebibytes(rss),
  };
}

async function runLoads(share) {
  const done = {};
  for (const [name, size] of Object.entries(sizes))
    done[name] = await loads[name](Math.ceil(size * share), random);
  return done;
}

let signals = 0;
const listeners = ['SIGUSR2', 'SIGWINCH'].map((name) => unixSignalAdd(name, () => ++signals > 0));
process.on('SIGWINCH', () => {});
console.log('listening');

await runLoads(0.1);
const before = await census();
const done = await runLoads(1);
assert.equal(await leftOver(before.descriptors, { collect: true }), null);
const after = await census();
if (checksMemory) {
  const both = JSON.stringify({ before, after });
  assert.ok(after['heap MiB'] <= before['heap MiB'] + HEAP_SLACK, `The heap has grown: ${both}`);
  assert.ok(
    after['resident MiB'] <= before['resident MiB'] + RESIDENT_SLACK,
    `The process has grown: ${both}`,
  );
}

if (hasStorm) {
  await new Promise((resolve) => {
    unixSignalAdd('SIGHUP', resolve);
    console.log('enough');
  });
  await sleep(20);
  assert.ok(signals > 0, 'No signal was seen');
}
for (const listener of listeners) listener.destroy();
assert.deepEqual(MainContext.default().inspect(), []);
console.log(JSON.stringify({ ...done, signals, before, after }));
