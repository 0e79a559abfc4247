// Properties that hold their objects weakly.
import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { GObject, Param, Type } from 'gloop/object';
import { collectUntil } from '../helpers/process.js';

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

  it('tells of that loss even with explicitNotify, since the class cannot know of it', () => {
    const properties = { parent: Param.object(Twig, { weak: true, explicitNotify: true }) };
    const [holder, parent, seen] = [GObject.with({ properties }).new(), Twig.new(), []];
    holder.on('notify::parent', () => seen.push(holder.parent));
    holder.parent = parent;
    parent.unref();
    expect(seen).to.deep.equal([null]);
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
    expect(await collectUntil(() => orphan.parent === null && child.deref() === undefined)).to.equal(true);
    parent.unref();
  });

  it('leaves nothing on a long-lived object for the holders that were collected', async () => {
    const parent = Twig.new();
    const heapUsed = () => process.memoryUsage().heapUsed;
    for (let round = 0; round < 4; round++) await collect();
    const before = heapUsed();
    for (let made = 0; made < 30_000; made++) Twig.new({ parent });
    await collect();
    // Finalization registries take turns, so the number of rounds depends on what else the process has.
    expect(await collectUntil(() => (heapUsed() - before) / 30_000 < 100)).to.equal(true);
    parent.unref();
  });

  it('takes no default', () => {
    expect(() => Param.object(Twig, { weak: true, default: Twig.new() })).to.throw(TypeError, 'no default');
  });
});
