// BindingGroup: bindings that follow a source.
import { expect } from 'chai';
import { BindingGroup, Closure, GObject, Param } from 'gloop/object';

describe('a BindingGroup', () => {
  class Track extends GObject.with({ properties: { title: Param.string(), length: Param.int() } }) {}
  let a, b, view, group;

  beforeEach(() => {
    [a, b] = [Track.new({ title: 'a', length: 1 }), Track.new({ title: 'b', length: 2 })];
    [view, group] = [Track.new(), BindingGroup.for(Track)];
  });

  it('copies from each new source at once, and no longer from the old', () => {
    group.bind('title', view, 'title', { bidirectional: true });
    group.source = a;
    group.bind('length', view, 'length');
    expect([view.title, view.length, a.refCount, view.refCount]).to.deep.equal(['a', 1, 1, 1]);
    group.source = b;
    a.length = 9;
    view.title = 'edited';
    expect([a.title, b.title, view.length]).to.deep.equal(['a', 'edited', 2]);
  });

  it('loses a source that is disposed, and says so', () => {
    const seen = [];
    group.source = a;
    group.on('notify::source', () => seen.push(group.source));
    a.unref();
    expect(seen).to.deep.equal([null]);
  });

  it('holds a closure through changes of source, until the target or the group is disposed', () => {
    const [first, second] = [0, 1].map(() => new Closure((length) => length * 10));
    const other = Track.new();
    group.bind('length', view, 'length', { transformTo: first });
    group.bind('length', other, 'length', { transformTo: second });
    group.source = a;
    other.unref();
    group.source = b;
    expect([view.length, second.refCount]).to.deep.equal([20, 0]);
    group.unref();
    expect([first.refCount, b.hasHandlerPending('notify::length')]).to.deep.equal([0, false]);
  });

  it('refuses a binding that cannot work, before there is a source', () => {
    expect(() => group.bind('titel', view, 'title')).to.throw(TypeError, "did you mean 'title'");
    expect(() => group.bind('title', view, 'length')).to.throw(TypeError, 'nothing converts');
    expect(() => group.bind('title', {}, 'title')).to.throw(TypeError, 'a GObject');
    expect(() => group.bind('title', view, 'title', { syncCreate: false })).to.throw(TypeError, 'at once');
  });

  it('keeps its source when the next lacks a property', () => {
    const any = BindingGroup.new({ source: a });
    any.bind('title', view, 'title');
    expect(() => (any.source = GObject.new())).to.throw(TypeError, "no property 'title'");
    expect(() => (group.source = GObject.new())).to.throw(TypeError, 'an instance of Track');
    a.title = 'still';
    expect(view.title).to.equal('still');
  });

  it('makes all its bindings even if a first copy throws', () => {
    group.bind('title', view, 'title', { transformTo: (title) => title.toUpperCase() });
    group.bind('length', view, 'length');
    a.title = null;
    expect(() => (group.source = a)).to.throw(TypeError);
    a.title = 'late';
    expect([view.title, view.length]).to.deep.equal(['LATE', 1]);
  });

  it('tells of its new source even if a first copy throws', () => {
    const seen = [];
    group.bind('title', view, 'title', { transformTo: () => expect.fail('in the transform') });
    group.on('notify::source', () => seen.push(group.source === a));
    expect(() => (group.source = a)).to.throw('in the transform');
    expect(seen).to.deep.equal([true]);
  });

  it('follows only the last source, when a first copy leads to another', () => {
    group.bind('title', view, 'title');
    group.bind('length', view, 'length');
    view.once('notify::title', () => (group.source = b));
    group.source = a;
    expect([view.title, view.length, a.hasHandlerPending('notify::length')]).to.deep.equal(['b', 2, false]);
  });
});
