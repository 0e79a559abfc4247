// Who sleeps, and for how long: fractions of a millisecond, and contexts that libuv can't watch.
import { expect } from 'chai';
import { MainContext, TestClock, timeoutAdd } from 'gloop';
import { linesOf } from '../helpers/process.js';
import { inWay, restOf } from '../helpers/ways.js';

describe('a timeout of a quarter of a millisecond', () => {
  /** A sleep that is rounded up never takes less than a millisecond. An exact one does, sooner or later. */
  const main = ({ timeoutAdd }, quit) => {
    let quick = 0;
    const next = () => {
      const start = performance.now();
      timeoutAdd(0.25, () => {
        const taken = performance.now() - start;
        if (taken < 0.25) console.log('early');
        quick = taken < 0.9 ? quick + 1 : 0;
        if (quick < 10) return next();
        console.log('exact');
        quit();
      });
    };
    next();
  };
  for (const way of ['no call', 'run()', 'runSync()']) {
    it(`is neither early nor rounded up, with ${way}`, async () => {
      expect(await linesOf(inWay(way, main))).to.deep.equal(['exact', 'after']);
    });
  }

  it('is neither when Node is paused', async () => {
    const paused = `(gloop) => {
      const loop = new gloop.MainLoop();
      gloop.fdAdd(gloop.pipe()[0], 1, () => {}, { keepAlive: false });
      (${main})(gloop, () => loop.quit());
      loop.runSync({ serveNode: false });
    }`;
    expect(await linesOf(paused)).to.deep.equal(['exact']);
  });

  it('is a whole number to query() and to a poll function, which pass it to poll(2)', () => {
    const context = new MainContext();
    const given = [];
    context.pollFunc = (_, timeout) => given.push(timeout);
    timeoutAdd(1e6 + 0.25, () => {}, { context });
    given.push(context.query(context.prepare().priority).timeout);
    context.iteration(true);
    context.dispose();
    expect(given.map((timeout) => timeout > 0 && Number.isInteger(timeout))).to.deep.equal([true, true]);
  });

  it('leaves no descriptor behind when its private context has run and is disposed', async () => {
    const main = async ({ MainContext, MainLoop, timeoutAdd }) => {
      const count = () => require('node:fs').readdirSync('/proc/self/fd').length;
      const before = count();
      for (const way of ['run', 'runSync', 'run']) {
        const loop = new MainLoop(new MainContext());
        timeoutAdd(0.25, () => loop.quit(), { context: loop.context });
        await loop[way]();
        loop.context.dispose();
      }
      const left = count() - before;
      console.log(left);
    };
    expect(await linesOf(main)).to.deep.equal(['0']);
  });

  it('still fires if no descriptor is left for the timer', async () => {
    const main = ({ timeoutAdd }) => {
      const { closeSync, openSync } = require('node:fs');
      const taken = [];
      try {
        for (;;) taken.push(openSync('/dev/null'));
      } catch {
        timeoutAdd(0.25, () => (taken.forEach((fd) => closeSync(fd)), console.log('fired')));
      }
    };
    const limited = `(gloop) => {
      require('node:child_process').execFileSync('prlimit', ['--nofile=128', '--pid', String(process.pid)]);
      (${main})(gloop);
    }`;
    expect(await linesOf(limited)).to.deep.equal(['fired']);
  });
});

describe('timeouts that fall due a moment apart', () => {
  /** Something else may wake the loop between the two, so it is enough that most pairs of some twenty go together. */
  const main = ({ Priority, timeoutAdd }, quit) => {
    const orders = [];
    const next = () => {
      let order = '';
      const note = (name) => () => {
        if ((order += name).length < 2) return;
        const together = orders.push(order) < 20 ? 0 : orders.splice(0).filter((it) => it === 'HL').length;
        if (together < 18 && ++pairs < 400) return next();
        console.log(together >= 18);
        quit();
      };
      const low = timeoutAdd(5, note('L'), { priority: Priority.LOW });
      timeoutAdd(5, note('H'), { priority: Priority.HIGH }).readyTime = low.readyTime + 0.6;
    };
    let pairs = 0;
    next();
  };
  for (const way of ['no call', 'run()', 'runSync()']) {
    it(`share a wake-up, and so go by priority, with ${way}`, async () => {
      expect(await linesOf(inWay(way, main))).to.deep.equal(['true', 'after']);
    });
  }

  it('do so in a blocking iteration, however many others wait', () => {
    const context = new MainContext();
    for (const count of [2, 3, 6, 50]) {
      for (let i = 0; i < count; i++) timeoutAdd(1e6 + 2 * i, () => {}, { context });
      const sources = Array.from({ length: count }, () => timeoutAdd(1e6, () => {}, { context }));
      const isTogether = () => {
        const start = performance.now() + 5;
        let calls = 0;
        sources.forEach((source, i) => {
          source.setCallback(() => ++calls > 0);
          source.readyTime = start + (0.9 * i) / count;
        });
        context.iteration(true);
        return calls === count;
      };
      expect(Array.from({ length: 5 }, isTogether).filter(Boolean).length, `${count}`).to.be.at.least(3);
      for (const source of sources) source.destroy();
    }
    context.dispose();
  });

  it("leave query() and a poll function the first one's time", () => {
    const clock = new TestClock();
    const context = new MainContext();
    const given = [];
    context.pollFunc = (_, timeout) => given.push(timeout);
    for (const interval of [10, 10.5]) timeoutAdd(interval, () => {}, { context });
    context.iteration(true);
    context.pollFunc = null;
    given.push(context.query(context.prepare().priority).timeout);
    context.dispose();
    clock.dispose();
    expect(given).to.deep.equal([10, 10]);
  });
});

describe("beyond epoll's limits", () => {
  for (const order of ['before', 'after']) {
    it(`600 contexts that get the same descriptor ${order} they run all sleep, and all hear it`, async () => {
      const main = `async ({ fdAdd, MainContext, MainLoop, pipe, unixSignalAdd, writeFd }) => {
        const [read, write] = pipe();
        const runs = Array.from({ length: 600 }, () => {
          const context = new MainContext();
          const loop = new MainLoop(context);
          let left = 2;
          const hear = () => void (--left === 0 && loop.quit());
          const watch = () => (fdAdd(read, 1, hear, { context }), unixSignalAdd('SIGUSR2', hear, { context }));
          if ('${order}' === 'before') watch();
          else setImmediate(watch), context.query(0);
          return loop.run();
        });
        console.log(await (${restOf})());
        writeFd(write, Buffer.of(1));
        process.kill(process.pid, 'SIGUSR2');
        await Promise.all(runs);
        console.log('heard');
      }`;
      expect(await linesOf(main)).to.deep.equal(['sleeps', 'heard']);
    });
  }

  it('contexts nested as deep as epoll allows still run under libuv, and one more is refused', async () => {
    const lines = await linesOf(async ({ fdAdd, MainContext, MainLoop, pipe, writeFd }) => {
      const [read, write] = pipe();
      let top = new MainContext();
      fdAdd(read, 1, () => loop.quit(), { context: top });
      try {
        for (;;) {
          const [inner, outer] = [top, new MainContext()];
          fdAdd(inner.query(0).fds[0].fd, 1, () => (inner.iteration(), true), { context: outer });
          top = outer;
        }
      } catch (error) {
        console.log(error.code, /too deep/.test(error.message));
      }
      const loop = new MainLoop(top);
      setTimeout(() => writeFd(write, Buffer.of(1)), 20);
      await loop.run();
      console.log('heard');
    });
    expect(lines).to.deep.equal(['ELOOP true', 'heard']);
  });
});

describe('a context that does its own sleeping', () => {
  it("does not sleep through the events of the blocking run that gives Node's loop its turns", async () => {
    const main = `({ MainContext, MainLoop, poll, timeoutAdd }) => {
      const [outer, inner] = [new MainLoop(), new MainLoop(new MainContext())];
      inner.context.pollFunc = (fds, timeout) => poll(fds, timeout);
      inner.run();
      timeoutAdd(50, async () => (console.log(await (${restOf})()), inner.quit(), outer.quit()));
      outer.runSync();
    }`;
    expect(await linesOf(main)).to.deep.equal(['sleeps']);
  });
});

describe('a loop that has had to wait again and again', () => {
  /** In each round, some timeouts find nothing ready after them, and then one makes a pipe ready. */
  const play = (way, data) => {
    const main = ({ fdAdd, IOCondition, pipe, readFd, timeoutAdd, writeFd }, quit, { withImmediate }) => {
      const [input, output] = pipe();
      const byte = new Uint8Array(1);
      let rounds = 0;
      let immediate = null;
      const begin = () => {
        let waits = withImmediate ? 12 : rounds;
        timeoutAdd(0.2, () => {
          if (waits-- > 0) return true;
          writeFd(output, byte);
          if (withImmediate) immediate = setImmediate(() => (immediate = null));
        });
      };
      // The end of a slice may let the immediate in first, so it takes a run of rounds to tell.
      let tries = 0;
      fdAdd(input, IOCondition.IN, () => {
        readFd(input, byte);
        rounds = withImmediate && immediate === null ? 0 : rounds + 1;
        if (rounds < (withImmediate ? 3 : 24) && ++tries < 300) return (begin(), true);
        console.log(rounds);
        quit();
      });
      begin();
    };
    return linesOf(inWay(way, main), { data });
  };

  for (const way of ['no call', 'run()', 'runSync()']) {
    it(`hears a descriptor that a callback makes ready, with ${way}`, async () => {
      expect(await play(way, { withImmediate: false })).to.deep.equal(['24', 'after']);
    });

    it(`hears it before that callback's immediate, with ${way}`, async () => {
      expect(await play(way, { withImmediate: true })).to.deep.equal(['3', 'after']);
    });
  }
});
