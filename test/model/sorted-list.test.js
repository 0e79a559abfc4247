import { expect } from 'chai';
import fc from 'fast-check';
import { AbstractSortedList, ModelObject } from 'gloop';

/** Keys are numbers. Each one that is kept is boxed, so that it can be told from an equal one. */
class Numbers extends AbstractSortedList {
  created = [];
  freed = [];
  warnings = [];
  changes = [];

  compare(a, b) {
    return a - b;
  }

  createItem(index, number) {
    const key = Object(number);
    this.created.push(key);
    return { key, value: Object.assign(ModelObject.new(), { number, index, serial: this.created.length }) };
  }

  freeKey(key) {
    this.freed.push(key);
  }

  warning(...args) {
    this.warnings.push(args);
  }

  onChanged(...change) {
    this.changes.push(change);
  }
}

function listOf(...numbers) {
  const list = Numbers.new();
  list.merge('i', numbers);
  list.changes.length = 0;
  return list;
}

const numbersIn = (list) => Array.from(list, ({ number }) => number);

describe('AbstractSortedList', () => {
  it('is abstract, and names what a subclass lacks', () => {
    class NoItems extends AbstractSortedList {
      compare = () => 0;
    }
    expect(() => AbstractSortedList.new()).to.throw(TypeError, 'AbstractSortedList is abstract');
    expect(() => NoItems.new()).to.throw(TypeError, 'NoItems must define createItem');
  });

  it('takes one letter for all keys, or one for each', () => {
    const list = listOf(1, 3, 5);
    const three = list.getChild(1);
    list.merge('dirI', Object.freeze([1, 2, 3, 9]));
    expect(numbersIn(list)).to.deep.equal([2, 3, 5, 9]);
    expect(list.getChild(1)).to.not.equal(three);
    expect(Array.from(list, ({ index }) => index)).to.deep.equal([1, 2, 2, 3]);
    expect(list.freed.map(Number)).to.deep.equal([1, 3]);
  });

  it('announces neighbouring changes together, across keys that change nothing', () => {
    const list = listOf(10, 20, 30, 40, 50);
    list.merge('diDridi', [10, 15, 17, 20, 25, 40, 60]);
    expect(list.changes).to.deep.equal([
      [0, 2, 3],
      [4, 1, 0],
      [5, 0, 1],
    ]);
  });

  it('changes nothing for a key that is in the way or missing, and warns only for a capital', () => {
    const list = listOf(1, 2);
    list.merge('ird', [2, 3, 4]);
    expect(list.warnings).to.deep.equal([]);
    list.merge('IRD', [2, 3, 4]);
    expect(list.warnings).to.deep.equal([
      [0, 2, 'I', 1, list.getChild(1)],
      [1, 3, 'R', 0, null],
      [2, 4, 'D', 0, null],
    ]);
    expect([list.changes, list.freed, list.created.length]).to.deep.equal([[], [], 2]);
  });

  for (const [mode, keys, kind, message] of [
    ['i', [4, 6, 5], RangeError, 'keys[2] comes before keys[1]'],
    ['dx', [1, 2], RangeError, "mode[1] must be i, r, d, I, R or D, got 'x'"],
    ['x', [], RangeError, 'mode[0]'],
    ['dd', [1, 2, 3], RangeError, 'each of the 3 keys, but has 2'],
    ['', [1], RangeError, 'but has 0'],
    [['d'], [1], TypeError, 'mode must be a string'],
    ['d', '1', TypeError, 'keys must be an array'],
    ['i', [4, 'x'], TypeError, 'compare() must be a number, got NaN'],
  ]) {
    it(`refuses merge(${JSON.stringify([mode, keys]).slice(1, -1)}) before anything changes`, () => {
      const list = listOf(1, 2, 3);
      expect(() => list.merge(mode, keys)).to.throw(kind, message);
      expect([numbersIn(list), list.changes, list.created.length]).to.deep.equal([[1, 2, 3], [], 3]);
    });
  }

  it('takes no keys, and keys in a typed array', () => {
    const list = listOf();
    list.merge('', []);
    list.merge('i', Int32Array.of(1, 2));
    expect(list.changes).to.deep.equal([[0, 0, 2]]);
  });

  it('finds keys, and refuses an index that it lacks', () => {
    const list = listOf(10, 20);
    expect([5, 10, 15, 20, 25].map((key) => list.indexOf(key))).to.deep.equal([-1, 0, -1, 1, -1]);
    expect(list.getKey(1)).to.equal(list.created[1]);
    for (const index of [-1, 2, 0.5, NaN])
      expect(() => list.getChild(index)).to.throw(RangeError, 'no index');
    expect(() => list.getKey('0')).to.throw(TypeError, 'index must be a number');
  });

  for (const hook of ['onChanged', 'freeKey', 'warning']) {
    it(`finishes the merge when ${hook}() throws, and then throws the first error`, () => {
      class Faulty extends Numbers {
        errors = null;
        [hook](...args) {
          super[hook](...args);
          if (this.errors !== null) throw new Error(`error ${++this.errors}`);
        }
      }
      const list = Faulty.new();
      list.merge('i', [1, 2, 3, 4]);
      list.errors = 0;
      expect(() => list.merge('dIdIi', [1, 2, 3, 4, 5])).to.throw('error 1');
      expect(numbersIn(list)).to.deep.equal([2, 4, 5]);
      expect(list.freed.map(Number)).to.deep.equal([1, 3]);
    });
  }

  for (const [what, createItem, message, freed] of [
    ['throws', () => JSON.parse('{'), 'JSON', [1, 3]],
    ['returns no item', () => 7, 'an object with a key and a value, got 7', [1, 3]],
    ['returns another key', () => ({ key: 99, value: null }), 'equal to keys[1]', [1, 99, 3]],
  ]) {
    it(`keeps the old item when createItem() ${what}`, () => {
      const list = listOf(1, 2, 3);
      const two = list.getChild(1);
      list.createItem = createItem;
      expect(() => list.merge('drd', [1, 2, 3])).to.throw(message);
      expect([...list]).to.have.ordered.members([two]);
      expect(list.freed.map(Number)).to.deep.equal(freed);
    });
  }

  it('refuses a merge from its own handler, and stays usable', () => {
    const list = listOf(1);
    list.once('changed', () => list.merge('d', [1]));
    expect(() => list.merge('i', [0, 2])).to.throw(TypeError, 'in the middle of a merge');
    list.merge('i', [3]);
    expect(numbersIn(list)).to.deep.equal([0, 1, 2, 3]);
  });

  it('is not disturbed by a handler that changes the array of keys', () => {
    const list = listOf(1, 3);
    const keys = [0, 2, 4];
    list.on('changed', () => keys.fill(-5));
    list.merge('i', keys);
    expect(numbersIn(list)).to.deep.equal([0, 1, 2, 3, 4]);
  });

  for (const method of ['unref', 'runDispose']) {
    it(`frees every key once when a handler calls ${method}() in mid-merge`, () => {
      const list = listOf(1, 3);
      list.once('changed', () => list[method]());
      list.merge('i', [0, 2, 4]);
      expect(list.nChildren).to.equal(0);
      expect(list.freed.map(Number)).to.deep.equal([0, 1, 2, 3, 4]);
    });
  }

  it('agrees with a plain reference, over any merges with any repeated keys', () => {
    const step = fc.tuple(fc.integer({ min: 0, max: 40 }), fc.constantFrom(...'iiIIrRdD'));
    const merges = fc.array(fc.tuple(fc.array(step, { maxLength: 60, size: 'max' }), fc.boolean()));
    const property = fc.property(merges, (merges) => {
      const list = Numbers.new();
      const mirror = [];
      const reference = [];
      let serial = 0;
      const checkMirror = () => expect([...list]).to.have.ordered.members(mirror);
      list.on('changed', (position, removed, inserted) => {
        expect(removed + inserted).to.be.above(0);
        const children = Array.from({ length: inserted }, (_, index) => list.getChild(position + index));
        mirror.splice(position, removed, ...children);
        checkMirror();
      });
      list.warning = (index, key, mode, currentIndex, value) => {
        checkMirror();
        if (mode === 'I') expect(list.getChild(currentIndex)).to.equal(value);
        list.warnings.push([index, key, mode, currentIndex, value?.serial]);
      };

      for (const [steps, isUniform] of merges) {
        const keys = steps.sort(([a], [b]) => a - b).map(([key]) => key);
        const letters = steps.map(([, letter]) => (isUniform ? steps[0][1] : letter));
        const warnings = [];
        keys.forEach((number, index) => {
          const letter = letters[index];
          const at = reference.filter((item) => item.number < number).length;
          const found = reference[at]?.number === number ? reference[at] : undefined;
          if (/i/i.test(letter) === (found !== undefined)) {
            if (/[A-Z]/.test(letter)) warnings.push([index, number, letter, found ? at : 0, found?.serial]);
          } else if (/d/i.test(letter)) reference.splice(at, 1);
          else reference.splice(at, found ? 1 : 0, { number, index, serial: ++serial });
        });
        list.merge(isUniform ? (letters[0] ?? 'i') : letters.join(''), Object.freeze(keys));

        expect(Array.from(list, (child) => ({ ...child }))).to.deep.equal(reference);
        expect(list.warnings.splice(0)).to.deep.equal(warnings);
        checkMirror();
        const kept = reference.map((_, index) => list.getKey(index));
        expect([...list.freed, ...kept]).to.have.members(list.created);
        // Only the warning for a repeated key may part two runs that touch.
        const changes = list.changes.splice(0);
        if (new Set(keys).size < keys.length && letters.includes('I')) continue;
        changes.slice(1).forEach(([position], at) => {
          expect(position).to.be.above(changes[at][0] + changes[at][2]);
        });
      }
      list.unref();
      expect(list.freed).to.have.members(list.created);
    });
    fc.assert(property, { seed: 4, numRuns: 200 });
  });

  describe('with a million keys', () => {
    const SIZE = 1_000_000;
    const range = (length, keyOf) => Array.from({ length }, (_, index) => keyOf(index));
    let comparisons = 0;
    let list;

    class Counting extends AbstractSortedList {
      compare(a, b) {
        comparisons++;
        return a - b;
      }
      createItem(_index, key) {
        return { key, value: key };
      }
    }

    /** In CPU time, which other processes don't stretch. */
    function cost(action) {
      comparisons = 0;
      const before = process.cpuUsage();
      action();
      const { user, system } = process.cpuUsage(before);
      return user + system;
    }

    let costToFill;
    before(() => {
      list = Counting.new();
      const keys = range(SIZE, (index) => 2 * index);
      costToFill = cost(() => list.merge('i', keys));
    });
    after(() => list.unref());

    for (const [layout, keyOf, runs] of [
      ['interleaved', (index) => 20 * index + 1, SIZE / 10],
      ['at the front', (index) => index - SIZE, 1],
    ]) {
      it(`merges 100,000 more in linear time, ${layout}`, () => {
        const keys = range(SIZE / 10, keyOf);
        let announced = 0;
        const id = list.connect('changed', () => void announced++);
        // Moving the tail for each run would cost a thousand times as much as filling the list.
        expect(cost(() => list.merge('i', keys))).to.be.below(20 * costToFill);
        expect(comparisons).to.be.below(3 * SIZE);
        expect([announced, list.nChildren]).to.deep.equal([runs, 1.1 * SIZE]);
        expect(cost(() => list.merge('d', keys))).to.be.below(20 * costToFill);
        expect([announced, list.nChildren]).to.deep.equal([2 * runs, SIZE]);
        list.disconnect(id);
      });
    }

    it('finds one key in a logarithmic number of comparisons', () => {
      for (const key of [0, 777_776, 2 * SIZE - 2]) {
        cost(() => expect(list.indexOf(key)).to.equal(key / 2));
        expect(comparisons).to.be.at.most(20);
        cost(() => list.merge('r', [key]));
        expect(comparisons).to.be.at.most(20);
      }
    });
  });
});
