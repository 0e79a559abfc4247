// A small process supervisor. It runs commands side by side, labels their output, restarts those that
// fail, and stops them all on Ctrl-C. Each argument is one shell command:
//
//   npm start -- 'make all' 'tail -f build.log'
import { setMaxListeners } from 'node:events';
import { IOChannel, Priority, sleep, spawn, timeoutAdd, unixSignalAdd } from 'gloop';

const MAX_ATTEMPTS = 4;
/** Milliseconds before the first restart. Each one after it waits twice as long. */
const FIRST_DELAY = 100;
/** Milliseconds that a command gets between SIGTERM and SIGKILL. */
const GRACE = 2000;
/** Milliseconds that a stop waits for a reader that takes nothing. */
const STALL_LIMIT = 2000;

const DEMO = [
  { label: 'system', command: 'uname -sr; echo "$(nproc) cores"' },
  { label: 'clock', command: 'for tick in 1 2 3 4; do date +%T.%3N; sleep 0.25; done' },
  { label: 'flaky', command: '[ $ATTEMPT -ge 3 ] && echo connected || { echo "no answer" >&2; exit 1; }' },
];

const commands = process.argv.slice(2).filter((argument) => argument !== '--');
if (commands.some((command) => command.startsWith('-'))) {
  console.error("Give each command as one argument, as in: npm start -- 'ls -l' 'sleep 1'");
  process.exit(2);
}
const given = commands.map((command, index) => ({
  label: `${index + 1}:${command.trim().split(/\s/)[0]}`,
  command,
}));
const jobs = given.length > 0 ? given : DEMO;
const labelWidth = Math.max(...jobs.map(({ label }) => label.length));

const stopping = new AbortController();
setMaxListeners(2 * jobs.length + 1, stopping.signal);
const output = new IOChannel(1);
const writes = { begun: 0, done: 0 };

/** Awaiting it slows a command down to the pace of our reader. If that has left, it is time to stop. */
async function print(text) {
  if (output.isClosed) return;
  writes.begun++;
  await output.write(`${text}\n`).catch(() => {
    output.destroy();
    stopping.abort();
  });
  writes.done++;
}

// A reader that has stalled must not hold up a stop. Destroying the channel rejects the writes that wait for it.
stopping.signal.addEventListener('abort', () => {
  let before = { ...writes };
  const look = () => {
    if (writes.done === before.done && before.begun > before.done) output.destroy();
    before = { ...writes };
    return true;
  };
  timeoutAdd(STALL_LIMIT, look, { keepAlive: false });
});

function report(job, mark, text) {
  return print(`${job.label.padEnd(labelWidth)} ${mark} ${text}`);
}

function describe({ code, signal, signalName }) {
  return code === null ? `was killed by ${signalName ?? `signal ${signal}`}` : `exited with code ${code}`;
}

async function relay(job, channel) {
  try {
    for await (const line of channel.lines()) await report(job, '|', line);
  } catch (error) {
    await report(job, '*', `output dropped: ${error.message}`);
    await channel.close();
  }
}

/** Runs a command once, and resolves to its status when its output has ended too. */
async function runOnce(job, attempt) {
  const child = spawn(['sh', '-c', job.command], {
    env: { ...process.env, ATTEMPT: String(attempt) },
    stdin: 'ignore',
    stdout: 'pipe',
    stderr: 'pipe',
    // All that it starts ends with it, however that detaches, and even if we are killed.
    tree: true,
    signal: stopping.signal,
    grace: GRACE,
    // Ctrl-C is for us alone.
    newGroup: true,
  });
  const relayed = Promise.all([relay(job, child.stdout), relay(job, child.stderr)]);

  const status = await child.wait();
  // What it has left behind goes too, and then nobody has the pipes. After a stop, that has begun already.
  if (!stopping.signal.aborted) await child.terminate();
  await relayed;
  return status;
}

/** Runs a command until it succeeds, has failed too often, or is stopped. */
async function supervise(job) {
  for (let attempt = 1; ; attempt++) {
    const status = await runOnce(job, attempt);
    await report(job, '*', describe(status));
    if (stopping.signal.aborted) return { job, attempt, outcome: 'stopped' };
    if (status.success) return { job, attempt, outcome: 'succeeded' };
    if (attempt === MAX_ATTEMPTS) return { job, attempt, outcome: 'failed' };

    const delay = FIRST_DELAY * 2 ** (attempt - 1);
    await report(job, '*', `restarting in ${delay} ms`);
    await sleep(delay, { signal: stopping.signal }).catch(ignoreAbort);
    if (stopping.signal.aborted) return { job, attempt, outcome: 'stopped' };
  }
}

function ignoreAbort(error) {
  if (error.name !== 'AbortError') throw error;
}

// At a high priority, a signal gets through however much the commands print.
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  const source = unixSignalAdd(
    name,
    () => {
      process.exitCode ??= 128 + source.signal;
      stopping.abort();
      return true;
    },
    { priority: Priority.HIGH, keepAlive: false },
  );
}

const results = await Promise.all(jobs.map(supervise));

await print('\nSummary');
for (const { job, attempt, outcome } of results) {
  await report(job, ' ', `${outcome} after ${attempt} ${attempt === 1 ? 'attempt' : 'attempts'}`);
}
process.exitCode ??= results.every(({ outcome }) => outcome === 'succeeded') ? 0 : 1;
