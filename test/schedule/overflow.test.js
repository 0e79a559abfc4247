import { expect } from 'chai';
import { overflowIn } from '../faults/recursion/part.js';
import { errorOf } from '../helpers/io.js';

describe('a stack overflow inside the loop', () => {
  for (const [name, kind] of [
    ['iterateAndStay', 'timeout'],
    ['iterateAndEnd', 'fd'],
    ['iterateAndEndBusy', 'fd'],
    ['destroyBusy', 'signal'],
    ['add', 'boot'],
    ['priority', 'fd'],
    ['readyTime', 'idle'],
  ]) {
    it(`strands no source, in ${name} of ${kind}`, async () => {
      const { overflows } = await overflowIn({ name, kinds: [kind], isDefault: true, step: 3 });
      expect(overflows).to.be.above(0);
    });
  }
});

describe("a callback's own RangeError", () => {
  it('does not have every source filed afresh, as an overflow does', async () => {
    // Nothing public shows the filing, so this takes the modules that the bundle is made of.
    const { Agenda } = await import('../../dist/schedule/agenda.js');
    const filings = (error) => {
      const agenda = Object.assign(new Agenda({}), { interruptedBy: error });
      let count = 0;
      agenda.sources.all = () => (count++, []);
      agenda.recover();
      return count;
    };
    const recurse = () => recurse() + 1;
    expect([new RangeError('bad input'), errorOf(recurse)].map(filings)).to.deep.equal([0, 1]);
  });
});
