// A channel's output: writes in order, each as soon as the descriptor has room.
import type { SourceOptions } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { FdKind } from '../system/calls/descriptors.js';
import { Errno, systemError } from '../system/errno.js';
import type { ChannelFd } from './channel-fd.js';
import { FdWaiter } from './fd-waiter.js';
import { fitsBurst, noteTurn, resolveAfterPause } from './write-pauses.js';

/** A pipe that has filled this many times has a reader that keeps up, and is likely to carry a lot more. */
const FILLS_BEFORE_BULK = 32;

/** What makes a write a message: it has its own way to be sent, and may be refused without harm to those behind it. */
export interface Envelope {
  /** As `ChannelFd.write()`, for the first bytes to go. */
  send(bytes: Uint8Array): number | null;
  /** It has to wait in the queue. */
  retain(): void;
  /** It has been sent, or never will be. */
  release(): void;
}

interface Write {
  readonly size: number;
  /** What is left of it. */
  bytes: Uint8Array;
  /** Null once any byte has gone. */
  envelope: Envelope | null;
  next: Write | null;
  readonly resolve: () => void;
  reject(error: unknown): void;
}

export class ChannelWriter {
  readonly #descriptor: ChannelFd;
  readonly #waiter: FdWaiter;
  #first: Write | null = null;
  #last: Write | null = null;
  #fills = 0;
  readonly #onDrained: (() => void)[] = [];

  constructor(descriptor: ChannelFd, options: SourceOptions) {
    this.#descriptor = descriptor;
    this.#waiter = new FdWaiter(IOCondition.OUT, options, {
      retry: (revents) => this.#retry(revents),
      fail: (error) => this.fail(error),
    });
  }

  get isDrained(): boolean {
    return this.#first === null;
  }

  /** It throws if the write fails at once. */
  write(bytes: Uint8Array, envelope: Envelope | null): Promise<void> {
    const size = bytes.length;
    if (this.#first === null) {
      const count = this.#writeSome(bytes, envelope);
      if (count === size) return fitsBurst(size) ? Promise.resolve() : new Promise(resolveAfterPause);
      if (count) [bytes, envelope] = [bytes.subarray(count), null];
    }
    envelope?.retain();
    return new Promise((resolve, reject) =>
      this.#enqueue({ size, bytes, envelope, next: null, resolve, reject }),
    );
  }

  /** Says whether the writes that are queued now keep the process alive. */
  setKeepAlive(keepAlive: boolean): void {
    this.#waiter.setKeepAlive(keepAlive);
  }

  /** Calls `listener` once nothing is queued. */
  whenDrained(listener: () => void): void {
    if (this.#first === null) listener();
    else this.#onDrained.push(listener);
  }

  /** Rejects every queued write. */
  fail(error: unknown): void {
    this.#descriptor.abandonWrite();
    while (this.#first !== null) this.#dequeue().reject(error);
    this.#drained();
  }

  #writeSome(bytes: Uint8Array, envelope: Envelope | null): number | null {
    return envelope === null ? this.#descriptor.write(bytes) : envelope.send(bytes);
  }

  #enqueue(write: Write): void {
    const last = this.#last;
    this.#last = write;
    if (last !== null) {
      last.next = write;
    } else {
      this.#first = write;
      this.#waiter.start(this.#descriptor.fd);
    }
  }

  #dequeue(): Write {
    const write = this.#first!;
    this.#first = write.next;
    if (this.#first === null) this.#last = null;
    write.envelope?.release();
    return write;
  }

  #retry(revents: number): void {
    noteTurn();
    if (++this.#fills === FILLS_BEFORE_BULK) this.#descriptor.expectBulk();
    let hasProgressed;
    try {
      hasProgressed = this.#flush();
    } catch (error) {
      return this.fail(error);
    }
    if (this.#first === null) this.#drained();
    else if (hasProgressed) this.#waiter.noteProgress();
    // A pty master whose other side is gone just stays full.
    else if ((revents & IOCondition.HUP) !== 0) this.fail(systemError(-Errno.EPIPE, 'write'));
    else this.#waiter.noteTryInVain();
  }

  /** Writes until the descriptor is full, and returns whether that got anywhere. */
  #flush(): boolean {
    const first = this.#first;
    for (let write; (write = this.#first) !== null;) {
      let count;
      try {
        count = this.#writeSome(write.bytes, write.envelope);
      } catch (error) {
        // A message that is refused leaves no gap in those behind it, as part of a stream would.
        if (write.envelope === null && this.#descriptor.kind !== FdKind.MESSAGE_SOCKET) throw error;
        this.#dequeue().reject(error);
        continue;
      }
      if (count === write.bytes.length) {
        this.#dequeue();
        if (fitsBurst(write.size)) write.resolve();
        else resolveAfterPause(write.resolve);
        continue;
      }
      if (!count) break;
      write.envelope?.release();
      write.envelope = null;
      write.bytes = write.bytes.subarray(count);
      return true;
    }
    return this.#first !== first;
  }

  #drained(): void {
    this.#waiter.stop();
    while (this.#onDrained.length > 0) this.#onDrained.shift()!();
  }
}
