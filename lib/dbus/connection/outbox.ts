// Sending messages in order, and keeping those that the socket has no room for.
import { Buffer } from 'node:buffer';
import { closeFds, duplicateFds } from '../../socket/passed-fds.js';
import { sendSome } from '../../socket/socket-calls.js';
import { Fifo, HEAVIEST_QUEUE, weightOf } from './queues.js';

interface Waiting {
  bytes: Uint8Array;
  /** Duplicates, until they have gone with the first of the bytes. */
  fds: readonly number[];
  readonly weight: number;
}

export class Outbox {
  readonly #queue = new Fifo<Waiting>();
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
    const kept = sent === 0 ? duplicateFds(fds) : [];
    const weight = weightOf(bytes.length - sent, kept.length);
    this.#queue.push({ bytes: Buffer.from(bytes.subarray(sent)), fds: kept, weight });
    this.#weight += weight;
  }

  /** Sends as much as the socket has room for. If it throws, nothing is lost. */
  flush(): void {
    for (let next; (next = this.#queue.first) !== undefined;) {
      const sent = this.#write(next.bytes, next.fds);
      if (sent === 0) return;
      closeFds(next.fds);
      next.fds = [];
      next.bytes = next.bytes.subarray(sent);
      if (next.bytes.length > 0) return;
      this.#weight -= this.#queue.shift()!.weight;
    }
  }

  clear(): void {
    for (const { fds } of this.#queue.drain()) closeFds(fds);
    this.#weight = 0;
  }

  #write(bytes: Uint8Array, fds: readonly number[]): number {
    try {
      return sendSome(this.fd, bytes, fds) ?? 0;
    } catch (error) {
      // The bus has hung up. What it said before may tell why, so it is left to reading to end the connection.
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EPIPE' || code === 'ECONNRESET') return bytes.length;
      throw error;
    }
  }
}
