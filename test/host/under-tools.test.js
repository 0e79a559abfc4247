// The host under what test runners and diagnostic flags do to a process.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { linesOf, temporaryFolder } from '../helpers/process.js';
import { inWay, ways } from '../helpers/ways.js';

/** Replaces all that fake timers do with functions that never call back, and `process` with a copy. */
function fake() {
  const never = () => {};
  const real = process;
  const copy = Object.create(Object.getPrototypeOf(real), Object.getOwnPropertyDescriptors(real));
  for (const name of ['once', 'dlopen']) copy[name] = real[name].bind(real);
  globalThis.process = Object.assign(copy, { nextTick: never, hrtime: () => [0, 0] });
  Object.assign(globalThis, { queueMicrotask: never, setImmediate: never, setTimeout: never });
  performance.now = () => 0;
  globalThis.performance = { now: () => 0 };
  Date.now = () => 0;
}

const work = ({ fdAdd, idleAdd, pipe, timeoutAdd }, quit) => {
  const steps = [
    idleAdd,
    (next) => timeoutAdd(2, next),
    (next) => Promise.resolve().then(next),
    (next) => require('node:fs').stat('/', next),
    (next) => fdAdd(pipe()[1], 4, next),
    () => (console.log('done'), quit()),
  ];
  const next = () => void steps.shift()(next);
  next();
};

for (const way of Object.keys(ways)) {
  describe(`the host, with ${way}`, () => {
    it('works with timers, ticks and clocks faked, before the import or after it', async () => {
      const preload = join(temporaryFolder(), 'fake.cjs');
      writeFileSync(preload, `(${fake})();`);
      const results = await Promise.all([
        linesOf(inWay(way, work), { nodeArgs: ['--require', preload] }),
        linesOf(`(gloop) => ((${fake})(), (${inWay(way, work)})(gloop))`),
      ]);
      for (const lines of results) expect(lines).to.deep.equal(['done', 'after']);
    });

    it('is silent under --pending-deprecation', async () => {
      const nodeArgs = ['--pending-deprecation', '--throw-deprecation'];
      expect(await linesOf(inWay(way, work), { nodeArgs })).to.deep.equal(['done', 'after']);
    });
  });
}

describe('the bridge', () => {
  it('is no async resource, which tools would report as an open handle', async () => {
    const lines = await linesOf(({ idleAdd }) => {
      const types = new Set();
      const hook = require('node:async_hooks').createHook({ init: (_, type) => types.add(type) });
      hook.enable();
      idleAdd(() => (hook.disable(), console.log([...types].join())));
    });
    expect(lines).to.deep.equal(['GLOOP_SOURCE']);
  });
});
