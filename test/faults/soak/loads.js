// Each load takes a size, checks that nothing is lost or doubled, and resolves to how much it has done.
import assert from 'node:assert/strict';
import { spawn as nodeSpawn } from 'node:child_process';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import * as gloop from 'gloop';
import { textOf } from '../../helpers/io.js';
import { countDescriptors } from '../../helpers/process.js';
import { leftOver } from '../census.js';

const { closeFd, fdAdd, idleAdd, IOCondition, MainContext, MainLoop, Port, portAdd, timeoutAdd } = gloop;

// A lane gets `deliver(serial)`, which returns whether more are wanted, and returns `send(serial)`.
const LANES = {
  idle: (deliver, options) => (serial) => idleAdd(() => void deliver(serial), options),
  timeout: (deliver, options) => (serial) => timeoutAdd(0, () => void deliver(serial), options),
  port(deliver, options) {
    const port = new Port(portAdd(deliver, options).handle);
    return (serial) => port.post(serial);
  },
  pipe: (deliver, options) => descriptorLane(gloop.pipe(), deliver, options),
  socket: (deliver, options) => descriptorLane(gloop.socketPair('datagram'), deliver, options),
};

function descriptorLane([reader, writer], deliver, options) {
  const cell = new Uint32Array(1);
  const onReady = () => {
    assert.equal(gloop.readFd(reader, cell), 4, 'A descriptor was dispatched with nothing to read');
    if (deliver(cell[0])) return true;
    [reader, writer].forEach((fd) => closeFd(fd));
  };
  fdAdd(reader, IOCondition.IN, onReady, options);
  return (serial) => gloop.writeFd(writer, cell.fill(serial));
}

/** Starts numbered events down four lanes of each kind, each event sending the next. */
function startRelay(size, context, onEnd) {
  const lanes = Object.values(LANES).flatMap((lane) => Array(4).fill(lane));
  const length = Math.ceil(size / lanes.length);
  const tally = { events: 0, lanes: lanes.length };
  for (const lane of lanes) {
    let expected = 0;
    const deliver = (serial) => {
      assert.equal(serial, expected++);
      tally.events++;
      if (expected < length) send(expected);
      else if (--tally.lanes === 0) onEnd();
      return expected < length;
    };
    const send = lane(deliver, { context, priority: 0 });
    send(0);
  }
  return tally;
}

/** A third with no loop, a third under `run()` and a third under `runSync()`. */
export async function events(size) {
  const context = new MainContext();
  const loop = new MainLoop(context);
  const tallies = [];
  await new Promise((resolve) => tallies.push(startRelay(size / 3, MainContext.default(), resolve)));
  for (const way of ['run', 'runSync']) {
    tallies.push(startRelay(size / 3, context, () => loop.quit()));
    await loop[way]();
  }
  assert.deepEqual(context.inspect(), []);
  context.dispose();
  return tallies.reduce((total, tally) => total + tally.events, 0);
}

/** One after another, every fourth from node:child_process and every fourth with `tree`, each with its own exit code and output. */
export async function children(size, random) {
  for (let serial = 0; serial < size; serial++) {
    const code = random.below(100);
    const argv = ['/bin/sh', '-c', 'echo $0; exit $1', String(serial), String(code)];
    const isNodes = serial % 4 === 0;
    const child = isNodes
      ? nodeSpawn(argv[0], argv.slice(1), { stdio: 'ignore' })
      : gloop.spawn(argv, { stdout: 'pipe', tree: serial % 4 === 1, timeout: 600_000 });
    const heard = [];
    gloop.childWatchAdd(child.pid, (_pid, status) => heard.push(status.code) > 0);
    const ends = [gloop.childExited(child).then((status) => status.code)];
    if (isNodes) ends.push(once(child, 'exit').then(([code]) => code));
    else assert.equal(await textOf(child.stdout), `${serial}\n`);
    for (const end of ends) assert.equal(await end, code);
    assert.deepEqual(heard, [code]);
  }
  return size;
}

/** Every other one is dropped without `dispose()`, with its sources still attached. */
export async function contexts(size) {
  const [reader, writer] = gloop.pipe();
  gloop.writeFd(writer, Buffer.of(1));
  const descriptors = countDescriptors();
  const use = (context) => {
    const fired = [];
    fdAdd(reader, IOCondition.IN, () => fired.push('fd') > 0, { context });
    new Port(portAdd((value) => fired.push(value) > 0, { context }).handle).post('port');
    gloop.unixSignalAdd('SIGUSR2', () => true, { context });
    timeoutAdd(1e6, () => fired.push('timeout'), { context });
    context.query(0);
    context.iteration();
    assert.deepEqual(fired, ['fd', 'port']);
    return context;
  };
  for (let serial = 0; serial < size; serial++) {
    if (serial % 2 === 0) use(new MainContext()).dispose();
    else use(new MainContext());
    // In batches, to stay below the usual limit of 1,024 descriptors.
    if (serial % 200 === 199 || serial === size - 1)
      assert.equal(await leftOver(descriptors, { collect: true }), null);
  }
  [reader, writer].forEach((fd) => closeFd(fd));
  return size;
}

/** Two at a time. One in four is terminated while it starts, and the others at some moment of their work. */
export async function workers(size, random) {
  const runOne = async (way) => {
    let expected = 0;
    let onFirst;
    const isAtWork = new Promise((resolve) => (onFirst = resolve));
    const source = portAdd((serial) => (onFirst(), assert.equal(serial, expected++), true));
    const worker = new Worker(new URL('worker.cjs', import.meta.url), {
      workerData: { handle: source.handle, way },
    });
    if (random.percent(75)) await isAtWork;
    await gloop.sleep(random.below(expected > 0 ? 20 : 80));
    await worker.terminate();
    source.destroy();
  };
  const ways = ['hosted', 'run', 'runSync', 'asleep'];
  let done = 0;
  for (; done < size; done += 2) await Promise.all([runOne(random.pick(ways)), runOne(random.pick(ways))]);
  return done;
}
