// A launch's way to become the first instance, or to hand over to it. Until it has an answer, a hang-up makes it
// begin again, and so it takes over if the first has ended.
import { Lifetime } from '../../loop/lifetime.js';
import { MainContext } from '../../loop/main-context.js';
import { UnixSocket } from '../../socket/unix-socket.js';
import { BackOff, pauseAdd } from '../../sources/pause.js';
import { timeoutAdd } from '../../sources/timeout.js';
import { Errno, systemError } from '../../system/errno.js';
import { takeAliveMarker } from './alive-marker.js';
import { FirstInstance } from './first-instance.js';
import { FolderFinder, InstanceFolder } from './instance-folder.js';
import type { Launch, Outcome } from './launch.js';
import { decodeAnswer, encodeLaunch, readToEnd } from './launch-format.js';
import { offerSurroundings } from './side-channel.js';

/** The most milliseconds between two attempts. */
const LONGEST_PAUSE = 100;

/** The most milliseconds that a first instance gets to come back to a folder that has been removed. */
const RETURN_TIME = 2000;

const NO_ANSWER = Buffer.alloc(0);

/** What a first instance causes that is not listening yet, or has ended. */
const ABSENCES: unknown[] = ['ENOENT', 'ECONNREFUSED', 'EPIPE', 'ECONNRESET'];

/** The first instance's answer, which is empty if there was none. */
async function handOver(folder: InstanceFolder, launch: Launch, claiming: Lifetime): Promise<Buffer> {
  const owner = new Lifetime({ owner: claiming });
  try {
    const socket = await UnixSocket.connect(folder.socket, { context: MainContext.default(), owner });
    if (socket.peer.uid !== process.geteuid!())
      throw systemError(-Errno.EACCES, 'connect', `'${folder.path}/socket'`);
    const sideChannel = offerSurroundings(launch, owner);
    await socket.send(encodeLaunch(launch), { fds: [sideChannel.fd] });
    sideChannel.release();
    await socket.shutdown();
    return await readToEnd(socket);
  } catch (error) {
    if (owner.isOver || ABSENCES.includes((error as NodeJS.ErrnoException).code)) return NO_ANSWER;
    // After a failure on this side, the first instance may well have acted, and must not be asked again.
    throw error;
  } finally {
    owner.end();
  }
}

async function attempt(
  finder: FolderFinder,
  launch: Launch,
  awaitsReturn: boolean,
  owner: Lifetime,
): Promise<FirstInstance | Buffer> {
  const folders: InstanceFolder[] = [];
  try {
    for (const path of finder.paths()) {
      const folder = new InstanceFolder(path);
      folders.push(folder);
      if (folder.tryLock()) continue;
      for (const locked of folders.splice(0, folders.length - 1)) locked.close();
      return await handOver(folder, launch, owner);
    }
    const marker = takeAliveMarker(finder.key);
    if (marker === 'taken' && awaitsReturn) return NO_ANSWER;
    return new FirstInstance(finder, folders.splice(0), marker === 'taken' ? null : marker);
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
): Promise<FirstInstance | Outcome | null> {
  const finder = new FolderFinder(id);
  const lifetime = new Lifetime({ signal: stop });
  if (Number.isFinite(timeout)) timeoutAdd(timeout, () => lifetime.end(), { owner: lifetime });
  // It leaves time for one more attempt, since that wait is no reason to fail.
  const returnTime = Math.min(RETURN_TIME, timeout / 2 - LONGEST_PAUSE);
  let awaitsReturn = returnTime > 0;
  if (awaitsReturn) pauseAdd(returnTime, () => void (awaitsReturn = false), { owner: lifetime });
  try {
    for (const backOff = new BackOff(1, LONGEST_PAUSE); !lifetime.isOver;) {
      const result = await attempt(finder, launch, awaitsReturn, lifetime);
      if (result instanceof FirstInstance) return result;
      if (result.length > 0) {
        const outcome = decodeAnswer(result);
        if (outcome !== null) return outcome;
        throw failure('EPROTO', `The running instance of ${id} does not understand this one: stop it first`);
      }
      await backOff.wait({ context: MainContext.default() });
    }
  } finally {
    lifetime.end();
  }
  if (stop.aborted) return null;
  throw failure('ETIMEDOUT', `${id} is running already, but has not answered within ${timeout} ms`);
}
