// The work that every JavaScript contender does on the bus. work.h is the same for C.
import { verify } from '../contender/meter.js';
import { CpuMeter, start } from '../contender/node.js';

/** The service's name, which is also its interface's. */
export const NAME = 'org.example.Bench';
export const PATH = '/org/example/Bench';
const TEXT = 'The quick brown fox jumps over the lazy dog';

async function usPerCall(call, { warmUp, calls }) {
  for (let count = 0; count < warmUp; count++) await call();
  const meter = new CpuMeter().begin();
  for (let count = 0; count < calls; count++) await call();
  return meter.end(calls) / 1000;
}

/**
 * `connect()` resolves to a function that calls a method with a signature and a body, and resolves to what `first` takes
 * the first result from. `serve()` resolves once the service has its name. Variants are objects with a `value`.
 */
export function startContender({ connect, first, serve }) {
  start({
    async echo(params) {
      const call = await connect();
      const echo = async () => verify(first(await call('Echo', 's', [TEXT])) === TEXT, 'the same text');
      return { us: await usPerCall(echo, params) };
    },

    async objects({ objects, ...params }) {
      const call = await connect();
      async function list() {
        const reply = first(await call('List', 'u', [objects]));
        let values = 0;
        for (const path in reply) {
          const properties = reply[path][NAME];
          for (const name in properties) if (properties[name].value !== undefined) values++;
        }
        verify(values === 5 * objects, 'five values for each object');
      }
      return { us: (await usPerCall(list, params)) / objects };
    },

    async serve() {
      await serve();
      console.log('ready');
      await new Promise(() => {});
    },
  });
}
