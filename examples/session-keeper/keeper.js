// The keeper of one session, which main.js starts. It runs the shell on a pseudo-terminal, and joins that to the
// terminal of the latest client. The session ends with the shell.
import { closeFd, sleep, spawn, Terminal, unixSignalAdd, UnixServer } from 'gloop';

const DETACH_KEY = 0x1c; // Ctrl-\
/** How many bytes of the latest output a client is shown when it attaches. */
const HISTORY = 16 * 1024;
/** Milliseconds that jobs in the background may go on printing after the shell has ended. */
const LINGER = 1000;

const address = process.argv[2];
let server;
let shell;
try {
  server = UnixServer.listen(address, { type: 'seqpacket', mode: 0o600 });
  const env = { ...process.env, KEPT_SESSION: address };
  shell = spawn([process.env.SHELL || 'sh'], { terminal: true, env });
} catch (error) {
  await server?.close();
  console.error(error.message);
  process.exit(1);
}

let history = Buffer.alloc(0);
/** The socket and the terminal of the client that is attached. */
let client = null;

/** Gives the client its terminal back, with the settings that it had, and then lets it go. */
async function detach(text, exitCode = 0) {
  if (client === null) return;
  const { socket, terminal } = client;
  client = null;
  terminal.destroy();
  await socket.send(JSON.stringify({ text, exitCode })).catch(() => {});
  await socket.close();
}

async function relayOutput() {
  for await (const chunk of shell.terminal.chunks()) {
    history = Buffer.concat([history, chunk]).subarray(-HISTORY);
    // Awaiting it slows the shell down to the terminal's pace. If that has hung up, relayInput() ends too.
    await client?.terminal.write(chunk).catch(() => {});
  }
}

async function relayInput(terminal) {
  for await (const chunk of terminal.chunks()) {
    const end = chunk.indexOf(DETACH_KEY);
    // Not awaited, so that the key works while the shell reads nothing.
    shell.terminal.write(end < 0 ? chunk : chunk.subarray(0, end)).catch(() => {});
    if (end >= 0) return;
  }
}

async function followSize(socket, terminal) {
  do {
    const { columns, rows } = terminal.settings;
    if (columns > 0) shell.terminal.resize(columns, rows);
  } while ((await socket.receive()) !== null);
}

async function serve(socket) {
  const { fds = [] } = (socket.peer.uid === process.geteuid() && (await socket.receive())) || {};
  let terminal;
  try {
    terminal = new Terminal(fds[0]);
    fds.shift();
  } finally {
    for (const fd of fds) closeFd(fd);
  }
  void detach('attached elsewhere');
  client = { socket, terminal };
  try {
    terminal.configure({ raw: true });
    terminal.write(history).catch(() => {});
    await Promise.race([relayInput(terminal), followSize(socket, terminal)]);
  } finally {
    if (client?.socket === socket) await detach('detached');
  }
}

async function acceptClients() {
  // A client that misbehaves loses its connection, and nothing else happens.
  for await (const socket of server) serve(socket).catch(() => socket.destroy());
}

// A hang-up is what ends an interactive shell, which ignores SIGTERM.
unixSignalAdd('SIGTERM', () => shell.terminal.destroy(), { keepAlive: false });
closeFd(2);
void acceptClients();
const output = relayOutput();

const { code, signal } = await shell.wait();
await Promise.race([output, sleep(LINGER, { keepAlive: false })]);
await server.close();
await detach('the shell has ended', code ?? 128 + signal);
process.exit();
