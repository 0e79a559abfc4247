// Properties that hold their objects weakly.
import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { GObject, Param, Type } from 'gloop/object';

describe('a weak property', () => {
  const self = Type.forward(() => Twig);
  class Twig extends GObject.with({
    properties: { parent: Param.object(self, { weak: true }), child: Param.object(self) },
  }) {}

  async function collect() {
    await setImmediate();
    globalThis.gc();
    await setImmediate();
  }

  it('holds no reference, and becomes null with a notification when its object is disposed', () => {
    const [first, second, twig, seen] = [Twig.new(), Twig.new(), Twig.new(), []];
    twig.on('notify::parent', () => seen.push(twig.parent));
    for (const parent of [first, first, second]) twig.parent = parent;
    expect([first.refCount, second.refCount]).to.deep.equal([1, 1]);
    first.unref();
    expect(twig.parent).to.equal(second);
    second.unref();
    expect(seen).to.have.ordered.members([first, second, null]);
  });

  it('lets a tree end with its root', () => {
    const root = Twig.new();
    const child = (root.child = Twig.new({ parent: root }));
    child.unref();
    root.unref();
    expect([root.refCount, child.refCount]).to.deep.equal([0, 0]);
  });

  it('is cleared when it is construct-only, behind accessors, or points to its own holder', () => {
    class Fixed extends GObject.with({
      properties: { parent: Param.object(Twig, { weak: true, constructOnly: true }) },
    }) {
      get parent() {
        return super.parent;
      }
    }
    const parent = Twig.new();
    const fixed = Fixed.new({ parent });
    parent.parent = parent;
    expect(fixed.parent).to.equal(parent);
    parent.unref();
    expect([fixed.parent, parent.refCount]).to.deep.equal([null, 0]);
  });

  it('keeps neither its object nor its holder from the collector', async () => {
    const [orphan, parent] = [Twig.new({ parent: Twig.new() }), Twig.new()];
    const child = new WeakRef(Twig.new({ parent }));
    await collect();
    expect([orphan.parent, child.deref()]).to.deep.equal([null, undefined]);
    parent.unref();
  });

  it('leaves nothing on a long-lived object for the holders that were collected', async () => {
    const parent = Twig.new();
    async function heapAfter(count) {
      for (let made = 0; made < count; made++) Twig.new({ parent });
      for (let round = 0; round < 4; round++) await collect();
      return process.memoryUsage().heapUsed;
    }
    const before = await heapAfter(1000);
    expect(((await heapAfter(30_000)) - before) / 30_000).to.be.below(100);
    parent.unref();
  });

  it('takes no default', () => {
    expect(() => Param.object(Twig, { weak: true, default: Twig.new() })).to.throw(TypeError, 'no default');
  });
});
