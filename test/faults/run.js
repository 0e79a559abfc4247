// Running the programs that the parts consist of.
import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export const count = (number) => number.toLocaleString('en-US');

/**
 * Resolves to a command's output. It rejects, quoting the end of that, unless the command exits with 0
 * within `minutes`. `onStart` gets the ChildProcess.
 */
export function run(argv, { minutes = 10, onStart, ...options } = {}) {
  const child = spawn(argv[0], argv.slice(1), {
    cwd: root,
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: minutes * 60_000,
    killSignal: 'SIGKILL',
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  onStart?.(child);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      if (code === 0) return resolve(output);
      const hasHung = child.killed && signal === 'SIGKILL';
      const how = hasHung ? `hung for ${minutes} min` : `ended with ${signal ?? `code ${code}`}`;
      const tails = `${output.stdout.slice(-6000)}${output.stderr.slice(-6000)}`;
      reject(new Error(`${argv.join(' ')} ${how}\n${tails}`));
    });
  });
}

/** Runs a program of this folder, from the checkout in `cwd`, and resolves to the JSON on its last line. */
export async function runForFigures(program, settings, { wrapper = [], nodeArgs = [], ...options } = {}) {
  const node = [...wrapper, process.execPath, '--expose-gc', ...nodeArgs];
  const { stdout } = await run([...node, join('test/faults', program), JSON.stringify(settings)], options);
  const last = stdout.trimEnd().split('\n').at(-1);
  if (!last.startsWith('{')) throw new Error(`${program} ${JSON.stringify(settings)} ended early\n${stdout}`);
  return JSON.parse(last);
}

/** Runs the ordinary suite, or the part of it in `paths`, and resolves to the number of tests that passed. */
export async function runSuite({ node = process.execPath, paths = [], mochaArgs = [], ...options } = {}) {
  const mocha = 'node_modules/mocha/bin/mocha.js';
  const { stdout } = await run([node, mocha, ...mochaArgs, ...paths], { minutes: 40, ...options });
  return Number(/(\d+) passing/.exec(stdout)[1]);
}

/** Like `Promise.all(items.map(action))`, with one action under way for each core. */
export async function mapOnAllCores(items, action) {
  const results = [];
  const entries = items.entries();
  const work = async () => {
    for (const [index, item] of entries) results[index] = await action(item);
  };
  const outcomes = await Promise.allSettled(Array.from({ length: availableParallelism() }, work));
  const failure = outcomes.find(({ status }) => status === 'rejected');
  if (failure !== undefined) throw failure.reason;
  return results;
}

export const sum = (results, key) => results.reduce((total, result) => total + result[key], 0);
