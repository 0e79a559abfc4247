/**
 * Describes a program under bench/, and returns a function that makes a contender of one of its tasks.
 * `runsOn` is a key of `Programs.versions`, and `flags` go to Node.
 */
export function program(file, defaultLabel, { runsOn, flags } = {}) {
  return (task, params, label = defaultLabel) => ({ file, runsOn, flags, task, params, label });
}

/** A count, as labels and titles show it. */
export const counted = (count, noun) => `${count.toLocaleString('en')} ${noun}`;
