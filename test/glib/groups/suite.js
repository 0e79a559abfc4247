// Signal groups and binding groups, whose objects are swapped and disposed, and closures as transforms.
import fc from 'fast-check';
import { scenariosOf } from '../scripted/director.js';
import { World } from './world.js';

export { comparable, encode } from '../scripted/director.js';
export { mutations } from './mutations.js';

export const gloopLeads = true;
export const quickRuns = 2000;

export const scenarios = scenariosOf(fc.constant(null), {
  connect: 6,
  target: 5,
  block: 2,
  unblock: 3,
  emit: 10,
  invalidate: 1,
  bind: 5,
  source: 5,
  set: 8,
  look: 3,
  renew: 2,
});

export const situations = [
  'target swapped while blocked',
  'target swapped in an emission',
  'target disposed',
  'source disposed',
  'closure as a transform',
  'transform declined',
];

export function play(gloop, { script, reactions }) {
  return new World(gloop, reactions).play(script);
}
