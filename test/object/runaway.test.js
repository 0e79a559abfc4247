import { expect } from 'chai';
import { Closure, GObject, Param, signal } from 'gloop/object';

describe('runaway recursion', () => {
  class Cell extends GObject.with({
    properties: { a: Param.int(), b: Param.int() },
    signals: { echo: signal(), again: signal({ noRecurse: true }) },
  }) {}

  /** The stack can run out in any frame of a cycle, so the action starts from many depths. */
  function overflow(action, check) {
    const deeper = (depth, ...padding) => (depth === 0 ? action() : deeper(depth - 1, ...padding));
    for (let depth = 0; depth < 12; depth++) {
      expect(() => deeper(depth, ...Array(depth))).to.throw(RangeError);
      check();
    }
  }

  function expectSound(cell) {
    expect([cell.refCount, cell.getInvocationHint()]).to.deep.equal([1, null]);
    expect(() => cell.thawNotify()).to.throw('not frozen');
  }

  it('in an emission ends in a RangeError, with the state intact', () => {
    const cell = Cell.new();
    const id = cell.connect('echo', () => cell.emit('echo'));
    overflow(
      () => cell.emit('echo'),
      () => expectSound(cell),
    );
    let calls = 0;
    cell.disconnect(id);
    cell.on('echo', () => calls++).emit('echo');
    expect(calls).to.equal(1);
  });

  it('through a closure with an owner leaves their references as they were', () => {
    const [cell, owner] = [Cell.new(), GObject.new()];
    const closure = new Closure(() => cell.emit('echo'), { owner });
    cell.connect('echo', closure);
    overflow(
      () => cell.emit('echo'),
      () => expect([cell, owner, closure].map((it) => it.refCount)).to.deep.equal([1, 1, 1]),
    );
  });

  it('that restarts an emission for ever ends in a RangeError too', () => {
    const cell = Cell.new();
    cell.connect('again', () => cell.emit('again'));
    cell.connect('notify::a', () => cell.a++);
    expect(() => cell.emit('again')).to.throw(RangeError, /Cell.*::again restarted/);
    expect(() => cell.a++).to.throw(RangeError, 'notify::a restarted');
    expectSound(cell);
  });

  it('through setters leaves nothing frozen', () => {
    class Greedy extends Cell {
      set a(value) {
        super.a = value;
        this.set({ b: value, a: value + 1 });
      }
    }
    const cell = Greedy.new();
    overflow(
      () => (cell.a = 1),
      () => expectSound(cell),
    );
  });

  it('through thaws of several properties takes no exponential time', () => {
    const grow = () => Cell.new().on('notify', grow).set({ a: 1, b: 1 });
    expect(grow).to.throw(RangeError, 'call stack');
  });

  it('along a chain of bindings leaves every link working', () => {
    const cells = Array.from({ length: 20_000 }, () => Cell.new());
    for (let index = 1; index < cells.length; index++) cells[index - 1].bindProperty('a', cells[index], 'a');
    let value = 0;
    overflow(
      () => (cells[0].a = ++value),
      () => expect(cells.every((it) => it.refCount === 1)).to.equal(true),
    );
    for (let index = cells.length - 100; index >= 0; index -= 100) cells[index].a = -1;
    expect(cells.every((it) => it.a === -1)).to.equal(true);
  });

  it('around a ring of bindings that never agree ends in a RangeError', () => {
    const cells = [Cell.new(), Cell.new(), Cell.new()];
    cells.forEach((it, index) =>
      it.bindProperty('a', cells[(index + 1) % 3], 'a', { transformTo: (a) => a + 1 }),
    );
    expect(() => (cells[0].a = 1)).to.throw(RangeError, 'restarted');
    cells.forEach(expectSound);
  });
});
