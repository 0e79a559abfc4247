import { expect } from 'chai';
import { overflowIn } from '../faults/recursion/part.js';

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
