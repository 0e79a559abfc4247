// Emitting with Values, and a signal's own marshaller.
import { expect } from 'chai';
import { Closure, emitValues, GObject, Marshal, signal, Type, Value } from 'gloop/object';

describe('emitValues()', () => {
  class Till extends GObject.with({
    signals: { sum: signal({ params: Array(4).fill(Type.INT), returns: Type.INT }), rang: signal() },
  }) {}
  const four = [1, 2, 3, 4].map((number) => new Value(Type.INT, number));

  it('fills the result, which stands if no handler runs', () => {
    const [till, result] = [Till.new(), new Value(Type.INT, -1)];
    expect([emitValues(till, 'sum', four, result).get(), emitValues(till, 'sum', four).get()]).to.deep.equal([
      -1, 0,
    ]);
    till.connect('sum', (_till, ...numbers) => numbers.reduce((a, b) => a + b));
    emitValues(till, 'sum', four, result);
    expect([result.get(), emitValues(till, 'rang').type]).to.deep.equal([10, null]);
  });

  it('refuses wrong Values before it calls anything', () => {
    const till = Till.new().on('sum', () => expect.fail());
    const emit = (params, result) => () => emitValues(till, 'sum', params, result);
    expect(emit(four.slice(1))).to.throw(TypeError, 'takes 4 arguments, got 3');
    expect(emit([...four, 5])).to.throw(TypeError, 'takes 4 arguments, got 5');
    expect(emit(four.with(1, 2))).to.throw(TypeError, 'Argument 2 of Till::sum must be a Value');
    expect(emit(four.with(1, new Value(Type.UINT)))).to.throw(
      TypeError,
      'of type gint, got one of type guint',
    );
    expect(emit(four, new Value(Type.STRING))).to.throw(TypeError, 'The result of Till::sum');
  });
});

describe("a signal's marshaller", () => {
  it('calls the class handler and the handlers, but for listeners and closures that have their own', () => {
    const log = [];
    const marshal = (closure, result, params) =>
      Marshal.generic(closure, result, [params[0], new Value(Type.INT, -params[1].get())]);
    class Scale extends GObject.with({ signals: { read: signal({ params: [Type.INT], marshal }) } }) {
      onRead(number) {
        log.push(`class ${number}`);
      }
    }
    const logger = (name) => (_scale, number) => log.push(`${name} ${number}`);
    const own = new Closure(logger('own'));
    own.setMarshal(Marshal.VOID__INT);
    const [scale, plain] = [Scale.new(), logger('plain')];
    for (const handler of [plain, new Closure(logger('closure')), own]) scale.connect('read', handler);
    scale.on('read', (number) => log.push(`listener ${number}`)).emit('read', 1);
    expect(log).to.deep.equal(['plain -1', 'closure -1', 'own 1', 'listener 1', 'class -1']);
    expect(scale.disconnectHandlers({ callback: plain })).to.equal(1);
  });
});
