import { closeFd, MainContext, pipe, Source, writeFd } from 'gloop';

/** Gives each test of the enclosing suite a private context, a log, and pipes that are closed afterwards. */
export function useContext() {
  const open = new Set();
  const fixture = {
    context: null,
    log: [],
    /** Options for an `…Add` function. */
    on: (options) => ({ context: fixture.context, ...options }),
    /** A callback that logs `entry` and returns `result`. */
    logs: (entry, result) => () => (fixture.log.push(entry), result),
    /** Has descriptors closed after the test, unless `close()` comes first. */
    keep: (fds) => (fds.forEach((fd) => open.add(fd)), fds),
    close: (fd, how = closeFd) => open.delete(fd) && how(fd),
    pipe: () => fixture.keep(pipe()),
    /** The read end of a pipe that has a byte in it. */
    readable() {
      const [read, write] = fixture.pipe();
      writeFd(write, Buffer.of(1));
      return read;
    },
    /** Attaches a source of a class that has the given methods. */
    custom(methods = {}, { priority = 0, attach = true } = {}) {
      class Custom extends Source {}
      Object.assign(Custom.prototype, methods);
      const source = new Custom();
      source.priority = priority;
      if (attach) source.attach(fixture.context);
      return source;
    },
    /** Iterates until nothing is ready, and returns what each iteration logged. */
    drain() {
      const iterations = [];
      while (iterations.length < 100 && fixture.context.iteration()) iterations.push(fixture.log.splice(0));
      return iterations;
    },
  };
  beforeEach(() => {
    fixture.context = new MainContext();
    fixture.log = [];
  });
  afterEach(() => {
    fixture.context.dispose();
    for (const fd of open) fixture.close(fd);
  });
  return fixture;
}
