// The main loop. gloop plays first, and its trace, less the results, is the script that GLib follows.
// So only one side has to work out what a scenario means, and a trace reads as a program.
import fc from 'fast-check';
import { Director } from './director.js';
import { moves } from './moves.js';

export { mutations } from './mutations.js';

export const gloopLeads = true;
export const quickRuns = 2000;

const KINDS = ['Idle', 'Timeout', 'Seconds', 'Fd', 'ChildWatch', 'Signal', 'Custom'];
const CHANGES = [
  ...['attach', 'destroy', 'setPriority', 'setCanRecurse', 'setCallback', 'setReadyTime'],
  ...['addFd', 'modifyFd', 'removeFd', 'addPoll', 'setEvents', 'removePoll'],
];
const NESTINGS = ['iteration', 'pending', 'wakeup', 'run', 'steps'];

export const situations = [
  ...KINDS.map((kind) => `dispatch: ${kind}`),
  ...['a child source', 'a grandchild source'].map((what) => `dispatch: ${what}`),
  ...['nested', 'nested twice', 'recursive'].map((how) => `dispatch: ${how}`),
  ...[...CHANGES, 'addChild', 'time passes', ...NESTINGS].map((move) => `in dispatch: ${move}`),
  ...CHANGES.map((move) => `in prepare or check: ${move}`),
  'a Unix fd has results',
  'a PollFD has results',
  'a sleep has a time limit',
  'many iterations in a row',
  'a notifier iterates',
  'a loop runs inside a loop',
  'an outer loop is quit',
];

/** Arrays of these lengths are common, and shrink to nothing. */
const upTo = (maxLength, item) => fc.array(item, { maxLength, size: 'max' });

function script(place, maxLength) {
  const allowed = Object.entries(moves).filter(([, { where }]) => where.includes(place));
  const names = allowed.flatMap(([name, { weight }]) => Array(weight).fill(name));
  const choice = fc.nat(1023);
  return upTo(maxLength, fc.tuple(fc.constantFrom(...names), choice, choice, choice));
}

/** What the first `count` calls of a kind do and answer, whichever sources they are for. */
function reactions(place, count, maxLength, ...answers) {
  return upTo(count, fc.record({ script: script(place, maxLength), answer: fc.constantFrom(...answers) }));
}

export const scenarios = fc.noBias(
  fc.record({
    script: script('main', 60),
    reactions: fc.record({
      dispatch: reactions('dispatch', 24, 4, 1, 1, 1, 0),
      // 1 is ready, and a greater number is a timeout.
      prepare: reactions('prepare', 12, 2, 0, 0, 0, 1, 1, 8, 40),
      check: reactions('check', 12, 2, 0, 0, 1),
      notify: reactions('notify', 4, 2, 0),
      steps: reactions('steps', 4, 2, 0),
      // How long a sleep with no limit lasts.
      poll: reactions('poll', 6, 1, 0, 4, 300),
      invoke: upTo(2, fc.constant({ answer: 1 })),
    }),
  }),
);

export function play(gloop, { script, reactions }) {
  return new Director(gloop, reactions).play(script);
}

export function encode(scenario, trace) {
  const script = trace.filter((line) => /^ *(?!finalize)[a-z]\w*( [-\w]+)*$/.test(line));
  return script.map((line) => `${line} ;`).join('\n');
}

/**
 * Two orders may differ, both of them a matter of GLib's reference counts: that in which a context
 * ends its last sources, and when a source that is destroyed while it waits for its turn is finalized.
 */
export function comparable(glib, gloop) {
  const isHeld = (line) => line.startsWith('held ');
  const late = new Set(glib.filter(isHeld).map((line) => line.replace('held', 'finalize')));
  return [glib.filter((line) => !isHeld(line)), gloop].map((trace) => {
    const end = trace.indexOf('dispose') + 1 || trace.length;
    const inOrder = trace.slice(0, end).filter((line) => !late.has(line));
    return [...inOrder, ...trace.filter((line, i) => i >= end || late.has(line)).sort()];
  });
}
