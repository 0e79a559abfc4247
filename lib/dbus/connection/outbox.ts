// Sending messages in order, and keeping those that the socket has no room for.
import { Buffer } from 'node:buffer';
import { closeFds, duplicateFds } from '../../socket/passed-fds.js';
import { sendSome } from '../../socket/socket-calls.js';
import { isHangUp } from './handshake.js';
import { Fifo, HEAVIEST_QUEUE, weightOf } from './queues.js';

/** The least size of a chunk. Small messages share one, so that a queue takes little more memory than it has bytes. */
const CHUNK_SIZE = 2 ** 16;

interface Chunk {
  readonly bytes: Buffer;
  /** The part that has yet to go. */
  start: number;
  end: number;
  /** Duplicates, until they have gone with the first of the bytes. */
  fds: readonly number[];
  readonly weight: number;
}

export class Outbox {
  readonly #queue = new Fifo<Chunk>();
  #last: Chunk | null = null;
  #weight = 0;

  constructor(private readonly fd: number) {}

  get isEmpty(): boolean {
    return this.#weight === 0;
  }

  get isFull(): boolean {
    return this.#weight >= HEAVIEST_QUEUE;
  }

  /** Sends a message, or keeps a copy of what is left of it. If it throws, none of the message goes. */
  send(bytes: Uint8Array, fds: readonly number[]): void {
    const sent = this.isEmpty ? this.#write(bytes, fds) : 0;
    if (sent === bytes.length) return;
    const rest = bytes.subarray(sent);
    // A message with descriptors has a chunk to itself, so that they can't be taken for another's.
    if (sent === 0 && fds.length > 0) this.#addChunk(rest, rest.length, duplicateFds(fds));
    else this.#append(rest);
  }

  /** Sends as much as the socket has room for. If it throws, nothing is lost. */
  flush(): void {
    for (let next; (next = this.#queue.first) !== undefined;) {
      const sent = this.#write(next.bytes.subarray(next.start, next.end), next.fds);
      if (sent === 0) return;
      closeFds(next.fds);
      next.fds = [];
      next.start += sent;
      if (next.start < next.end) return;
      this.#weight -= this.#queue.shift()!.weight;
    }
    this.#last = null;
  }

  clear(): void {
    for (const { fds } of this.#queue.drain()) closeFds(fds);
    this.#weight = 0;
    this.#last = null;
  }

  #append(bytes: Uint8Array): void {
    const last = this.#last;
    const room = last === null ? 0 : Math.min(last.bytes.length - last.end, bytes.length);
    if (last !== null) {
      last.bytes.set(bytes.subarray(0, room), last.end);
      last.end += room;
    }
    if (room < bytes.length)
      this.#addChunk(bytes.subarray(room), Math.max(bytes.length - room, CHUNK_SIZE), []);
  }

  #addChunk(content: Uint8Array, size: number, fds: readonly number[]): void {
    const bytes = Buffer.allocUnsafeSlow(size);
    bytes.set(content);
    this.#last = { bytes, start: 0, end: content.length, fds, weight: weightOf(size, fds.length) };
    this.#queue.push(this.#last);
    this.#weight += this.#last.weight;
  }

  #write(bytes: Uint8Array, fds: readonly number[]): number {
    try {
      return sendSome(this.fd, bytes, fds) ?? 0;
    } catch (error) {
      // The bus has hung up. What it said before may tell why, so it is left to reading to end the connection.
      if (isHangUp(error)) return bytes.length;
      throw error;
    }
  }
}
