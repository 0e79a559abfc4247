// Many timeouts that come and go.
import { expect } from 'chai';
import fc from 'fast-check';
import { Source, TestClock, timeoutAdd, TimeoutSource } from 'gloop';
import { useContext } from '../helpers/loop.js';
import { linesOf } from '../helpers/process.js';

describe('the timer queue', () => {
  const t = useContext();
  let clock;
  beforeEach(() => (clock = new TestClock()));
  afterEach(() => clock.dispose());

  it('fires timeouts of a few intervals on time, however they repeat, are cancelled, or are attached late', () => {
    const step = fc.tuple(fc.constantFrom('make', 'attach', 'cancel', 'skip'), fc.nat(20));
    const property = fc.property(fc.array(step, { minLength: 200, maxLength: 400 }), (steps) => {
      const [made, attached] = [[], []];
      for (const [action, number] of steps) {
        if (action === 'make') made.push(new TimeoutSource(5 + (number % 3)));
        if (action === 'cancel') attached.splice(number, 1)[0]?.destroy();
        for (const source of action === 'attach' ? made.splice(number % 3, 1) : []) {
          source.setCallback(() => t.log.push(source.id) > 0);
          source.attach(t.context);
          attached.push(source);
        }
        if (action !== 'skip') continue;
        clock.skip(number % 4);
        const due = attached.filter(({ readyTime }) => readyTime <= clock.now).map(({ id }) => id);
        expect(t.drain().flat()).to.deep.equal(due);
      }
      for (const source of attached) source.destroy();
    });
    fc.assert(property, { seed: 1, numRuns: 50 });
  });

  it('fires just what is due, once and in order of attachment, however often ready times change', () => {
    const change = fc.tuple(fc.nat(9), fc.option(fc.integer({ min: 1, max: 8 })), fc.nat(400));
    const property = fc.property(fc.array(change, { minLength: 1000, maxLength: 2000 }), (changes) => {
      const sources = Array.from({ length: 10 }, () => new Source());
      sources.forEach((source, index) => {
        source.setCallback(() => ((source.readyTime = -1), t.log.push(index), true));
        source.attach(t.context);
      });
      for (const [index, delay, chance] of changes) {
        sources[index].readyTime = delay === null ? -1 : clock.now + delay;
        if (chance > 2) continue;
        clock.skip(chance + 1);
        const due = sources.flatMap(({ readyTime }, i) => (readyTime > 0 && readyTime <= clock.now ? i : []));
        expect(t.drain().flat()).to.deep.equal(due);
      }
      for (const source of sources) source.destroy();
    });
    fc.assert(property, { seed: 4, numRuns: 20 });
  });

  it('keeps the few that outlive thousands, by id and in order', () => {
    const kept = [];
    for (let i = 0; i < 30_000; i++) {
      const source = timeoutAdd(1 + ((i * 7919) % 500), t.logs(i), t.on());
      if (i % 20 === 0) kept.push(source);
      else source.destroy();
    }
    expect(kept.every((source) => t.context.findSourceById(source.id) === source)).to.equal(true);
    expect(t.context.findSourceById(kept[1].id + 1)).to.equal(null);
    expect(t.context.inspect().map(({ id }) => id)).to.deep.equal(kept.map(({ id }) => id));
    clock.skip(500);
    expect(t.drain()).to.deep.equal([kept.map((_, index) => 20 * index)]);
  });

  it('does not grow with the timeouts that are cancelled', async () => {
    const main = ({ timeoutAdd }) => {
      const used = () => (
        globalThis.gc(),
        globalThis.gc(),
        process.memoryUsage().heapUsed + process.memoryUsage().external
      );
      const first = timeoutAdd(1e6, () => {});
      const before = used();
      for (let i = 0; i < 1e6; i++) timeoutAdd(2e6, () => {}).destroy();
      console.log(used() - before);
      first.destroy();
    };
    expect(Number(await linesOf(main, { nodeArgs: ['--expose-gc'] }))).to.be.below(2e6);
  });
});
