// Carries out commands on gloop's public API, and traces them with their results and the calls
// that come back. stage.c then does the same on GLib.
import { World } from './world.js';

export const HAS_PREPARE = 1;
export const HAS_CHECK = 2;

const numberOf = (source) => (source === null ? -1 : Number(source.name ?? -2));

export class Stage {
  trace = [];
  sources = [];
  #pollFds = [];
  #loops = [];
  #queried = { fds: [], timeout: 0 };
  #depth = 0;
  #isDisposing = false;
  #gloop;
  #react;
  #commands;

  /** `react(hook, sourceNumber)` gives the commands for each call from gloop, and returns its answer. */
  constructor(gloop, react) {
    this.#gloop = gloop;
    this.#react = react;
    this.world = new World(gloop);
    this.context = new gloop.MainContext();
    this.#commands = { ...this.#sourceCommands(), ...this.#contextCommands(), ...this.#worldCommands() };
  }

  /** Returns the command's results, as numbers. */
  carryOut(name, ...args) {
    this.#say([name, ...args].join(' '));
    const results = [this.#commands[name](...args) ?? []].flat().map(Number);
    for (const result of results) this.#say(`= ${result}`);
    return results;
  }

  #say(line) {
    this.trace.push('  '.repeat(this.#depth) + line);
  }

  #called(line, hook, number) {
    this.#say(line);
    if (this.#isDisposing) return 0;
    this.#depth++;
    const answer = Number(this.#react(hook, number));
    this.#say(`return ${answer}`);
    this.#depth--;
    return answer;
  }

  #newCustom(number, hooks) {
    const source = new this.#gloop.Source();
    source.finalize = () => this.trace.push(`finalize ${number}`);
    if (hooks & HAS_PREPARE) {
      source.prepare = () => {
        const answer = this.#called(`in prepare ${number}`, 'prepare', number);
        return answer > 1 ? answer : answer === 1;
      };
    }
    if (hooks & HAS_CHECK) source.check = () => this.#called(`in check ${number}`, 'check', number) === 1;
    return source;
  }

  #onDispatch = (...args) => {
    const number = numberOf(this.#gloop.Source.current());
    const data = args.pop();
    const detail = args[1]?.raw ?? args[1] ?? 0;
    return this.#called(`in dispatch ${number} data ${data} with ${detail}`, 'dispatch', number) === 1;
  };

  #onNotify = (data) => this.#called(`in notify ${data}`, 'notify');

  #onPoll = (fds, timeout) => {
    this.#queried.timeout = timeout;
    this.#called('in poll', 'poll');
    this.#gloop.poll(fds, 0);
  };

  #sourceCommands() {
    const { sources, world } = this;
    const gloop = this.#gloop;
    const made = (n, source) => void (sources[n] = Object.assign(source, { name: String(n) }));
    const setter = (key) => (n, value) => void (sources[n][key] = value);
    return {
      newIdle: (n) => made(n, new gloop.IdleSource()),
      newTimeout: (n, interval) => made(n, new gloop.TimeoutSource(interval)),
      newSeconds: (n, seconds) => made(n, new gloop.SecondsTimeoutSource(seconds)),
      newFd: (n, fd, events) => made(n, new gloop.FdSource(world.descriptor(fd), events)),
      newSignal: (n, signal) => made(n, new gloop.UnixSignalSource(signal)),
      newChildWatch: (n) => made(n, new gloop.ChildWatchSource(world.startChild())),
      newCustom: (n, hooks) => made(n, this.#newCustom(n, hooks)),
      setCallback: (n, data) => sources[n].setCallback(this.#onDispatch, data, this.#onNotify),
      attach: (n) => sources[n].attach(this.context),
      destroy: (n) => sources[n].destroy(),
      addChild: (n, child) => sources[n].addChildSource(sources[child]),
      removeChild: (n, child) => sources[n].removeChildSource(sources[child]),
      setPriority: setter('priority'),
      setCanRecurse: (n, canRecurse) => setter('canRecurse')(n, canRecurse === 1),
      setReadyTime: (n, time) => setter('readyTime')(n, world.toGloop(time)),
      getReadyTime: (n) => world.fromGloop(sources[n].readyTime),
      getTime: (n) => world.fromGloop(sources[n].time),
      describe: (n) => ['id', 'priority', 'canRecurse', 'isDestroyed'].map((key) => sources[n][key]),
      addFd: (n, fd, events) => sources[n].addUnixFd(world.descriptor(fd), events),
      modifyFd: (n, fd, events) => sources[n].modifyUnixFd(world.descriptor(fd), events),
      removeFd: (n, fd) => sources[n].removeUnixFd(world.descriptor(fd)),
      queryFd: (n, fd) => sources[n].queryUnixFd(world.descriptor(fd)),
      newPollFd: (p, fd, events) => void (this.#pollFds[p] = new gloop.PollFD(world.descriptor(fd), events)),
      setEvents: (p, events) => void (this.#pollFds[p].events = events),
      getRevents: (p) => this.#pollFds[p].revents,
      addPoll: (n, p) => sources[n].addPoll(this.#pollFds[p]),
      removePoll: (n, p) => sources[n].removePoll(this.#pollFds[p]),
    };
  }

  #contextCommands() {
    const { context } = this;
    const { MainLoop, mainDepth, poll, Source } = this.#gloop;
    const loop = (n) => (this.#loops[n] ??= new MainLoop(context));
    return {
      addContextPoll: (p, priority) => context.addPoll(this.#pollFds[p], priority),
      removeContextPoll: (p) => context.removePoll(this.#pollFds[p]),
      findById: (id) => numberOf(context.findSourceById(id)),
      findByData: (data) => numberOf(context.findSourceByUserData(data)),
      locate: () => [mainDepth(), numberOf(Source.current()), context.isOwner],
      invoke: (priority) => context.invoke(() => this.#called('in invoke', 'invoke') === 1, { priority }),
      iteration: (mayBlock) => context.iteration(mayBlock === 1),
      pending: () => context.pending(),
      wakeup: () => context.wakeup(),
      run: (n) => loop(n).runSync(),
      quit: (n) => loop(n).quit(),
      isRunning: (n) => loop(n).isRunning,
      acquire: () => context.acquire(),
      release: () => context.release(),
      prepare: () => {
        const { ready, priority } = context.prepare();
        return [ready, priority];
      },
      query: (priority) => void (this.#queried = context.query(priority)),
      getTimeout: () => this.#queried.timeout,
      poll: () => void poll(this.#queried.fds, 0),
      check: (priority) => context.check(priority, this.#queried.fds),
      dispatch: () => context.dispatch(),
      setPollFunc: (isOurs) => void (context.pollFunc = isOurs === 1 ? this.#onPoll : null),
      dispose: () => {
        this.#isDisposing = true;
        context.dispose();
      },
    };
  }

  #worldCommands() {
    const { world } = this;
    return {
      advance: (milliseconds) => world.advance(milliseconds),
      fill: (fd) => world.fill(fd),
      drain: (fd) => world.drain(fd),
      hangUp: (fd) => world.hangUp(fd),
      sendSignal: (signal) => world.sendSignal(signal),
      endChild: (n, signal) => world.endChild(this.sources[n].pid, signal),
    };
  }
}
