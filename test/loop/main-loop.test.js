// Starting, nesting and quitting loops.
import { expect } from 'chai';
import { idleAdd, MainContext, mainDepth, MainLoop, timeoutAdd } from 'gloop';
import { useContext } from '../helpers/loop.js';

describe('MainLoop', () => {
  const t = useContext();

  it('runs the default context unless given another', () => {
    expect(new MainLoop().context).to.equal(MainContext.default());
    expect(new MainLoop(t.context).context).to.equal(t.context);
    expect(() => new MainLoop({})).to.throw(TypeError, /a MainContext/);
  });

  for (const way of ['run', 'runSync']) {
    it(`ends ${way}() after the iteration in which it is quit, and can run again`, async () => {
      const loop = new MainLoop(t.context);
      loop.quit();
      idleAdd(() => (t.log.push(loop.isRunning), loop.quit(), t.log.push(loop.isRunning), true), t.on());
      idleAdd(t.logs('same iteration', true), t.on());
      for (let round = 0; round < 2; round++) {
        await loop[way]();
        await new Promise(setImmediate);
        expect(t.log.splice(0)).to.deep.equal([true, false, 'same iteration']);
      }
    });

    it(`nests a blocking loop in ${way}(), and each quits by itself`, async () => {
      const [outer, inner] = [new MainLoop(t.context), new MainLoop(t.context)];
      idleAdd(() => {
        timeoutAdd(
          1,
          () => (t.log.push(mainDepth()), outer.quit(), void timeoutAdd(1, () => inner.quit(), t.on())),
          t.on(),
        );
        inner.runSync();
        t.log.push(mainDepth());
      }, t.on());
      await outer[way]();
      expect(t.log).to.deep.equal([2, 1]);
    });
  }

  it('nests run() in a callback that awaits it', async () => {
    const [outer, inner] = [new MainLoop(t.context), new MainLoop(t.context)];
    idleAdd(async () => {
      timeoutAdd(1, () => (t.log.push('inner'), inner.quit()), t.on());
      await inner.run();
      t.log.push('outer');
      outer.quit();
    }, t.on());
    await outer.run();
    expect(t.log).to.deep.equal(['inner', 'outer']);
  });

  it('leaves a private context alone unless it is running', async () => {
    idleAdd(t.logs('idle'), t.on());
    await new Promise((resolve) => timeoutAdd(5, resolve));
    expect(t.log).to.deep.equal([]);
  });

  it('runs several contexts side by side, however busy one is', async () => {
    const other = new MainContext();
    const loops = [new MainLoop(t.context), new MainLoop(other)];
    idleAdd(() => true, t.on({ priority: -100 }));
    timeoutAdd(2, () => (t.log.push('other'), loops.forEach((loop) => loop.quit())), { context: other });
    await Promise.all(loops.map((loop) => loop.run()));
    expect(t.log).to.deep.equal(['other']);
  });

  it('lets an error out of runSync(), and the other ready sources lose nothing', () => {
    const loop = new MainLoop(t.context);
    idleAdd(() => expect.fail('first'), t.on());
    idleAdd(() => (t.log.push('second'), loop.quit()), t.on());
    expect(() => loop.runSync()).to.throw('first');
    expect(loop.isRunning).to.equal(false);
    loop.runSync();
    expect(t.log).to.deep.equal(['second']);
  });

  it('pauses Node under serveNode: false', async () => {
    const loop = new MainLoop();
    const later = Promise.all(
      [new Promise(setImmediate), Promise.resolve()].map((p) => p.then(t.logs('node'))),
    );
    timeoutAdd(5, () => (t.log.push('ours'), loop.quit()));
    loop.runSync({ serveNode: false });
    await later;
    expect(t.log).to.deep.equal(['ours', 'node', 'node']);
  });
});
