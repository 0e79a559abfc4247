import { expect } from 'chai';
import { linesOf } from '../helpers/process.js';

describe('the addon', () => {
  it('takes a descriptor away from libuv before it closes it', async () => {
    const main = async (_, url) => {
      const { addon } = await import(url);
      const fd = addon.epollCreate();
      addon.bridgeOpen(() => false);
      console.log([addon.bridgeWatch(fd), addon.close(fd)].join());
      setTimeout(() => {}, 1);
    };
    const data = new URL('../../dist/system/addon.js', import.meta.url).href;
    expect(await linesOf(main, { data })).to.deep.equal(['0,0']);
  });
});
