// The suite's tests of runaway recursion, and then a real stack overflow at each point inside the loop.
import { count, mapOnAllCores, runForFigures, runSuite, sum } from '../run.js';
import { KINDS, OPERATIONS } from './operations.js';

/** The interpreter inlines nothing, so every call is a point. A small stack is quicker to fill. */
const NODE_ARGS = ['--max-opt=0', '--stack-size=150'];

export const overflowIn = (settings) =>
  runForFigures('recursion/program.js', settings, { nodeArgs: NODE_ARGS, minutes: 3 });

export async function check({ short }) {
  const tests = await runSuite({ mochaArgs: ['--grep', '/runaway/i'] });
  const cases = Object.keys(OPERATIONS).flatMap((name) =>
    [true, false].map((isDefault) => ({ name, kinds: Object.keys(KINDS), isDefault, step: short ? 4 : 1 })),
  );
  const results = await mapOnAllCores(cases, (settings) => overflowIn(settings).catch((error) => error));
  const faults = results.filter((result) => result instanceof Error);
  if (faults.length > 0) throw new Error(faults.map((error) => error.message).join('\n'));
  return `${tests} tests, and a working loop after each of ${count(sum(results, 'overflows'))} stack overflows`;
}
