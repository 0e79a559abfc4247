import { expect } from 'chai';
import * as everything from 'gloop';
import { AbstractSortedList, GObject, ModelList, ModelObject } from 'gloop/object';

class Stack extends ModelList {
  #children = [];

  get nChildren() {
    return this.#children.length;
  }

  getChild(index) {
    return this.#children[index];
  }

  push(child) {
    this.emit('changed', this.#children.push(child) - 1, 0, 1);
  }
}

describe('ModelList', () => {
  it('comes from both entry points, in one line of descent', () => {
    expect(everything).to.include({ AbstractSortedList, ModelList, ModelObject });
    expect(AbstractSortedList.type.parent).to.equal(ModelList.type);
    expect(ModelList.type.parent).to.equal(ModelObject.type);
    expect(ModelObject.type.parent).to.equal(GObject.type);
  });

  it('is abstract, and names what a subclass lacks', () => {
    class Empty extends ModelList {}
    expect(() => ModelList.new()).to.throw(TypeError, 'ModelList is abstract');
    expect(() => Empty.new()).to.throw(TypeError, 'Empty must define nChildren');
  });

  it('gives a subclass iteration and the changed signal', () => {
    const stack = Stack.new();
    const changes = [];
    stack.on('changed', (...change) => changes.push(change.join()));
    const children = [ModelObject.new(), ModelObject.new()];
    for (const child of children) stack.push(child);
    expect([...stack]).to.have.ordered.members(children);
    expect(changes).to.deep.equal(['0,0,1', '1,0,1']);
  });
});
