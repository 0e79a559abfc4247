// SignalGroup: handlers that follow a target.
import { expect } from 'chai';
import { Closure, GObject, Interface, Param, signal, SignalGroup, Type } from 'gloop/object';

describe('a SignalGroup', () => {
  class Audible extends Interface.with({ signals: { rang: signal({ params: [Type.INT] }) } }) {}
  class Bell extends GObject.with({ implements: [Audible], properties: { pitch: Param.int() } }) {}
  let a, b, group, log;

  beforeEach(() => {
    [a, b, group, log] = [Bell.new(), Bell.new(), SignalGroup.for(Bell), []];
    group.connectTarget('rang', (_bell, times) => log.push(times));
  });

  const ringBoth = () => [a, b].forEach((bell, index) => bell.emit('rang', index));

  it('moves its handlers with its target, to which it holds no reference', () => {
    group.on('bind', (bell) => log.push(bell === a ? 'bind a' : 'bind b'));
    group.on('unbind', () => log.push('unbind'));
    for (const target of [a, a, b, null, null]) {
      group.target = target;
      expect([a.refCount, b.refCount]).to.deep.equal([1, 1]);
      ringBoth();
    }
    expect(log).to.deep.equal(['bind a', 0, 0, 'unbind', 'bind b', 1, 'unbind']);
  });

  it('tells of its new target even if a handler of the change throws', () => {
    group.on('notify::target', () => log.push(group.target === a));
    group.on('bind', () => expect.fail('in bind'));
    expect(() => (group.target = a)).to.throw('in bind');
    expect(log).to.deep.equal([true]);
  });

  it('connects a late handler at once, and as blocked as the others', () => {
    group.target = a;
    group.block();
    group.connectTarget('rang', (data) => log.push(data), { data: 'late', swapped: true });
    ringBoth();
    group.unblock();
    ringBoth();
    expect(log).to.deep.equal([0, 'late']);
    expect(() => group.unblock()).to.throw(TypeError, 'not blocked');
  });

  it('loses a target that is disposed, and says so', () => {
    group.target = a;
    group.on('unbind', () => log.push('unbind')).on('notify::target', () => log.push(group.target));
    a.unref();
    expect(log).to.deep.equal(['unbind', null]);
  });

  it('can have its target bound to a property', () => {
    const tower = GObject.with({ properties: { bell: Param.object(Bell) } }).new({ bell: a });
    tower.bindProperty('bell', group, 'target', { syncCreate: true });
    ringBoth();
    tower.bell = b;
    ringBoth();
    expect(log).to.deep.equal([0, 1]);
  });

  it("keeps a handler's data through changes of target, until its owner or the group is disposed", () => {
    const owner = GObject.new();
    group.connectTarget('rang', () => log.push('owned'), { owner, destroy: () => log.push('owner gone') });
    group.connectTarget('rang', () => {}, { destroy: () => log.push('group gone') });
    group.target = a;
    group.target = b;
    owner.unref();
    ringBoth();
    group.unref();
    expect([log, b.hasHandlerPending('rang')]).to.deep.equal([['owner gone', 1, 'group gone'], false]);
  });

  it('follows the implementers of an interface', () => {
    const audibles = SignalGroup.for(Audible);
    audibles.connectTarget('notify::pitch', (bell) => log.push(bell.pitch));
    audibles.target = a;
    a.pitch = 440;
    expect(log).to.deep.equal([440]);
  });

  it('refuses a wrong target, signal or handler, and changes nothing', () => {
    group.target = a;
    const invalid = new Closure(() => {});
    invalid.invalidate();
    expect(() => (group.target = GObject.new())).to.throw(TypeError, 'must be an instance of Bell');
    expect(() => group.connectTarget('rung', () => {})).to.throw(TypeError, "did you mean 'rang'");
    expect(() => group.connectTarget('notify::tone', () => {})).to.throw(TypeError, 'no property');
    expect(() => group.connectTarget('rang', invalid)).to.throw(TypeError, 'invalid');
    expect(() => SignalGroup.for(Type.INT)).to.throw(TypeError, 'GObject or a subtype');
    ringBoth();
    expect(log).to.deep.equal([0]);
  });

  it('ends with the target that was asked for, whatever a handler of unbind does', () => {
    group.target = a;
    group.once('unbind', () => {
      group.target = a;
      throw new Error('Oops');
    });
    expect(() => (group.target = b)).to.throw('Oops');
    ringBoth();
    expect([group.target === b, log]).to.deep.equal([true, [1]]);
  });
});
