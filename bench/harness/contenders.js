/**
 * Describes a program under bench/, and returns a function that makes a contender of one of its tasks.
 * `runsOn` is a key of `Programs.versions`.
 */
export function program(file, defaultLabel, runsOn = 'Node') {
  return (task, params, label = defaultLabel) => ({ file, runsOn, task, params, label });
}

/** The same contender, able to run the garbage collector. */
export const collecting = (contender) => ({ ...contender, flags: ['--expose-gc'] });

/** A contender for each of the three ways to run. */
export const eachWay = (gloop, task, params) => ({
  gloop: gloop(task, params),
  run: gloop(task, { ...params, way: 'run' }, 'gloop, `run()`'),
  runSync: gloop(task, { ...params, way: 'runSync' }, 'gloop, `runSync()`'),
});

/** A count, as labels and titles show it. */
export const counted = (count, noun) => `${count.toLocaleString('en')} ${noun}`;
