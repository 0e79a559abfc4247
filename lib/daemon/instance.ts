// One instance for each user and id. A lock decides which launch is the first, and only its holder touches the
// socket beside it, so neither a crash nor a race can leave two instances or none.
//
// A later launch sends its message and shuts its side down. The first answers with one byte once it has acted. Until
// then, a hang-up makes the later launch begin again, and so it takes over if the first has ended.
import { rmSync } from 'node:fs';
import { finish } from '../base/cleanup.js';
import { IOChannel } from '../io/io-channel.js';
import { sleep } from '../io/promises.js';
import { IOCondition } from '../loop/io-condition.js';
import { MainContext } from '../loop/main-context.js';
import { timeoutAdd } from '../sources/timeout.js';
import { addon } from '../system/addon.js';
import { checked, Errno, systemError } from '../system/errno.js';
import { InstanceFolder } from './instance-folder.js';
import { decodeLaunch, encodeLaunch, type Launch } from './launch.js';

const Answer = { ACCEPTED: 0, FAILED: 1, NOT_UNDERSTOOD: 2 } as const;

/** The most milliseconds between two attempts, since a lock can't be waited for on the loop. */
const LONGEST_PAUSE = 100;

const onDefaultContext = (): { context: MainContext } => ({ context: MainContext.default() });

/** The errors of send() that pass by themselves. */
const SHORTAGES = [Errno.EAGAIN, Errno.ENOBUFS, Errno.ENOMEM];

/** If poll() fails, it is taken to be there still. */
function hasHungUp(fd: number): boolean {
  return addon.poll(Int32Array.of(fd, 0, 0), 1, 0) > 0;
}

async function readAll(channel: IOChannel): Promise<Buffer> {
  const chunks = [];
  for await (const chunk of channel.chunks()) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** The first launch. It listens from the start, and later ones wait in the backlog until `serve()`. */
export class Instance {
  readonly #folders: InstanceFolder[];
  readonly #listeners: IOChannel[] = [];
  readonly #connections = new Set<IOChannel>();

  constructor(lockedFolders: InstanceFolder[]) {
    this.#folders = lockedFolders;
  }

  listen(): void {
    for (const { socket, path } of this.#folders) {
      const fd = checked(addon.unixSocket(false), 'socket');
      this.#listeners.push(new IOChannel(fd, onDefaultContext()));
      rmSync(socket, { force: true });
      const result = addon.unixBind(fd, socket);
      if (result < 0) throw systemError(result, 'bind', `'${path}/socket'`);
      checked(addon.unixListen(fd), 'listen');
    }
  }

  /** `activate` returns whether it went well, and must not throw. */
  serve(activate: (launch: Launch) => boolean): void {
    const accept = (listener: IOChannel): true | Promise<boolean> => {
      const fd = addon.unixAccept(listener.fd);
      // With no descriptor to spare, the listener stays ready.
      if (fd < 0) return sleep(LONGEST_PAUSE, { ...onDefaultContext(), keepAlive: false }).then(() => true);
      if (addon.unixPeerIsSameUser(fd) === 1) void this.#answer(fd, activate);
      else addon.close(fd);
      return true;
    };
    for (const listener of this.#listeners)
      listener.addWatch(IOCondition.IN, accept, { name: 'daemon launches' });
  }

  /** Later launches now wait for `release()`. */
  stopServing(): void {
    for (const channel of [...this.#listeners.splice(0), ...this.#connections]) channel.destroy();
  }

  release(): void {
    this.stopServing();
    const folders = this.#folders.splice(0);
    finish(folders.flatMap((folder) => [() => rmSync(folder.socket, { force: true }), () => folder.close()]));
  }

  async #answer(fd: number, activate: (launch: Launch) => boolean): Promise<void> {
    const channel = new IOChannel(fd, onDefaultContext());
    this.#connections.add(channel);
    const launch = await readAll(channel).then(decodeLaunch, () => undefined);
    // Out of reach of stopServing(), since a launch that asks the daemon to quit needs its answer too.
    this.#connections.delete(channel);
    // One that could not be read will try again, and one that has hung up has told its user that it failed.
    if (launch !== undefined && !channel.isClosed && !hasHungUp(fd)) {
      const answer =
        launch === null ? Answer.NOT_UNDERSTOOD : activate(launch) ? Answer.ACCEPTED : Answer.FAILED;
      // Without its answer, the launch would come again and be acted on twice.
      while (SHORTAGES.includes(-addon.send(fd, Uint8Array.of(answer))))
        await sleep(LONGEST_PAUSE, onDefaultContext());
    }
    channel.destroy();
  }
}

/** The first instance's answer, or undefined if there was none. */
async function handOver(
  folder: InstanceFolder,
  message: Buffer,
  signal: AbortSignal,
): Promise<number | undefined> {
  const fd = checked(addon.unixSocket(false), 'socket');
  const channel = new IOChannel(fd, onDefaultContext());
  const abort = (): void => channel.destroy();
  signal.addEventListener('abort', abort);
  try {
    const result = addon.unixConnect(fd, folder.socket);
    if ([Errno.ENOENT, Errno.ECONNREFUSED, Errno.EAGAIN].includes(-result)) return undefined;
    const failure = result < 0 ? result : addon.unixPeerIsSameUser(fd) || -Errno.EACCES;
    if (failure < 0) throw systemError(failure, 'connect', `'${folder.path}/socket'`);
    const exchange = async (): Promise<number | undefined> => {
      await channel.write(message);
      if (channel.isClosed) return undefined;
      addon.shutdownWrite(fd);
      return (await readAll(channel)).at(0);
    };
    return await exchange().catch((error: NodeJS.ErrnoException) => {
      // After a failure on this side, the first instance may well have acted, and must not be asked again.
      if (channel.isClosed || error.code === 'EPIPE' || error.code === 'ECONNRESET') return undefined;
      throw error;
    });
  } finally {
    signal.removeEventListener('abort', abort);
    channel.destroy();
  }
}

async function attempt(
  id: string,
  launch: Launch,
  signal: AbortSignal,
): Promise<Instance | number | undefined> {
  const folders: InstanceFolder[] = [];
  try {
    for (const folder of InstanceFolder.open(id)) {
      folders.push(folder);
      if (folder.tryLock()) continue;
      for (const locked of folders.splice(0, folders.length - 1)) locked.close();
      return await handOver(folder, encodeLaunch(launch), signal);
    }
    return new Instance(folders.splice(0));
  } finally {
    for (const folder of folders) folder.close();
  }
}

/**
 * Becomes the first instance, or hands `launch` to it and resolves to an exit code. It resolves to null if `stop`
 * aborts first.
 */
export async function claim(
  id: string,
  launch: Launch,
  timeout: number,
  stop: AbortSignal,
): Promise<Instance | number | null> {
  const giveUp = new AbortController();
  const abort = (): void => giveUp.abort();
  const timer = Number.isFinite(timeout) ? timeoutAdd(timeout, abort) : null;
  stop.addEventListener('abort', abort);
  try {
    for (let pause = 1; !giveUp.signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const outcome = await attempt(id, launch, giveUp.signal);
      if (outcome instanceof Instance || outcome === Answer.ACCEPTED || outcome === Answer.FAILED)
        return outcome;
      if (outcome !== undefined) {
        const message = `The running instance of ${id} does not understand this one: stop it first`;
        throw Object.assign(new Error(message), { code: 'EPROTO' });
      }
      await sleep(pause, onDefaultContext());
    }
  } finally {
    timer?.destroy();
    stop.removeEventListener('abort', abort);
  }
  if (stop.aborted) return null;
  const message = `${id} is running already, but has not answered within ${timeout} ms`;
  throw Object.assign(new Error(message), { code: 'ETIMEDOUT' });
}
