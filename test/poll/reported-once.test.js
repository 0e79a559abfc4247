// Descriptors that tell each change to one poll only. The mount table of a private namespace stands for them.
import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { IOCondition } from 'gloop';
import { temporaryFolder, writeProgram } from '../helpers/process.js';
import { inWay, restOf, ways } from '../helpers/ways.js';

const { IN, PRI, ERR } = IOCondition;

const unshare = (...argv) =>
  spawnSync('unshare', ['--user', '--map-root-user', '--mount', ...argv], {
    timeout: 45_000,
    encoding: 'utf8',
  });

/** Runs a program that has `table`, a descriptor, and `mount()`, which changes it. Returns its lines. */
function linesInNamespace(main) {
  const program = `(gloop, folder) => {
    const table = require('node:fs').openSync('/proc/self/mountinfo');
    const mount = () => require('node:child_process').execFileSync('mount', ['-t', 'tmpfs', 'none', folder]);
    (${main})(gloop, { table, mount });
  }`;
  const { stdout, stderr, status } = unshare(
    process.execPath,
    writeProgram(program, { data: temporaryFolder() }),
  );
  expect([status, stderr]).to.deep.equal([0, '']);
  return stdout.split('\n').slice(0, -1);
}

describe('a change of the mount table', () => {
  before(function () {
    if (unshare('mount', '-t', 'tmpfs', 'none', temporaryFolder()).status !== 0) this.skip();
  });

  it('reaches each watch once, whatever its condition, priority and context', () => {
    const lines = linesInNamespace(({ fdAdd, idleAdd, MainContext }, { table, mount }) => {
      const contexts = [new MainContext(), new MainContext()];
      const watch = (name, condition, priority, context = contexts[0]) =>
        fdAdd(table, condition, (_, revents) => (console.log(name, revents), true), { priority, context });
      watch('high', 0, -100);
      watch('low', 2, 300);
      watch('other', 2, 0, contexts[1]);
      let left = 3;
      idleAdd(() => --left > 0, { context: contexts[0] });
      mount();
      for (const context of contexts) while (context.iteration());
    });
    expect(lines).to.deep.equal([`high ${ERR}`, `low ${PRI | ERR}`, `other ${PRI | ERR}`]);
  });

  it('reaches a watch for IN, which is always ready', () => {
    const lines = linesInNamespace(({ fdAdd, MainContext }, { table, mount }) => {
      const context = new MainContext();
      fdAdd(table, 1, (_, revents) => (console.log(revents), true), { context });
      context.iteration();
      mount();
      context.iteration();
      context.iteration();
    });
    expect(lines.map(Number)).to.deep.equal([IN, IN | ERR, IN]);
  });

  it('is not used up by pending(), nor by a poll that a better source wins', () => {
    const lines = linesInNamespace(({ fdAdd, MainContext, pipe }, { table, mount }) => {
      const context = new MainContext();
      fdAdd(table, 2, (_, revents) => (console.log(revents), true), { context });
      mount();
      context.pending();
      while (context.iteration());
      mount();
      fdAdd(pipe()[1], 4, () => console.log('better'), { context, priority: -1 });
      context.iteration(true);
      context.iteration(true);
      console.log(context.iteration());
    });
    expect(lines).to.deep.equal([`${PRI | ERR}`, 'better', `${PRI | ERR}`, 'false']);
  });

  it("waits for a source that is in its callback, and for a PollFD's check", () => {
    const lines = linesInNamespace(({ fdAdd, MainContext, PollFD, Source }, { table, mount }) => {
      const context = new MainContext();
      const pollFd = new PollFD(table, 2);
      const checker = Object.assign(new Source(), {
        check: () => pollFd.revents !== 0 && console.log('check'),
      });
      checker.priority = 100;
      checker.addPoll(pollFd);
      checker.attach(context);
      let calls = 0;
      const onChange = () => {
        console.log('call');
        if (++calls > 1) return true;
        mount();
        while (context.iteration());
        return true;
      };
      fdAdd(table, 2, onChange, { context });
      mount();
      while (context.iteration());
    });
    expect(lines).to.deep.equal(['call', 'check', 'call']);
  });

  for (const way of Object.keys(ways)) {
    it(`reaches a low watch although Node has work due, and the loop then sleeps, with ${way}`, () => {
      const main = `({ fdAdd, Priority }, quit, { table, mount }) => {
        let seen = 0;
        const change = () => (mount(), setImmediate(() => setImmediate(() => {})));
        const end = (rest) => (console.log(seen, rest), source.destroy(), quit());
        const onChange = () => (++seen < 3 ? setTimeout(change) : (${restOf})().then(end), true);
        const source = fdAdd(table, 2, onChange, { priority: Priority.LOW });
        setTimeout(change);
      }`;
      expect(linesInNamespace(inWay(way, main))).to.deep.equal(['3 sleeps', 'after']);
    });
  }
});
