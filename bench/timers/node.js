// Node's own timers.
import { start } from '../contender/node.js';
import { timerTasks } from './tasks.js';

start(
  timerTasks({
    add: (delay, callback) => setTimeout(callback, delay),
    cancel: clearTimeout,
    isPending: (timer) => !timer._destroyed,
  }),
);
