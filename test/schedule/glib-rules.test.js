// Fine points of GLib's loop. test/glib checks them against GLib itself; these need none.
import { expect } from 'chai';
import { FdSource, idleAdd, IdleSource, IOCondition, PollFD, timeoutAdd } from 'gloop';
import { useContext } from '../helpers/loop.js';

const { IN, OUT } = IOCondition;

describe("GLib's rules", () => {
  const t = useContext();
  const note = (entry) => void t.log.push(entry);
  const sleepLimit = () => t.context.query(t.context.prepare().priority).timeout;

  describe('for the end of a source', () => {
    it('notify at once the data of a callback that never ran, and later that of the running one', () => {
      const source = new IdleSource();
      const replaceTwice = () => {
        source.setCallback(() => {}, 'unused', note);
        source.setCallback(null);
        note('returning');
      };
      source.setCallback(replaceTwice, 'running', note);
      source.attach(t.context);
      expect(t.drain()).to.deep.equal([['unused', 'returning', 'running']]);
    });

    it("notify a recursive call's own data as that call returns", () => {
      const source = new IdleSource();
      source.canRecurse = true;
      const outer = () => {
        source.setCallback(() => false, 'inner', note);
        t.context.iteration();
        note('returning');
      };
      source.setCallback(outer, 'outer', note);
      source.attach(t.context);
      expect(t.drain()).to.deep.equal([['inner', 'returning', 'outer']]);
    });

    it('leave a source out of an iteration in the notifier that follows its callback', () => {
      const source = new IdleSource();
      const replace = () => (source.setCallback(t.logs('new callback')), true);
      source.setCallback(replace, 'data', () => note(t.context.iteration()));
      source.attach(t.context);
      expect(t.drain()).to.deep.equal([[false], ['new callback']]);
    });

    it('keep the context owned while a dispatch ends its source', () => {
      t.custom({ prepare: () => true, dispatch: () => false, finalize: () => note(t.context.isOwner) });
      expect(t.drain()).to.deep.equal([[true]]);
    });

    for (const step of ['prepare', 'check']) {
      it(`finalize a source that destroys itself in ${step} only when that has returned`, () => {
        const source = t.custom({
          [step]: () => (source.destroy(), note('returning'), false),
          finalize: t.logs('finalize'),
        });
        t.context.iteration();
        expect(t.log).to.deep.equal(['returning', 'finalize']);
      });
    }
  });

  describe('for changes in prepare and check', () => {
    it('dispatch in the same iteration a source whose time check has set to the past', () => {
      const past = performance.now();
      t.custom({ check: () => ((due.readyTime = past), false) });
      const due = t.custom({ dispatch: t.logs('due') });
      t.context.iteration();
      expect(t.log).to.deep.equal(['due']);
    });

    it('prepare a source once that has moved within its priority', () => {
      t.custom({ prepare: () => ((moved.priority = 0), false) });
      const moved = t.custom({ prepare: t.logs('moved', false) });
      t.custom({ prepare: t.logs('other', false) });
      t.context.iteration();
      expect(t.log).to.deep.equal(['other', 'moved']);
    });

    it('go on to the parent of a child source that has destroyed itself', () => {
      const earlier = t.custom({ dispatch: () => false });
      const parent = t.custom({ prepare: t.logs('parent', false) });
      const prepare = () => (child.destroy(), (earlier.readyTime = 0), true);
      const child = t.custom({ prepare }, { attach: false });
      parent.addChildSource(child);
      t.context.prepare();
      expect(t.log).to.deep.equal(['parent']);
    });
  });

  describe('for the results of a poll', () => {
    it('clear them when a PollFD is added, and when its source has been dispatched', () => {
      const pollFd = Object.assign(new PollFD(t.readable(), IN), { revents: OUT });
      const source = t.custom({
        check: () => pollFd.revents !== 0,
        dispatch: () => (note(pollFd.revents), true),
      });
      source.addPoll(pollFd);
      note(pollFd.revents);
      t.context.iteration();
      expect([...t.log, pollFd.revents]).to.deep.equal([0, IN, 0]);
    });

    it('clear them when the priority is set', () => {
      const source = new FdSource(t.readable(), IN);
      source.setCallback((fd, revents) => note(revents));
      idleAdd(() => void (source.priority = 0), t.on({ priority: 0 }));
      source.attach(t.context);
      expect(t.drain()).to.deep.equal([[0]]);
    });

    it('keep those of a priority that the next poll does not reach, and of a removed PollFD', () => {
      const [low, removed] = [0, 1].map(() => new PollFD(t.readable(), IN));
      t.context.addPoll(low, 10);
      t.context.addPoll(removed, 0);
      t.context.iteration();
      t.context.removePoll(removed);
      idleAdd(() => false, t.on({ priority: 0 }));
      t.context.iteration();
      expect([low.revents, removed.revents]).to.deep.equal([IN, IN]);
    });
  });

  describe('for time', () => {
    it('set no limit on a nested sleep for a source that is in its callback, and do afterwards', () => {
      const source = t.custom({
        dispatch() {
          source.readyTime = performance.now() + 1e6;
          note(sleepLimit());
          return true;
        },
      });
      source.readyTime = 0;
      t.context.iteration();
      expect(t.log).to.deep.equal([-1]);
      expect(sleepLimit()).to.be.within(1, 1e6);
    });

    it("allow a sleep after a PollFD's events have changed", () => {
      const pollFd = new PollFD(t.pipe()[0], OUT);
      t.context.addPoll(pollFd);
      pollFd.events = IN;
      expect(sleepLimit()).to.equal(-1);
    });

    it("repeat a timeout from the iteration's time even if it had to wait for its turn", () => {
      let calledAt;
      const timeout = timeoutAdd(0, () => ((calledAt = performance.now()), true), t.on());
      idleAdd(() => false, t.on({ priority: -1 }));
      t.context.iteration();
      t.context.iteration();
      expect(timeout.readyTime).to.be.at.most(calledAt);
    });
  });
});
