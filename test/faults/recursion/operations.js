// An operation gets `add(callback)` for some kind of source, and returns what is to be done as the stack runs
// out. `busy` is a descriptor that can be written, and `quiet` one that has nothing to read.
import * as gloop from 'gloop';

const { fdAdd, idleAdd, IOCondition, MainLoop, timeoutAdd } = gloop;
const stay = () => true;
const end = () => false;

class Custom extends gloop.Source {
  prepare() {
    return false;
  }
  check() {
    return true;
  }
}

/** Each makes a source that is ready, or soon will be. */
export const KINDS = {
  idle: ({ context }, callback) => idleAdd(callback, { context, priority: 0 }),
  timeout: ({ context }, callback) => timeoutAdd(0.001, callback, { context }),
  alarm: ({ context }, callback) => gloop.alarmAdd(Date.now() + 1, callback, { context }),
  boot: ({ context }, callback) => timeoutAdd(0.05, callback, { context, clock: 'boot' }),
  fd: ({ context, busy }, callback) => fdAdd(busy, IOCondition.OUT, callback, { context }),
  port: ({ context }, callback) => gloop.portAdd(callback, { context }),
  signal: ({ context }, callback) => gloop.unixSignalAdd('SIGWINCH', callback, { context }),
  custom({ context }, callback) {
    const source = new Custom();
    source.setCallback(callback);
    source.attach(context);
    return source;
  },
};

/** Gives a source of any kind its event. */
export function provoke(source) {
  if (source instanceof gloop.PortSource) new gloop.Port(source.handle).post(1);
  if (source instanceof gloop.UnixSignalSource) process.kill(process.pid, 'SIGWINCH');
  return source;
}

const onSource = (action) => (add, setting) => action.bind(null, provoke(add(stay)), setting);

/** By now a descriptor has fired many times, and a quiet source is the last to hold the process. */
const onBusySource = (action) => (add, setting) => {
  const source = add(stay);
  for (let i = 0; i < 20; i++) setting.context.iteration();
  // An alarm fires only once, and may have by now.
  return action.bind(null, provoke(source.isDestroyed ? add(stay) : source), setting);
};

export const OPERATIONS = {
  add: (add) => () => add(stay),
  addAlone: (add, { context }) => (context.iteration(), context.iteration(), () => add(stay)),
  destroy: onSource((source) => source.destroy()),
  destroyBusy: onBusySource((source) => source.destroy()),
  priority: onSource((source) => (source.priority = -1)),
  readyTime: onSource((source) => (source.readyTime = performance.now() + 0.01)),
  addUnixFd: onSource((source, { quiet }) => source.addUnixFd(quiet, IOCondition.IN)),
  iterateAndStay: onSource((_, { context }) => context.iteration()),
  iterateAndEnd: (add, { context }) => (provoke(add(end)), () => context.iteration()),
  iterateAndEndBusy: onBusySource((source, { context }) => (source.setCallback(end), context.iteration())),
  runSync(add, { context }) {
    const loop = new MainLoop(context);
    provoke(add(() => loop.quit()));
    return () => loop.runSync({ serveNode: false });
  },
};
