// Stopping the clock, and moving it by hand.
import { expect } from 'chai';
import fc from 'fast-check';
import {
  alarmAdd,
  fdReady,
  idleAdd,
  IOCondition,
  MainContext,
  MainLoop,
  sleep,
  Source,
  TestClock,
  timeoutAdd,
  timeoutAddSeconds,
  writeFd,
} from 'gloop';
import { useContext } from '../helpers/loop.js';
import { linesOf } from '../helpers/process.js';

const HOUR = 3_600_000;
const realSleep = (duration) => new Promise((resolve) => setTimeout(resolve, duration));

describe('TestClock', () => {
  const t = useContext();
  let clock, start, ending, signal;
  /** A callback that logs its name with the time since the clock was stopped. */
  const at = (name, result) => () => (t.log.push(`${name} ${clock.now - start}`), result);

  beforeEach(() => {
    clock = new TestClock();
    start = clock.now;
    ({ signal } = ending = new AbortController());
  });
  afterEach(() => {
    ending.abort();
    clock.dispose();
  });

  it('holds every kind of timer back while real time passes', async () => {
    timeoutAdd(1, at('timeout'), { signal });
    timeoutAdd(1, at('boot'), { signal, clock: 'boot' });
    alarmAdd(+clock.date + 1, at('alarm'), { signal });
    await realSleep(20);
    expect([t.log, clock.now]).to.deep.equal([[], start]);
    await clock.advance(1);
    expect(t.log).to.deep.equal(['timeout 1', 'boot 1', 'alarm 1']);
  });

  it('runs every kind at its own time, by priority, and none that is still to come', async () => {
    timeoutAdd(HOUR + 1, at('late'), { signal });
    timeoutAdd(HOUR, at('low'), { priority: 1 });
    alarmAdd(new Date(+clock.date + HOUR), at('alarm'));
    timeoutAddSeconds(1500, at('seconds', true), { signal });
    timeoutAddSeconds(1700, at('boot seconds', true), { signal, clock: 'boot' });
    timeoutAdd(1_600_000, at('boot', true), { signal, clock: 'boot' });
    sleep(0.25).then(at('sleep'));
    await clock.advance(HOUR);
    expect(t.log).to.deep.equal([
      ...['sleep 0.25', 'seconds 1500000', 'boot 1600000', 'boot seconds 1700000'],
      ...['seconds 3000000', 'boot 3200000', 'boot seconds 3400000', 'alarm 3600000', 'low 3600000'],
    ]);
    expect(clock.now).to.equal(start + HOUR);
  });

  it('lets promises, immediates and idle sources run before time moves on', async () => {
    (async () => {
      for (let delay = 1000; delay < 10_000; delay *= 2) {
        await sleep(delay);
        for (let i = 0; i < 20; i++)
          await new Promise(i % 2 ? setImmediate : (resolve) => idleAdd(() => resolve()));
        at('try')();
      }
    })();
    await clock.advance(15_000);
    expect(t.log).to.deep.equal(['try 1000', 'try 3000', 'try 7000', 'try 15000']);
  });

  it('holds back a timeout whose callback sleeps', async () => {
    timeoutAdd(10, async () => (at('begin')(), await sleep(25), true), { signal });
    await clock.advance(85);
    expect(t.log).to.deep.equal(['begin 10', 'begin 35', 'begin 60', 'begin 85']);
    ending.abort();
    await clock.advance(25);
  });

  it('gives the order of a sorted list, for any timeouts that add and cancel others', async () => {
    const timer = fc.record({ delay: fc.nat(50), next: fc.nat(50), cancels: fc.nat(60) });
    const boot = fc.option(fc.constant({ clock: 'boot' }), { nil: undefined, freq: 2 });
    const property = fc.asyncProperty(
      fc.array(timer, { maxLength: 30, size: 'max' }),
      boot,
      async (timers, options) => {
        const play = async (add, run) => {
          const log = [];
          const handles = timers.map(({ delay, next, cancels }, index) =>
            add(delay, (time) => {
              log.push([index, time]);
              handles[cancels]?.destroy();
              add(next + 1, (later) => void log.push([-index, later]));
            }),
          );
          await run();
          return log;
        };
        const list = [];
        let time = 0;
        const expected = await play(
          (delay, callback) =>
            list[
              list.push({
                due: time + delay,
                callback,
                destroy() {
                  this.callback = () => {};
                },
              }) - 1
            ],
          () => {
            for (let first; (first = list.sort((a, b) => a.due - b.due).shift());)
              first.callback((time = first.due));
          },
        );
        const from = clock.now;
        const add = (delay, callback) => timeoutAdd(delay, () => callback(clock.now - from), options);
        expect(await play(add, () => clock.advance(101))).to.deep.equal(expected);
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 60 });
  });

  it('runs a private context that has a loop, and leaves one that has none to its owner', async () => {
    const loop = new MainLoop(new MainContext());
    const run = loop.run();
    timeoutAdd(10, () => void timeoutAdd(5, at('default')), { context: loop.context });
    timeoutAdd(20, at('running'), { context: loop.context });
    timeoutAdd(1, at('private'), t.on());
    alarmAdd(+clock.date + 1, at('alarm'), t.on());
    await clock.advance(30);
    loop.context.dispose();
    await run;
    expect(t.log.splice(0)).to.deep.equal(['default 15', 'running 20']);
    expect(t.drain()).to.deep.equal([['private 30', 'alarm 30']]);
  });

  it("stops where a source's prepare asks it to", async () => {
    const source = Object.assign(new Source(), {
      prepare: () => source.time >= start + 7 || start + 7 - source.time,
    });
    source.setCallback(at('custom'));
    source.attach();
    await clock.advance(100);
    expect(t.log).to.deep.equal(['custom 7']);
  });

  it('gets past an idle source and immediates that never end', async () => {
    const again = () => signal.aborted || setImmediate(again);
    idleAdd(() => true, { signal });
    timeoutAdd(10, at('tick', true), { signal });
    await clock.advance(20);
    again();
    await clock.advance(10);
    expect(t.log).to.deep.equal(['tick 10', 'tick 20', 'tick 30']);
  });

  it('leaves descriptors working', async () => {
    const [read, write] = t.pipe();
    setTimeout(() => writeFd(write, Buffer.of(1)), 1);
    expect(await fdReady(read, IOCondition.IN)).to.equal(IOCondition.IN);
  });

  it('skips without running anything, so that a timeout is late and does not catch up', () => {
    timeoutAdd(10, at('tick', true), t.on());
    clock.skip(35);
    expect(t.log).to.deep.equal([]);
    expect(t.drain()).to.deep.equal([['tick 35']]);
  });

  it('has a date whose setting moves alarms only', async () => {
    clock.date = new Date(2030, 0, 1);
    alarmAdd(new Date(2030, 0, 2), at('alarm'));
    timeoutAdd(10, at('boot'), { clock: 'boot' });
    clock.date = new Date(2030, 0, 3);
    await clock.advance(10);
    expect([t.log, clock.date]).to.deep.equal([['alarm 0', 'boot 10'], new Date(2030, 0, 3, 0, 0, 0, 10)]);
  });

  it('reaches every alarm on time, when the date was set at a fraction of a millisecond', async () => {
    for (let time = 1000; time < 1300; time++) {
      clock.skip(0.1);
      clock.date = new Date(0);
      alarmAdd(time, () => void t.log.push(+clock.date), { signal });
      await clock.advance(time);
      expect(t.log.splice(0)).to.deep.equal([time]);
    }
  });

  it('leaves each timeout the time that it had left, when disposed and when made', async () => {
    const distant = timeoutAdd(3 * HOUR, () => {}, t.on());
    const soon = Promise.all([sleep(HOUR + 5), sleep(HOUR + 5, { clock: 'boot' })]);
    await clock.advance(HOUR);
    const disposed = performance.now();
    clock[Symbol.dispose]();
    expect(distant.readyTime - 2 * HOUR).to.be.within(disposed, performance.now());
    const fresh = timeoutAdd(60_000, at('early'), { signal });
    await soon;
    expect([performance.now() >= disposed + 5, fresh.isDestroyed]).to.deep.equal([true, false]);

    const boot = timeoutAdd(HOUR, () => {}, { clock: 'boot' });
    clock = new TestClock();
    await clock.advance(HOUR / 2);
    expect([fresh.isDestroyed, boot.isDestroyed]).to.deep.equal([true, false]);
    await clock.advance(HOUR / 2);
    expect(boot.isDestroyed).to.equal(true);
  });

  it('refuses a second clock, a second advance, wrong arguments, and use after its end', async () => {
    const failure = (promise) => promise.then(expect.fail, (error) => `${error.name}: ${error.message}`);
    expect(() => new TestClock()).to.throw(TypeError, /stopped already/);
    expect(() => clock.skip(-1)).to.throw(RangeError, /duration/);
    expect(() => (clock.date = 'today')).to.throw(TypeError, /date/);
    expect(await failure(clock.advance(Infinity))).to.match(/RangeError: duration/);
    timeoutAdd(5, () => clock.dispose());
    const first = failure(clock.advance(10));
    expect(await failure(clock.advance(1))).to.match(/advancing already/);
    expect(await first).to.match(/disposed while it was advancing/);
    expect(() => clock.skip(1)).to.throw(TypeError, /disposed/);
  });

  it('goes on after a callback throws, under runSync() too, and lets the process end', async () => {
    const main = ({ MainLoop, TestClock, timeoutAdd }) => {
      const clock = new TestClock();
      const loop = new MainLoop();
      process.on('uncaughtException', (error) => console.log(error));
      timeoutAdd(1e6, () => console.log('under runSync'));
      timeoutAdd(2e6, () => {
        throw 'thrown';
      });
      timeoutAdd(3e6, () => console.log('last'));
      clock.advance(1e6).then(() => loop.quit());
      loop.runSync();
      clock.advance(2e6).then(() => console.log('done'));
    };
    expect(await linesOf(main)).to.deep.equal(['under runSync', 'thrown', 'last', 'done']);
  });
});
