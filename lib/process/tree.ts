// Our side of a job's keeper, the small program that is the parent of the job's program and of all its orphans.
// native/keeper/main.cc has the other side.
import type { SourceOptions } from '../loop/add.js';
import { childExited, subprocessWatches } from '../sources/child.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { ProcessWatch } from '../sources/process-watch.js';
import { signalNumber } from '../sources/signal-number.js';
import { addon } from '../system/addon.js';
import { FdKind } from '../system/calls/descriptors.js';
import { Ending } from '../system/calls/processes.js';
import { checked, Errno } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';

export class Tree {
  /** It exits when no descendant is left. */
  readonly keeper: ProcessWatch;
  readonly program: ProcessWatch;
  /** The keeper kills the tree when this closes, as it does with our thread. */
  readonly #socket: OwnedFd;
  /** Whether the keeper has said that the program was the last. */
  #wasLast = false;

  /** If this throws, the tree is being killed. */
  constructor(keeperPid: number, programPid: number, socket: number) {
    this.#socket = new OwnedFd(socket);
    try {
      this.keeper = ProcessWatch.ofSpawned(keeperPid);
    } catch (error) {
      addon.keeperRequest(keeperPid, socket, signalNumber('SIGKILL'), false);
      this.#socket.release();
      addon.childAbandon(keeperPid, true);
      throw error;
    }
    this.program = ProcessWatch.ofReported(programPid, { fd: socket, read: (ending) => this.#read(ending) });
    subprocessWatches.set(this, this.keeper);
    this.keeper.subscribe({ ended: () => this.#onKeeperEnd() });
  }

  get isEmpty(): boolean {
    this.program.update();
    this.keeper.update();
    return this.#wasLast || this.keeper.status !== null;
  }

  /**
   * Has the keeper signal every descendant, and returns whether there was any. With `isStop` it also wakes those
   * that are stopped, and goes on to signal the orphans that it missed.
   */
  kill(signal: number, isStop = false): boolean {
    if (this.isEmpty) return false;
    if (signal === 0) return true;
    const result = addon.keeperRequest(this.keeper.pid, this.#socket.fd, signal, isStop);
    return result !== -Errno.EPIPE && result !== -Errno.ECONNRESET && checked(result, 'send') > 0;
  }

  /** Resolves to the keeper's own status. */
  wait(options: SourceOptions): Promise<ExitStatus> {
    return childExited(this as object, options);
  }

  #read(ending: Int32Array): number {
    const count = addon.readNow(this.#socket.fd, FdKind.SOCKET, new Uint8Array(ending.buffer));
    if (count === ending.byteLength) {
      this.#wasLast = ending[Ending.IS_LAST] !== 0;
      return ending[Ending.STATUS];
    }
    const hasGone = count >= 0 || count === -Errno.ECONNRESET || this.keeper.status !== null;
    return hasGone ? -Errno.ECHILD : -Errno.EAGAIN;
  }

  #onKeeperEnd(): void {
    try {
      this.program.update();
    } finally {
      this.#socket.release();
    }
  }
}
