// The suite on each supported Node, all with the one build of the addon.
import { existsSync, mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { root, run, runSuite } from '../run.js';

const MAJORS = [20, 22, 24, 26];
const PACKAGE = `node-linux-${process.arch}`;

async function fetchNode(major) {
  const folder = join(root, 'node_modules/.cache/gloop-nodes', String(major));
  const node = join(folder, 'node_modules', PACKAGE, 'bin/node');
  if (!existsSync(node)) {
    mkdirSync(folder, { recursive: true });
    await run(['npm', 'install', '--prefix', folder, '--no-save', '--ignore-scripts', `${PACKAGE}@${major}`]);
  }
  return node;
}

export async function check() {
  const passes = [];
  const failures = [];
  for (const major of MAJORS) {
    const node = await fetchNode(major);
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
