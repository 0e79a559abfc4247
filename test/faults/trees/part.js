// Jobs whose trees try to get away, beside a bystander that takes over each pid that they free.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { temporaryFolder } from '../../helpers/process.js';
import { count, root, runForFigures, sum } from '../run.js';

const AS_ROOT = process.geteuid() === 0 ? [] : ['--map-root-user'];
const NAMESPACE = ['unshare', ...AS_ROOT, '--pid', '--kill-child', '--mount-proc'];

let hostile;

function compileHostile() {
  if (hostile !== undefined) return hostile;
  hostile = join(temporaryFolder(), 'hostile');
  const args = ['-Wall', '-Wextra', '-pthread', '-o', hostile, join(root, 'test/faults/trees/hostile.c')];
  execFileSync('cc', args, { env: { ...process.env, LD_PRELOAD: '' } });
  return hostile;
}

/** What each system's command starts with. `old` has no pidfd_send_signal(2) and no `children` files. */
export const SYSTEMS = {
  Linux: () => NAMESPACE,
  old: () => [...NAMESPACE, compileHostile(), 'old'],
  gVisor: () => [
    ...['unshare', '--mount', '--net', 'runsc', `--root=${temporaryFolder()}`],
    ...['--network=none', '--ignore-cgroups', 'do'],
  ],
};

export function canStart(system) {
  const [command, ...args] = SYSTEMS[system]();
  return spawnSync(command, [...args, 'true'], { timeout: 60_000 }).status === 0;
}

export const endTrees = (system, seed, rounds) =>
  runForFigures(
    'trees/program.js',
    { hostile: compileHostile(), seed, rounds, system },
    { wrapper: SYSTEMS[system](), minutes: 1 + rounds / 5 },
  );

export async function check({ short, seed }) {
  const systems = Object.keys(SYSTEMS).filter(canStart);
  if (systems.length === 0) return 'skipped, since no pid namespace can be made here';
  const results = [];
  for (const system of systems)
    results.push(await endTrees(system, seed, (short ? 1 : 10) * (system === 'gVisor' ? 1 : 5)));
  const [trees, bystanders] = [sum(results, 'trees'), sum(results, 'bystanders')];
  return `${count(trees)} trees left nothing, and ${count(bystanders)} bystanders got no signal (${systems.join(', ')})`;
}
