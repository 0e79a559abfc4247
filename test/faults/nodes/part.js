// The suite on each supported Node, all with the one build of the addon.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { root, run, runSuite } from '../run.js';

const fromConda = (...packages) => ({
  node: 'bin/node',
  command: ['micromamba', 'create', '--yes', '--override-channels', '--channel=conda-forge', ...packages],
});

const fromNpm = (version) => ({
  node: `node_modules/node-linux-${process.arch}/bin/node`,
  command: ['npm', 'install', '--no-save', '--ignore-scripts', `node-linux-${process.arch}@${version}`],
});

/** The lowest versions that `engines` allows, and the latest of each line. */
const NODES = {
  // conda-forge lacks this one.
  '20.19.0': fromNpm('20.19.0'),
  // Its builds share a libuv, so ask for the line that this Node was released with.
  '22.12.0': fromConda('nodejs=22.12.0', 'libuv=1.49'),
  20: fromConda('nodejs=20'),
  22: fromConda('nodejs=22'),
  24: fromConda('nodejs=24'),
  26: fromConda('nodejs=26'),
};

async function fetchNode(name) {
  const folder = join(root, 'node_modules/.cache/gloop-nodes', name);
  const node = join(folder, NODES[name].node);
  if (!existsSync(node)) await run([...NODES[name].command, '--prefix', folder]);
  return node;
}

export async function check() {
  const passes = [];
  const failures = [];
  const nodes = [];
  for (const name of Object.keys(NODES)) nodes.push(await fetchNode(name));
  for (const node of nodes) {
    const version = (await run([node, '--version'])).stdout.trim();
    const env = { ...process.env, PATH: `${dirname(node)}${delimiter}${process.env.PATH}` };
    await runSuite({ node, env, mochaArgs: ['--parallel', `--jobs=${availableParallelism() + 1}`] }).then(
      (tests) => passes.push(`${tests} tests on ${version}`),
      (error) => failures.push(`On ${version}: ${error.message}`),
    );
    console.log(`        ${version} is done, with ${failures.length} failed runs so far`);
  }
  if (failures.length > 0) throw new Error([...passes, ...failures].join('\n'));
  return passes.join(', ');
}
