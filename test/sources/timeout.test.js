import { expect } from 'chai';
import fc from 'fast-check';
import { idleAdd, MainContext, MainLoop, Priority, Source, timeoutAdd, timeoutAddSeconds } from 'gloop';
import { useContext } from '../helpers/loop.js';

describe('timeouts', () => {
  const t = useContext();

  for (const way of ['run', 'runSync']) {
    it(`are never early under ${way}()`, async () => {
      const loop = new MainLoop(t.context);
      for (let i = 0; i < 200; i++) {
        const due = performance.now() + i / 7;
        timeoutAdd(i / 7, () => void (t.log.push(performance.now() - due) === 200 && loop.quit()), t.on());
      }
      await loop[way]();
      expect(Math.min(...t.log)).to.be.at.least(0);
    });
  }

  it('repeat an interval after the iteration that dispatched them, with no catching up', () => {
    const source = timeoutAdd(2, () => t.log.push(source.time) < 4, t.on());
    while (!source.isDestroyed) t.context.iteration(true);
    t.log.slice(1).forEach((time, index) => expect(time).to.be.at.least(t.log[index] + 2));
    expect(t.log).to.have.length(4);
  });

  it('wait out seven weeks, which no 32-bit count of milliseconds holds', async () => {
    const weeks = 7 * 7 * 24 * 3600 * 1000;
    const source = timeoutAdd(weeks, t.logs('early'));
    await new Promise((resolve) => timeoutAdd(20, resolve));
    expect([t.log, source.readyTime > weeks]).to.deep.equal([[], true]);
    source.destroy();
  });

  it('refuse NaN, negative and infinite intervals, and other types', () => {
    for (const add of [timeoutAdd, timeoutAddSeconds]) {
      for (const wrong of [NaN, -1, Infinity])
        expect(() => add(wrong, () => {})).to.throw(RangeError, /interval|seconds/);
      for (const wrong of ['5', null, 5n])
        expect(() => add(wrong, () => {})).to.throw(TypeError, /interval|seconds/);
    }
  });

  it('set the sleep by the earliest, whatever is added, moved and removed', () => {
    const hours = fc.option(fc.integer({ min: 1, max: 500 }));
    const changes = fc.array(fc.tuple(fc.nat(40), hours), { maxLength: 200, size: 'max' });
    const property = fc.property(changes, (list) => {
      const context = new MainContext();
      const sources = Array.from({ length: 41 }, () => new Source());
      for (const source of sources) source.attach(context);
      const start = performance.now();
      const due = sources.map(() => Infinity);
      for (const [index, count] of list) {
        sources[index].readyTime = count === null ? -1 : start + count * 3.6e6;
        due[index] = count ?? Infinity;
        const { timeout } = context.query(context.prepare().priority);
        expect(timeout < 0 ? Infinity : Math.round(timeout / 3.6e6)).to.equal(Math.min(...due));
      }
      context.dispose();
    });
    fc.assert(property, { seed: 2, numRuns: 50 });
  });

  it('in seconds share a beat, and are not early', () => {
    const start = performance.now();
    const first = timeoutAddSeconds(0, () => true, t.on());
    const times = [1, 1, 60].map((seconds) => timeoutAddSeconds(seconds, () => {}, t.on()).readyTime);
    expect(times[0]).to.be.at.least(start + 1000);
    expect(times[2]).to.be.at.least(start + 60_000);
    times.push(first.readyTime);
    while (first.readyTime === times[3]) t.context.iteration(true);
    for (const time of [...times, first.readyTime]) {
      const beats = (time - times[0]) / 1000;
      expect(beats).to.be.closeTo(Math.round(beats), 1e-6);
    }
  });

  it('go before idle sources', () => {
    expect(idleAdd(t.logs('idle'), t.on()).priority).to.equal(Priority.DEFAULT_IDLE);
    timeoutAdd(0, t.logs('timeout'), t.on());
    expect(t.drain()).to.deep.equal([['timeout'], ['idle']]);
  });
});
