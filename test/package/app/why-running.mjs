// Asks what holds the process, when one source does.
import whyIsNodeRunning from 'why-is-node-running';
import { idleAdd, MainContext, timeoutAdd } from 'gloop';

const finished = await new Promise((resolve) => {
  const source = idleAdd(() => resolve(source));
});
const others = [
  finished,
  timeoutAdd(60_000, () => false, { keepAlive: false }),
  timeoutAdd(60_000, () => false, { context: new MainContext() }),
];
const culprit = timeoutAdd(60_000, () => false);
whyIsNodeRunning({ error: (line = '') => console.log(line) });
for (const source of [culprit, ...others]) source.destroy();
