// Calls everything public, in every state, with arguments that are often wrong. A call may return or throw,
// but not what V8 throws when a check is missing, and afterwards the loop and the objects must still work.
import assert from 'node:assert/strict';
import { inspect, types } from 'node:util';
import { folder, hooks, made, pathOutside } from './fence.js';
import * as gloop from 'gloop';
import * as dbus from 'gloop/dbus';
import { startBus } from '../../helpers/bus.js';
import { Random } from '../random.js';
import { argumentMaker } from './plausible.js';
import { Surface } from './surface.js';
import { anyContext, endAll, makeBusObjects, makeWorld, STATES } from './world.js';
import { wrongValues } from './wrong-values.js';

const UNCHECKED =
  /^(Cannot (read|set) propert|Cannot destructure|Cannot convert (undefined|object|a |.* to a BigInt)|Cannot use 'in'|Cannot mix|Invalid value used|Right-hand side|Receiver must|Spread syntax)|private (member|method)|is not (a function|iterable|a constructor)/;
/** Accumulators are for emissions to call. And a source or a terminal given as options has its `destroy` called unbound. */
const EXCUSED = /trueHandled|firstWins|(reading|setting) '#/;
const CALLS_PER_WORLD = 40;

assert.ok(made.fds.has(gloop.eventFd()), 'The library gets past the fence, so nothing may be fuzzed');

const { seed, passes, declarations } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const surface = new Surface({ ...gloop, ...dbus }, declarations);
const exported = Object.values({ ...gloop, ...dbus });
const [called, succeeded, faults] = [new Set(), new Set(), new Map()];
let world = null;
let wrong;
let calls = 0;
let depth = 0;
/** What is left of the callbacks and polls that one call may cause. */
let fuel = Infinity;

function burnFuel() {
  if (--fuel < 0) throw new Error('The fuzzer ends this loop');
}

function callback() {
  if (world === null) return false;
  burnFuel();
  if (depth < 3 && random.percent(25)) call(random.pick(surface.callables));
  if (random.percent(3)) throw new Error('A callback fails');
  return random.percent(80) ? random.pick([true, false, undefined]) : random.pick(wrong);
}

const argument = argumentMaker({
  random,
  callback,
  objects: () => world.objects,
  classes: () => world.classes,
  wrong: () => random.pick(wrong),
});

function judge(error, describe = () => 'A later callback') {
  if (!types.isNativeError(error)) return;
  const thrower = error.stack.split('\n').find((line) => /^ +at .*\/(dist|test)\//.test(line)) ?? '';
  if (error instanceof AggregateError) error.errors.forEach((part) => judge(part, describe));
  if (EXCUSED.test(error.message + thrower)) return;
  if (UNCHECKED.test(error.message) && thrower.includes('/dist/') && !faults.has(thrower)) {
    faults.set(thrower, `${describe()}: ${error.message.slice(0, 200)}\n${thrower}`);
  }
}

function attempt(action, describe) {
  if (depth++ === 0) fuel = 20;
  try {
    action();
  } catch (error) {
    judge(error, describe);
  } finally {
    if (--depth === 0) fuel = 200;
  }
}

function call({ name, parameters, suits, call }) {
  if (world === null) return;
  const receivers = suits ? [...world.objects, ...world.classes, ...exported].filter(suits) : [null];
  if (receivers.length === 0) return;
  const receiver = random.pick(receivers);
  // No later world could be made without the types that it shares.
  if (name === 'Type#unregister()' && !/^(Fuzzed|Door|Names)/.test(receiver.name)) return;
  const args = parameters.map(argument);
  if (random.percent(20)) args.length = random.below(args.length + 1);
  const describe = () =>
    `${name} with ${inspect(args, { depth: 1, maxStringLength: 20, breakLength: Infinity, showProxy: true })}`;
  calls++;
  called.add(name);
  attempt(() => {
    const result = call(receiver, args);
    succeeded.add(name);
    if (typeof result !== 'object' || result === null || types.isProxy(result)) return;
    if (result instanceof Promise) result.catch((error) => judge(error, describe));
    else if (surface.discover(result) && !world.objects.includes(result)) world.objects.push(result);
    else if (typeof result.pipe === 'function') result.on('error', (error) => judge(error, describe));
  }, describe);
  if (receiver !== null)
    attempt(
      () => inspect(receiver),
      () => `inspect() after ${describe()}`,
    );
}

function tidyUp() {
  const { objects } = world;
  world = null;
  const context = gloop.MainContext.default();
  context.pollFunc = null;
  for (let left = 100; left > 0; left--) attempt(() => gloop.MainContext.threadDefault().popThreadDefault());
  endAll(objects, attempt);
  for (const object of objects.filter((it) => it instanceof gloop.PollFD))
    attempt(() => context.removePoll(object));
  for (const { id } of context.inspect()) attempt(() => context.removeSourceById(id));
  for (const fd of made.fds) attempt(() => gloop.closeFd(fd));
}

async function checkHealth() {
  fuel = Infinity;
  assert.equal(gloop.mainDepth(), 0);
  const [reader, writer] = gloop.pipe();
  await Promise.all([gloop.sleep(0), gloop.fdReady(writer, gloop.IOCondition.OUT)]);
  [reader, writer].forEach((fd) => gloop.closeFd(fd));
}

async function playWorld(state, callables) {
  wrong = wrongValues();
  fuel = Infinity;
  const busObjects = await makeBusObjects(callback);
  const fresh = makeWorld(callback, anyContext(random));
  fresh.objects.push(...busObjects);
  fresh.objects.forEach((object) => surface.discover(object));
  let wasReached = false;
  const action = () => {
    const outer = depth;
    [world, wasReached, depth] = [fresh, true, 0];
    callables.forEach(call);
    depth = outer;
  };
  attempt(() => STATES[state](fresh, action, attempt));
  assert.ok(wasReached, `The state '${state}' was not reached`);
  attempt(() => fresh.context.iteration());
  await new Promise(setImmediate);
  world = fresh;
  tidyUp();
  await checkHealth();
}

// The fence has narrowed the PATH, and lets sockets reach its own folder alone.
const fencedPath = process.env.PATH;
process.env.PATH = pathOutside;
await startBus({ listen: `unix:path=${folder}/bus` });
process.env.PATH = fencedPath;

const exit = process.exit.bind(process);
// A Daemon whose stop is forced would end the run.
process.exit = () => {};
process.on('uncaughtException', (error) => judge(error));
hooks.beforePoll = () => depth > 0 && burnFuel();

try {
  await playWorld('live', []);
  for (let pass = 0; pass < passes; pass++) {
    for (const state of Object.keys(STATES)) {
      const deck = random.shuffled(surface.callables);
      while (deck.length > 0) await playWorld(state, deck.splice(0, CALLS_PER_WORLD));
    }
  }
} catch (error) {
  faults.set('', inspect(error));
}
const names = surface.callables.map(({ name }) => name);
const states = Object.keys(STATES).length;
const report = { calls, states, names, called: [...called], succeeded: [...succeeded], faults: [...faults] };
process.stdout.write(`${JSON.stringify(report)}\n`, () => exit(0));
