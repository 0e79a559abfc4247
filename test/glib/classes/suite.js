// Classes and interfaces: the tree of types, and lazy set-up. GLib never takes a class down, so that is left out.
import fc from 'fast-check';
import { scenariosOf } from '../scripted/director.js';
import { World } from './world.js';

export { encode } from '../scripted/director.js';
export { mutations } from './mutations.js';

export const gloopLeads = true;
export const quickRuns = 1500;
export const restartEvery = 1500;

export const scenarios = scenariosOf(
  fc.constant(null),
  { class: 6, interface: 3, use: 3, new: 2, isA: 4, describe: 2 },
  { moves: 30, reactions: 12 },
);

export const situations = ['implemented anew', 'prerequisite', 'used during a set-up'];

export function play(gloop, { script, reactions }) {
  return new World(gloop, reactions).play(script);
}
