import { expect } from 'chai';
import fc from 'fast-check';
import { fdAdd, idleAdd, IOCondition, MainContext, mainDepth, Priority, Source, timeoutAdd } from 'gloop';
import { useContext } from '../helpers/loop.js';

describe('the order of dispatch', () => {
  const t = useContext();
  const idle = (callback, priority = 0) => idleAdd(callback, t.on({ priority }));

  it('takes every ready source of the best priority, in order of attachment, whatever its kind', () => {
    idle(t.logs('low'), Priority.LOW);
    fdAdd(t.readable(), IOCondition.IN, t.logs('fd'), t.on());
    idle(t.logs('idle'));
    timeoutAdd(0, t.logs('timeout'), t.on());
    t.custom({ check: () => true, dispatch: t.logs('custom') });
    fdAdd(t.readable(), IOCondition.IN, t.logs('high'), t.on({ priority: Priority.HIGH }));
    expect(t.drain()).to.deep.equal([['high'], ['fd', 'idle', 'timeout', 'custom'], ['low']]);
  });

  for (const withChild of [false, true]) {
    it(`is that of attachment among thousands that fall due in another order${withChild ? ', a child first' : ''}`, () => {
      const source = (name) => t.custom({ dispatch: t.logs(name) }, { attach: name !== 'child' });
      const sources = Array.from({ length: 3000 }, (_, i) => source(i));
      const expected = [...sources.keys()].filter((i) => i % 7 !== 0);
      const start = performance.now() + 1;
      sources.forEach((each, i) => (each.readyTime = start + ((i * 7919) % 3000) / 300));
      if (withChild) {
        const child = source('child');
        sources[1500].addChildSource(child);
        child.readyTime = start;
        expected.splice(expected.indexOf(1500), 0, 'child');
      }
      sources.forEach((each, i) => i % 7 === 0 && each.destroy());
      while (performance.now() < start + 10) continue;
      expect(t.drain()).to.deep.equal([expected]);
    });
  }

  it('moves a source to the end of its level when its priority is set, even to the same', () => {
    const [a, b] = ['a', 'b', 'c'].map((name) => idle(t.logs(name), name === 'b' ? 5 : 0));
    b.priority = 0;
    a.priority = 0;
    expect(t.drain()).to.deep.equal([['c', 'b', 'a']]);
  });

  it('keeps a source ready until it is dispatched', () => {
    let answer = true;
    t.custom({ prepare: () => answer, dispatch: t.logs('custom', true) });
    expect(t.context.pending()).to.equal(true);
    answer = false;
    idle(t.logs('high'), Priority.HIGH);
    expect(t.drain()).to.deep.equal([['high'], ['custom']]);
  });

  it('skips a source destroyed before its turn, and has one attached during dispatch wait', () => {
    idle(() => void (second.destroy(), idle(t.logs('new'))));
    const second = idle(t.logs('second'));
    idle(t.logs('third'));
    expect(t.drain()).to.deep.equal([['third'], ['new']]);
  });

  for (const canRecurse of [false, true]) {
    it(`${canRecurse ? 'lets' : "doesn't let"} a source into a nested iteration with canRecurse ${canRecurse}`, () => {
      idle(() => {
        t.log.push(mainDepth());
        if (mainDepth() === 1) t.context.iteration();
      }).canRecurse = canRecurse;
      expect(t.drain()).to.deep.equal([canRecurse ? [1, 2] : [1]]);
    });
  }

  it("has a nested iteration take over the outer one's list", () => {
    idle(() => {
      idle(t.logs('high'), Priority.HIGH);
      t.context.iteration();
    });
    idle(t.logs('second'));
    expect(t.drain()).to.deep.equal([['high'], ['second']]);
  });

  it('follows a plain model of those rules', () => {
    const index = fc.nat(7);
    const priority = fc.integer({ min: -1, max: 1 });
    const action = fc.oneof(
      fc.tuple(fc.constant('attach'), index),
      fc.tuple(fc.constant('destroy'), index),
      fc.tuple(fc.constant('prioritise'), index, priority),
      fc.tuple(fc.constant('setDue'), index, fc.boolean()),
      fc.tuple(fc.constant('iterate')),
    );
    const source = fc.record({
      priority,
      canRecurse: fc.boolean(),
      calls: fc.array(fc.array(action, { maxLength: 3 }), { minLength: 1, maxLength: 3 }),
    });
    const scenario = fc.record({
      sources: fc.array(source, { minLength: 8, maxLength: 8 }),
      script: fc.array(action, { minLength: 10, maxLength: 30 }),
    });
    fc.assert(
      fc.property(
        scenario,
        (given) => void expect(play(given, realLoop)).to.deep.equal(play(given, modelLoop)),
      ),
      { seed: 1, numRuns: 1000 },
    );
  });
});

function play({ sources, script }, makeLoop) {
  const trace = [];
  const calls = sources.map(() => 0);
  const run = (actions) => actions.forEach(([name, ...args]) => trace.push(loop[name](...args)));
  const loop = makeLoop(sources, (index) => {
    trace.push(`dispatch ${index}`);
    run(sources[index].calls[calls[index]++] ?? []);
    return calls[index] < sources[index].calls.length;
  });
  run([0, 1, 2, 3].map((index) => ['attach', index]));
  run(script);
  return trace;
}

function realLoop(specs, call) {
  const context = new MainContext();
  const sources = specs.map(({ priority, canRecurse }, index) => {
    const source = Object.assign(new Source(), { priority, canRecurse, readyTime: 0 });
    source.setCallback(() => call(index));
    return source;
  });
  const live = (index) => (sources[index].isDestroyed ? {} : sources[index]);
  return {
    attach: (index) => void (live(index).id === 0 && sources[index].attach(context)),
    destroy: (index) => sources[index].destroy(),
    prioritise: (index, priority) => void (live(index).priority = priority),
    setDue: (index, isDue) => void (live(index).readyTime = isDue ? 0 : -1),
    iterate: () => context.iteration(),
  };
}

/** Visits every source on every iteration. */
function modelLoop(specs, call) {
  const sources = specs.map((spec, index) => ({ ...spec, index, isDue: true, order: 0, depth: 0 }));
  let lastOrder = 0;
  let chosen = [];
  return {
    attach: (index) => void (sources[index].order ||= ++lastOrder),
    destroy: (index) => void (sources[index].isDestroyed = true),
    prioritise(index, priority) {
      sources[index].priority = priority;
      sources[index].order &&= ++lastOrder;
    },
    setDue: (index, isDue) => void (sources[index].isDue = isDue),
    iterate() {
      const ready = sources
        .filter(
          (s) => s.order > 0 && !s.isDestroyed && (s.depth === 0 || s.canRecurse) && (s.isDue || s.isReady),
        )
        .sort((a, b) => a.priority - b.priority || a.order - b.order);
      chosen = ready.filter(({ priority }) => priority === ready[0].priority);
      for (const source of chosen) source.isReady = true;
      for (let source; (source = chosen.shift());) {
        if (source.isDestroyed) continue;
        source.isReady = false;
        source.depth++;
        if (!call(source.index)) source.isDestroyed = true;
        source.depth--;
      }
      return ready.length > 0;
    },
  };
}
