// Rules of the loop, each broken on purpose in the compiled code.
export const mutations = [
  {
    rule: 'sources of one priority go in order of attachment',
    file: 'schedule/candidate-queue.js',
    from: 'this.states.sort(compareOrder)',
    to: 'this.states.slice()',
  },
  {
    rule: 'an iteration dispatches only the best ready priority',
    file: 'schedule/candidate-queue.js',
    from: '.priority <= limit',
    to: '.priority <= limit + 1',
  },
  {
    rule: 'a child source goes before its parent',
    file: 'schedule/candidate-queue.js',
    from: 'return -deeper',
    to: 'return deeper',
  },
  {
    rule: 'setting a priority moves a source to the end of its level',
    file: 'schedule/agenda.js',
    from: 'state.order = ++this.#lastOrder;\n        this.consider(state)',
    to: 'this.consider(state)',
  },
  {
    rule: 'a source in its callback is left out of nested iterations',
    file: 'schedule/dispatch.js',
    from: '(state.flags & CAN_RECURSE) === 0',
    to: 'false',
  },
  {
    rule: 'a ready child source makes its parent ready',
    file: 'schedule/scheduler.js',
    from: 'markReady(state.parent)',
    to: 'void 0',
  },
  {
    rule: 'user data is notified only when its callback has returned',
    file: 'schedule/dispatch.js',
    from: 'state.extras?.userData ?? null',
    to: 'null',
  },
  {
    rule: 'a source is finalized only when its callback has returned',
    file: 'schedule/lifecycle.js',
    from: '(state.flags & IN_CALL) !== 0',
    to: 'false',
  },
  {
    rule: 'HUP is reported whether asked for or not',
    file: 'poll/poll-set.js',
    from: 'found = revents & (watch.events | ALWAYS_REPORTED)',
    to: 'found = revents & watch.events',
  },
  {
    rule: "prepare's timeout limits the sleep",
    file: 'schedule/scheduler.js',
    from: 'toTimeout(answer)',
    to: '-1',
  },
  {
    rule: 'only the timeouts of an interval whose time has come are due',
    file: 'schedule/timer-queue.js',
    from: 'link.readyTime <= time',
    to: 'true',
  },
  {
    rule: "a timeout repeats from the iteration's time",
    file: 'sources/timeout.js',
    from: 'this.time + stateOf(this).interval',
    to: 'now() + stateOf(this).interval',
  },
  {
    rule: 'a seconds timeout that is a little late keeps its beat',
    file: 'sources/timeout.js',
    from: 'SLACK = 250',
    to: 'SLACK = 0',
  },
  {
    rule: 'a Unix signal is dispatched once',
    file: 'sources/unix-signal.js',
    from: 'this.readyTime = -1',
    to: '',
  },
];
