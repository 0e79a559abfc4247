// A small terminal session keeper. The shell lives in a keeper process, and outlives this client, which only
// hands its own terminal over to the keeper and waits.
//
//   node main.js work      starts the session 'work', or attaches to it again; Ctrl-\ detaches
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isatty } from 'node:tty';
import { fileURLToPath } from 'node:url';
import { spawn, unixSignalAdd, UnixSocket } from 'gloop';

const [name = 'default', ...rest] = process.argv.slice(2);
if (!/^\w[\w.-]{0,31}$/.test(name) || rest.length > 0) fail('Usage: node main.js [NAME]', 2);
if (!isatty(0)) fail('Standard input must be a terminal', 2);
const address = join(process.env.XDG_RUNTIME_DIR || tmpdir(), `session-keeper-${process.geteuid()}-${name}`);
// It would read its own output without end.
if (process.env.KEPT_SESSION === address) fail(`This is the session '${name}' already`, 2);

function fail(message, exitCode = 1) {
  console.error(message);
  process.exit(exitCode);
}

async function connect() {
  const attempt = () => UnixSocket.connect(address, { type: 'seqpacket' });
  try {
    return await attempt();
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ECONNREFUSED') throw error;
  }
  const argv = [process.execPath, fileURLToPath(new URL('keeper.js', import.meta.url)), address];
  const keeper = spawn(argv, { newSession: true, stdin: 'ignore', stdout: 'ignore', stderr: 'pipe' });
  // It closes that pipe once it is listening. If another keeper was quicker, that one will do.
  const complaint = [];
  for await (const line of keeper.stderr.lines()) complaint.push(line);
  return attempt().catch((error) => Promise.reject(complaint.length > 0 ? new Error(complaint[0]) : error));
}

const socket = await connect().catch((error) => fail(`Can't reach the session: ${error.message}`));
// Whoever has our terminal can read what we type.
if (socket.peer.uid !== process.geteuid()) fail(`${address} belongs to another user`);

// The kernel tells us of a new size, and not the keeper. If that has gone, receive() says so.
const tell = (request, fds) => socket.send(request, { fds }).catch(() => {});
unixSignalAdd('SIGWINCH', () => (tell('resize'), true), { keepAlive: false });
await tell('attach', [0]);

const answer = await socket.receive().catch(() => null);
const { text, exitCode } = answer ? JSON.parse(answer.data) : { text: 'the keeper has gone', exitCode: 1 };
await socket.close();
if (isatty(0)) console.error(`\n[${name}: ${text}]`);
process.exitCode = exitCode;
