// The first instance's end of a hand-over. A later launch sends its message and shuts its side down, and gets its
// answer once it has been acted on.
import { Lifetime } from '../../loop/lifetime.js';
import { MainContext } from '../../loop/main-context.js';
import { whenDestroyed } from '../../loop/source.js';
import { closeFds } from '../../socket/passed-fds.js';
import { UnixServer } from '../../socket/unix-server.js';
import type { UnixSocket } from '../../socket/unix-socket.js';
import { BackOff } from '../../sources/pause.js';
import { addon } from '../../system/addon.js';
import { Errno } from '../../system/errno.js';
import { type Launch, launchOf, type Outcome } from './launch.js';
import { decodeLaunch, encodeAnswer, readWithFds } from './launch-format.js';
import { LaunchStreams } from './launch-streams.js';
import { askForSurroundings } from './side-channel.js';

/** Acts on a launch, and calls `answer` once. It must not throw. */
export type Activate = (launch: Launch, answer: (outcome: Outcome) => void) => void;

/** The errors of send() that pass by themselves. */
const SHORTAGES = [Errno.EAGAIN, Errno.ENOBUFS, Errno.ENOMEM];

/** If poll() fails, it is taken to be there still. */
function hasHungUp(fd: number): boolean {
  return addon.poll(Int32Array.of(fd, 0, 0), 1, 0) > 0;
}

/** It outlasts a shortage, unlike a channel's write: without its answer, the launch would come and be acted on again. */
async function sendAnswer(socket: UnixSocket, outcome: Outcome | null): Promise<void> {
  const backOff = new BackOff();
  for (let rest = encodeAnswer(outcome); rest.length > 0 && !socket.isClosed;) {
    const count = addon.send(socket.fd, rest);
    if (count >= 0) rest = rest.subarray(count);
    else if (SHORTAGES.includes(-count)) await backOff.wait({ context: MainContext.default() });
    else break;
  }
  socket.destroy();
}

/** It listens at once, and launches wait in the backlog until `serve()`. */
export class LaunchServer {
  readonly #server: UnixServer;
  /** It owns each connection until its launch has all come. */
  readonly #lifetime = new Lifetime();

  constructor(path: Buffer) {
    this.#server = UnixServer.listen(path, {
      context: MainContext.default(),
      name: 'daemon launches',
      owner: this.#lifetime,
    });
  }

  async serve(activate: Activate): Promise<void> {
    for (const backOff = new BackOff(); !this.#server.isClosed;) {
      try {
        for await (const socket of this.#server) void this.#take(socket, activate);
      } catch {
        // The launch that could not be accepted is still waiting, or will come again.
        await backOff.wait({ context: MainContext.default(), keepAlive: false });
      }
    }
  }

  /** A launch that has been acted on still gets its answer, since it may be the one that made the daemon quit. */
  close(): void {
    this.#lifetime.end();
  }

  async #take(socket: UnixSocket, activate: Activate): Promise<void> {
    if (this.#server.isClosed || socket.peer.uid !== process.geteuid!()) return socket.destroy();
    const connected = new Lifetime();
    connected.onEnd(() => socket.destroy());
    const keep = this.#lifetime.onEnd(() => connected.end());
    connected.onEnd(keep);
    try {
      // It fires at a hang-up, and is destroyed when the answer has gone.
      const watch = socket.addWatch(0, () => connected.end());
      whenDestroyed(watch, () => connected.end());
      const received = await receiveLaunch(socket, connected);
      keep();
      // One that has hung up has told its user that it failed.
      if (connected.isOver || hasHungUp(socket.fd)) return connected.end();
      if (received === null) return await sendAnswer(socket, null);
      activate(received.launch, (outcome) => {
        received.closeStreams();
        void sendAnswer(socket, outcome);
      });
    } catch {
      // One that could not be read will try again.
      connected.end();
    }
  }
}

/** Null if it is not understood. Its streams are destroyed when `connected` ends, unless `closeStreams()` has closed them. */
async function receiveLaunch(
  socket: UnixSocket,
  connected: Lifetime,
): Promise<{ launch: Launch; closeStreams(): void } | null> {
  const fds: number[] = [];
  try {
    const fields = decodeLaunch(await readWithFds(socket, fds));
    if (fields === null) return null;
    const offered = fds.length === 1 ? await askForSurroundings(fds.pop()!, connected) : null;
    const surroundings = offered ?? { env: {}, streams: new LaunchStreams() };
    const spare = connected.onEnd(() => surroundings.streams.destroy());
    const closeStreams = (): void => (spare(), surroundings.streams.close());
    return { launch: launchOf(fields[0], fields.slice(1), true, surroundings), closeStreams };
  } finally {
    closeFds(fds);
  }
}
