import { expect } from 'chai';
import { Closure, GObject, Marshal, Param, Type, Value } from 'gloop/object';

const ints = (...numbers) => numbers.map((number) => new Value(Type.INT, number));

describe('Closure', () => {
  let log;
  const say = (text) => () => void log.push(text);
  beforeEach(() => (log = []));

  it('passes its data last, or first if it is swapped', () => {
    const record = (...args) => log.push(args);
    new Closure(record).invoke(ints(1, 2));
    new Closure(record, { data: 'data' }).invoke(ints(1, 2));
    new Closure(record, { data: 'data', swapped: true }).invoke(ints(1, 2));
    expect(log).to.deep.equal([
      [1, 2],
      [1, 2, 'data'],
      ['data', 2, 1],
    ]);
  });

  it('stores and checks the result', () => {
    const result = new Value(Type.INT);
    new Closure((a, b) => a + b).invoke(ints(1, 2), result);
    expect(result.get()).to.equal(3);
    expect(() => new Closure(() => 'three').invoke([], result)).to.throw(TypeError, "got 'three'");
  });

  it('starts with a floating reference, which sink() gives up once', () => {
    const closure = new Closure(() => {});
    expect([closure.refCount, closure.isFloating]).to.deep.equal([1, true]);
    closure.ref().sink();
    closure.sink();
    expect([closure.refCount, closure.isFloating]).to.deep.equal([1, false]);
  });

  it('is invalidated and then finalized by the last unref()', () => {
    const closure = new Closure(() => {}, { data: 'destroy', destroy: (data) => log.push(data) });
    closure.addInvalidateNotifier(say('invalidate'));
    closure.ref().unref();
    expect(log).to.deep.equal([]);
    closure.unref();
    expect(log).to.deep.equal(['invalidate', 'destroy']);
    for (const method of ['ref', 'unref', 'sink', 'invoke']) {
      expect(() => closure[method]()).to.throw(TypeError, `Closure.${method}(): the closure is finalized`);
    }
  });

  it('does nothing once it is invalid, and tells its notifiers once', () => {
    const closure = new Closure(say('call'));
    closure.addInvalidateNotifier(say('invalidate'));
    closure.invalidate();
    closure.invalidate();
    closure.invoke();
    expect([log, closure.isInvalid, closure.refCount]).to.deep.equal([['invalidate'], true, 1]);
    expect(() => closure.addInvalidateNotifier(() => {})).to.throw(TypeError, 'the closure is invalid');
  });

  it('forgets a notifier that is removed, and refuses to remove one that it lacks', () => {
    const closure = new Closure(() => {});
    const notifier = say('removed');
    closure.addInvalidateNotifier(notifier);
    closure.addFinalizeNotifier(notifier);
    closure.removeInvalidateNotifier(notifier);
    closure.removeFinalizeNotifier(notifier);
    expect(() => closure.removeFinalizeNotifier(notifier)).to.throw(TypeError, 'no such finalize notifier');
    closure.unref();
    expect(log).to.deep.equal([]);
  });

  it('tells every notifier even if one throws', () => {
    const closure = new Closure(() => {});
    closure.addInvalidateNotifier(say('invalidate'));
    closure.addInvalidateNotifier(() => expect.fail('broken'));
    closure.addFinalizeNotifier(say('finalize'));
    expect(() => closure.unref()).to.throw('broken');
    expect(log).to.deep.equal(['invalidate', 'finalize']);
  });

  it('lives through a call that drops its last reference', () => {
    const closure = new Closure(() => (closure.unref(), log.push('still running')));
    closure.addFinalizeNotifier(say('finalize'));
    closure.invoke();
    expect(log).to.deep.equal(['still running', 'finalize']);
  });

  it('runs its guards around the outermost call alone, even one that throws', () => {
    const closure = new Closure((depth) => (depth > 0 ? closure.invoke(ints(0)) : expect.fail('broken')));
    closure.addMarshalGuards(say('before'), say('after'));
    expect(() => closure.invoke(ints(1))).to.throw('broken');
    expect([log, closure.refCount]).to.deep.equal([['before', 'after'], 1]);
  });

  it('gives a marshaller the values and the hint, and a meta marshaller its data too', () => {
    const closure = new Closure(say('callback'));
    closure.setMarshal((_closure, result, params, hint) => result.set(`${hint} ${params[0].get()}`));
    closure.setMetaMarshal((...args) => (log.push(args[4]), closure.marshal(...args)), 'meta');
    const result = new Value(Type.STRING);
    closure.invoke(ints(1), result, 'hint');
    expect([log, result.get()]).to.deep.equal([['meta'], 'hint 1']);
  });

  it('holds its owner during a call, and is invalidated when the owner is disposed', () => {
    const owner = GObject.new();
    const closure = new Closure((data) => (data.unref(), log.push(owner.refCount)), { owner });
    closure.addInvalidateNotifier(say('invalidate'));
    closure.invoke();
    expect([log, owner.refCount]).to.deep.equal([[1, 'invalidate'], 0]);
  });

  it('is invalidated by an object that watches it', () => {
    const [object, closure] = [GObject.new(), new Closure(() => {})];
    object.watchClosure(closure);
    object.runDispose();
    expect(closure.isInvalid).to.equal(true);
  });

  it('names the argument that is wrong', () => {
    const closure = new Closure(() => {});
    expect(() => new Closure('f')).to.throw(TypeError, 'The callback of a Closure must be a function');
    expect(() => new Closure(() => {}, { swaped: true })).to.throw(TypeError, "did you mean 'swapped'?");
    expect(() => new Closure(() => {}, { owner: {} })).to.throw(TypeError, 'must be a GObject');
    expect(() => closure.invoke([1])).to.throw(TypeError, 'params[0] must be a Value, got 1');
    expect(() => closure.invoke([], new Value())).to.throw(TypeError, 'result is unset');
  });
});

describe('Marshal', () => {
  const samples = {
    BOOLEAN: [Type.BOOLEAN, true],
    CHAR: [Type.CHAR, -1],
    UCHAR: [Type.UCHAR, 1],
    INT: [Type.INT, -2],
    UINT: [Type.UINT, 2],
    LONG: [Type.LONG, -3n],
    ULONG: [Type.ULONG, 3n],
    ENUM: [Type.registerEnum('MarshalEnum', { A: 4 }), 4],
    FLAGS: [Type.registerFlags('MarshalFlags', { A: 8 }), 8],
    FLOAT: [Type.FLOAT, 0.5],
    DOUBLE: [Type.DOUBLE, 0.1],
    STRING: [Type.STRING, 'text'],
    PARAM: [Type.PARAM, Param.int()],
    BOXED: [Type.registerBoxed('MarshalBoxed'), {}],
    POINTER: [Type.POINTER, Symbol()],
    OBJECT: [Type.OBJECT, GObject.new()],
    VARIANT: [Type.VARIANT, 'variant'],
  };
  const signatures = Object.keys(Marshal).filter((name) => name !== 'generic');

  it("has GLib's 22 standard signatures", () => expect(signatures).to.have.length(22));

  for (const signature of signatures) {
    it(`${signature} passes its own types, and refuses others`, () => {
      const [[returns], kinds] = signature
        .split('__')
        .map((part) => part.split('_').map((it) => samples[it]));
      const given = [samples.INT, ...kinds.filter(Boolean)];
      const params = given.map((sample) => new Value(...sample));
      const result = returns ? new Value(returns[0]) : null;
      const calls = [];
      const closure = new Closure((...args) => (calls.push(args), returns?.[1]));
      closure.setMarshal(Marshal[signature]);
      closure.invoke(params, result);

      const alien = new Value(Type.INT64);
      expect(() => closure.invoke([...params, alien], result)).to.throw(TypeError, signature);
      for (let index = 1; index < params.length; index++) {
        expect(() => closure.invoke(params.with(index, alien), result)).to.throw(`params[${index}] of`);
      }
      if (returns) expect(() => closure.invoke(params, alien)).to.throw(TypeError, 'The result of');
      expect(calls).to.deep.equal([given.map(([, content]) => content)]);
      expect(result?.get()).to.equal(returns?.[1]);
    });
  }
});

describe('inMarshal', () => {
  it('is true during a call and its guards, and false after one that throws', () => {
    const seen = [];
    const look = () => seen.push(closure.inMarshal);
    const closure = new Closure(() => expect.fail(`Called with ${look()} looks`));
    closure.addMarshalGuards(look, look);
    look();
    expect(() => closure.invoke()).to.throw('Called');
    look();
    expect(seen).to.deep.equal([false, true, true, true, false]);
  });
});
