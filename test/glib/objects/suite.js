// Objects: construction, notification and freezing, bindings, references, data, dispose and finalize.
import fc from 'fast-check';
import { scenariosOf } from '../scripted/director.js';
import { World } from './world.js';

export { comparable, encode } from '../scripted/director.js';
export { mutations } from './mutations.js';

export const gloopLeads = true;
export const quickRuns = 2000;
export const restartEvery = 2000;

const declaration = fc.record({
  kind: fc.constantFrom(
    'plain',
    'plain',
    'plain',
    'construct',
    'construct',
    'constructOnly',
    'explicit',
    'writeOnly',
  ),
  hasSetter: fc.constantFrom(false, false, true),
  max: fc.constantFrom(9, 9, 4),
});

export const scenarios = scenariosOf(
  fc
    .record({
      // The base class has properties 0 to 2. Its subclass adds 3, and may declare one of the others again.
      properties: fc.tuple(declaration, declaration, declaration, declaration),
      redeclared: fc.constantFrom(3, 3, 0, 1),
      hasClassHandler: fc.boolean(),
      hasConstruct: fc.constantFrom(false, false, true),
      hasDispatcher: fc.constantFrom(false, false, true),
      isUnowned: fc.constantFrom(false, false, true),
    })
    // With a custom constructor, GLib 2.74 freezes all of construction only for a class that has a notify handler.
    .map((setup) => ({ ...setup, hasClassHandler: setup.hasClassHandler || setup.hasConstruct })),
  {
    new: 5,
    set: 14,
    get: 2,
    notify: 2,
    freeze: 3,
    thaw: 4,
    connect: 3,
    bind: 7,
    unbind: 1,
    ref: 1,
    sink: 1,
    unref: 3,
    dispose: 1,
    weakRef: 2,
    weakUnref: 1,
    point: 1,
    peek: 2,
    setData: 2,
    stealData: 1,
  },
  { moves: 50, reactions: 60 },
);

export const situations = [
  'singleton',
  'set while constructing',
  'set while frozen',
  'set while disposing',
  'saved by dispose',
  'transform',
  'batch of changes',
  'binding ended by disposal',
  'last reference dropped in a callback',
];

export function play(gloop, { setup, script, reactions }) {
  return new World(gloop, setup, reactions).play(script);
}
