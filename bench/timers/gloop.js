// gloop's timeouts.
import { timeoutAdd } from 'gloop';
import { start } from '../contender/node.js';
import { timerTasks } from './tasks.js';

start(
  timerTasks({
    add: timeoutAdd,
    cancel: (timer) => timer.destroy(),
    isPending: (timer) => !timer.isDestroyed,
  }),
);
