import { expect } from 'chai';
import { linesOf } from './helpers/process.js';

describe('the addon', () => {
  it('takes a descriptor away from libuv before it closes it', async () => {
    const main = async (_, url) => {
      const { binding } = await import(url);
      const fd = binding.epollCreate();
      binding.bridgeOpen(() => false);
      console.log([binding.bridgeWatch(fd), binding.close(fd)].join());
      setTimeout(() => {}, 1);
    };
    const data = new URL('../dist/binding.js', import.meta.url).href;
    expect(await linesOf(main, { data })).to.deep.equal(['0,0']);
  });
});
