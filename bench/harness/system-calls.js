// Counts a contender's system calls, in a run of its own under strace.
//
// The contender marks where its measured work begins and ends by asking for a file named bench-mark/PID/ITEMS, with 0
// items at the beginning. What counts is the main thread of that process, between the two.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

/** The calls for each item. A run that outlasts `timeLimit` is killed, with all that it has started. */
export async function countCalls(command, timeLimit) {
  const strace = spawn('strace', ['-f', '-qq', '-s0', '-e', 'signal=none', '-o', '|cat >&3', ...command], {
    stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
    detached: true,
  });
  const timer = setTimeout(() => process.kill(-strace.pid, 'SIGKILL'), timeLimit);
  const closed = once(strace, 'close');
  let [prefix, count, result] = [null, 0, NaN];
  for await (const line of createInterface({ input: strace.stdio[3] })) {
    const [, pid, items] = /"bench-mark\/(\d+)\/([\d.]+)"/.exec(line) ?? [];
    if (items === '0') [prefix, count] = [`${pid} `, 0];
    else if (items !== undefined) result = count / Number(items);
    else if (prefix !== null && line.startsWith(prefix) && !line.includes(' resumed>')) count++;
  }
  const [code] = await closed.finally(() => clearTimeout(timer));
  if (code !== 0 || Number.isNaN(result)) throw new Error('strace saw no marked work');
  return result;
}
