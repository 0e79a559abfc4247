// The suite on each supported Node, all with the one build of the addon.
import { existsSync, mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { root, run, runSuite } from '../run.js';

/** The lowest versions that `engines` allows, and the latest of each line. */
const VERSIONS = ['20.19.0', '22.12.0', '20', '22', '24', '26'];
const PACKAGE = `node-linux-${process.arch}`;

async function fetchNode(wanted) {
  const folder = join(root, 'node_modules/.cache/gloop-nodes', wanted);
  const node = join(folder, 'node_modules', PACKAGE, 'bin/node');
  if (!existsSync(node)) {
    mkdirSync(folder, { recursive: true });
    await run([
      'npm',
      'install',
      '--prefix',
      folder,
      '--no-save',
      '--ignore-scripts',
      `${PACKAGE}@${wanted}`,
    ]);
  }
  return node;
}

export async function check() {
  const passes = [];
  const failures = [];
  for (const wanted of VERSIONS) {
    const node = await fetchNode(wanted);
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
