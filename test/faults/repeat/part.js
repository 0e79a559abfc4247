// The suite many times in a row, while a thread spins on every core.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { runSuite } from '../run.js';

export async function check({ times }) {
  const spinners = Array.from(
    { length: availableParallelism() },
    () => new Worker('for (;;);', { eval: true }),
  );
  try {
    let tests;
    for (let pass = 1; pass <= times; pass++) {
      tests = await runSuite().catch((error) => {
        throw new Error(`In pass ${pass} of ${times}: ${error.message}`);
      });
      console.log(`        pass ${pass} of ${times}`);
    }
    return `${tests} tests, ${times} times in a row, with ${spinners.length} cores busy`;
  } finally {
    await Promise.all(spinners.map((spinner) => spinner.terminate()));
  }
}
