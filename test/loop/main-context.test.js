import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect } from 'chai';
import {
  fdAdd,
  idleAdd,
  IdleSource,
  IOCondition,
  MainContext,
  mainDepth,
  MainLoop,
  poll,
  PollFD,
  Priority,
  timeoutAdd,
  TimeoutSource,
  writeFd,
} from 'gloop';
import { useContext } from '../helpers/loop.js';
import { collectUntil, countDescriptors, linesOf } from '../helpers/process.js';

const { IN, OUT } = IOCondition;

describe('MainContext', () => {
  const t = useContext();

  it('has one default, which stays', () => {
    expect(MainContext.default()).to.equal(MainContext.default()).and.equal(MainContext.threadDefault());
    expect(() => MainContext.default().dispose()).to.throw(/default context/);
  });

  it('is the thread-default one, and owned, between push and pop', () => {
    t.context.pushThreadDefault();
    expect([MainContext.threadDefault() === t.context, t.context.isOwner]).to.deep.equal([true, true]);
    expect(() => MainContext.default().popThreadDefault()).to.throw(/pushed last/);
    t.context.popThreadDefault();
    expect([MainContext.threadDefault() === t.context, t.context.isOwner]).to.deep.equal([false, false]);
  });

  it('counts acquisitions', () => {
    expect([t.context.acquire(), t.context.acquire()]).to.deep.equal([true, true]);
    t.context.release();
    expect(t.context.isOwner).to.equal(true);
    t.context.release();
    expect(t.context.isOwner).to.equal(false);
    expect(() => t.context.release()).to.throw(/not been acquired/);
  });

  it('tells what is pending without dispatching it', () => {
    expect(t.context.pending()).to.equal(false);
    fdAdd(t.readable(), IN, t.logs('fd'), t.on());
    expect([t.context.pending(), t.log]).to.deep.equal([true, []]);
  });

  it('ends a blocking iteration once for a wake-up', () => {
    timeoutAdd(60_000, () => {}, t.on());
    t.context.wakeup();
    expect(t.context.iteration(true)).to.equal(false);
    expect(t.context.query(t.context.prepare().priority).timeout).to.be.above(0);
  });

  it('invokes at once when owned, and otherwise from a source', () => {
    t.context.invoke(t.logs('later'), { priority: Priority.LOW });
    t.context.acquire();
    t.context.invoke(() => t.log.push('now') < 2);
    expect(t.log.splice(0)).to.deep.equal(['now', 'now']);
    expect(t.context.inspect()[0].priority).to.equal(Priority.LOW);
    expect(t.drain()).to.deep.equal([['later']]);
  });

  it('invokes again when a promise resolves to true', async () => {
    const loop = new MainLoop(t.context);
    const running = loop.run();
    t.context.invoke(async () => t.log.push('call') < 3 || loop.quit());
    await running;
    expect(t.log).to.have.length(3);
  });

  it('finds and removes sources by id, user data and kind', () => {
    const data = {};
    const [idle, timeout] = [new IdleSource(), new TimeoutSource(9)];
    for (const source of [idle, timeout]) {
      source.setCallback(() => {}, data);
      source.attach(t.context);
    }
    const plain = idleAdd(() => {}, t.on({ priority: 5 }));
    expect(t.context.findSourceById(idle.id)).to.equal(idle);
    expect(t.context.findSourceByUserData(data)).to.equal(timeout);
    expect(t.context.findSourceByKind(IdleSource)).to.equal(plain);
    expect(t.context.findSourceByKind(IdleSource, data)).to.equal(idle);
    const removed = [
      t.context.removeSourceByUserData(data),
      t.context.removeSourceByKind(TimeoutSource),
      t.context.removeSourceByKind(IdleSource, data),
      t.context.removeSourceById(plain.id),
    ];
    expect([removed, t.context.inspect()]).to.deep.equal([[true, false, true, true], []]);
  });

  it('fills in a PollFD of its own, as far as its priority is reached', () => {
    const pollFd = new PollFD(t.pipe()[1], OUT);
    t.context.addPoll(pollFd, Priority.LOW);
    idleAdd(() => {}, t.on());
    const polled = () => (t.context.iteration(), pollFd.revents);
    expect([polled(), polled()]).to.deep.equal([0, OUT]);
    t.context.removePoll(pollFd);
    expect(() => t.context.removePoll(pollFd)).to.throw(RangeError);
  });

  describe('driven by a foreign loop', () => {
    const turn = (whileAsleep = () => {}) => {
      const { priority } = t.context.prepare();
      const { fds, timeout } = t.context.query(priority);
      whileAsleep();
      poll(fds, timeout);
      if (t.context.check(priority, fds)) t.context.dispatch();
    };

    it('serves descriptors and timeouts', () => {
      const [read, write] = t.pipe();
      fdAdd(read, IN, t.logs('fd'), t.on());
      timeoutAdd(5, () => void writeFd(write, Buffer.of(1)), t.on());
      while (t.log.length === 0) turn();
      expect(t.log).to.deep.equal(['fd']);
    });

    it('ends the sleep for a source that is attached meanwhile', () => {
      turn(() => idleAdd(t.logs('idle'), t.on()));
      expect(t.log).to.deep.equal(['idle']);
    });

    it('hands out few descriptors, however many are watched', () => {
      for (let i = 0; i < 50; i++) fdAdd(t.pipe()[0], IN, () => {}, t.on());
      expect(t.context.query(t.context.prepare().priority).fds).to.have.length(1);
    });
  });

  describe('its poll function', () => {
    it('does the sleeping', () => {
      expect(t.context.pollFunc).to.equal(poll);
      t.context.pollFunc = (fds, timeout) => (t.log.push(timeout), poll(fds, timeout));
      fdAdd(t.readable(), IN, t.logs('fd'), t.on());
      t.context.iteration(true);
      expect(t.log).to.deep.equal([-1, 'fd']);
    });

    it('is removed if it throws', () => {
      t.context.pollFunc = () => expect.fail('broken');
      expect(() => t.context.iteration(true)).to.throw('broken');
      expect(t.context.pollFunc).to.equal(poll);
    });
  });

  it('ends runaway nesting with a RangeError, and stays usable', () => {
    idleAdd(() => t.context.iteration(), t.on()).canRecurse = true;
    expect(() => t.context.iteration()).to.throw(RangeError, /nested more than/);
    idleAdd(() => void t.log.push(mainDepth()), t.on());
    expect([t.drain(), mainDepth(), t.context.isOwner]).to.deep.equal([[[1]], 0, false]);
  });

  describe('seen from outside', () => {
    it('lists its sources', () => {
      const [fd] = t.pipe();
      const sources = [
        timeoutAdd(1e6, () => {}, { name: 'tick', priority: 1, keepAlive: false }),
        fdAdd(fd, IN, () => {}),
      ];
      const ids = sources.map(({ id }) => id);
      const rows = MainContext.default().inspect();
      for (const source of sources) source.destroy();
      expect(rows.filter(({ id }) => ids.includes(id))).to.deep.equal([
        { id: ids[1], name: null, kind: 'FdSource', priority: 0, fds: [fd], holdsProcess: true },
        { id: ids[0], name: 'tick', kind: 'TimeoutSource', priority: 1, fds: [], holdsProcess: false },
      ]);
    });

    it('publishes the timing of each dispatch', () => {
      let during;
      const source = idleAdd(() => void (during = performance.now()), t.on());
      const listener = (message) => t.log.push(message);
      subscribe('gloop:dispatch', listener);
      const [[message]] = t.drain();
      unsubscribe('gloop:dispatch', listener);
      expect(message.source).to.equal(source);
      expect(during).to.be.within(message.startTime, message.startTime + message.duration);
    });
  });

  describe('its end', () => {
    it('destroys its sources, quits its loops and closes its descriptors', async () => {
      const [fd] = t.pipe();
      const before = countDescriptors();
      const source = fdAdd(fd, IN, () => {}, t.on());
      const running = new MainLoop(t.context).run();
      t.context[Symbol.dispose]();
      await running;
      expect([source.isDestroyed, t.context.isDisposed]).to.deep.equal([true, true]);
      expect(countDescriptors()).to.be.at.most(before);
      expect(() => t.context.iteration()).to.throw(/disposed/);
      expect(() => idleAdd(() => {}, t.on())).to.throw(/disposed/);
    });

    it('may come in the middle of an iteration', () => {
      fdAdd(t.readable(), IN, () => (t.context.dispose(), true), t.on());
      fdAdd(t.readable(), IN, t.logs('second'), t.on());
      expect([t.context.iteration(), t.log]).to.deep.equal([true, []]);
    });

    it('comes with the collector if it is dropped', async () => {
      const [fd] = t.pipe();
      const before = countDescriptors();
      for (let i = 0; i < 50; i++) fdAdd(fd, IN, () => true, { context: new MainContext() });
      expect(countDescriptors()).to.be.above(before);
      expect(await collectUntil(() => countDescriptors() <= before)).to.equal(true);
    });
  });

  it('reports EMFILE when descriptors run out, attaches nothing, and recovers', async () => {
    const lines = await linesOf(({ fdAdd, MainContext, pipe, closeFd, eventFd }) => {
      const [, write] = pipe();
      const { stdout } = process;
      require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=64']);
      const context = new MainContext();
      let last;
      for (const attempt of [
        () => {
          for (;;) last = eventFd();
        },
        () => fdAdd(write, 4, () => {}, { context }),
      ]) {
        try {
          attempt();
        } catch (error) {
          stdout.write(`${error.code} ${error.syscall} ${context.inspect().length}\n`);
        }
      }
      closeFd(last);
      fdAdd(write, 4, () => console.log('fired'), { context });
      context.iteration();
    });
    expect(lines).to.deep.equal(['EMFILE eventfd 0', 'EMFILE epoll_create1 0', 'fired']);
  });
});
