import { getEventListeners } from 'node:events';
import { inspect } from 'node:util';
import { expect } from 'chai';
import {
  Closure,
  fdAdd,
  FdSource,
  GObject,
  idleAdd,
  IdleSource,
  IOCondition,
  PollFD,
  Priority,
  readFd,
  Source,
  timeoutAdd,
  TimeoutSource,
  writeFd,
} from 'gloop';
import { useContext } from '../helpers/loop.js';

const { IN, OUT } = IOCondition;

describe('Source', () => {
  const t = useContext();

  describe('its methods', () => {
    it('are called in order: prepare, check, dispatch, finalize', () => {
      const [prepare, finalize] = [t.logs('prepare', false), t.logs('finalize')];
      t.custom({ prepare, check: t.logs('check', true), dispatch: t.logs('dispatch'), finalize });
      expect(t.drain()).to.deep.equal([['prepare', 'check', 'dispatch', 'finalize']]);
    });

    it('are not asked once a better priority is ready', () => {
      t.custom({ prepare: t.logs('prepare', false), check: t.logs('check', false) }, { priority: 1 });
      idleAdd(t.logs('idle'), t.on({ priority: 0 }));
      t.context.iteration();
      expect(t.log).to.deep.equal(['idle']);
    });

    it('limit the sleep with what prepare returns', () => {
      t.custom({ prepare: () => 70 });
      t.custom({ prepare: () => 20.2 });
      expect(t.context.query(t.context.prepare().priority).timeout).to.equal(21);
    });

    for (const step of ['prepare', 'check', 'dispatch']) {
      it(`remove the source, and no other, when ${step} throws`, () => {
        const source = t.custom({ check: () => true, [step]: () => expect.fail(step) });
        idleAdd(t.logs('other'), t.on({ priority: 0 }));
        expect(() => t.context.iteration()).to.throw(step);
        expect(source.isDestroyed).to.equal(true);
        expect(t.drain()).to.deep.equal([['other']]);
      });
    }

    it("can't iterate the context from prepare", () => {
      t.custom({ prepare: () => t.context.iteration() });
      expect(() => t.context.iteration()).to.throw(/from its own prepare/);
    });
  });

  describe('its callback', () => {
    it('keeps it only by returning true', () => {
      const results = [true, false, undefined, 1, 'true', {}];
      const sources = results.map((result) => idleAdd(() => result, t.on()));
      t.context.iteration();
      expect(sources.map((source) => !source.isDestroyed)).to.deep.equal(results.map((r) => r === true));
    });

    it('holds it back until a promise settles, whose value decides', async () => {
      let settle;
      const source = fdAdd(t.readable(), IN, () => new Promise((resolve) => (settle = resolve)), t.on());
      for (const result of [true, false]) {
        expect([t.context.iteration(), t.context.iteration()]).to.deep.equal([true, false]);
        settle(result);
        await new Promise(setImmediate);
        expect(source.isDestroyed).to.equal(!result);
      }
    });

    it('gets user data, which is notified once it is replaced and no longer in use', () => {
      const source = new IdleSource();
      const notify = (data) => t.log.push(`free ${data}`);
      const second = (data) => void t.log.push(data);
      const first = (data) => (source.setCallback(second, 'b', notify), t.log.push(data), true);
      source.setCallback(first, 'a', notify);
      source.attach(t.context);
      expect(t.drain()).to.deep.equal([
        ['a', 'free a'],
        ['b', 'free b'],
      ]);
    });

    it('has every clean-up run when several throw, and the first error comes out', () => {
      const fail = (step) => {
        t.log.push(step);
        throw new Error(step);
      };
      const source = Object.assign(new IdleSource(), { finalize: () => fail('finalize') });
      source.setCallback(() => true, 'notifier', fail);
      source.attach(t.context);
      expect(() => source.destroy()).to.throw(/^notifier$/);
      expect(t.log).to.deep.equal(['notifier', 'finalize']);
    });

    it('is missed with an error that says what to do', () => {
      new IdleSource().attach(t.context);
      expect(() => t.context.iteration()).to.throw(/IdleSource 1 is ready but has no callback/);
    });

    it('finds its source as Source.current()', () => {
      const source = idleAdd(() => void t.log.push(Source.current()), t.on());
      t.context.iteration();
      expect(t.log[0]).to.equal(source);
      expect(Source.current()).to.equal(null);
    });
  });

  describe('a closure as its callback', () => {
    const attach = (source, closure) => (source.setClosure(closure), source.attach(t.context), source);

    it('is kept by the source, and finalized after it', () => {
      const closure = new Closure((data) => t.log.push(data) < 2, { data: 'x', destroy: t.logs('destroy') });
      attach(new TimeoutSource(0), closure);
      expect([closure.refCount, closure.isFloating]).to.deep.equal([1, false]);
      while (t.context.iteration());
      expect([closure.refCount, t.log]).to.deep.equal([0, ['x', 'x', 'destroy']]);
    });

    it('ends the source when it is invalidated, as by the disposal of its owner', () => {
      const owner = GObject.new();
      const source = attach(new IdleSource(), new Closure(() => true, { owner }));
      owner.unref();
      expect(source.isDestroyed).to.equal(true);
    });

    it('may be invalidated in its own call', () => {
      const closure = new Closure(() => (closure.invalidate(), true));
      attach(new IdleSource(), closure);
      expect([t.drain().length, closure.refCount]).to.deep.equal([1, 0]);
    });

    it('lets go of the source once replaced', () => {
      const closure = new Closure(() => true).ref();
      const source = attach(new IdleSource(), closure);
      source.setCallback(() => true);
      closure.invalidate();
      expect([source.isDestroyed, closure.refCount]).to.deep.equal([false, 1]);
      expect(() => source.setClosure(closure)).to.throw(/invalidated/);
    });

    it('has typed values passed to its marshaller', () => {
      const fd = t.readable();
      const closure = new Closure(() => {});
      closure.setMarshal((_, result, params) => {
        t.log.push(result.type.name, ...params.flatMap((param) => [param.type.name, param.get()]));
      });
      attach(new FdSource(fd, IN), closure);
      expect(t.drain()).to.deep.equal([['gboolean', 'gint', fd, 'GIOCondition', IN]]);
    });
  });

  describe('its ready time', () => {
    it('makes it ready from then on, until it is reset', () => {
      const source = t.custom({ dispatch: () => true });
      const states = [0, 0, -1, performance.now() + 1e6, performance.now()].map((time) => {
        source.readyTime = time;
        return t.context.iteration();
      });
      expect(states).to.deep.equal([true, true, false, false, true]);
    });

    it('is ready now for any past time, and never only for -1', () => {
      for (const time of [-1, -1e9, -1.5, -0.5, -0, 0.001]) {
        const source = t.custom();
        source.setCallback(t.logs(time));
        source.readyTime = time;
      }
      expect(t.drain()).to.deep.equal([[-1e9, -1.5, -0.5, -0, 0.001]]);
    });

    it('is compared with a time that is read once for an iteration', () => {
      const before = performance.now();
      for (let i = 0; i < 2; i++) idleAdd(() => void t.log.push(Source.current().time), t.on());
      const [[first, second]] = t.drain();
      expect(first).to.equal(second).and.within(before, performance.now());
    });
  });

  describe('its descriptors', () => {
    it('can be added, changed and removed', () => {
      const [read, write] = t.pipe();
      const source = t.custom({ dispatch: () => t.log.push(source.queryUnixFd(write)) > 0 });
      source.addUnixFd(read, IN);
      source.addUnixFd(write, IN);
      expect(t.context.iteration()).to.equal(false);
      source.modifyUnixFd(write, OUT);
      expect([t.context.iteration(), t.log]).to.deep.equal([true, [OUT]]);
      source.removeUnixFd(write);
      expect(t.context.iteration()).to.equal(false);
      expect(() => source.queryUnixFd(write)).to.throw(RangeError, /added to the source/);
      expect(() => source.addUnixFd(read, IN)).to.throw(RangeError, /does not have yet/);
    });

    it('can be a PollFD, whose changes are followed', () => {
      const [read, write] = t.pipe();
      const pollFd = new PollFD(read, IN);
      const source = t.custom({
        check: () => (t.log.push(pollFd.revents), pollFd.revents !== 0),
        dispatch: () => true,
      });
      source.addPoll(pollFd);
      const polled = () => (t.context.iteration(), t.log.pop());
      expect(polled()).to.equal(0);
      writeFd(write, Buffer.of(1));
      expect(polled()).to.equal(IN);
      readFd(read, Buffer.alloc(1));
      expect(polled()).to.equal(0);
      Object.assign(pollFd, { fd: write, events: OUT });
      expect(polled()).to.equal(OUT);
      source.removePoll(pollFd);
      pollFd.revents = 0;
      expect(polled()).to.equal(0);
    });
  });

  describe('its children', () => {
    const family = () => {
      const parent = t.custom({ dispatch: t.logs('parent', true) }, { priority: 7 });
      const child = new IdleSource();
      child.setCallback(t.logs('child'));
      parent.addChildSource(child);
      return { parent, child };
    };

    it('make it ready, and go first', () => {
      family();
      expect(t.drain()).to.deep.equal([['child', 'parent']]);
    });

    it('share its context, its priority and its end', () => {
      const { parent, child } = family();
      expect([child.context === t.context, child.priority]).to.deep.equal([true, 7]);
      parent.priority = 3;
      expect(child.priority).to.equal(3);
      expect(() => (child.priority = 1)).to.throw(/its parent's priority/);
      parent.destroy();
      expect(child.isDestroyed).to.equal(true);
    });

    it('can be removed', () => {
      const { parent, child } = family();
      parent.removeChildSource(child);
      expect([child.isDestroyed, t.drain()]).to.deep.equal([true, []]);
    });

    it("can't form a cycle", () => {
      const [a, b] = [new Source(), new Source()];
      a.addChildSource(b);
      expect(() => b.addChildSource(a)).to.throw(/its own descendant/);
    });
  });

  describe('its end', () => {
    it('is harmless twice, or after it fired, and its id is never reused', () => {
      const ids = new Set();
      for (let i = 0; i < 200; i++) {
        const source = idleAdd(() => false, t.on());
        ids.add(source.id);
        if (i % 2 === 0) t.context.iteration();
        source.destroy();
        source[Symbol.dispose]();
        expect(t.context.removeSourceById(source.id)).to.equal(false);
      }
      expect(ids.size).to.equal(200);
    });

    it('comes with an AbortSignal, which keeps no listener afterwards', () => {
      const controller = new AbortController();
      const options = t.on({ signal: controller.signal });
      idleAdd(() => false, options);
      t.drain();
      expect(getEventListeners(controller.signal, 'abort')).to.deep.equal([]);
      const source = idleAdd(() => true, options);
      controller.abort();
      expect([source.isDestroyed, idleAdd(() => true, options).isDestroyed]).to.deep.equal([true, true]);
    });

    it('makes further changes an error that names it', () => {
      const source = idleAdd(() => false, t.on({ name: 'tidy' }));
      source.destroy();
      const changes = [
        () => source.attach(),
        () => source.setCallback(() => {}),
        () => source.addUnixFd(0, IN),
        () => (source.priority = 1),
        () => (source.keepAlive = false),
      ];
      for (const change of changes)
        expect(change).to.throw(TypeError, "IdleSource 1 'tidy' has been destroyed");
      expect(inspect(source)).to.equal("[IdleSource 1 'tidy', priority 200, destroyed]");
    });

    it('does not come from having no other reference', () => {
      timeoutAdd(0, t.logs('fired'), t.on());
      globalThis.gc();
      expect(t.drain()).to.deep.equal([['fired']]);
    });
  });

  it('takes options, and refuses wrong ones by name without being attached', () => {
    const source = idleAdd(() => {}, t.on({ priority: Priority.HIGH, name: 'n', keepAlive: false }));
    expect(source).to.include({ priority: -100, name: 'n', keepAlive: false, canRecurse: false });
    source.destroy();
    const wrong = { priority: NaN, name: 1, keepAlive: 'no', signal: {}, context: {}, prioritee: 1 };
    for (const [name, value] of Object.entries(wrong)) {
      expect(() => idleAdd(() => {}, t.on({ [name]: value }))).to.throw(name);
    }
    expect(() => idleAdd('code', t.on())).to.throw(TypeError, "callback must be a function, got 'code'");
    expect(t.context.inspect()).to.deep.equal([]);
  });
});
