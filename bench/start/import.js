import { verify } from '../contender/meter.js';
import { start } from '../contender/node.js';

start({
  async import({ module, exported }) {
    const before = performance.now();
    const namespace = await import(module);
    const ms = performance.now() - before;
    verify(typeof namespace[exported] === 'function', `${module} to export ${exported}`);
    return { ms };
  },
});
