// The work of the cases of jobs and of the pty, so that gloop and its peers do the same.
import { verify } from '../contender/meter.js';
import { CpuMeter, cpuNs } from '../contender/node.js';

/** `echo(argv)` runs a program with three pipes, and resolves to its output as text. */
export async function timeJobs(echo, { count }) {
  const pass = (left) =>
    Promise.all(
      Array.from({ length: 8 }, async () => {
        while (left-- > 0) verify((await echo(['/bin/echo', 'hello'])) === 'hello\n', "the job's output");
      }),
    );
  await pass(count / 4);
  const meter = new CpuMeter().begin();
  await pass(count);
  return { us: meter.end(count) / 1000 };
}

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
