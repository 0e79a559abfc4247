// The first instance's end of a hand-over. A later launch sends its message and shuts its side down, and gets its
// answer once it has been acted on.
import { IOChannel } from '../io/io-channel.js';
import { sleep } from '../io/promises.js';
import { IOCondition } from '../loop/io-condition.js';
import { MainContext } from '../loop/main-context.js';
import { addon } from '../system/addon.js';
import { checked, Errno, systemError } from '../system/errno.js';
import type { InstanceFolder } from './instance-folder.js';
import type { Launch, Outcome } from './launch.js';
import { decodeLaunch, encodeAnswer, readToEnd } from './launch-format.js';

/** Acts on a launch, and calls `answer` once. It must not throw. */
export type Activate = (launch: Launch, answer: (outcome: Outcome) => void) => void;

/** The errors of send() that pass by themselves, and the milliseconds that they get to do so. */
const SHORTAGES = [Errno.EAGAIN, Errno.ENOBUFS, Errno.ENOMEM];
const PAUSE = 100;

/** If poll() fails, it is taken to be there still. */
function hasHungUp(fd: number): boolean {
  return addon.poll(Int32Array.of(fd, 0, 0), 1, 0) > 0;
}

/** It outlasts a shortage, unlike a channel's write: without its answer, the launch would come and be acted on again. */
async function sendAnswer(socket: IOChannel, outcome: Outcome | null): Promise<void> {
  for (let rest = encodeAnswer(outcome); rest.length > 0;) {
    const count = addon.send(socket.fd, rest);
    if (count >= 0) rest = rest.subarray(count);
    else if (SHORTAGES.includes(-count)) await sleep(PAUSE, { context: MainContext.default() });
    else break;
  }
  socket.destroy();
}

export class LaunchServer {
  readonly #listener: IOChannel;
  /** The connections whose launch has not all come yet. */
  readonly #reading = new Set<IOChannel>();

  constructor({ socket, path }: InstanceFolder) {
    const fd = checked(addon.unixSocket(false), 'socket');
    this.#listener = new IOChannel(fd, { context: MainContext.default() });
    const result = addon.unixBind(fd, socket) || addon.unixListen(fd);
    if (result < 0) this.close();
    if (result < 0) throw systemError(result, 'bind', `'${path}/socket'`);
  }

  serve(activate: Activate): void {
    const accept = (listener: IOChannel): true | Promise<boolean> => {
      const fd = addon.unixAccept(listener.fd);
      // With no descriptor to spare, the listener stays ready.
      if (fd < 0) return sleep(PAUSE, { context: MainContext.default(), keepAlive: false }).then(() => true);
      if (addon.unixPeerIsSameUser(fd) === 1)
        void this.#take(new IOChannel(fd, { context: MainContext.default() }), activate);
      else addon.close(fd);
      return true;
    };
    this.#listener.addWatch(IOCondition.IN, accept, { name: 'daemon launches' });
  }

  /** A launch that has been acted on still gets its answer, since it may be the one that made the daemon quit. */
  close(): void {
    for (const each of [this.#listener, ...this.#reading]) each.destroy();
  }

  async #take(socket: IOChannel, activate: Activate): Promise<void> {
    this.#reading.add(socket);
    const launch = await readToEnd(socket).then(decodeLaunch, () => undefined);
    this.#reading.delete(socket);
    // One that could not be read will try again, and one that has hung up has told its user that it failed.
    if (launch === undefined || socket.isClosed || hasHungUp(socket.fd)) socket.destroy();
    else if (launch === null) await sendAnswer(socket, null);
    else activate(launch, (outcome) => void sendAnswer(socket, outcome));
  }
}
