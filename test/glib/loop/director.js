// Plays a scenario. Its moves say little ("destroy the third live source"), so that any scenario is
// valid and shrinks well; moves.js turns each into commands that suit the state of play.
import { moves } from './moves.js';
import { Stage } from './stage.js';

/** What the moves need to know about a source. */
class Actor {
  parent = null;
  /** The descriptors of `addUnixFd()`, by number. */
  fds = new Set();
  /** For a child watch: whether its process has been killed. */
  hasEnded = false;
  /** For the idle source that makes sure that a loop ends: that loop's number. */
  guards = null;

  constructor(number, kind, source) {
    this.number = number;
    this.kind = kind;
    this.source = source;
  }

  get isAttached() {
    return this.source.id > 0;
  }

  /** Itself, its parent, and so on. */
  get lineage() {
    return [this, ...(this.parent?.lineage ?? [])];
  }
}

export class Director {
  actors = [];
  /** `{ owner, isAdded }` for each PollFD. The owner is an actor, or null for the context. */
  pollFds = [];
  /** The calls from gloop that are on the stack, outermost first. */
  calls = [];
  /** The numbers of the loops that are on the stack. */
  loops = [];
  hasPollFunc = false;
  /** Whether nothing has been changed since an iteration began that might cut its sleep short. */
  isUndisturbed = false;
  /** While set, calls use up no reactions, and every source stays. */
  isResting = false;
  lastData = 0;
  #stage;
  #reactions;

  constructor(gloop, reactions) {
    this.#stage = new Stage(gloop, (hook, number) => this.react(hook, this.actors[number]));
    this.#reactions = reactions;
    this.world = this.#stage.world;
  }

  /** Returns the trace. */
  play(script) {
    try {
      this.perform(script);
      for (const actor of this.live((other) => !other.isAttached && other.parent === null)) {
        this.do('attach', actor.number);
      }
      this.do('dispose');
    } catch (error) {
      this.#stage.trace.push(`= threw ${error.stack}`);
    }
    this.world.close();
    return this.#stage.trace;
  }

  perform(script) {
    for (const [name, ...choices] of script) {
      const { where, play } = moves[name];
      if (!where.includes(this.place)) continue;
      this.isUndisturbed = false;
      play(this, ...choices);
    }
  }

  do(command, ...args) {
    return this.#stage.carryOut(command, ...args);
  }

  reached(situation) {
    this.#stage.trace.push(`# ${situation}`);
  }

  /** 'main', or what the innermost call is. */
  get place() {
    return this.calls.at(-1)?.hook ?? 'main';
  }

  /** The source whose function is the innermost call, if it is one's. */
  get self() {
    return this.calls.at(-1)?.actor;
  }

  get dispatches() {
    return this.calls.filter(({ hook }) => hook === 'dispatch');
  }

  /** Runs `action` as if it were a call from gloop, which limits the moves that may be made. */
  within(hook, action, actor) {
    this.calls.push({ hook, actor, isBlocked: hook === 'dispatch' && !actor.source.canRecurse });
    const result = action();
    this.calls.pop();
    return result;
  }

  create(kind, ...args) {
    const number = this.actors.length;
    this.do(`new${kind}`, number, ...args);
    this.actors.push(new Actor(number, kind, this.#stage.sources[number]));
    this.do('setCallback', number, ++this.lastData);
    return this.actors[number];
  }

  live(test = () => true) {
    return this.actors.filter((actor) => !actor.source.isDestroyed && actor.guards === null && test(actor));
  }

  /** Calls `action` with a live source that passes `test`, if there is any: often the one being called. */
  withOne(choice, test, action) {
    const actors = this.live(test);
    const self = this.calls.findLast(({ actor }) => actor !== undefined)?.actor;
    if (choice % 3 === 0 && actors.includes(self)) action(self);
    else if (actors.length > 0) action(actors[Math.floor(choice / 3) % actors.length]);
  }

  /** The numbers of the PollFDs that `owner` has now. */
  pollFdsOf(owner) {
    return [...this.pollFds.keys()].filter((p) => this.pollFds[p].owner === owner && this.pollFds[p].isAdded);
  }

  showPollFds(owner) {
    return this.pollFdsOf(owner).flatMap((p) => this.do('getRevents', p));
  }

  /** Compares the longest sleep, and then lets up to `milliseconds` of it pass. */
  sleep(milliseconds) {
    if (!this.isUndisturbed) return;
    const [timeout] = this.do('getTimeout');
    if (timeout > 0) this.reached('a sleep has a time limit');
    if (timeout !== 0) this.do('advance', timeout > 0 && timeout <= 2000 ? timeout : milliseconds);
  }

  /** Plays the next reaction for a call of this kind, and returns its answer. */
  react(hook, actor) {
    if (actor !== undefined && actor.guards !== null) {
      if (hook === 'dispatch') this.do('quit', actor.guards);
      return true;
    }
    const reaction = this.isResting ? { answer: Number(hook === 'dispatch') } : this.#reactions[hook].shift();
    const { script = [], answer = 0 } = reaction ?? {};
    const act = () => {
      if (hook === 'dispatch') this.#beginDispatch(actor);
      if (hook === 'poll') this.sleep(answer);
      const hasEvents = hook === 'check' && this.#showResults(actor);
      this.perform(script);
      if (hook !== 'dispatch') return hasEvents || answer;
      // The reactions have run out, and so the scenario comes to an end.
      if (reaction === undefined) for (const loop of this.loops) this.do('quit', loop);
      this.isUndisturbed = false;
      return reaction === undefined || answer;
    };
    return this.within(hook, act, actor);
  }

  #beginDispatch(actor) {
    this.reached(`dispatch: ${actor.kind}`);
    if (actor.parent !== null) this.reached('dispatch: a child source');
    if (actor.lineage.length > 2) this.reached('dispatch: a grandchild source');
    const { dispatches } = this;
    if (dispatches.length > 1) this.reached('dispatch: nested');
    if (dispatches.length > 2) this.reached('dispatch: nested twice');
    if (dispatches.filter((call) => call.actor === actor).length > 1) this.reached('dispatch: recursive');
    if (actor.kind === 'Custom') this.#showResults(actor);
  }

  /** Returns whether a PollFD has any. */
  #showResults(actor) {
    const unixFds = [...actor.fds].flatMap((fd) => this.do('queryFd', actor.number, fd));
    if (unixFds.some(Boolean)) this.reached('a Unix fd has results');
    const hasEvents = this.showPollFds(actor).some(Boolean);
    if (hasEvents) this.reached('a PollFD has results');
    return hasEvents;
  }
}
