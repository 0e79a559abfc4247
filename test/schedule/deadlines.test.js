// Alarms, and timeouts on the boot clock.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import * as gloop from 'gloop';
import { alarmAdd, AlarmSource, MainContext, MainLoop, Source, timeoutAdd, timeoutAddSeconds } from 'gloop';
import { compileHelper } from '../helpers/compile.js';
import { useContext } from '../helpers/loop.js';
import { collectUntil, linesOf, writeProgram } from '../helpers/process.js';

const HOUR = 3_600_000;
const [REALTIME, BOOTTIME] = [0, 7];

/** The clocks of this process's timerfds, as the kernel lists them, but for the monotonic one. */
function timerClocks() {
  const clockOf = (fd) => {
    try {
      return Number(/^clockid: (\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.[1]);
    } catch {
      return NaN;
    }
  };
  return readdirSync('/proc/self/fd')
    .map(clockOf)
    .filter((clock) => clock === REALTIME || clock === BOOTTIME)
    .sort();
}

describe('an alarm', () => {
  const t = useContext();

  for (const way of ['run', 'runSync']) {
    it(`is never early under ${way}()`, async () => {
      const loop = new MainLoop(t.context);
      for (let i = 0; i < 50; i++) {
        const date = new Date(Date.now() + i);
        alarmAdd(date, () => void (t.log.push(Date.now() - date) === 50 && loop.quit()), t.on());
      }
      await loop[way]();
      expect(Math.min(...t.log)).to.be.at.least(0);
    });
  }

  it('in the past is ready at once, by priority, and fires once whatever it returns', () => {
    const alarm = alarmAdd(new Date(-5), t.logs('low', true), t.on({ priority: 1 }));
    alarmAdd(0, t.logs('first', true), t.on());
    alarmAdd(runInNewContext('new Date(1)'), t.logs('second'), t.on());
    expect(t.drain()).to.deep.equal([['first', 'second'], ['low']]);
    expect([alarm.isDestroyed, alarm.date]).to.deep.equal([true, new Date(-5)]);
  });

  it('waits for the last date there is, and for the longest interval', () => {
    alarmAdd(8.64e15, t.logs('alarm'), t.on());
    timeoutAdd(Number.MAX_VALUE, t.logs('timeout'), t.on({ clock: 'boot' }));
    timeoutAdd(5, t.logs('soon'), t.on());
    while (t.log.length === 0) t.context.iteration(true);
    expect([t.log, t.context.pending()]).to.deep.equal([['soon'], false]);
  });

  it('is not set off by a child source, and can be one', () => {
    const alarm = alarmAdd(Date.now() + HOUR, t.logs('parent'), t.on());
    const child = new AlarmSource(Date.now() + 2);
    child.setCallback(t.logs('child'));
    alarm.addChildSource(child);
    while (!child.isDestroyed) t.context.iteration(true);
    expect([t.log, alarm.isDestroyed]).to.deep.equal([['child'], false]);
  });

  it('refuses what is no date', () => {
    for (const wrong of ['2030-01-01', null, {}, 5n])
      expect(() => alarmAdd(wrong, () => {})).to.throw(TypeError, /^date must be a Date/);
    for (const wrong of [new Date(NaN), NaN, Infinity, 9e15])
      expect(() => alarmAdd(wrong, () => {})).to.throw(RangeError, /^date must be a valid date/);
  });
});

describe('a timeout on the boot clock', () => {
  const t = useContext();

  it('is never early, and repeats', () => {
    const start = performance.now();
    const source = timeoutAdd(3, () => t.log.push(performance.now() - start) < 5, t.on({ clock: 'boot' }));
    while (!source.isDestroyed) t.context.iteration(true);
    expect(t.log).to.have.length(5);
    t.log.forEach((time, index) => expect(time).to.be.at.least(3 * (index + 1)));
  });

  it('is an option of timeouts alone, with two values', () => {
    expect(timeoutAdd(HOUR, () => {}, t.on({ clock: 'monotonic' })).readyTime).to.be.above(HOUR);
    expect(() => timeoutAdd(1, () => {}, { clock: 'wall' })).to.throw(
      RangeError,
      /'clock'.*'monotonic' or 'boot'/,
    );
    expect(() => timeoutAddSeconds(1, () => {}, { clock: 7 })).to.throw(TypeError, /'clock'/);
    expect(() => gloop.idleAdd(() => {}, { clock: 'boot' })).to.throw(TypeError, /no option 'clock'/);
  });
});

describe('the descriptor of a clock', () => {
  const t = useContext();

  it('serves 100,000 sources with no polling, and goes with the last', () => {
    const sources = [];
    for (let i = 0; i < 50_000; i++) {
      sources.push(alarmAdd(Date.now() + HOUR - i, t.logs('alarm'), t.on()));
      sources.push(timeoutAdd(HOUR + i, t.logs('timeout'), t.on({ clock: 'boot' })));
    }
    expect(timerClocks()).to.deep.equal([REALTIME, BOOTTIME]);
    t.context.iteration();
    expect(t.context.query(t.context.prepare().priority).timeout).to.equal(-1);
    for (const source of sources) source.destroy();
    expect([timerClocks(), t.log]).to.deep.equal([[], []]);
  });

  it('goes on to the next deadline when the first is cancelled', () => {
    const first = alarmAdd(Date.now() + 2, t.logs('first'), t.on());
    const second = alarmAdd(Date.now() + 20, t.logs('second'), t.on());
    first.destroy();
    while (!second.isDestroyed) t.context.iteration(true);
    expect(t.log).to.deep.equal(['second']);
  });

  it('is closed when its context is dropped', async () => {
    (() => void alarmAdd(Date.now() + HOUR, () => {}, { context: new MainContext() }))();
    expect(timerClocks()).to.deep.equal([REALTIME]);
    expect(await collectUntil(() => timerClocks().length === 0)).to.equal(true);
  });

  it('works in a Worker, and is closed when that is terminated', async () => {
    const worker = new Worker(
      writeProgram(({ alarmAdd, timeoutAdd }) => {
        const { parentPort } = require('node:worker_threads');
        const fired = () => parentPort.postMessage('fired');
        alarmAdd(Date.now() + 3_600_000, fired);
        timeoutAdd(3_600_000, fired, { clock: 'boot' });
        alarmAdd(Date.now() + 2, () => void timeoutAdd(2, fired, { clock: 'boot' }));
      }),
    );
    await once(worker, 'message');
    expect(timerClocks()).to.deep.equal([REALTIME, BOOTTIME]);
    await worker.terminate();
    expect(timerClocks()).to.deep.equal([]);
  });

  it('is given back if a source that needs it cannot be attached', () => {
    const parent = new Source();
    parent.addChildSource(new AlarmSource(Date.now() + HOUR));
    const refused = new Source();
    gloop.fdAdd(t.pipe()[0], gloop.IOCondition.IN, () => {}, t.on());
    refused.addUnixFd(t.context.query(0).fds[0].fd, gloop.IOCondition.IN);
    parent.addChildSource(refused);
    expect(() => parent.attach(t.context)).to.throw(/leads back to this context/);
    expect([timerClocks(), parent.context]).to.deep.equal([[], null]);
  });
});

describe('when the clocks jump', () => {
  let env;
  before(() => {
    const library = compileHelper('shifted-clocks', { isLibrary: true });
    const ASAN_OPTIONS = `${process.env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`;
    env = { ...process.env, ASAN_OPTIONS, LD_PRELOAD: `${library} ${process.env.LD_PRELOAD ?? ''}` };
  });

  /** Has sources wait for an hour, shifts the clocks while the loop sleeps, and prints which of them fire. */
  function jump(
    { alarmAdd, MainContext, MainLoop, sleep, timeoutAdd, timeoutAddSeconds },
    { way, wall, boot },
  ) {
    const context = way === 'default' ? MainContext.default() : new MainContext();
    const loop = new MainLoop(context);
    const options = { context, keepAlive: false };
    const fired = (name) => () => (console.log(name), true);
    timeoutAdd(3_600_000, fired('timeout'), options);
    timeoutAdd(3_600_000, fired('boot'), { ...options, clock: 'boot' });
    timeoutAddSeconds(3600, fired('seconds'), { ...options, clock: 'boot' });
    sleep(3_600_000, { ...options, clock: 'boot' }).then(fired('sleep'));
    alarmAdd(Date.now() + 9_000_000, fired('later alarm'), options);
    alarmAdd(
      Date.now() + 3_600_000,
      () => void (console.log('alarm'), timeoutAdd(20, () => loop.quit(), { context })),
      options,
    );
    setTimeout(() => require('node:fs').existsSync(`shift-clocks ${wall} ${boot}`), 10);
    if (way === 'runSync') loop.runSync({ serveNode: true });
    else loop.run();
  }

  for (const way of ['default', 'run', 'runSync']) {
    it(`a suspend counts for alarms and the boot clock only, and once (${way})`, async () => {
      const lines = await linesOf(jump, {
        env,
        data: { way, wall: (2.2 * HOUR) | 0, boot: (2.2 * HOUR) | 0 },
      });
      expect(lines).to.have.members(['boot', 'seconds', 'sleep', 'alarm']);
    });
  }

  it('setting the wall clock ahead fires alarms, and no timeout', async () => {
    expect(await linesOf(jump, { env, data: { way: 'default', wall: 2 * HOUR, boot: 0 } })).to.deep.equal([
      'alarm',
    ]);
  });

  it('setting the wall clock back makes an alarm wait', async () => {
    const main = ({ alarmAdd, timeoutAdd }) => {
      const shift = (wall) => require('node:fs').existsSync(`shift-clocks ${wall} 0`);
      const date = Date.now() + 3_600_000;
      alarmAdd(date, () => console.log('alarm'));
      // The kernel's timer fires, and the clock is back before gloop looks.
      shift(3_600_001);
      shift(-7_200_000);
      timeoutAdd(30, () => (console.log('set again'), void shift(7_200_000)));
    };
    expect(await linesOf(main, { env })).to.deep.equal(['set again', 'alarm']);
  });
});
