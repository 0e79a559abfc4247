// A launch's way to become the first instance, or to hand over to it. Until it has an answer, a hang-up makes it
// begin again, and so it takes over if the first has ended.
import { IOChannel } from '../io/io-channel.js';
import { sleep } from '../io/promises.js';
import { MainContext } from '../loop/main-context.js';
import { timeoutAdd } from '../sources/timeout.js';
import { addon } from '../system/addon.js';
import { checked, Errno, systemError } from '../system/errno.js';
import { Instance } from './instance.js';
import { FolderFinder, InstanceFolder } from './instance-folder.js';
import type { Launch, Outcome } from './launch.js';
import { decodeAnswer, encodeLaunch, readToEnd } from './launch-format.js';

/** The most milliseconds between two attempts, since a lock can't be waited for on the loop. */
const LONGEST_PAUSE = 100;

const NO_ANSWER = Buffer.alloc(0);

/** The first instance's answer, which is empty if there was none. */
async function handOver(folder: InstanceFolder, message: Buffer, signal: AbortSignal): Promise<Buffer> {
  const fd = checked(addon.unixSocket(false), 'socket');
  const channel = new IOChannel(fd, { context: MainContext.default() });
  const abort = (): void => channel.destroy();
  signal.addEventListener('abort', abort);
  try {
    const result = addon.unixConnect(fd, folder.socket);
    if ([Errno.ENOENT, Errno.ECONNREFUSED, Errno.EAGAIN].includes(-result)) return NO_ANSWER;
    const failure = result < 0 ? result : addon.unixPeerIsSameUser(fd) || -Errno.EACCES;
    if (failure < 0) throw systemError(failure, 'connect', `'${folder.path}/socket'`);
    const exchange = async (): Promise<Buffer> => {
      await channel.write(message);
      if (channel.isClosed) return NO_ANSWER;
      addon.shutdownWrite(fd);
      return readToEnd(channel);
    };
    return await exchange().catch((error: NodeJS.ErrnoException) => {
      // After a failure on this side, the first instance may well have acted, and must not be asked again.
      if (channel.isClosed || error.code === 'EPIPE' || error.code === 'ECONNRESET') return NO_ANSWER;
      throw error;
    });
  } finally {
    signal.removeEventListener('abort', abort);
    channel.destroy();
  }
}

async function attempt(
  finder: FolderFinder,
  launch: Launch,
  signal: AbortSignal,
): Promise<Instance | Buffer> {
  const folders: InstanceFolder[] = [];
  try {
    for (const path of finder.paths()) {
      const folder = new InstanceFolder(path);
      folders.push(folder);
      if (folder.tryLock()) continue;
      for (const locked of folders.splice(0, folders.length - 1)) locked.close();
      return await handOver(folder, encodeLaunch(launch), signal);
    }
    return new Instance(finder, folders.splice(0));
  } finally {
    for (const folder of folders) folder.close();
  }
}

function failure(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

/** Becomes the first instance, or hands `launch` to it and resolves to how it went. Null means that `stop` aborted first. */
export async function claim(
  id: string,
  launch: Launch,
  timeout: number,
  stop: AbortSignal,
): Promise<Instance | Outcome | null> {
  const finder = new FolderFinder(id);
  const giveUp = new AbortController();
  const abort = (): void => giveUp.abort();
  const timer = Number.isFinite(timeout) ? timeoutAdd(timeout, abort) : null;
  stop.addEventListener('abort', abort);
  try {
    for (let pause = 1; !giveUp.signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const result = await attempt(finder, launch, giveUp.signal);
      if (result instanceof Instance) return result;
      if (result.length > 0) {
        const outcome = decodeAnswer(result);
        if (outcome !== null) return outcome;
        throw failure('EPROTO', `The running instance of ${id} does not understand this one: stop it first`);
      }
      await sleep(pause, { context: MainContext.default() });
    }
  } finally {
    timer?.destroy();
    stop.removeEventListener('abort', abort);
  }
  if (stop.aborted) return null;
  throw failure('ETIMEDOUT', `${id} is running already, but has not answered within ${timeout} ms`);
}
