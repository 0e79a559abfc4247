import { getEventListeners, on, once } from 'node:events';
import { expect } from 'chai';
import { Closure, GObject, Marshal, Type } from 'gloop/object';
import { bell } from './fixtures.js';

describe('connect()', () => {
  it('gives an id that is good until it is disconnected, on its own object alone', () => {
    const { Bell, object, log, say } = bell();
    const id = object.connect('ring', say('called'));
    expect([object.isHandlerConnected(id), Bell.new().isHandlerConnected(id)]).to.deep.equal([true, false]);
    object.disconnect(id);
    object.emit('ring');
    expect([log, object.isHandlerConnected(id)]).to.deep.equal([[], false]);
    expect(() => object.disconnect(id)).to.throw(RangeError, `no handler with id ${id}`);
    expect(object.connect('ring', () => {})).to.be.above(id);
  });

  it('counts blocks', () => {
    const { object, log, say } = bell();
    const id = object.connect('ring', say('called'));
    for (const method of ['blockHandler', 'blockHandler', 'unblockHandler', 'unblockHandler']) {
      object[method](id);
      log.push(method);
      object.emit('ring');
    }
    expect(log.indexOf('called')).to.equal(4);
    expect(() => object.unblockHandler(id)).to.throw(TypeError, 'is not blocked');
  });

  it('passes data last, or first if swapped, and destroys it on disconnection', () => {
    const { object, log } = bell({ params: [Type.INT] });
    const record = (...args) => log.push(args);
    const id = object.connect('ring', record, { data: 'a', destroy: record });
    object.connect('ring', record, { data: 'b', swapped: true, destroy: record });
    object.emit('ring', 1);
    object.disconnect(id);
    object.unref();
    expect(log).to.deep.equal([[object, 1, 'a'], ['b', 1, object], ['a'], ['b']]);
  });

  it('destroys the data of a handler that disconnects itself only when it has returned', () => {
    const { object, log, say } = bell();
    const id = object.connect('ring', () => (object.disconnect(id), log.push('end')), {
      destroy: say('destroy'),
    });
    object.emit('ring');
    expect(log).to.deep.equal(['end', 'destroy']);
  });

  it('disconnects a once handler before it runs', () => {
    const { object, log, say } = bell();
    object.connect('ring', () => (log.push('called'), object.emit('ring')), {
      once: true,
      destroy: say('destroy'),
    });
    object.emit('ring');
    expect(log).to.deep.equal(['called', 'destroy']);
  });

  it("disconnects when the handler's owner is disposed", () => {
    const { object, log } = bell();
    const owner = GObject.new();
    const id = object.connect('ring', (_self, data) => log.push(data === owner), { owner });
    object.emit('ring');
    owner.unref();
    object.emit('ring');
    expect([log, object.isHandlerConnected(id)]).to.deep.equal([[true], false]);
  });

  it('disconnects when an AbortSignal aborts, or has aborted, and leaves no listener on it', () => {
    const { object, log, say } = bell();
    const controller = new AbortController();
    const { signal } = controller;
    object.disconnect(object.connect('ring', say('gone'), { signal }));
    expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
    object.connect('ring', say('called'), { signal });
    object.emit('ring');
    controller.abort();
    object.connect('ring', say('late'), { signal, destroy: say('destroy') });
    object.emit('ring');
    expect(log).to.deep.equal(['called', 'destroy']);
  });

  it("takes over a closure's floating reference, and disconnects when it is invalidated", () => {
    const { object } = bell();
    const closure = new Closure(() => {});
    const ids = [object.connect('ring', closure), object.connect('ring', closure)];
    expect([closure.refCount, closure.isFloating]).to.deep.equal([2, false]);
    closure.invalidate();
    expect([closure.refCount, ...ids.map((id) => object.isHandlerConnected(id))]).to.deep.equal([
      0,
      false,
      false,
    ]);
  });

  it("gives a closure's marshaller the instance, the arguments and the hint", () => {
    const { Bell, object, log } = bell({ params: [Type.INT], returns: Type.INT, detailed: true });
    const closure = new Closure((_self, times) => times + 1);
    closure.setMarshal((...args) => {
      log.push(...args[2].map(({ type }) => type), args[3].detail);
      Marshal.generic(...args);
    });
    object.connect('ring', closure);
    expect(object.emit('ring::twice', 1)).to.equal(2);
    expect(log).to.have.ordered.members([Bell.type, Type.INT, 'twice']);
  });

  it("passes an object from a closure's marshaller on with no extra reference", () => {
    const { object } = bell({ returns: GObject });
    const closure = new Closure(() => GObject.new());
    closure.setMarshal(Marshal.generic);
    object.connect('ring', closure);
    expect(object.emit('ring').refCount).to.equal(1);
  });

  it('connects nothing if an argument is wrong', () => {
    const { object } = bell();
    const invalid = new Closure(() => {});
    invalid.invalidate();
    for (const [args, message] of [
      [['rung', () => {}], "did you mean 'ring'?"],
      [['ring'], 'must be a function or a Closure, got undefined'],
      [['ring', () => {}, { afetr: true }], "did you mean 'after'?"],
      [['ring', () => {}, { after: 1 }], "Option 'after' of connect() must be a boolean"],
      [['ring', () => {}, true], 'The options of connect() must be an object'],
      [['ring', () => {}, { signal: {} }], 'must be an AbortSignal'],
      [['ring', new Closure(() => {}), { data: 1 }], 'are for new Closure()'],
      [['ring', invalid], 'the closure is invalid'],
      [['notify::nothing', () => {}], "no property 'nothing'"],
    ]) {
      expect(() => object.connect(...args)).to.throw(TypeError, message);
    }
    expect(object.findHandler({ unblocked: true })).to.equal(null);
  });
});

describe('a handler match', () => {
  const [f, g] = [() => {}, () => {}];
  function crowd() {
    const { object } = bell({ detailed: true });
    const closure = new Closure(g);
    const ids = [
      object.connect('notify', f),
      object.connect('ring::a', f, { data: 1 }),
      object.connect('ring', g, { data: 1 }),
      object.connect('ring::b', closure),
    ];
    object.blockHandler(ids[1]);
    return { object, closure, ids };
  }

  for (const [name, matchOf, expected] of [
    ['signal', () => ({ signal: 'ring' }), [1, 2, 3]],
    ['signal with a detail', () => ({ signal: 'ring::a' }), [1]],
    ['lack of a detail', () => ({ signal: 'ring', detail: null }), [2]],
    ['detail', () => ({ detail: 'b' }), [3]],
    ['closure', (closure) => ({ closure }), [3]],
    ['function', () => ({ callback: f }), [0, 1]],
    ['data', () => ({ data: 1 }), [1, 2]],
    ['several conditions', () => ({ data: 1, unblocked: true }), [2]],
  ]) {
    it(`picks handlers by ${name}`, () => {
      const { object, closure, ids } = crowd();
      expect(object.findHandler(matchOf(closure))).to.equal(ids[expected[0]]);
      expect(object.disconnectHandlers(matchOf(closure))).to.equal(expected.length);
      expect([0, 1, 2, 3].filter((index) => !object.isHandlerConnected(ids[index]))).to.deep.equal(expected);
    });
  }

  it('blocks and unblocks all or none', () => {
    const { object, ids } = crowd();
    expect(() => object.unblockHandlers({ data: 1 })).to.throw(TypeError, 'is not blocked');
    expect(object.blockHandlers({ data: 1 })).to.equal(2);
    expect(object.findHandler({ data: 1, unblocked: true })).to.equal(null);
    expect(object.unblockHandlers({ data: 1 })).to.equal(2);
    expect(object.findHandler({ data: 1, unblocked: true })).to.equal(ids[2]);
  });

  it('needs a condition, so that a missing function does not match everything', () => {
    expect(() => crowd().object.disconnectHandlers({ callback: undefined })).to.throw(
      'at least one condition',
    );
  });
});

describe('hasHandlerPending()', () => {
  it('minds details and blocks', () => {
    const { object } = bell({ detailed: true });
    const id = object.connect('ring::a', () => {});
    expect(['ring', 'ring::a', 'ring::b'].map((it) => object.hasHandlerPending(it))).to.deep.equal([
      false,
      true,
      false,
    ]);
    object.blockHandler(id);
    expect(object.hasHandlerPending('ring::a')).to.equal(false);
    expect(object.hasHandlerPending('ring::a', { mayBeBlocked: true })).to.equal(true);
  });

  it('counts a class handler only if it overrides', () => {
    const { Bell, object } = bell({}, () => {});
    class Loud extends Bell {
      onRing() {}
    }
    expect([object, Loud.new()].map((it) => it.hasHandlerPending('ring'))).to.deep.equal([false, true]);
  });
});

describe('a Node-style listener', () => {
  it('has the object as this, and can be for one emission', () => {
    const { object, log } = bell({ params: [Type.INT] });
    function listener(times) {
      log.push(this === object && times);
    }
    object.on('ring', listener).once('ring', listener).emit('ring', 1);
    object.emit('ring', 2);
    expect(log).to.deep.equal([1, 1, 2]);
  });

  it('is removed by off(), the latest first, which leaves handlers alone', () => {
    const { object, log, say } = bell();
    const shared = say('shared');
    object.on('ring', shared).on('ring', say('other')).once('ring', shared).connect('ring', shared);
    object.off('ring', shared).emit('ring');
    object.off('ring', shared).off('ring', shared).emit('ring');
    expect(log).to.deep.equal(['shared', 'other', 'shared', 'other', 'shared']);
  });

  it('serves events.once() and events.on()', async () => {
    const { object } = bell({ params: [Type.INT] });
    const [first, all] = [once(object, 'ring'), on(object, 'ring')];
    for (const times of [1, 2]) object.emit('ring', times);
    expect(await first).to.deep.equal([1]);
    const seen = [];
    for await (const [times] of all) if (seen.push(times) === 2) break;
    expect([seen, object.hasHandlerPending('ring')]).to.deep.equal([[1, 2], false]);
  });

  it('lets events.once() be aborted, even after the object is finalized', async () => {
    const { object } = bell();
    const controller = new AbortController();
    const waiting = once(object, 'ring', { signal: controller.signal });
    object.unref();
    controller.abort();
    expect(await waiting.catch(({ name }) => name)).to.equal('AbortError');
  });
});
