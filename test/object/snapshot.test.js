// propertiesOf().
import { expect } from 'chai';
import { GObject, Param, propertiesOf } from 'gloop/object';

describe('propertiesOf()', () => {
  class Strongbox extends GObject.with({
    properties: {
      label: Param.string({ constructOnly: true }),
      'turn-count': Param.int(),
      isOpen: Param.boolean({ writable: false }),
      code: Param.int({ readable: false }),
    },
  }) {
    field = 1;

    get isOpen() {
      return this.turnCount > 2;
    }
  }
  const safe = Strongbox.new({ label: 'wall', turnCount: 3, code: 1234 });

  it('gives the readable properties, through their getters, as a plain object', () => {
    expect(structuredClone(propertiesOf(safe))).to.deep.equal({ label: 'wall', turnCount: 3, isOpen: true });
  });

  it('gives just what new() or set() takes back, if asked', () => {
    const copy = Strongbox.new(JSON.parse(JSON.stringify(propertiesOf(safe, { for: 'new' }))));
    expect(propertiesOf(copy)).to.deep.equal(propertiesOf(safe));
    const other = Strongbox.new({ label: 'floor' });
    other.set(propertiesOf(safe, { for: 'set' }));
    expect(propertiesOf(other)).to.deep.equal({ label: 'floor', turnCount: 3, isOpen: true });
  });

  it('is needed, since an object does not show its properties to JSON, spread or a deep comparison', () => {
    expect([JSON.stringify(safe), { ...safe }]).to.deep.equal(['{"field":1}', { field: 1 }]);
    expect(Strongbox.new()).to.deep.equal(safe);
  });

  it('refuses what is no live object, and an unknown use', () => {
    const ended = Strongbox.new();
    ended.unref();
    expect(() => propertiesOf(ended)).to.throw(TypeError, 'finalized');
    expect(() => propertiesOf({})).to.throw(TypeError, 'a GObject');
    expect(() => propertiesOf(safe, { for: 'get' })).to.throw(TypeError, "'new' or 'set'");
  });
});
