// Whether a blocking run can serve Node from where it is called, and if not, the reason.
import { performance } from 'node:perf_hooks';
import { addon } from '../../system/addon.js';
import { IN_TURN, IN_WORKER, UNKNOWN_NODE } from '../../system/calls/libuv.js';
import { canDrainTicks, drainTicks } from './ticks.js';

/** V8 doesn't run microtasks from within one, and only trying tells whether we are in one. */
function canRunPromises(): boolean {
  let hasRun = false;
  void Promise.resolve().then(() => (hasRun = true));
  drainTicks();
  return hasRun;
}

/** Whether Node's ES module loader is on the stack. This only chooses the words of an error. */
function isInModuleLoader(): boolean {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', Infinity);
  const stack = String(new Error().stack);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return /at ModuleJob(Sync)?\.run /.test(stack);
}

/** At a module's top level, that is the cause, whatever has followed from it. */
function causeOf(symptom: string): string {
  if (!isInModuleLoader()) return symptom;
  const options = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const flag = /(?<!\S)--(import|(experimental-)?loader)\b/.exec(options)?.[0];
  const cause = 'no promise can settle while the ES module loader is running a top level';
  if (flag === undefined) return cause;
  return `${cause}, and with ${flag} it runs CommonJS too (tsx and yarn node pass such a flag)`;
}

export function obstacleToServing(): string | null {
  if (!canDrainTicks()) return 'this version of Node has no way to drain its ticks';
  const found = addon.turnObstacle();
  if (found === IN_WORKER) return "this is a Worker, whose code always runs inside Node's own loop";
  if (found === IN_TURN || performance.nodeTiming.loopStart >= 0)
    return causeOf("Node's own loop is already running");
  if (!canRunPromises())
    return causeOf('this is a promise job, as after an await, so no promise could settle');
  if (found === UNKNOWN_NODE) return "gloop can't find the count of callback scopes in this build of Node";
  return null;
}
