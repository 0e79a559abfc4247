// Signals: stages, flags, details, hooks, accumulators, overriding, recursion and changes during an emission.
import fc from 'fast-check';
import { scenariosOf } from '../scripted/director.js';
import { World } from './world.js';

export { comparable, encode } from '../scripted/director.js';
export { mutations } from './mutations.js';

export const gloopLeads = true;
export const quickRuns = 2000;
export const restartEvery = 2000;

const declaration = fc.record({
  // A bit for each of the three stages, and for each of the three classes.
  stages: fc.integer({ min: 1, max: 7 }),
  classHandlers: fc.oneof(fc.constant(0), fc.nat(7)),
  result: fc.constantFrom('none', 'last', 'scripted', 'firstWins', 'trueHandled'),
  detailed: fc.boolean(),
  noRecurse: fc.boolean(),
  hasMarshal: fc.constantFrom(false, false, true),
});

export const scenarios = scenariosOf(
  fc.record({ signals: fc.tuple(declaration, declaration), classes: fc.tuple(fc.nat(2), fc.nat(2)) }),
  {
    connect: 12,
    emit: 12,
    disconnect: 4,
    block: 2,
    unblock: 4,
    stop: 3,
    chain: 5,
    hook: 2,
    unhook: 1,
    match: 3,
    pending: 2,
    dispose: 1,
  },
);

export const situations = [
  'nested emission',
  'restart',
  'stop',
  'chain up',
  'hook',
  'marshaller',
  'emission with Values',
  'connect while emitting',
  'disconnect while emitting',
  'unblock while emitting',
];

export function play(gloop, { setup, script, reactions }) {
  return new World(gloop, setup, reactions).play(script);
}
