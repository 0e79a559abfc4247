// The moves that a scenario is made of. Each has a weight, the places where GLib allows it, and a
// function that takes the director and three arbitrary natural numbers.
import { constants } from 'node:os';
import { HAS_CHECK, HAS_PREPARE } from './stage.js';

const { SIGHUP, SIGKILL, SIGTERM, SIGUSR2 } = constants.signals;
const [IN, PRI, OUT] = [1, 2, 4];
const WORST_PRIORITY = 0x7fffffff;
const MAX_SOURCES = 40;
const MAX_NESTING = 4;

const pick = (choice, options) => options[choice % options.length];
const priority = (choice) => pick(choice, [0, 0, 0, 0, 0, 0, 200, 200, -100, 1, 300]);
const descriptor = (choice) => pick(choice, [0, 1, 2, 0, 1, 2, 0, 3]);
const events = (choice) => pick(choice, [IN, IN, IN, OUT, IN | OUT, PRI, 0]);
/** All are multiples of 4, so that no time falls on the quarter second where a beat is rounded. */
const duration = (choice) => pick(choice, [0, 4, 8, 20, 300, 1000]);

/** 'steps' is between the steps of a foreign loop, and 'poll' is from its query to its check. */
const NESTING = ['main', 'dispatch'];
const CHANGING = [...NESTING, 'prepare', 'check', 'notify', 'steps'];
/** GLib's check gives up if the set of descriptors has changed since the query. */
const ANYWHERE = [...CHANGING, 'poll'];

const isCustom = (actor) => actor.kind === 'Custom';
/** GLib calls a child watch again if it may recurse, and with a made-up status if it has a child source. */
const firesOnce = (actor) => actor.kind === 'ChildWatch';
const hasFds = (actor) => actor.fds.size > 0;
const isRoot = (actor) => actor.parent === null;
const isLooking = ({ hook }) => hook === 'prepare' || hook === 'check';

export const moves = {};

function move(name, weight, where, play) {
  moves[name] = { weight, where, play };
}

/** A move on one live source that passes `test`. Its use inside a call counts as a situation. */
function change(name, weight, test, play) {
  move(name, weight, CHANGING, (d, choice, ...rest) => {
    const suits = (actor) => test(actor, d);
    d.withOne(choice, suits, (actor) => {
      if (actor.isAttached && d.place === 'dispatch') d.reached(`in dispatch: ${name}`);
      if (actor.isAttached && d.calls.some(isLooking)) d.reached(`in prepare or check: ${name}`);
      play(d, actor, ...rest);
    });
  });
}

// Making sources.

/** `create` returns a new actor, which is then attached, made a child source, or left for later. */
function adding(name, weight, create) {
  move(name, weight, CHANGING, (d, a, b, c) => {
    const actor = d.actors.length < MAX_SOURCES ? create(d, a) : undefined;
    if (actor === undefined) return;
    if (b % 13 < 11) d.do('setPriority', actor.number, priority(b % 13));
    if (b % 5 === 4 && !firesOnce(actor)) d.do('setCanRecurse', actor.number, 1);
    if (c % 8 < 5) {
      if (d.place === 'dispatch') d.reached('in dispatch: attach');
      if (d.calls.some(isLooking)) d.reached('in prepare or check: attach');
      d.do('attach', actor.number);
    } else if (c % 8 < 7) {
      const mayAdopt = (other) => other !== actor && !firesOnce(other) && (isCustom(other) || c % 5 === 0);
      d.withOne(c >> 3, mayAdopt, (parent) => adopt(d, parent, actor));
    }
  });
}

function adopt(d, parent, child) {
  if (parent.isAttached && d.place === 'dispatch') d.reached('in dispatch: addChild');
  child.parent = parent;
  d.do('addChild', parent.number, child.number);
}

adding('idle', 16, (d) => d.create('Idle'));
adding('timeout', 14, (d, a) => d.create('Timeout', duration(a)));
adding('seconds', 5, (d, a) => {
  // In the first quarter of a second, GLib rounds the first expiry down, and gloop is never early.
  const past = d.world.now % 1000;
  return past === 0 || past > 250 ? d.create('Seconds', pick(a, [1, 1, 2])) : undefined;
});
adding('fd', 18, (d, a) => d.create('Fd', descriptor(a), events(a >> 3)));
adding('signal', 5, (d, a) => d.create('Signal', pick(a, [SIGHUP, SIGUSR2])));
adding('childWatch', 1, (d) => d.create('ChildWatch'));
adding('custom', 40, (d, a) => {
  const actor = d.create('Custom', pick(a, [0, 0, HAS_PREPARE, HAS_CHECK, HAS_PREPARE | HAS_CHECK]));
  if (a % 4 === 1) d.do('setReadyTime', actor.number, 0);
  if (a % 4 === 2) addFd(d, actor, a >> 2, a >> 5);
  return actor;
});

move('attach', 6, CHANGING, (d, a) => {
  const isLoose = (actor) => !actor.isAttached && isRoot(actor);
  d.withOne(a, isLoose, (actor) => d.do('attach', actor.number));
});

move('adoptTree', 4, CHANGING, (d, a, b) => {
  const isLoose = (actor) => !actor.isAttached && isRoot(actor);
  d.withOne(a, isLoose, (child) => {
    const isOutside = (actor) => !actor.lineage.includes(child) && !firesOnce(actor);
    d.withOne(b, isOutside, (parent) => adopt(d, parent, child));
  });
});

// Changing them. One that isn't attached is never destroyed, since GLib's waits for its last unref.

/** If a source ends in its own check, GLib still counts the results on its Unix fds, and dispatches nothing. */
const isCheckingFds = (actor, d) =>
  d.calls.some((call) => call.hook === 'check' && hasFds(call.actor) && call.actor.lineage.includes(actor));

change(
  'destroy',
  14,
  (actor, d) => actor.isAttached && !isCheckingFds(actor, d),
  (d, actor, b) => {
    const { parent, number } = actor;
    if (b % 2 === 0 && parent?.source.isDestroyed === false) d.do('removeChild', parent.number, number);
    else d.do('destroy', number);
  },
);

/**
 * GLib's walk loses its place if the source that it stands on moves, and its check chooses one that
 * moves from behind the walk twice. If a source moves while a descendant is half destroyed, GLib polls
 * that one's descriptors again, after it has freed them.
 */
function mayMove(actor, d) {
  const looking = d.calls.find(isLooking);
  if (!isRoot(actor)) return false;
  const isDyingBelow = (other) => other.source.isDestroyed && other.lineage.includes(actor);
  if (d.calls.some(({ hook }) => hook === 'notify') && d.actors.some(isDyingBelow)) return false;
  if (looking === undefined || !actor.isAttached) return true;
  if (looking.actor.lineage.includes(actor)) return false;
  return looking.hook === 'prepare' || actor.source.priority > looking.actor.source.priority;
}

change('setPriority', 14, mayMove, (d, actor, b) => d.do('setPriority', actor.number, priority(b)));

/** GLib logs an error if it has to block a source that has a blocked descendant. */
const hasBlockedDescendant = (actor, d) =>
  d.dispatches.some((call) => call.isBlocked && call.actor.parent?.lineage.includes(actor));

change(
  'setCanRecurse',
  8,
  (actor, d) => !firesOnce(actor) && !(actor.source.canRecurse && hasBlockedDescendant(actor, d)),
  (d, actor) => d.do('setCanRecurse', actor.number, Number(!actor.source.canRecurse)),
);

change(
  'setCallback',
  8,
  () => true,
  (d, actor, b, c) => d.do('setCallback', actor.number, b % 4 === 3 ? 1 + (c % d.lastData) : ++d.lastData),
);

change('setReadyTime', 20, isCustom, (d, actor, b, c) => {
  d.do(
    'setReadyTime',
    actor.number,
    pick(b, [0, -1, -1, d.world.now + duration(c), d.world.now + duration(c)]),
  );
});

function addFd(d, actor, b, c) {
  const fd = descriptor(b);
  d.do(actor.fds.has(fd) ? 'modifyFd' : 'addFd', actor.number, fd, events(c));
  actor.fds.add(fd);
}

change('addFd', 8, isCustom, addFd);
change('modifyFd', 6, hasFds, (d, actor, b, c) =>
  d.do('modifyFd', actor.number, pick(b, [...actor.fds]), events(c)),
);
change('removeFd', 4, hasFds, (d, actor, b) => {
  const fd = pick(b, [...actor.fds]);
  actor.fds.delete(fd);
  d.do('removeFd', actor.number, fd);
});

function newPollFd(d, owner, b, c) {
  d.do('newPollFd', d.pollFds.length, descriptor(b), events(c));
  return d.pollFds.push({ owner, isAdded: true }) - 1;
}

const hasPollFds = (actor, d) => d.pollFdsOf(actor).length > 0;

change('addPoll', 10, isCustom, (d, actor, b, c) => d.do('addPoll', actor.number, newPollFd(d, actor, b, c)));
change('setEvents', 4, hasPollFds, (d, actor, b, c) =>
  d.do('setEvents', pick(b, d.pollFdsOf(actor)), events(c)),
);
change('removePoll', 4, hasPollFds, (d, actor, b) => {
  const p = pick(b, d.pollFdsOf(actor));
  d.pollFds[p].isAdded = false;
  d.do('removePoll', actor.number, p);
});

move('addContextPoll', 2, CHANGING, (d, a, b, c) =>
  d.do('addContextPoll', newPollFd(d, null, b, c), priority(a)),
);
move('removeContextPoll', 1, CHANGING, (d, a) => {
  const p = pick(a, d.pollFdsOf(null));
  if (p === undefined) return;
  d.pollFds[p].isAdded = false;
  d.do('removeContextPoll', p);
});

// Asking.

move('describe', 4, ANYWHERE, (d, a) => {
  if (d.self?.source.isDestroyed) d.do('describe', d.self.number);
  const describe = (actor) => {
    d.do('describe', actor.number);
    if (['Custom', 'Timeout', 'Seconds'].includes(actor.kind)) d.do('getReadyTime', actor.number);
  };
  d.withOne(a, undefined, describe);
});
move('find', 5, ANYWHERE, (d, a, b) => {
  d.do('findById', 1 + (a % (d.actors.length + 1)));
  d.do('findByData', 1 + (b % (d.lastData + 1)));
});
move('locate', 3, ANYWHERE, (d) => d.do('locate'));
move('getTime', 3, ['prepare', 'check', 'dispatch'], (d) => d.do('getTime', d.self.number));

// Making things happen.

move('fill', 20, ANYWHERE, (d, a) => d.world.hasPeer(a % 3) && d.do('fill', a % 3));
move('drain', 12, ANYWHERE, (d, a) => d.do('drain', a % 3));
move('hangUp', 2, ANYWHERE, (d, a) => d.world.hasPeer(a % 3) && d.do('hangUp', a % 3));
move('sendSignal', 8, CHANGING, (d, a) => {
  const isSignal = (actor) => actor.kind === 'Signal';
  d.withOne(a, isSignal, (actor) => d.do('sendSignal', actor.source.signal));
});
move('endChild', 10, CHANGING, (d, a, b) => {
  const isRunning = (actor) => actor.kind === 'ChildWatch' && !actor.hasEnded;
  d.withOne(a, isRunning, (actor) => {
    actor.hasEnded = true;
    d.do('endChild', actor.number, pick(b, [SIGKILL, SIGTERM]));
  });
});

/**
 * When an iteration reads the clock is up to it, so time passes only where that can't matter: outside
 * iterations, in their sleep, and once the time is cached in a callback with no nesting about it.
 */
move('advance', 16, NESTING, (d, a) => {
  if (d.place === 'dispatch') {
    if (d.calls.length > 1 || d.calls[0].hasNested) return;
    d.do('getTime', d.self.number);
    d.reached('in dispatch: time passes');
  }
  d.do('advance', duration(a));
});

// Iterating.

function mayIterate(d) {
  if (d.calls.length >= MAX_NESTING) return false;
  if (d.calls.some(({ hook }) => hook !== 'dispatch' && hook !== 'notify')) return false;
  // GLib logs errors if it meets a family of sources that is half destroyed.
  if (d.place === 'notify' && !d.actors.every(isRoot)) return false;
  return d.live((actor) => !actor.source.canRecurse && hasBlockedDescendant(actor, d)).length === 0;
}

function iterating(name, weight, play) {
  move(name, weight, [...NESTING, 'notify'], (d, ...choices) => {
    if (!mayIterate(d)) return;
    for (const call of d.calls) call.hasNested = true;
    if (d.place !== 'main') d.reached(d.place === 'notify' ? 'a notifier iterates' : `in dispatch: ${name}`);
    d.isUndisturbed = true;
    play(d, ...choices);
    d.isUndisturbed = false;
    d.showPollFds(null);
  });
}

// Our poll function never really sleeps.
iterating('iteration', 60, (d) => d.do('iteration', Number(d.hasPollFunc)));

// Long enough to show that a descriptor which keeps firing is treated like any other.
move('spin', 4, ['main'], (d, a) => {
  if (d.live().length > 8) return;
  d.reached('many iterations in a row');
  d.isResting = true;
  for (let count = pick(a, [20, 20, 20, 70]); count > 0; count--) d.do('iteration', 0);
  d.isResting = false;
});

iterating('wakeup', 3, (d) => {
  // GLib's wakeup shows on a descriptor, and gloop's in the timeout.
  d.isUndisturbed = false;
  d.do('wakeup');
  d.do('iteration', 1);
});

iterating('pending', 12, (d, a) => {
  const [isPending] = d.do('pending');
  // GLib's pending() replaces the list of an iteration under way, which then has to be taken over.
  if (isPending && (d.place !== 'main' || a % 2 === 0)) d.do('iteration', 0);
});

iterating('run', 12, (d, a) => {
  const loop = a % 4 === 3 ? (d.loops.at(-1) ?? 0) : d.actors.length;
  const guard = d.create('Idle');
  guard.guards = loop;
  d.do('setPriority', guard.number, 1000);
  d.do('attach', guard.number);
  if (d.loops.length > 0) d.reached('a loop runs inside a loop');
  d.loops.push(loop);
  d.do('run', loop);
  d.loops.pop();
  d.do('isRunning', loop);
  d.do('destroy', guard.number);
});

move('quit', 16, ANYWHERE, (d, a) => {
  const loop = pick(a, d.loops);
  if (loop === undefined) return;
  if (loop !== d.loops.at(-1)) d.reached('an outer loop is quit');
  d.do('isRunning', loop);
  d.do('quit', loop);
  d.do('isRunning', loop);
});

iterating('steps', 14, (d, a, b) => {
  d.do('acquire');
  const [, best] = d.do('prepare');
  const limit = a % 4 === 3 ? pick(a >> 2, [WORST_PRIORITY, 0]) : best;
  d.react('steps');
  d.do('query', limit);
  d.react('poll');
  d.do('poll');
  d.do('check', limit);
  d.react('steps');
  if (d.place !== 'main' || b % 8 < 7) d.do('dispatch');
  d.do('release');
});

move('setPollFunc', 5, NESTING, (d) => d.do('setPollFunc', Number((d.hasPollFunc = !d.hasPollFunc))));

move('invoke', 2, CHANGING, (d, a) => d.do('invoke', priority(a)));
