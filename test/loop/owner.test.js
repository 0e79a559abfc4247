// The `owner` option of sources.
import { expect } from 'chai';
import { fdAdd, GObject, idleAdd, IOCondition, signal, sleep, timeoutAdd } from 'gloop';
import { useContext } from '../helpers/loop.js';
import { collectUntil } from '../helpers/process.js';

class SenderBesideSource extends GObject.with({ signals: { ping: signal() } }) {}

describe("a source's owner", () => {
  const t = useContext();

  for (const end of ['unref', 'runDispose']) {
    it(`destroys it at ${end}(), even if it is already chosen`, () => {
      const owner = GObject.new();
      idleAdd(() => owner[end](), t.on());
      const source = idleAdd(t.logs('called', true), t.on({ owner }));
      t.context.iteration();
      expect([t.log, source.isDestroyed]).to.deep.equal([[], true]);
    });
  }

  it('may have been through runDispose(), and then ends it at the next disposal, as it does a handler', () => {
    const [owner, sender] = [GObject.new(), SenderBesideSource.new()];
    owner.runDispose();
    sender.connect('ping', t.logs('handler'), { owner });
    const source = idleAdd(t.logs('source', true), t.on({ owner }));
    const callBoth = () => (sender.emit('ping'), t.context.iteration(), t.log.splice(0));
    expect(callBoth()).to.deep.equal(['handler', 'source']);
    owner.unref();
    expect([callBoth(), source.isDestroyed]).to.deep.equal([[], true]);
  });

  it('changes neither the arguments nor the result of the callback', () => {
    const fd = t.readable();
    fdAdd(fd, IOCondition.IN, (...args) => t.log.push(args) < 2, t.on({ owner: GObject.new() }));
    t.context.iteration();
    t.context.iteration();
    expect([t.log, t.context.inspect()]).to.deep.equal([Array(2).fill([fd, IOCondition.IN]), []]);
  });

  it('lives through a call that gives up its last reference', () => {
    const owner = GObject.new();
    owner.weakRef(t.logs('disposed'));
    const source = idleAdd(() => (owner.unref(), t.log.push('still here'), true), t.on({ owner }));
    expect([t.drain(), source.isDestroyed]).to.deep.equal([[['still here', 'disposed']], true]);
  });

  it('is not referenced by it, and lets go of it once it has ended', async () => {
    const owner = GObject.new();
    const source = new WeakRef(timeoutAdd(1e6, () => {}, t.on({ owner })));
    expect(owner.refCount).to.equal(1);
    source.deref().destroy();
    expect(await collectUntil(() => source.deref() === undefined)).to.equal(true);
    owner.unref();
  });

  it('cuts a wait short', async () => {
    const owner = GObject.new();
    const wait = sleep(1e6, { owner }).catch((error) => error.message);
    owner.unref();
    expect(await wait).to.match(/cut short/);
  });

  it('must be a GObject that is alive, or nothing is attached', () => {
    const dead = GObject.new();
    dead.unref();
    for (const owner of [{}, null, 'me'])
      expect(() => idleAdd(() => {}, t.on({ owner }))).to.throw(TypeError, /'owner'/);
    expect(() => idleAdd(() => {}, t.on({ owner: dead }))).to.throw(TypeError);
    expect(t.context.inspect()).to.deep.equal([]);
  });
});
