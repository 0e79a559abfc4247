import { expect } from 'chai';
import { Accumulator, GObject, Param, Signal, Type, signal } from 'gloop/object';
import { bell } from './fixtures.js';

describe('Signal', () => {
  it('tells how it was declared', () => {
    const flags = { detailed: true, noRecurse: true, action: true, noHooks: true };
    const { Bell } = bell({ params: [Type.INT], returns: Type.STRING, run: ['cleanup', 'first'], ...flags });
    const ring = Signal.lookup('ring', Bell);
    expect(ring).to.include({ name: 'ring', ownerType: Bell.type, returns: Type.STRING, ...flags });
    expect([...ring.params, ...ring.run]).to.have.ordered.members([Type.INT, 'first', 'cleanup']);
    expect(Signal.query(ring.id)).to.equal(ring);
    expect(Signal.query(0)).to.equal(null);
  });

  it('is inherited, but listed by its owner alone', () => {
    const { Bell } = bell();
    class Chime extends Bell.with({ signals: { fade: signal() } }) {}
    expect(Signal.lookup('ring', Chime)).to.equal(Signal.lookup('ring', Bell));
    expect(Signal.lookup('fade', Bell)).to.equal(null);
    expect(Signal.list(Chime).map(String)).to.deep.equal(['Chime::fade']);
  });

  it('parses a name, with a detail only where one is allowed', () => {
    const { Bell } = bell();
    const notify = Signal.lookup('notify', GObject);
    expect(Signal.parseName('notify::a', Bell)).to.include({ signal: notify, detail: 'a' });
    expect(Signal.parseName('notify', Bell)).to.include({ signal: notify, detail: null });
    for (const name of ['ring::a', 'notify::', 'notify:a', 'other'])
      expect(Signal.parseName(name, Bell)).to.equal(null);
  });

  it('refuses a bad declaration', () => {
    for (const [options, message] of [
      [{ run: 'middle' }, "Option 'run'"],
      [{ run: [] }, "Option 'run'"],
      [{ params: [Number] }, 'params[0] of signal() must be a Type'],
      [{ params: [Type.NONE] }, 'no values of its own'],
      [{ accumulator: Accumulator.firstWins }, "needs the option 'returns'"],
      [{ returns: Type.INT, accumulator: Accumulator.trueHandled }, 'returns gboolean'],
      [{ detail: true }, "did you mean 'detailed'?"],
    ]) {
      expect(() => signal(options)).to.throw(TypeError, message);
    }
    const declare = (signals) => () => class extends GObject.with({ signals }) {}.type;
    expect(declare({ '1st': signal() })).to.throw(TypeError, "cannot have a signal named '1st'");
    expect(declare({ notify: signal() })).to.throw(TypeError, 'two signals of one name');
    expect(declare({ 'a-b': signal(), aB: signal() })).to.throw(TypeError, 'two signals of one name');
    expect(declare({ ring: {} })).to.throw(TypeError, 'must be made by signal()');
  });

  it('takes only a method as its class handler', () => {
    const { Bell } = bell();
    class WithProperty extends Bell.with({ properties: { onRing: Param.boolean() } }) {}
    class WithField extends Bell {
      onRing = () => {};
    }
    expect(WithProperty.new({ onRing: true }).hasHandlerPending('ring')).to.equal(false);
    expect(() => WithField.new()).to.throw(TypeError, /field 'onRing' .* must be a method/);
  });

  describe('emission hook', () => {
    it('sees its detail on every instance, until it returns anything but true', () => {
      const { Bell, object, log, say } = bell({ detailed: true });
      const hook = ({ detail }, instance) => log.push([detail, instance === object]) < 2;
      Signal.lookup('ring', Bell).addEmissionHook(hook, { detail: 'a', destroy: say('destroy') });
      for (const instance of [object, Bell.new(), object])
        for (const it of ['ring', 'ring::a']) instance.emit(it);
      expect(log).to.deep.equal([['a', true], ['a', false], 'destroy']);
    });

    it('is removed by its id', () => {
      const { Bell, object, log, say } = bell();
      const ring = Signal.lookup('ring', Bell);
      const id = ring.addEmissionHook(say('hook', true));
      ring.removeEmissionHook(id);
      object.emit('ring');
      expect(log).to.deep.equal([]);
      expect(() => ring.removeEmissionHook(id)).to.throw(RangeError, 'no emission hook with id');
    });

    it('cannot stop the emission, or be added to a noHooks signal', () => {
      const { Bell, object } = bell();
      Signal.lookup('ring', Bell).addEmissionHook(() => object.stopEmission('ring'));
      expect(() => object.emit('ring')).to.throw(TypeError, 'from an emission hook');
      expect(() => Signal.lookup('notify', Bell).addEmissionHook(() => true)).to.throw(
        'takes no emission hooks',
      );
    });
  });
});
