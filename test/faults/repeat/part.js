// The suite many times in a row, with no core ever idle: its files run two to a core, and spinning threads take what is left.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { runSuite } from '../run.js';

export async function check({ times }) {
  const spinners = Array.from(
    { length: availableParallelism() },
    () => new Worker('require("node:os").setPriority(19); for (;;);', { eval: true }),
  );
  try {
    let tests;
    for (let pass = 1; pass <= times; pass++) {
      tests = await runSuite({ mochaArgs: ['--parallel', `--jobs=${2 * spinners.length}`] }).catch(
        (error) => {
          throw new Error(`In pass ${pass} of ${times}: ${error.message}`);
        },
      );
      console.log(`        pass ${pass} of ${times}`);
    }
    return `${tests} tests, ${times} times in a row, with ${spinners.length} cores busy`;
  } finally {
    await Promise.all(spinners.map((spinner) => spinner.terminate()));
  }
}
