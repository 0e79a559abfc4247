// Ports, through which other threads reach a context.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { idleAdd, MainContext, MainLoop, Port, portAdd, Priority, timeoutAdd } from 'gloop';
import { checkForLeaks } from '../helpers/io.js';

/** Runs `main(gloop, data)`, copied as text, in a Worker. */
function inWorker(main, data) {
  const code = `import(${JSON.stringify(import.meta.resolve('gloop'))})
    .then((gloop) => (${main})(gloop, require('node:worker_threads').workerData));`;
  return new Worker(code, { eval: true, workerData: data, execArgv: [] });
}

describe('a port', () => {
  let context;
  afterEach(() => context.dispose());
  checkForLeaks();
  beforeEach(() => (context = new MainContext()));

  it('passes on copies of values, in order, one in each dispatch', () => {
    const values = [
      undefined,
      null,
      'é',
      5n,
      { a: [new Map([[1, 2]])] },
      new Float64Array([1.5]),
      new Date(0),
    ];
    const received = [];
    const port = new Port(portAdd((value) => (received.push(value), true), { context }).handle);
    for (const value of values) expect(port.post(value)).to.equal(true);
    for (let count = 1; context.iteration(); count++) expect(received).to.have.length(count);
    expect(received).to.deep.equal(values);
    expect(received[4]).not.to.equal(values[4]);
  });

  it('dispatches at its priority', () => {
    const order = [];
    new Port(portAdd((value) => order.push(value), { context, priority: Priority.LOW }).handle).post('low');
    idleAdd(() => order.push('idle'), { context });
    new Port(portAdd((value) => order.push(value), { context, priority: Priority.HIGH }).handle).post('high');
    while (context.iteration()) continue;
    expect(order).to.deep.equal(['high', 'idle', 'low']);
  });

  it('holds values back while an async callback is pending', async () => {
    const log = [];
    await new Promise((resolve) => {
      const source = portAdd(async (value) => {
        log.push(`start ${value}`);
        if (value === 1) port.post(3);
        await new Promise((resume) => setImmediate(resume));
        log.push(`end ${value}`);
        return value < 3 || resolve(source.destroy());
      });
      const port = new Port(source.handle);
      port.post(1);
      port.post(2);
    });
    expect(log).to.deep.equal([1, 2, 3].flatMap((value) => [`start ${value}`, `end ${value}`]));
  });

  it("brings all of several Workers' values, each one's in order, to an owner blocked in runSync()", async () => {
    const loop = new MainLoop(context);
    const received = [[], [], []];
    let left = 3000;
    const { handle } = portAdd(([from, number]) => (received[from].push(number), --left > 0 || loop.quit()), {
      context,
    });
    const send = ({ Port }, { handle, from }) => {
      const port = new Port(handle);
      for (let number = 0; number < 1000; number++) port.post([from, number]);
    };
    const exits = received.map((_, from) => once(inWorker(send, { handle, from }), 'exit'));
    loop.runSync();
    await Promise.all(exits);
    const numbers = Array.from({ length: 1000 }, (_, number) => number);
    expect(received).to.deep.equal([numbers, numbers, numbers]);
  });

  it('wakes a blocked iteration from a Worker, and dispatches nothing', async () => {
    const { handle } = portAdd(() => expect.fail(), { context });
    const worker = inWorker(({ Port }, handle) => new Port(handle).wakeup(), handle);
    expect(context.iteration(true)).to.equal(false);
    await once(worker, 'exit');
  });

  it('removes a source by id from a Worker, and ignores an unknown id', async () => {
    const { handle } = portAdd(() => expect.fail(), { context });
    const timeout = timeoutAdd(1e9, () => expect.fail(), { context });
    const remove = ({ Port }, { handle, id }) =>
      [id + 100, id].map((n) => new Port(handle).removeSourceById(n));
    const worker = inWorker(remove, { handle, id: timeout.id });
    while (!timeout.isDestroyed) context.iteration(true);
    expect(context.inspect().map(({ kind }) => kind)).to.deep.equal(['PortSource']);
    await once(worker, 'exit');
  });

  it('reaches a Worker that is blocked in runSync(), until that is terminated', async () => {
    const replies = portAdd(() => true);
    const nextReply = () => new Promise((resolve) => replies.setCallback((value) => (resolve(value), true)));
    const worker = inWorker(({ MainLoop, Port, portAdd }, handle) => {
      const port = new Port(handle);
      port.post(portAdd((number) => port.post(2 * number)).handle);
      new MainLoop().runSync({ serveNode: false });
    }, replies.handle);
    const port = new Port(await nextReply());
    port.post(21);
    expect(await nextReply()).to.equal(42);
    replies.destroy();
    await worker.terminate();
    expect(port.post(1)).to.equal(false);
  });

  it('says false once its source has ended, and never reaches a newer one', () => {
    const source = portAdd(() => true, { context });
    const port = new Port(source.handle);
    port.post(1);
    source.destroy();
    portAdd(() => expect.fail(), { context });
    expect([port.post(2), port.wakeup(), port.removeSourceById(2)]).to.deep.equal([false, false, false]);
    expect(context.iteration()).to.equal(false);
  });

  it('refuses a bad handle, id or value, and goes on working', () => {
    for (const handle of [undefined, null, 1, {}, { gloopPort: '1' }])
      expect(() => new Port(handle)).to.throw(TypeError, 'handle');
    expect(() => new Port({ gloopPort: NaN })).to.throw(RangeError, 'handle');
    expect(() => new Port({ gloopPort: 1 })).to.throw(RangeError, 'another copy of gloop');
    expect(() => portAdd(null)).to.throw(TypeError, 'callback');
    const received = [];
    const port = new Port(portAdd((value) => received.push(value), { context }).handle);
    expect(() => port.removeSourceById(0)).to.throw(RangeError, 'id');
    expect(() => port.post(() => {})).to.throw('could not be cloned');
    port.post('fine');
    context.iteration();
    expect(received).to.deep.equal(['fine']);
  });
});
