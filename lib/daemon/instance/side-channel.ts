// How a launch's environment and streams reach the first instance, beside a message that has no room for them.
//
// The message carries one end of a socket pair, which a daemon that doesn't know of it drops. One that does sends a byte
// there when it is about to act, and gets JSON with the descriptors. So no stream is left in the backlog of a daemon
// that is stuck, where it would keep the launch's reader waiting.
import { SOCKET_TYPES } from '../../channel/descriptors.js';
import type { Lifetime } from '../../loop/lifetime.js';
import { MainContext } from '../../loop/main-context.js';
import { closeFds } from '../../socket/passed-fds.js';
import { OwnedSocket } from '../../socket/socket-calls.js';
import { UnixSocket } from '../../socket/unix-socket.js';
import { addon } from '../../system/addon.js';
import { checked } from '../../system/errno.js';
import { OwnedFd } from '../../system/owned-fd.js';
import type { Launch, Surroundings } from './launch.js';
import { readWithFds } from './launch-format.js';
import { LaunchStreams, openStandardFds, streamOn } from './launch-streams.js';

/** Other releases read this, so it may only gain fields. */
interface Offer {
  env: Record<string, string>;
  /** The numbers of the descriptors that come with it. */
  fds: number[];
}

/** The launch's end. Returns the descriptor to send with the message, which is closed at the latest when `owner` ends. */
export function offerSurroundings({ env }: Launch, owner: Lifetime): OwnedFd {
  const ends = new Int32Array(2);
  checked(addon.ownedSocketPair(SOCKET_TYPES.stream, ends), 'socketpair');
  const [near, far] = Array.from(ends, (fd) => new OwnedSocket(fd, 'stream'));
  owner.onEnd(() => (near.release(), far.release()));
  const socket = new UnixSocket(near, { context: MainContext.default(), owner });
  const answer = async (): Promise<void> => {
    if ((await socket.receive()) === null) return;
    const offer: Offer = { env, fds: openStandardFds() };
    await socket.send(JSON.stringify(offer), { fds: offer.fds });
  };
  // After a failure, the first instance either has gone, which the hand-over finds, or goes on with an older launch.
  void answer()
    .catch(() => {})
    .then(() => socket.close());
  return far;
}

/** The first instance's end. It takes `fd` over. Null if that is no socket, or what comes from it is no offer. */
export async function askForSurroundings(fd: number, owner: Lifetime): Promise<Surroundings | null> {
  const descriptor = new OwnedFd(fd);
  owner.onEnd(() => descriptor.release());
  const socket = orNull(() => new UnixSocket(descriptor, { context: MainContext.default(), owner }));
  if (socket === null) return null;
  const fds: number[] = [];
  try {
    await socket.write('?');
    const text = String(await readWithFds(socket, fds));
    const offer = orNull(() => parseOffer(text));
    if (offer === null) return null;
    const channels = [0, 1, 2].map((number) =>
      offer.fds.includes(number) && fds.length > 0 ? streamOn(fds.shift()!) : null,
    );
    return { env: offer.env, streams: new LaunchStreams(channels) };
  } finally {
    socket.destroy();
    closeFds(fds);
  }
}

function parseOffer(text: string): Offer {
  const { env, fds } = JSON.parse(text) as Offer;
  const variables = Object.entries(env).filter(([, value]) => typeof value === 'string');
  return { env: Object.fromEntries(variables), fds: [...fds] };
}

function orNull<T>(make: () => T): T | null {
  try {
    return make();
  } catch {
    return null;
  }
}
