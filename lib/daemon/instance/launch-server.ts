// The first instance's end of a hand-over. A later launch sends its message and shuts its side down, and gets its
// answer once it has been acted on.
import { MainContext } from '../../loop/main-context.js';
import { UnixServer } from '../../socket/unix-server.js';
import type { UnixSocket } from '../../socket/unix-socket.js';
import { BackOff } from '../../sources/pause.js';
import { addon } from '../../system/addon.js';
import { Errno } from '../../system/errno.js';
import type { Launch, Outcome } from './launch.js';
import { decodeLaunch, encodeAnswer, readToEnd } from './launch-format.js';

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
  for (let rest = encodeAnswer(outcome); rest.length > 0;) {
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
  /** The connections whose launch has not all come yet. */
  readonly #reading = new Set<UnixSocket>();

  constructor(path: Buffer) {
    this.#server = UnixServer.listen(path, { context: MainContext.default(), name: 'daemon launches' });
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
    for (const socket of this.#reading) socket.destroy();
    void this.#server.close();
  }

  async #take(socket: UnixSocket, activate: Activate): Promise<void> {
    if (this.#server.isClosed || socket.peer.uid !== process.geteuid!()) return socket.destroy();
    this.#reading.add(socket);
    const launch = await readToEnd(socket).then(decodeLaunch, () => undefined);
    this.#reading.delete(socket);
    // One that could not be read will try again, and one that has hung up has told its user that it failed.
    if (launch === undefined || socket.isClosed || hasHungUp(socket.fd)) socket.destroy();
    else if (launch === null) await sendAnswer(socket, null);
    else activate(launch, (outcome) => void sendAnswer(socket, outcome));
  }
}
