// Has several threads use all that the addon shares between them: ports, signal actions and children.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { MainContext, MainLoop, Port, portAdd, spawn, unixSignalAdd } from 'gloop';

const THREADS = 3;

async function work({ handle, thread, messages }) {
  const port = new Port(handle);
  const context = new MainContext();
  for (let serial = 0; serial < messages; serial++) {
    port.post([thread, serial]);
    if (serial % 10 !== 0) continue;
    port.wakeup();
    const own = portAdd(() => true, { context });
    // Its neighbours are other threads' ports, which are opening and closing meanwhile.
    const neighbour = own.handle.gloopPort + (serial % 20 === 0 ? 1 : -1);
    new Port({ gloopPort: neighbour }).wakeup();
    const listener = unixSignalAdd('SIGUSR2', () => true, { context });
    context.iteration();
    listener.destroy();
    own.destroy();
  }
  await spawn(['true']).wait();

  // It is terminated while blocked, with a port, a signal and a child for the addon to clean up.
  spawn(['sleep', '0.1']);
  unixSignalAdd('SIGUSR2', () => true, { context });
  parentPort.postMessage(portAdd(() => true, { context }).handle);
  new MainLoop(context).runSync();
}

async function round(messages) {
  const next = Array(THREADS).fill(0);
  const loop = new MainLoop();
  const source = portAdd(([thread, serial]) => {
    assert.equal(serial, next[thread]++);
    if (next.every((serial) => serial === messages)) loop.quit();
    return true;
  });
  const threads = next.map(async (_, thread) => {
    const workerData = { handle: source.handle, thread, messages };
    const worker = new Worker(new URL(import.meta.url), { workerData });
    const port = new Port((await once(worker, 'message'))[0]);
    const ended = worker.terminate();
    while (port.post('late')) await new Promise(setImmediate);
    await ended;
  });
  await Promise.all([loop.run(), ...threads]);
  source.destroy();
}

if (isMainThread) {
  const { rounds, messages } = JSON.parse(process.argv[2]);
  for (let left = rounds; left > 0; left--) await round(messages);
  console.log(JSON.stringify({ threads: rounds * THREADS, messages: rounds * THREADS * messages }));
} else {
  await work(workerData);
}
