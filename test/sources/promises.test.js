// sleep(), fdReady() and childExited().
import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import {
  childExited,
  closeFd,
  fdReady,
  GObject,
  IOCondition,
  MainContext,
  MainLoop,
  pipe,
  Priority,
  sleep,
  spawn,
  writeFd,
} from 'gloop';
import { checkForLeaks, rejectionOf } from '../helpers/io.js';

describe('the promise forms', () => {
  let r, w, child;
  beforeEach(() => {
    [r, w] = pipe();
    child = spawn(['sleep', '60']);
  });
  checkForLeaks();
  afterEach(async () => {
    [r, w].forEach((fd) => closeFd(fd));
    child.kill();
    await child.wait();
  });

  it('sleep() never ends early', async () => {
    for (const duration of [0, 0.5, 3, 10]) {
      const start = performance.now();
      expect(await sleep(duration)).to.equal(undefined);
      expect(performance.now() - start).to.be.at.least(duration);
    }
  });

  it("sleep() takes the clock 'boot'", async () => {
    const start = performance.now();
    await sleep(3, { clock: 'boot' });
    expect(performance.now() - start).to.be.at.least(3);
    expect((await rejectionOf(sleep(0, { clock: 'wall' }))).message).to.include('clock');
  });

  it('reject when their owner is disposed, and resolve as ever until then', async () => {
    const owner = GObject.new();
    expect(await fdReady(w, IOCondition.OUT, { owner })).to.equal(IOCondition.OUT);
    const waits = [
      sleep(1e6, { owner }),
      fdReady(r, IOCondition.IN, { owner }),
      childExited(child, { owner }),
    ];
    owner[Symbol.dispose]();
    for (const error of await Promise.all(waits.map(rejectionOf))) expect(error.message).to.include('owner');
  });

  it('fdReady() gives the conditions that hold', async () => {
    const readable = fdReady(r, IOCondition.IN);
    expect(await fdReady(w, IOCondition.IN | IOCondition.OUT)).to.equal(IOCondition.OUT);
    writeFd(w, Buffer.of(1));
    expect(await readable).to.equal(IOCondition.IN);
  });

  it('childExited() gives the status', async () => {
    const ended = childExited(child.pid);
    child.kill('SIGHUP');
    expect(await ended).to.include({ signalName: 'SIGHUP' });
  });

  it('resolve by priority', async () => {
    const order = [];
    const wait = (priority) => fdReady(w, IOCondition.OUT, { priority }).then(() => order.push(priority));
    await Promise.all([Priority.LOW, Priority.DEFAULT, Priority.HIGH].map(wait));
    expect(order).to.deep.equal([Priority.HIGH, Priority.DEFAULT, Priority.LOW]);
  });

  it('leave no listener on a signal that was not used', async () => {
    const { signal } = new AbortController();
    await sleep(0, { signal });
    await new Promise((resolve) => setImmediate(resolve));
    expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
  });

  it('use the thread-default context', async () => {
    const context = new MainContext();
    const loop = new MainLoop(context);
    context.pushThreadDefault();
    const slept = sleep(0).then(() => loop.quit());
    context.popThreadDefault();
    expect(context.inspect()).to.have.length(1);
    await Promise.all([loop.run(), slept]);
    context.dispose();
  });

  it('reject bad arguments instead of throwing', async () => {
    expect(await rejectionOf(sleep(NaN))).to.be.instanceOf(RangeError);
    expect(await rejectionOf(sleep('1'))).to.be.instanceOf(TypeError);
    expect(await rejectionOf(fdReady(-1, IOCondition.IN))).to.be.instanceOf(RangeError);
    expect(await rejectionOf(fdReady(r))).to.be.instanceOf(TypeError);
    expect(await rejectionOf(childExited(0))).to.be.instanceOf(RangeError);
    expect(await rejectionOf(childExited(0x7fffffff))).to.include({ code: 'ESRCH' });
  });

  for (const [name, wait] of Object.entries({
    sleep: (options) => sleep(1e9, options),
    fdReady: (options) => fdReady(r, IOCondition.IN, options),
    childExited: (options) => childExited(child, options),
    'child.wait': (options) => child.wait(options),
  })) {
    it(`${name}() rejects with an AbortError, whether the abort comes before or during it`, async () => {
      const controller = new AbortController();
      const during = wait({ signal: controller.signal });
      controller.abort('why');
      for (const promise of [during, wait({ signal: controller.signal })])
        expect(await rejectionOf(promise)).to.include({
          name: 'AbortError',
          code: 'ABORT_ERR',
          cause: 'why',
        });
      expect(child.status).to.equal(null);
    });

    it(`${name}() rejects when its context is disposed, and for a bad option`, async () => {
      const context = new MainContext();
      const promise = wait({ context });
      context.dispose();
      expect((await rejectionOf(promise)).message).to.include('disposed');
      expect((await rejectionOf(wait({ signal: 'SIGTERM' }))).message).to.include('AbortSignal');
      expect((await rejectionOf(wait({ timeout: 5 }))).message).to.include('timeout');
    });
  }
});
