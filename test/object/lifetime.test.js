import { expect } from 'chai';
import { GObject, InitiallyUnowned, Param, Quark, Type, Value, signal } from 'gloop/object';
import { collectUntil } from '../helpers/process.js';

describe("an object's life", () => {
  let log;
  const say = (text) => () => void log.push(text);
  beforeEach(() => (log = []));

  class Mortal extends GObject.with({
    properties: { age: Param.int(), friend: Param.object(GObject) },
    signals: { poke: signal() },
  }) {
    dispose() {
      log.push('dispose');
      this.whenDisposed?.();
      super.dispose();
    }
    finalize() {
      log.push(`finalize ${this.age}`);
      super.finalize();
    }
  }

  it('ends at the last unref(): dispose(), handlers, weak references, finalize(), data', () => {
    const object = Mortal.new({ age: 3 });
    object.setData('key', 1, say('data'));
    object.weakRef(say('weak'));
    object.connect('poke', () => {}, { destroy: say('handler') });
    object.ref().unref();
    expect(log).to.deep.equal([]);
    object.unref();
    expect(log).to.deep.equal(['dispose', 'handler', 'weak', 'finalize 3', 'data']);
  });

  it('ends with a using block, which is harmless if it has ended already', () => {
    const object = Mortal.new();
    object[Symbol.dispose]();
    object[Symbol.dispose]();
    expect(log).to.deep.equal(['dispose', 'finalize 0']);
  });

  it('goes on if dispose() takes a new reference, which then runs again', () => {
    const object = Mortal.new();
    object.whenDisposed = () => log.length === 1 && object.ref();
    object.unref();
    expect([log, object.refCount]).to.deep.equal([['dispose'], 1]);
    object.unref();
    expect(log).to.deep.equal(['dispose', 'dispose', 'finalize 0']);
  });

  it('ends in full even if dispose() throws', () => {
    const object = Mortal.new({ friend: GObject.new() });
    const { friend } = object;
    object.whenDisposed = () => expect.fail('broken');
    object.weakRef(say('weak'));
    expect(() => object.unref()).to.throw('broken');
    expect([log, friend.refCount]).to.deep.equal([['dispose', 'weak', 'finalize 0'], 1]);
  });

  it('ends for a cycle of references when runDispose() breaks it', () => {
    const [a, b] = [Mortal.new({ age: 1 }), Mortal.new({ age: 2 })];
    [a.friend, b.friend] = [b, a];
    a.unref();
    b.unref();
    a.runDispose();
    expect(log).to.deep.equal(['dispose', 'dispose', 'finalize 2', 'dispose', 'finalize 1']);
  });

  it('ends for every link of a chain that is too long for the stack', () => {
    let head = null;
    for (let age = 0; age < 10_000; age++) {
      const friend = head;
      head = Mortal.new({ age, friend });
      friend?.unref();
    }
    head.unref();
    expect([new Set(log).size, log.length, log.at(-1)]).to.deep.equal([10_001, 20_000, 'finalize 9999']);
  });

  it('makes any later use an error that names the type and the member', () => {
    const object = Mortal.new();
    object.unref();
    const uses = {
      age: () => object.age,
      friend: () => (object.friend = null),
      'emit()': () => object.emit('poke'),
      'connect()': () => object.connect('poke', () => {}),
      'on()': () => object.on('poke', () => {}),
      'set()': () => object.set({ age: 1 }),
      'get()': () => object.get('age'),
      'getProperty()': () => object.getProperty('age'),
      'setProperty()': () => object.setProperty('age', new Value(Type.INT)),
      'bindProperty()': () => Mortal.new().bindProperty('age', object, 'age'),
      'weakRef()': () => object.weakRef(() => {}),
      'getData()': () => object.getData('key'),
    };
    for (const name of ['ref', 'unref', 'refSink', 'runDispose', 'freezeNotify', 'weakPointer']) {
      uses[`${name}()`] = () => object[name]();
    }
    for (const [member, use] of Object.entries(uses)) {
      expect(use).to.throw(TypeError, `Cannot use Mortal.${member}: the object is finalized`);
    }
  });

  it('starts with a floating reference for an InitiallyUnowned, which refSink() takes over', () => {
    const object = InitiallyUnowned.new();
    const state = () => [object.isFloating, object.refCount];
    expect(state()).to.deep.equal([true, 1]);
    object.refSink();
    expect(state()).to.deep.equal([false, 1]);
    object.refSink().forceFloating();
    expect(state()).to.deep.equal([true, 2]);
    expect(GObject.new().isFloating).to.equal(false);
  });

  it('tells each weak reference once, unless it was removed', () => {
    const object = GObject.new();
    const [twice, never] = [say('twice'), say('never')];
    for (const callback of [twice, never, twice]) object.weakRef(callback);
    object.weakUnref(never);
    expect(() => object.weakUnref(never)).to.throw(TypeError, 'no such weak reference');
    object.runDispose();
    object.unref();
    expect(log).to.deep.equal(['twice', 'twice']);
  });

  it('skips a weak reference that an earlier one removes', () => {
    const object = GObject.new();
    const second = say('second');
    object.weakRef(() => object.weakUnref(second));
    object.weakRef(second);
    object.unref();
    expect(log).to.deep.equal([]);
  });

  it('clears weak pointers before dispose() runs', () => {
    const object = Mortal.new();
    const pointer = object.weakPointer();
    expect(pointer.get()).to.equal(object);
    object.whenDisposed = () => log.push(pointer.get());
    object.unref();
    expect(log).to.deep.equal(['dispose', null, 'finalize 0']);
  });

  it('destroys data that is replaced or removed, but not data that is stolen', () => {
    const object = GObject.new();
    const destroy = (value) => log.push(value);
    object.setData('key', 1, destroy);
    object.setData(Quark.fromString('key'), 2, destroy);
    expect(object.getData('key')).to.equal(2);
    object.setData('key', undefined);
    object.setData(Symbol.iterator, 3, destroy);
    expect([object.stealData(Symbol.iterator), object.getData(Symbol.iterator)]).to.deep.equal([
      3,
      undefined,
    ]);
    object.unref();
    expect(log).to.deep.equal([1, 2]);
  });

  describe('with no unref()', () => {
    const isCollected = (pointer) => collectUntil(() => pointer.get() === null);

    it('is ended by the collector, even if a handler refers to the object', async () => {
      const pointer = (() => {
        const object = Mortal.new();
        object.connect('poke', () => object.age++);
        object.connect('notify::age', () => object, { data: object, owner: object });
        object.emit('poke');
        return object.weakPointer();
      })();
      expect(await isCollected(pointer)).to.equal(true);
      expect(log).to.deep.equal([]);
    });

    it('is not prolonged by an emission that is over, or by a handler that is disconnected', async () => {
      const keeper = GObject.with({ signals: { saw: signal({ params: [Type.POINTER] }) } }).new();
      const pointer = (() => {
        const object = Mortal.new();
        const id = keeper.connect('saw', () => object.age);
        keeper.connect('saw', Boolean);
        keeper.emit('saw', object);
        keeper.disconnect(id);
        return object.weakPointer();
      })();
      expect(await isCollected(pointer)).to.equal(true);
      expect(keeper.refCount).to.equal(1);
    });
  });
});
