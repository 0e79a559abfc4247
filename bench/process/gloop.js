// gloop's side of the cases of jobs and of the pty.
import { readFileSync } from 'node:fs';
import { spawn } from 'gloop';
import { verify } from '../contender/meter.js';
import { start } from '../contender/node.js';
import { timeSpawns } from '../io/work.js';
import { timeJobs, timeReading } from './work.js';

function run(argv, onChunk) {
  const { terminal } = spawn(argv, { terminal: true });
  void (async () => {
    for await (const chunk of terminal.chunks()) onChunk(chunk);
  })();
  return () => terminal.destroy();
}

async function echo(argv) {
  const job = spawn(argv, { stdin: 'pipe', stdout: 'pipe', stderr: 'pipe' });
  return (await job.communicate()).stdout.toString();
}

const runTrue = async () => (await spawn(['/bin/true'], { tree: true }).wait()).code;

/** Resolves to a job once it has `count` processes below its shell, all asleep. */
async function sleepers(count) {
  const script = `for n in $(seq ${count}); do sleep 600 >&- & done; sleep 0.2; echo; wait`;
  const job = spawn(['sh', '-c', script], { tree: true, stdout: 'pipe' });
  await job.stdout.lines().next();
  return job;
}

const statusField = (pid, name) =>
  Number(readFileSync(`/proc/${pid}/status`, 'utf8').split(`${name}:`)[1].match(/\d+/));

async function endTree({ count, bystanders = 0 }) {
  const others = await sleepers(bystanders);
  const times = [];
  let keeper;
  for (let pass = 0; pass < 3; pass++) {
    const job = await sleepers(count);
    keeper = (statusField(statusField(job.pid, 'PPid'), 'VmHWM') * 1024) / 1e6;
    const begin = performance.now();
    verify((await job.terminate()).signalName === 'SIGTERM', 'the shell to be ended');
    times.push(((performance.now() - begin) * 1000) / count);
  }
  await others.terminate();
  return { us: times.sort((a, b) => a - b)[1], keeper };
}

start({
  read: (params) => timeReading(run, params),
  jobs: (params) => timeJobs(echo, params),
  spawnTree: (params) => timeSpawns(runTrue, params),
  endTree,
});
