// A faster way into a pipe that carries a lot.
//
// A pipe has one lock, which its writer and its reader each hold while they copy, so the two can only take turns.
// A larger pipe makes the turns fewer. And a large write is copied into a private socket, from which splice(2)
// moves its pages to the pipe in an instant.
import { Resource } from '../base/resource.js';
import { addon } from '../system/addon.js';
import { Errno } from '../system/errno.js';
import { SOCKET_TYPES } from './descriptors.js';

/** All of a user's pipes share 64 MiB by default, and past that new ones are tiny. So only a few are grown at a time. */
const PIPE_SIZE = 1 << 20;
const MOST_AT_A_TIME = 8;

/** For less than this, the second system call costs more than it saves. */
const LEAST_TO_SPLICE = 128 * 1024;
/** A reader that keeps up would otherwise keep the thread from its loop. */
const MOST_IN_A_CALL = 4 << 20;

let openCount = 0;

export class BulkPipe {
  readonly #pipe: number;
  readonly #sockets: Int32Array;
  /** Null once it is closed. */
  #closer: Resource | null;
  /** How many of the bytes that come next are in the socket already. */
  #staged = 0;

  private constructor(pipe: number, sockets: Int32Array) {
    this.#pipe = pipe;
    this.#sockets = sockets;
    this.#closer = new Resource(closeSockets.bind(null, sockets));
    openCount++;
  }

  /** Null if there is no room for one. */
  static open(pipe: number): BulkPipe | null {
    const sockets = new Int32Array(2);
    if (openCount >= MOST_AT_A_TIME || addon.ownedSocketPair(SOCKET_TYPES.stream, sockets) < 0) return null;
    addon.growPipe(pipe, PIPE_SIZE);
    return new BulkPipe(pipe, sockets);
  }

  /**
   * Returns how many bytes have reached the pipe, or -EAGAIN, and then the rest must be what it is given next.
   * Null means that a plain write has to do it, which also finds the true error if there is one.
   */
  write(bytes: Uint8Array): number | null {
    if (this.#closer === null || (this.#staged === 0 && bytes.length < LEAST_TO_SPLICE)) return null;
    let done = 0;
    do {
      if (this.#staged === 0) this.#staged = Math.max(0, addon.send(this.#sockets[0], bytes.subarray(done)));
      const moved = this.#staged === 0 ? 0 : addon.splice(this.#sockets[1], this.#pipe, this.#staged);
      if (moved === -Errno.EAGAIN) return done || moved;
      if (moved <= 0) {
        this.close();
        return done || null;
      }
      this.#staged -= moved;
      done += moved;
    } while (this.#staged === 0 && done < Math.min(bytes.length, MOST_IN_A_CALL));
    return done;
  }

  /** Drops what is in the socket. */
  close(): void {
    this.#closer?.release();
    this.#closer = null;
  }
}

function closeSockets(sockets: Int32Array): void {
  for (const fd of sockets) addon.close(fd);
  openCount--;
}
