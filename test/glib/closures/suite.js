// Closures: references, notifiers, guards, meta marshallers, invalidation, owners, and closures as handlers.
import fc from 'fast-check';
import { scenariosOf } from '../scripted/director.js';
import { World } from './world.js';

export { comparable, encode } from '../scripted/director.js';
export { mutations } from './mutations.js';

export const gloopLeads = true;
export const quickRuns = 2000;

export const scenarios = scenariosOf(fc.constant(null), {
  new: 5,
  ref: 2,
  sink: 1,
  unref: 4,
  invoke: 8,
  inMarshal: 3,
  invalidate: 2,
  addNotifier: 7,
  removeNotifier: 2,
  guard: 2,
  watch: 1,
  meta: 1,
  connect: 3,
  disconnect: 1,
  emit: 3,
  endOwner: 2,
});

export const situations = [
  'recursive call',
  'asked in a call',
  'call when invalid',
  'saved by a notifier',
  'last reference dropped in a call',
  'owner dropped in a call',
  'disconnected by invalidation',
];

export function play(gloop, { script, reactions }) {
  return new World(gloop, reactions).play(script);
}
