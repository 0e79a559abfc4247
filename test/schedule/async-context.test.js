// A source as an async resource.
import { createHook } from 'node:async_hooks';
import { expect } from 'chai';
import { IdleSource, timeoutAdd, TimeoutSource } from 'gloop';
import { useContext } from '../helpers/loop.js';
import { linesOf } from '../helpers/process.js';

describe("a source's async context", () => {
  const t = useContext();

  it('tells tools that look for open handles whether it holds the process, once for each source', () => {
    const resources = [];
    const hook = createHook({
      init: (_, type, __, resource) => type === 'GLOOP_SOURCE' && resources.push(resource),
    });
    const held = () => resources.filter((resource) => resource.hasRef()).length;
    hook.enable();
    const sources = [timeoutAdd(1e6, () => {}), new TimeoutSource(1e6), new IdleSource()];
    sources[1].addChildSource(new TimeoutSource(1e6));
    sources[1].attach();
    timeoutAdd(1e6, () => {}, t.on());
    hook.disable();
    const counts = [held()];
    sources[0].keepAlive = false;
    counts.push(held());
    for (const source of sources) source.destroy();
    expect([...counts, held()]).to.deep.equal([2, 1, 0]);
  });

  it('keeps its stores across a nested run in which Node handles an uncaught exception', async () => {
    const main = ({ idleAdd, MainContext, MainLoop }) => {
      const storage = new (require('node:async_hooks').AsyncLocalStorage)();
      const show = (place) => console.log(place, storage.getStore());
      const runPastException = () => {
        const loop = new MainLoop();
        process.once('uncaughtException', () => setImmediate(() => loop.quit()));
        storage.run('other', () =>
          setTimeout(() => {
            throw new Error('unrelated');
          }),
        );
        loop.runSync();
      };
      const context = new MainContext();
      const loop = new MainLoop();
      const inner = () => {
        storage.run('part', () => (runPastException(), show('part')));
        show('inner');
        runPastException();
        Promise.resolve().then(() => show('promise'));
      };
      storage.run('inner', () => idleAdd(inner, { context }));
      storage.run('outer', () => idleAdd(() => (context.iteration(), show('outer'), loop.quit())));
      storage.run('script', () => (loop.runSync(), show('script')));
      show('end');
      process.on('exit', () => show('exit'));
    };
    expect(await linesOf(main)).to.deep.equal([
      'part part',
      'inner inner',
      'outer outer',
      'promise inner',
      'script script',
      'end undefined',
      'exit undefined',
    ]);
  });
});
