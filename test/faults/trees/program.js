// Ends seeded trees at random moments and in every way, as the first process of a pid namespace, where whatever
// gets away is in plain sight.
import assert from 'node:assert/strict';
import { execFileSync, spawn as nodeSpawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { childExited, GObject, sleep, spawn } from 'gloop';
import { stateOf, textOf } from '../../helpers/io.js';
import { Random } from '../random.js';

assert.equal(process.pid, 1, 'It runs only in a pid namespace of its own');
const { hostile, seed, rounds, system } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const bystander = spawn([hostile, 'bystander'], { stdin: 'pipe', stdout: 'pipe' });

const OPTIONS = { tree: true, stdout: 'pipe', grace: 20 };
const IN_ANOTHER = `require(${JSON.stringify(createRequire(import.meta.url).resolve('gloop'))})`;

/** Every process but this one, the bystander and its children. */
function others() {
  return readdirSync('/proc').flatMap((name) => {
    try {
      const [, command, parent] = /\((.*)\) . (\d+)/s.exec(
        readFileSync(`/proc/${Number(name)}/stat`, 'latin1'),
      );
      const pid = Number(name);
      // One that is being reaped has no parent.
      const isKnown = pid === 1 || [pid, Number(parent)].includes(bystander.pid) || parent === '0';
      return isKnown ? [] : { pid, command };
    } catch {
      return [];
    }
  });
}

const keepers = () => others().filter(({ command }) => command === 'gloop-keeper');

/** For a child that we have adopted. The plain host reaps it only a moment after its end. */
async function reap(pid) {
  await childExited(pid);
  while (stateOf(pid) !== null) await sleep(2);
}

async function start(argv, options) {
  const job = spawn(argv, {
    ...OPTIONS,
    ...random.pick([{}, { newGroup: true }, { newSession: true }]),
    ...options,
  });
  // Without its `children` file, the keeper has to look through all of /proc.
  for (const { pid } of system === 'old' ? keepers() : [])
    execFileSync('mount', ['--bind', '/proc/sys/fs', `/proc/${pid}/task`]);
  await sleep(random.below(30));
  return job;
}

/** The tree's end shows in its pipe, which all of them have. */
const gone = async (job) => (await textOf(job.stdout), await job.terminate({ grace: 600_000 }));

/** Has the job started by another thread or process, which is ended once that has said so. */
const hostScript = (argv, says) =>
  `const job = ${IN_ANOTHER}.spawn(${JSON.stringify(argv)}, { tree: true, stdout: 'ignore' });
   setTimeout(() => ${says}, ${random.below(30)}); setTimeout(() => {}, 120000)`;

async function endHost(argv, says, end) {
  const options = { detached: true, stdio: ['ignore', 'pipe', 'inherit'] };
  const host = nodeSpawn(process.execPath, ['-e', hostScript(argv, says)], options);
  await Promise.all([once(host, 'exit'), end && once(host.stdout, 'data').then(() => end(host))]);
  // The keeper has become our child.
  for (const { pid } of keepers()) await reap(pid);
}

const WAYS = {
  terminate: async (argv) => (await start(argv)).terminate(),
  dispose: async (argv) => (await start(argv))[Symbol.asyncDispose](),
  async kill(argv) {
    const job = await start(argv);
    for (const signal of ['SIGSTOP', 'SIGWINCH', 'SIGKILL']) job.kill(signal);
    await gone(job);
  },
  timeout: async (argv) => gone(await start(argv, { timeout: random.below(40) })),
  async signal(argv) {
    const controller = new AbortController();
    const job = await start(argv, { signal: controller.signal });
    controller.abort();
    await gone(job);
  },
  async owner(argv) {
    const owner = GObject.new();
    const job = await start(argv, { owner });
    owner.dispose();
    await gone(job);
  },
  async worker(argv) {
    const worker = new Worker(hostScript(argv, "require('worker_threads').parentPort.postMessage(0)"), {
      eval: true,
    });
    await once(worker, 'message');
    await worker.terminate();
    while (keepers().length > 0) await sleep(2);
  },
  exit: (argv) => endHost(argv, 'process.exit()'),
  groupKilled: (argv) => endHost(argv, 'console.log()', (host) => process.kill(-host.pid, 'SIGKILL')),
};

let trees = 0;
for (let round = 0; round < rounds; round++) {
  for (const [name, way] of Object.entries(WAYS)) {
    const shape = random.below(1e9);
    await way([hostile, 'tree', String(shape)]);
    // Where there are no subreapers, orphans are the first process's to reap.
    const orphans = system === 'gVisor' ? others().filter(({ pid }) => stateOf(pid) === 'Z') : [];
    await Promise.all(orphans.map(({ pid }) => reap(pid)));
    assert.deepEqual(others(), [], `The tree of seed ${shape} was ended by ${name}`);
    trees++;
  }
}
const [harmed, bystanders] = String((await bystander.communicate()).stdout)
  .split(' ')
  .map(Number);
assert.equal(harmed, 0, 'Bystanders were signalled');
console.log(JSON.stringify({ trees, bystanders }));
