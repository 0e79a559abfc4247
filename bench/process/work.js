// The work of the pty case, so that gloop and node-pty do the same.
import { verify } from '../contender/meter.js';
import { cpuNs } from '../contender/node.js';

/** `run(argv, onChunk)` starts a program on a new terminal, and returns a function that hangs it up. */
export async function timeReading(run, { megabytes }) {
  const pass = async (bytes) => {
    // The child stays until all has been read, since node-pty loses what is unread at the exit.
    const argv = ['sh', '-c', `head -c ${bytes} /dev/zero; exec cat`];
    const [start, startCpu] = [performance.now(), cpuNs()];
    let count = 0;
    let hangUp;
    await new Promise((resolve) => {
      hangUp = run(argv, (chunk) => (count += chunk.length) >= bytes && resolve());
    });
    const figures = { ms: performance.now() - start, cpu: (cpuNs() - startCpu) / 1e6 };
    hangUp();
    verify(count === bytes, 'every byte');
    return figures;
  };
  await pass(Math.min(megabytes, 10) * 1e6);
  return pass(megabytes * 1e6);
}
