// The tasks that gloop and Node's own timers share.
import { Meter, verify } from '../contender/meter.js';
import { bytesEach, cpuNs } from '../contender/node.js';
import { fireTimers, WARM_UP_SHARE } from './work.js';

const never = () => verify(false, 'silence from a distant timer');

/** `add(delay, callback)` returns a timer that fires once. */
export const timerTasks = ({ add, cancel, isPending }) => ({
  async fire(params) {
    const fire = (share) => new Promise((done) => fireTimers(params, share, add, done));
    await fire(WARM_UP_SHARE);
    const start = cpuNs();
    await fire(1);
    return { ns: (cpuNs() - start) / params.count };
  },

  cancel(params) {
    const others = Array.from({ length: params.others }, () => add(30_000, never));
    const meter = new Meter(params);
    let timer;
    for (let i = 0; meter.tick(); i = (i + 1) % others.length) {
      timer = add(30_000, never);
      if (params.oldest) [timer, others[i]] = [others[i], timer];
      cancel(timer);
    }
    verify(!isPending(timer) && others.every(isPending), 'only the cancelled timers to have ended');
    return { ns: meter.ns };
  },

  memory({ count }) {
    const { bytes, kept } = bytesEach(count, () => add(3_600_000, never));
    verify(new Set(kept).size === count, 'a timer from each call');
    return { bytes };
  },
});
