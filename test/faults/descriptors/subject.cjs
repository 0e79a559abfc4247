// The program under test. It runs gloop in one way, does with its descriptors what the driver says, and reports.
// Commands and reports are lines of JSON. It uses nothing that gloop's first release lacks.
const fs = require('node:fs');
const { Socket } = require('node:net');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');

const settings = workerData ?? JSON.parse(process.argv[2]);
const report = (message) => void fs.writeSync(settings.reports, `${JSON.stringify(message)}\n`);

/** Takes every free number up to `highest`, and returns them. */
function takeNumbers(highest) {
  const fds = [];
  do fds.push(fs.openSync('/dev/null', 'r'));
  while (fds.at(-1) < highest);
  return fds;
}

/** The commands. A report carries the `id` of the command that it comes from. */
function commandsFor({ closeFd, fdAdd, IOChannel, timeoutAdd }, context) {
  const channels = new Map();
  const watches = new Map();
  let taken = [];
  const channelOn = (fd) => channels.get(fd) ?? channels.set(fd, new IOChannel(fd, { context })).get(fd);
  const outcome = (id, promise) =>
    promise.then(
      () => report({ id, end: 'done' }),
      (error) => report({ id, end: error.code ?? error.message }),
    );

  return {
    ping({ id }) {
      timeoutAdd(0, () => report({ id, end: 'done' }), { context });
    },
    watch({ id, fd, condition, closesThroughNode }) {
      const onReady = (_, revents) => {
        if (closesThroughNode) fs.closeSync(fd);
        report({ id, end: revents });
      };
      watches.set(id, fdAdd(fd, condition, onReady, { context }));
    },
    unwatch() {
      for (const watch of watches.values()) watch.destroy();
      watches.clear();
    },
    read({ id, fd, limit }) {
      const read = async () => {
        for await (const chunk of channelOn(fd).chunks()) {
          report({ id, data: chunk.toString('latin1', 0, Math.min(limit, chunk.length)) });
          if ((limit -= chunk.length) <= 0) break;
        }
      };
      outcome(id, read());
    },
    write({ id, fd, pieces }) {
      outcome(id, Promise.all(pieces.map((piece) => channelOn(fd).write(Buffer.from(piece, 'latin1')))));
    },
    close({ fd }) {
      if (channels.has(fd)) channels.get(fd).destroy();
      else closeFd(fd);
      channels.delete(fd);
    },
    closeAndReuse({ fd }) {
      closeFd(fd);
      taken = takeNumbers(fd);
    },
    freeNumbers() {
      for (const fd of taken.splice(0)) fs.closeSync(fd);
    },
    openAndClose({ path, flags }) {
      const fds = [fs.openSync(path, flags), fs.openSync(path, flags)];
      closeFd(fds[0]);
      new IOChannel(fds[1], { context }).destroy();
    },
    endWorker(command) {
      parentPort.postMessage(command);
    },
  };
}

/** Returns a function that takes pieces of text, and carries out the commands in them. */
function interpreter(commands) {
  let rest = '';
  return (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    for (const command of lines.map((line) => JSON.parse(line))) commands[command.name](command);
  };
}

function run() {
  const gloop = require(settings.gloop);
  const { fdAdd, IOCondition, MainContext, MainLoop, poll, readFd } = gloop;
  const context = settings.isPrivate ? new MainContext() : MainContext.default();
  const loop = new MainLoop(context);
  const interpret = interpreter(commandsFor(gloop, context));

  // Where Node runs, commands come through it, so that a case's descriptor may be the only one that gloop watches.
  if (settings.pausesNode) {
    const buffer = Buffer.alloc(65536);
    const onCommand = (fd) => {
      const size = readFd(fd, buffer);
      if (size === 0) process.exit();
      interpret(buffer.toString('latin1', 0, size));
      return true;
    };
    fdAdd(settings.commands, IOCondition.IN, onCommand, { context });
  } else {
    const commands = new Socket({ fd: settings.commands, writable: false });
    commands
      .setEncoding('latin1')
      .on('data', interpret)
      .on('end', () => process.exit());
  }
  report({ id: 0, end: Number(fs.readlinkSync('/proc/thread-self').split('/').at(-1)) });

  const iterate = () => (context.iteration(true), setImmediate(iterate));
  const ways = {
    libuv() {},
    run: () => loop.run(),
    pollFunc: () => ((context.pollFunc = (fds, timeout) => poll(fds, timeout)), loop.run()),
    runSync: () => loop.runSync({ serveNode: !settings.pausesNode }),
    iteration: iterate,
  };
  ways[settings.way]();
}

/** At the Worker's end, every number that it has freed is the main thread's, and must stay open. */
function runInWorker() {
  const worker = new Worker(__filename, { workerData: settings });
  worker.on('message', async ({ id, highest }) => {
    const fds = takeNumbers(highest);
    await worker.terminate();
    report({ id, end: fds.filter((fd) => !fs.existsSync(`/proc/self/fd/${fd}`)) });
  });
}

if (isMainThread && settings.inWorker) runInWorker();
else run();
