import { expect } from 'chai';
import { Closure, GObject, Marshal, Param } from 'gloop/object';

describe('bindProperty()', () => {
  class Knob extends GObject.with({
    properties: {
      level: Param.int(),
      small: Param.int({ min: 0, max: 10 }),
      text: Param.string(),
      lit: Param.boolean(),
      fixed: Param.int({ constructOnly: true }),
    },
  }) {}
  let a, b;
  const levels = () => [a.level, b.level];
  beforeEach(() => ([a, b] = [Knob.new({ level: 1 }), Knob.new()]));

  it('copies later changes, one way', () => {
    const binding = a.bindProperty('level', b, 'level');
    expect(binding).to.include({ source: a, target: b, sourceProperty: 'level', targetProperty: 'level' });
    expect(levels()).to.deep.equal([1, 0]);
    a.level = 2;
    expect(levels()).to.deep.equal([2, 2]);
    b.level = 3;
    expect([...levels(), a.refCount, b.refCount]).to.deep.equal([2, 3, 1, 1]);
  });

  it('copies at once with syncCreate, and the opposite with invertBoolean', () => {
    a.bindProperty('lit', b, 'lit', { syncCreate: true, invertBoolean: true, bidirectional: true });
    expect([a.lit, b.lit]).to.deep.equal([false, true]);
    b.lit = false;
    expect(a.lit).to.equal(true);
  });

  it('copies both ways with no echo, through transforms that may decline', () => {
    const transformTo = (level) => (level < 0 ? undefined : level * 10);
    a.bindProperty('level', b, 'level', { bidirectional: true, transformTo, transformFrom: (it) => it + 1 });
    a.level = 2;
    expect(levels()).to.deep.equal([2, 20]);
    a.level = -1;
    expect(levels()).to.deep.equal([-1, 20]);
    b.level = 5;
    expect(levels()).to.deep.equal([6, 5]);
  });

  it("uses the standard transforms, and keeps to the target's range", () => {
    a.bindProperty('level', a, 'text');
    a.bindProperty('level', b, 'small');
    a.level = 50;
    expect([a.text, b.small]).to.deep.equal(['50', 10]);
  });

  for (const [name, end] of Object.entries({
    'unbind()': (binding) => binding.unbind(),
    'a using block': (binding) => binding[Symbol.dispose](),
    "the source's disposal": () => a.runDispose(),
    "the target's disposal": () => b.runDispose(),
  })) {
    it(`ends with ${name}, and leaves no handler`, () => {
      const binding = a.bindProperty('level', b, 'level', { bidirectional: true });
      end(binding);
      binding.unbind();
      [a.level, b.level] = [2, 3];
      expect([...levels(), binding.source, binding.target]).to.deep.equal([2, 3, null, null]);
      expect([a, b].map((it) => it.hasHandlerPending('notify::level'))).to.deep.equal([false, false]);
    });
  }

  it('copies nothing to a target that is on its way out', () => {
    class Leaving extends Knob {
      dispose() {
        a.level = 5;
        a.text = `level ${this.level}`;
        super.dispose();
      }
    }
    a.bindProperty('level', Leaving.new(), 'level').target.unref();
    expect(a.text).to.equal('level 0');
  });

  it('goes on after a transform has thrown or given a wrong value', () => {
    a.bindProperty('level', b, 'level', { transformTo: (it) => [0, 0, 'two'][it] ?? it });
    expect(() => (a.level = 2)).to.throw(TypeError, "got 'two'");
    a.level = 3;
    expect(levels()).to.deep.equal([3, 3]);
  });

  it('binds nothing if an argument is wrong', () => {
    for (const [args, message] of [
      [['levle', b, 'level'], "did you mean 'level'?"],
      [['level', {}, 'level'], 'must be a GObject'],
      [['level', a, 'level'], 'to itself'],
      [['level', b, 'fixed'], 'Knob.fixed is construct-only'],
      [['level', b, 'text', { bidirectional: true }], 'nothing converts gchararray to gint'],
      [['level', b, 'lit', { invertBoolean: true }], 'invertBoolean needs booleans'],
      [['level', b, 'level', { transformFrom: Number }], 'transformFrom needs bidirectional'],
      [['level', b, 'level', { syncCreate: true, transformTo: String }], "got '1'"],
    ]) {
      expect(() => a.bindProperty(...args)).to.throw(TypeError, message);
    }
    expect(a.hasHandlerPending('notify::level')).to.equal(false);
  });

  it('takes over a closure as a transform, and lets go of it at its end', () => {
    const transformTo = new Closure((level, factor) => (level < 0 ? undefined : level * factor), {
      data: 10,
    });
    const binding = a.bindProperty('level', b, 'level', { transformTo });
    a.level = 2;
    a.level = -1;
    expect([b.level, transformTo.refCount, transformTo.isFloating]).to.deep.equal([20, 1, false]);
    transformTo.setMarshal(Marshal.generic);
    a.level = 3;
    a.level = -1;
    transformTo.invalidate();
    a.level = 4;
    binding.unbind();
    expect([b.level, transformTo.refCount]).to.deep.equal([30, 0]);
    expect(() => a.bindProperty('level', b, 'level', { transformTo })).to.throw(TypeError, 'a valid Closure');
  });
});
