// Memory in a run that pauses Node, where microtasks never drain.
import { expect } from 'chai';
import { linesOf } from '../helpers/process.js';

/** How many bytes of heap each call of `work` leaves behind, when `repeat(step)` calls `step` until it returns false. */
async function growthOf(repeat, work) {
  const main = `(gloop) => {
    const heap = () => (globalThis.gc(), globalThis.gc(), process.memoryUsage().heapUsed);
    const [fd] = gloop.pipe();
    let count = 0;
    let before;
    (${repeat})(gloop, () => {
      (${work})(gloop, fd);
      if (++count === 5000) before = heap();
      if (count < 25_000) return true;
      console.log((heap() - before) / 20_000);
      return false;
    });
  }`;
  return Number(await linesOf(main, { nodeArgs: ['--expose-gc'] }));
}

const pausedRun = ({ idleAdd, MainLoop }, step) => {
  const loop = new MainLoop();
  idleAdd(() => step() || loop.quit());
  loop.runSync({ serveNode: false });
};

describe('while Node is paused, memory stays flat', () => {
  it('for contexts and signal sources that come and go, even with no loop running', async () => {
    const plainLoop = ({ unixSignalAdd }, step) => {
      unixSignalAdd('SIGUSR2', () => true, { keepAlive: false });
      while (step());
    };
    const work = ({ fdAdd, MainContext, unixSignalAdd }, fd) => {
      const context = new MainContext();
      fdAdd(fd, 1, () => true, { context });
      unixSignalAdd('SIGUSR2', () => true, { context });
      context.iteration();
      context.dispose();
    };
    expect(await growthOf(plainLoop, work)).to.be.below(64);
  });

  it("for the targets of anybody's WeakRefs, in runSync()", async () => {
    expect(await growthOf(pausedRun, () => new WeakRef(Array(100).fill(0)))).to.be.below(64);
  });
});
