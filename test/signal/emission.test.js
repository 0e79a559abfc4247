import { expect } from 'chai';
import { Accumulator, Closure, GObject, Signal, Type, signal } from 'gloop/object';
import { bell } from './fixtures.js';

describe('an emission', () => {
  it('runs five stages, with the hooks after the first class handler', () => {
    const { Bell, object, log, say } = bell({ run: ['first', 'last', 'cleanup'] }, function () {
      log.push(`class ${this.getInvocationHint().stage}`);
    });
    object.connect('ring', say('after'), { after: true });
    object.connect('ring', say('one'));
    object.connect('ring', say('two'));
    Signal.lookup('ring', Bell).addEmissionHook(say('hook'));
    object.emit('ring');
    expect(log).to.deep.equal(['class first', 'hook', 'one', 'two', 'class last', 'after', 'class cleanup']);
    expect(object.getInvocationHint()).to.equal(null);
  });

  for (let count = 0; count <= 5; count++) {
    it(`passes exactly ${count} arguments to handlers, listeners, hooks and the class handler`, () => {
      const args = [1, 2, 3, 4, 5].slice(0, count);
      const { Bell, object, log } = bell({ params: args.map(() => Type.INT) }, (...got) => log.push(got));
      Signal.lookup('ring', Bell).addEmissionHook((_hint, ...got) => log.push(got));
      object.connect('ring', (...got) => log.push(got));
      object.on('ring', (...got) => log.push(got));
      object.emit('ring', ...args);
      expect(log).to.deep.equal([[object, ...args], [object, ...args], args, args]);
    });
  }

  it('calls the handlers of its own detail, and those with none', () => {
    const { object, log, say } = bell({ detailed: true });
    for (const name of ['ring::a', 'ring', 'ring::b']) object.connect(name, say(name));
    object.emit('ring::b');
    object.emit('ring');
    expect(log).to.deep.equal(['ring', 'ring::b', 'ring']);
  });

  it('keeps thousands of details apart', () => {
    const { object, log, say } = bell({ detailed: true });
    object.connect('ring::7', say('seven'));
    for (let index = 0; index < 6000; index++) object.emit(`ring::${index % 3000}`);
    expect(log).to.deep.equal(['seven', 'seven']);
  });

  it('takes a name in any spelling, an id, or a parsed name', () => {
    class Post extends GObject.with({ signals: { 'mail-came': signal({ detailed: true }) } }) {}
    const post = Post.new();
    const details = [];
    post.connect('mail_came', () => details.push(post.getInvocationHint().detail));
    const { id } = Signal.lookup('mailCame', Post);
    for (const key of ['mailCame', 'mail-came::a-b', id, Signal.parseName('mailCame::x', Post)])
      post.emit(key);
    expect(details).to.deep.equal([null, 'a-b', null, 'x']);
  });

  it('lets a subclass override the class handler and chain up', () => {
    const { Bell } = bell({ params: [Type.INT], returns: Type.INT }, (times) => times + 1);
    class Loud extends Bell {
      onRing(times) {
        return 10 * super.onRing(times);
      }
    }
    expect([Bell.new().emit('ring', 1), Loud.new().emit('ring', 1)]).to.deep.equal([2, 20]);
  });

  it('keeps the object and its object arguments alive until it ends', () => {
    const { object, log } = bell({ params: [GObject, Closure] });
    const args = [GObject.new(), new Closure(() => {})];
    const counts = () => [object, ...args].map((it) => it.refCount);
    object.connect('ring', () => [object, ...args].forEach((it) => it.unref()));
    object.connect('ring', () => log.push(counts()));
    object.emit('ring', ...args);
    expect([...log, counts()]).to.deep.equal([
      [1, 1, 1],
      [0, 0, 0],
    ]);
  });

  describe('with a result', () => {
    it("returns the last before the clean-up stage, or the type's default", () => {
      const { object, say } = bell({ returns: Type.INT, run: 'cleanup' }, () => 9);
      expect(object.emit('ring')).to.equal(0);
      object.connect('ring', say('a', 1));
      object.connect('ring', say('b', 2));
      object.on('ring', say('a listener has no say', 3));
      expect(object.emit('ring')).to.equal(2);
    });

    it('ends at the first true with trueHandled, and at the first handler with firstWins', () => {
      for (const [accumulator, result, called] of [
        [Accumulator.trueHandled, true, [0, 1, 2]],
        [Accumulator.firstWins, false, [0]],
      ]) {
        const { object, log, say } = bell({ returns: Type.BOOLEAN, accumulator });
        [false, undefined, true, false].forEach((it, index) => object.connect('ring', say(index, it)));
        expect([object.emit('ring'), log]).to.deep.equal([result, called]);
      }
    });

    it('skips to the clean-up stage when the accumulator says so, and accumulates that too', () => {
      const accumulator = ({ stage, firstRun }, total, result) => {
        log.push([stage, firstRun]);
        return (total.value += result) < 3;
      };
      const { object, log } = bell({ returns: Type.INT, run: ['last', 'cleanup'], accumulator }, () => 100);
      for (const result of [1, 2, 4]) object.connect('ring', () => result);
      expect(object.emit('ring')).to.equal(103);
      expect(log.join(' ')).to.equal('first,true first,false cleanup,false');
    });

    it('refuses one of the wrong type, from a handler or an accumulator', () => {
      const { object } = bell({ returns: Type.INT, accumulator: (_hint, total) => (total.value = 'x') });
      const id = object.connect('ring', async () => 1);
      expect(() => object.emit('ring')).to.throw(TypeError, /result of a handler of Bell.*::ring.*Promise/);
      object.disconnect(id);
      object.connect('ring', () => 1);
      expect(() => object.emit('ring')).to.throw(TypeError, 'The accumulated result of');
    });
  });

  describe('that is changed while it runs', () => {
    it('skips to the clean-up stage when it is stopped', () => {
      const { object, log, say } = bell({ run: ['last', 'cleanup'] }, () => log.push('class'));
      object.connect('ring', () => object.stopEmission('ring'));
      object.connect('ring', say('skipped'));
      object.emit('ring');
      expect(log).to.deep.equal(['class']);
      expect(() => object.stopEmission('ring')).to.throw(TypeError, 'is not emitting it');
    });

    it('goes on when a nested one is stopped', () => {
      const { object, log } = bell({ params: [Type.INT] });
      object.connect('ring', (self, depth) =>
        depth === 0 ? self.emit('ring', 1) : self.stopEmission('ring'),
      );
      object.connect('ring', (_self, depth) => log.push(depth));
      object.emit('ring', 0);
      expect(log).to.deep.equal([0]);
    });

    it('skips handlers that are new, disconnected or blocked, and calls those that are unblocked', () => {
      const { object, log, say } = bell();
      object.connect('ring', () => {
        object.connect('ring', say('new'));
        object.connect('ring', say('new after'), { after: true });
        object.disconnect(gone);
        object.blockHandler(blocked);
        object.unblockHandler(unblocked);
      });
      const [gone, blocked, unblocked] = ['gone', 'blocked', 'unblocked'].map((it) =>
        object.connect('ring', say(it)),
      );
      object.blockHandler(unblocked);
      object.emit('ring');
      expect(log).to.deep.equal(['unblocked']);
    });

    it('loses no handler when most of the others go', () => {
      const { object, log, say } = bell();
      object.connect('ring', () => ids.forEach((id, index) => index % 10 !== 5 && object.disconnect(id)));
      const ids = Array.from({ length: 30 }, (_, index) => object.connect('ring', say(index)));
      object.emit('ring');
      expect(log).to.deep.equal([5, 15, 25]);
    });

    it('restarts, with its own arguments and any new handlers, if the signal is noRecurse', () => {
      const { object, log, say } = bell({ params: [Type.INT], noRecurse: true });
      const restart = () => (object.connect('ring', say('new')), object.emit('ring', 2), log.push('back'));
      object.connect('ring', (_self, times) => log.push(times));
      object.connect('ring', restart, { once: true });
      object.emit('ring', 1);
      expect(log).to.deep.equal([1, 'back', 1, 'new']);
    });

    it('does not restart for a handler that blocks itself to emit', () => {
      const { object, log } = bell({ noRecurse: true });
      const id = object.connect('ring', () => {
        log.push('called');
        object.blockHandler(id);
        object.emit('ring');
        object.unblockHandler(id);
      });
      object.emit('ring');
      expect(log).to.deep.equal(['called']);
    });
  });

  describe('that fails', () => {
    it("ends at a handler's exception, which reaches the emitter with all state restored", () => {
      const { object, log, say } = bell({ run: 'cleanup', noRecurse: true }, () => log.push('cleanup'));
      const thrower = () => {
        throw undefined;
      };
      object.connect('ring', thrower, { once: true });
      object.connect('ring', say('second'));
      try {
        object.emit('ring');
      } catch (error) {
        log.push(error);
      }
      expect([object.refCount, object.getInvocationHint()]).to.deep.equal([1, null]);
      object.emit('ring');
      expect(log).to.deep.equal([undefined, 'second', 'cleanup']);
    });

    it('calls nothing if the name or an argument is wrong', () => {
      const { object, log, say } = bell({ params: [Type.UCHAR] });
      object.connect('ring', say('called'));
      expect(() => object.emit('rnig', 1)).to.throw(
        TypeError,
        /Bell.* no signal 'rnig'; did you mean 'ring'\?/,
      );
      expect(() => object.emit('toString')).to.throw(TypeError, "no signal 'toString'");
      expect(() => object.emit('__proto__')).to.throw(TypeError, "no signal '__proto__'");
      expect(() => object.emit(1e9)).to.throw(RangeError, 'no signal with id 1000000000');
      expect(() => object.emit(null)).to.throw(TypeError, 'a name, an id');
      expect(() => object.emit(['ring'], 1)).to.throw(TypeError, 'a name, an id');
      expect(() => object.emit('ring::loud', 1)).to.throw(TypeError, "takes no detail, got 'loud'");
      expect(() => object.emit('ring')).to.throw(TypeError, 'takes 1 argument, got 0');
      expect(() => object.emit('ring', 1, 2)).to.throw(TypeError, 'takes 1 argument, got 2');
      expect(() => object.emit('ring', 256)).to.throw(
        RangeError,
        /Argument 1 of Bell.*::ring must be an integer/,
      );
      expect(() => object.emit('ring', '1')).to.throw(TypeError, "got '1'");
      expect(log).to.deep.equal([]);
    });
  });
});
