// Every kind of descriptor, with stalled, vanished and competing peers, in each way to run. The peers and the judge
// are in Python, so that they share nothing with gloop. GLOOP names the folder of another built gloop to try.
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { count, root, run, sum } from '../run.js';

const WAYS = [
  { way: 'libuv' },
  { way: 'run' },
  { way: 'run', isPrivate: true },
  { way: 'pollFunc', isPrivate: true },
  { way: 'runSync' },
  { way: 'runSync', pausesNode: true },
  { way: 'iteration', isPrivate: true, pausesNode: true },
  { way: 'libuv', inWorker: true },
  { way: 'run', isPrivate: true, inWorker: true },
  { way: 'runSync', pausesNode: true, inWorker: true },
  { way: 'iteration', isPrivate: true, pausesNode: true, inWorker: true },
];

/** In a short run, each way takes one case in so many. */
const SHORT_SHARE = 3;

async function drive(way, settings) {
  const all = { isPrivate: false, pausesNode: false, inWorker: false, ...way, ...settings };
  const driver = join(root, 'test/faults/descriptors/driver.py');
  const { stdout } = await run(['python3', '-B', driver, JSON.stringify(all)], { minutes: 30 });
  const { cases, faults } = JSON.parse(stdout);
  const where = Object.keys(way).map((key) => (key === 'way' ? way.way : key));
  return { cases, faults: faults.map((fault) => ({ ...fault, where: where.join('+') })) };
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}

function describe(faults, cases) {
  const counts = groupBy(faults, ({ kind }) => kind).map(([kind, { length }]) => `${kind} ${length}`);
  const lines = groupBy(faults, ({ kind, scenario }) => `${kind}, ${scenario}`).map(([title, group]) => {
    const all = (key) => [...new Set(group.map((fault) => fault[key]))].join(', ');
    return `  ${title} (${group.length}): ${group[0].detail}\n    on: ${all('descriptor')}\n    in: ${all('where')}`;
  });
  return [`${faults.length} faults in ${count(cases)} cases: ${counts.join(', ')}`, ...lines.sort()].join(
    '\n',
  );
}

export async function check({ short, seed }) {
  const gloop = createRequire(resolve(process.env.GLOOP ?? root, 'package.json')).resolve('gloop');
  // They all run at once, since they mostly wait.
  const results = await Promise.all(
    WAYS.map((way, index) => {
      const share = short ? [index % SHORT_SHARE, SHORT_SHARE] : [0, 1];
      return drive(way, { node: process.execPath, gloop, seed, share });
    }),
  );
  const [cases, faults] = [sum(results, 'cases'), results.flatMap((result) => result.faults)];
  if (faults.length > 0) throw new Error(describe(faults, cases));
  return `no fault in ${count(cases)} cases, in ${WAYS.length} ways to run`;
}
