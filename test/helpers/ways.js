// Programs that are played in each way of running, and a measure of whether they sleep.
import { isPlainHost } from './hosts.js';

/** Each gives `start(after)`, which runs a loop on the default context, and `quit()`, which ends it. */
export const ways = {
  'no call': () => ({ start: (after) => process.once('beforeExit', after), quit() {} }),
  'run()': (loop) => ({ start: (after) => loop.run().then(after), quit: () => loop.quit() }),
  'run() with a poll function': (loop, { poll }) => {
    loop.context.pollFunc = (fds, timeout) => poll(fds, timeout);
    return { start: (after) => loop.run().then(after), quit: () => loop.quit() };
  },
  'runSync()': (loop) => ({ start: (after) => (loop.runSync(), after()), quit: () => loop.quit() }),
};

// Only the libuv host can serve Node from a blocking run.
if (isPlainHost) delete ways['runSync()'];

/** A program that calls `main(gloop, quit, data)`, runs in the given way, and then prints "after". */
export const inWay = (way, main) => `(gloop, data) => {
  const { start, quit } = (${ways[way]})(new gloop.MainLoop(), gloop);
  (${main})(gloop, quit, data);
  start(() => console.log('after'));
}`;

/**
 * For a program, as text. Resolves to 'sleeps' once the main thread has taken next to no CPU in a
 * fifth of a second, and has slept in it. One that spins never sleeps, however little CPU it is given.
 */
export async function restOf() {
  const read = (name) => require('node:fs').readFileSync(`/proc/self/task/${process.pid}/${name}`, 'utf8');
  const sleeps = () => Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(read('status'))[1]);
  const cpuMs = () => parseInt(read('schedstat')) / 1e6;
  for (let tries = 0; tries < 10; tries++) {
    const before = [sleeps(), cpuMs()];
    await new Promise((resolve) => setTimeout(resolve, 200));
    if (sleeps() > before[0] && cpuMs() - before[1] < 12) return 'sleeps';
  }
  return 'spins';
}
