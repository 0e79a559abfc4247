// The hook for a batch of changed properties.
import { expect } from 'chai';
import { GObject, Param } from 'gloop/object';

describe('dispatchPropertiesChanged()', () => {
  let log;
  class Point extends GObject.with({ properties: { x: Param.int(), y: Param.int(), secret: Param.int() } }) {
    static dispatchPropertiesChanged(point, params) {
      log.push(params.map(({ name }) => name));
      if (point.x < 0) throw new Error('Oops');
      super.dispatchPropertiesChanged(
        point,
        params.filter(({ name }) => name !== 'secret'),
      );
    }
  }
  beforeEach(() => (log = []));

  it('sees each batch once, in a subclass too, and decides what is told', () => {
    const point = class extends Point {}.new({ x: 1, y: 1 });
    point.on('notify', ({ name }) => log.push(name));
    point.x = 2;
    point.set({ secret: 1, y: 2 });
    expect(log).to.deep.equal([['y', 'x'], ['x'], 'x', ['y', 'secret'], 'y']);
  });

  it('leaves the object sound when it throws', () => {
    const point = Point.new();
    expect(() => (point.x = -1)).to.throw('Oops');
    point.x = 1;
    expect([log, point.refCount]).to.deep.equal([[['x'], ['x']], 1]);
  });

  it('takes only properties of the object', () => {
    const dispatch = (params) => () => GObject.dispatchPropertiesChanged(Point.new(), params);
    expect(dispatch(['x'])).to.throw(TypeError, 'a Param');
    expect(dispatch([Param.int()])).to.throw(TypeError, 'no property');
  });
});
