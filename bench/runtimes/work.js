// The work of the cases for each runtime.
import { Meter, verify } from '../contender/meter.js';

/** Times `once()`, which resolves to `expected`. */
async function time(once, expected, params) {
  const meter = new Meter(params);
  do verify((await once()) === expected, `the result ${expected}`);
  while (meter.tick());
  return { us: meter.ns / 1000 };
}

/** `runTrue()` resolves to an exit code. `startCat()` gives `write(bytes)` and an async iterator of `chunks`. */
export const tasksOf = ({ runTrue, startCat }) => ({
  spawn: (params) => time(runTrue, 0, params),
  echo(params) {
    const { write, chunks } = startCat();
    const byte = Uint8Array.of(7);
    return time(async () => (write(byte), (await chunks.next()).value[0]), byte[0], params);
  },
});
