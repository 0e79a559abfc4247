// gloop's clock beside fake timers.
import { expect } from 'chai';
import { linesOf } from '../helpers/process.js';

function main(_, when) {
  const { writeSync } = require('node:fs');
  const print = (line) => void writeSync(1, `${line}\n`);
  const { now } = Date;
  const fake = () => {
    const never = () => {};
    performance.now = () => 0;
    globalThis.performance = { now: () => 0 };
    process.hrtime = Object.assign(() => [0, 0], { bigint: () => 0n });
    process.nextTick = globalThis.queueMicrotask = globalThis.setTimeout = globalThis.setImmediate = never;
    globalThis.Date = class extends Date {
      static now = () => 0;
    };
  };
  if (when === 'before') fake();
  // The program's own import has happened by now, and this build is evaluated apart from it.
  const gloop = require(require.resolve('gloop').replace(/\.c?js$/, '.cjs'));
  if (when === 'after') fake();
  process.on('uncaughtException', print);
  (async () => {
    const start = now();
    await gloop.sleep(5);
    await gloop.sleep(5, { clock: 'boot' });
    await new Promise((resolve) => gloop.alarmAdd(new Date(now() + 5), resolve));
    await new Promise((resolve) => gloop.timeoutAddSeconds(0, resolve));
    print(now() - start >= 14);
    gloop.idleAdd(() => Promise.reject('rejected'));
  })();
}

describe("gloop's clock", () => {
  for (const when of ['before', 'after']) {
    it(`goes on, and errors are reported, with fake timers installed ${when} the import`, async () => {
      expect(await linesOf(main, { data: when })).to.deep.equal(['true', 'rejected']);
    });
  }
});
