// Has the stack run out at every point of one operation in turn, and checks after each that the loop still works.
import assert from 'node:assert/strict';
import { MainContext, mainDepth, Source } from 'gloop';
import * as gloop from 'gloop';
import { KINDS, OPERATIONS, provoke } from './operations.js';

const { name, kinds, isDefault, step } = JSON.parse(process.argv[2]);
/** In words. V8 wants 40 KiB to compile a function, which it may have to at any first call. */
const MOST_ROOM = 7000;

const [quiet, busy] = gloop.pipe();
const { OUT } = gloop.IOCondition;

/** Calls `action` with `room` more words of stack than it takes to overflow at once, and returns what it threw. */
function nearTheEnd(room, action) {
  const padding = Array(MOST_ROOM - room);
  let outcome;
  const run = () => {
    outcome = null;
    try {
      action();
    } catch (error) {
      outcome = error;
    }
  };
  const full = Array(MOST_ROOM);
  const nothing = () => {};
  const dive = () => {
    try {
      dive();
    } catch {
      // This throws in each frame, up to the first that has room for all of the padding.
      Reflect.apply(nothing, null, full);
      Reflect.apply(run, null, padding);
    }
  };
  dive();
  return outcome;
}

/** Sources of each way to be ready, which end when they fire. */
function addWitnesses(context) {
  const options = { context, priority: 1 };
  gloop.idleAdd(() => false, options);
  gloop.timeoutAdd(0.01, () => false, options);
  gloop.fdAdd(busy, OUT, () => false, options);
}

/** Each source that the context lists has to fire, and so end. */
function drain(context) {
  for (const { id } of context.inspect()) {
    const source = context.findSourceById(id);
    source.setCallback(() => false);
    provoke(source);
  }
  const deadline = performance.now() + 2000;
  while (context.inspect().length > 0 && performance.now() < deadline) context.iteration();
  assert.deepEqual(context.inspect(), []);
  assert.equal(context.pending(), false);
}

/** Returns whether the stack ran out. With no `room`, there is plenty. */
function trial(kind, room) {
  const context = isDefault ? MainContext.default() : new MainContext();
  const setting = { context, quiet, busy };
  addWitnesses(context);
  const action = OPERATIONS[name]((callback) => KINDS[kind](setting, callback), setting);
  const error = room === undefined ? void action() : nearTheEnd(room, action);
  if (error) assert.match(error.message, /call stack/);

  assert.deepEqual([mainDepth(), Source.current(), context.isOwner], [0, null, false]);
  drain(context);
  addWitnesses(context);
  drain(context);
  if (!isDefault) context.dispose();
  return Boolean(error);
}

let overflows = 0;
for (const kind of kinds) {
  for (let warmUps = 3; warmUps > 0; warmUps--) trial(kind);
  for (let room = 0, fits = 0; fits < 20; room += step) {
    try {
      if (trial(kind, room)) [overflows, fits] = [overflows + 1, 0];
      else fits++;
    } catch (error) {
      throw new Error(`${name} of ${kind}, with ${room} words of stack`, { cause: error });
    }
  }
}
await gloop.sleep(1);
// It also has to end by itself, which it can't if a hold on the process has been lost track of.
console.log(JSON.stringify({ overflows }));
