// Keeps taking and giving back all that the addon hands out, until it is terminated.
// It is CommonJS since Node leaks the descriptor of an ES module whose loading is cut short.
const { workerData } = require('node:worker_threads');
const {
  FileMonitor,
  MainContext,
  MainLoop,
  Port,
  portAdd,
  spawn,
  timeoutAdd,
  unixSignalAdd,
} = require('gloop');

const { handle, way } = workerData;
const context = way === 'hosted' ? MainContext.default() : new MainContext();
const port = new Port(handle);
let serial = 0;

function work() {
  const other = new MainContext();
  portAdd(() => true, { context: other });
  unixSignalAdd('SIGWINCH', () => true, { context: other });
  other.iteration();
  other.dispose();
  if (serial % 8 === 0)
    spawn(['sleep', '0.01'], { stdin: 'pipe', stdout: 'pipe', stderr: 'ignore', context });
  port.post(serial++);
  return way !== 'asleep';
}

FileMonitor.new({ path: __dirname, context });
unixSignalAdd('SIGUSR2', () => true, { context });
timeoutAdd(0, work, { context });
if (way === 'run') new MainLoop(context).run();
else if (way !== 'hosted') new MainLoop(context).runSync();
