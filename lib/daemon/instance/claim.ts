// A launch's way to become the first instance, or to hand over to it. Until it has an answer, a hang-up makes it
// begin again, and so it takes over if the first has ended.
import { MainContext } from '../../loop/main-context.js';
import { UnixSocket } from '../../socket/unix-socket.js';
import { sleep, timeoutAdd } from '../../sources/timeout.js';
import { steadyNow } from '../../system/clock.js';
import { Errno, systemError } from '../../system/errno.js';
import { takePresence } from './alive-marker.js';
import { Instance } from './first-instance.js';
import { FolderFinder, InstanceFolder } from './instance-folder.js';
import type { Launch, Outcome } from './launch.js';
import { decodeAnswer, encodeLaunch, readToEnd } from './launch-format.js';

/** The most milliseconds between two attempts, since a lock can't be waited for on the loop. */
const LONGEST_PAUSE = 100;

/** The most milliseconds that a first instance gets to come back to a folder that has been removed. */
const RETURN_TIME = 2000;

const NO_ANSWER = Buffer.alloc(0);

/** What a first instance causes that is not listening yet, or has ended. */
const ABSENCES: unknown[] = ['ENOENT', 'ECONNREFUSED', 'EPIPE', 'ECONNRESET'];

/** The first instance's answer, which is empty if there was none. */
async function handOver(folder: InstanceFolder, message: Buffer, signal: AbortSignal): Promise<Buffer> {
  let socket: UnixSocket | undefined;
  const hangUp = (): void => socket?.destroy();
  signal.addEventListener('abort', hangUp);
  try {
    socket = await UnixSocket.connect(folder.socket, { context: MainContext.default(), signal });
    signal.throwIfAborted();
    if (socket.peer.uid !== process.geteuid!())
      throw systemError(-Errno.EACCES, 'connect', `'${folder.path}/socket'`);
    await socket.write(message);
    await socket.shutdown();
    return await readToEnd(socket);
  } catch (error) {
    if (signal.aborted || ABSENCES.includes((error as NodeJS.ErrnoException).code)) return NO_ANSWER;
    // After a failure on this side, the first instance may well have acted, and must not be asked again.
    throw error;
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }
}

async function attempt(
  finder: FolderFinder,
  launch: Launch,
  awaitsReturn: boolean,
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
    const presence = takePresence(finder.key);
    if (presence === 'taken' && awaitsReturn) return NO_ANSWER;
    return new Instance(finder, folders.splice(0), presence === 'taken' ? null : presence);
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
  // It leaves time for one more attempt, since that wait is no reason to fail.
  const returnTime = steadyNow() + Math.min(RETURN_TIME, timeout / 2 - LONGEST_PAUSE);
  stop.addEventListener('abort', abort);
  try {
    for (let pause = 1; !giveUp.signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const result = await attempt(finder, launch, steadyNow() < returnTime, giveUp.signal);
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
